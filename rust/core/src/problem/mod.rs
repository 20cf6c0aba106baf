//! The problem and its solution, and equivalent forms of it.

mod composite;
pub mod convex;
mod data;
mod fit;
pub mod form;
mod intervals;
pub mod path;
pub mod penalty;
mod regularizer;
pub mod solution;
mod statement;

pub use composite::{Block, Composite, Iterate, Units};
pub use data::Data;
pub use fit::Fit;
pub use intervals::Intervals;
pub use regularizer::{Constraints, NullSpace, Regularizer, Summand};
pub use statement::{Problem, Statement};
