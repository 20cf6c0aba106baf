//! What methods share to turn an approximate answer into an exact one.

pub mod balance;
pub mod feasibility;
pub mod pace;
pub mod polish;
pub mod precise;
pub mod pricing;
pub mod rounds;
