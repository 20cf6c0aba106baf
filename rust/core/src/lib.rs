//! Certified solvers for compressed sensing, in ten rooms. Each uses only those below it.
//!
//! ```text
//! solve      entry points, the schedule, and what each method can do
//! methods    the algorithms; they never call each other
//! polish     from an approximate answer to an exact one
//! active_set solvers on a few columns at a time
//! proof      the certificate, and the best point and bound so far
//! problem    fit, penalty and solution; equivalent forms
//! factor     factored sets of columns, and normal matrices
//! operator   all that the others know about the matrix
//! linalg     kernels and factorisations
//! runtime    errors, limits, memory and threads
//! ```
//!
//! Every vector is a slice of `f64`. Complex data interleave real and imaginary parts, which makes a complex matrix
//! a real operator of twice the size; only the [`Terms`] of the penalty know that coordinates come in pairs.

mod active_set;
mod factor;
mod linalg;
mod methods;
pub mod operator;
mod polish;
mod problem;
mod proof;
mod runtime;
mod solve;
#[cfg(test)]
mod testing;

pub use faer::MatRef;
pub use linalg::{Scalar, simd_level};
pub use problem::convex::Ends;
pub use problem::form::Prepared;
pub use problem::path::Path;
pub use problem::penalty::{General, Penalty, Terms, Transform, Variation};
pub use problem::solution::{Method, Solution, Status};
pub use problem::{Constraints, Data, Fit, Intervals, Regularizer, Summand};
pub use runtime::allocator;
pub use runtime::control::{Limit, Observer, Progress};
pub use runtime::error::Error;
pub use runtime::memory;
pub use runtime::parallel::cores;
pub use solve::solver::{Options, Solver};
pub use solve::start::Start;
