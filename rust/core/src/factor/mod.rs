//! Factorisations of matrices made from an operator: of a changing set of its columns, and of its normal matrix.

pub mod gram;
pub mod normal;
pub mod selection;
pub mod span;
pub mod support;
