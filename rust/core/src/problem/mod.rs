//! The problem and its solution, and equivalent forms of it.

mod fit;
pub mod form;
pub mod path;
pub mod penalty;
pub mod solution;
mod statement;

pub use fit::Fit;
pub use statement::{Iterate, Problem};
