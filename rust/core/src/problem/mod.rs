//! The problem and its solution, and equivalent forms of it.

mod fit;
pub mod form;
mod intervals;
pub mod path;
pub mod penalty;
pub mod solution;
mod statement;

pub use fit::Fit;
pub use intervals::Intervals;
pub use statement::{Iterate, Problem};
