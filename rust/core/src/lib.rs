//! Certified ℓ1 solvers for compressed sensing.
//!
//! Data flows one way: [`Solver`] → `precondition` → a method → `polish` → `certificate` → [`Solution`].
//! Methods see the matrix only through [`operator::Operator`], and only `plan` combines them.
//!
//! Every vector is a slice of `f64`. Complex data interleave real and imaginary parts, which makes a complex matrix
//! a real operator of twice the size; only the [`Penalty`] knows that coordinates come in pairs.

mod admm;
mod attempt;
mod batch;
mod certificate;
mod control;
mod error;
mod feasibility;
mod homotopy;
mod interior_point;
mod judge;
mod linalg;
pub mod memory;
pub mod operator;
mod parallel;
mod path;
mod penalty;
mod plan;
mod polish;
mod precise;
mod precondition;
mod pricing;
mod problem;
mod run;
mod simplex;
mod solution;
mod solver;
mod support;
#[cfg(test)]
mod testing;

pub use control::{Limit, Observer, Progress};
pub use error::Error;
pub use linalg::{Scalar, simd_level};
pub use path::Path;
pub use penalty::{Domain, Penalty};
pub use problem::Fit;
pub use solution::{Method, Solution, Status};
pub use solver::{Options, Solver};
