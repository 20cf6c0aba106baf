//! The entry points, and the only code that combines methods.

pub mod attempt;
pub mod batch;
pub mod grid;
pub mod plan;
pub mod solver;
pub mod start;
