//! Proofs of optimality and of infeasibility, recomputed on the caller's data. Nothing else may declare either.
//!
//! A point gives an upper bound on the optimum ([`primal`]) and a dual a lower one ([`dual`]), each without the other.
//! Where they meet to the tolerance, both are optimal. Every allowance is a rounding error, whatever the tolerance.

mod checker;
mod dual;
mod free_columns;
mod gap;
mod hidden_loss;
mod primal;
mod ray;
#[cfg(test)]
mod tests;

pub use checker::Checker;
pub use dual::Bound;
pub use gap::Certificate;
pub use primal::Point;
