//! Proofs of optimality and of infeasibility, recomputed on the caller's data. Nothing else may declare either.
//!
//! A point gives an upper bound on the optimum ([`primal`]) and duals a lower one ([`dual`]), each a sum over the blocks
//! and each without the other. Where they meet to the tolerance ([`gap`]), both are optimal. Every allowance is a
//! rounding error, whatever the tolerance. This module only judges: [`super::restoration`] repairs.

mod capped;
mod checker;
mod dual;
mod gap;
mod hidden_loss;
mod least_squares;
mod primal;
mod ray;
mod residual;
#[cfg(test)]
mod tests;

pub use checker::Checker;
pub use dual::{Bound, Refusal};
pub use gap::Certificate;
pub use least_squares::LeastSquares;
pub use primal::{COARSE_TOLERANCE, Point, row_tolerance};
