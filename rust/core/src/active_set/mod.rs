//! The active-set solvers, which work on a few columns at a time, and what the pivoting methods share.
//!
//! [`rounds`] solves the squared fit and the noise bound, and [`composite`] the squared fit with sums of penalties and
//! bounds. [`pursuit`] solves the exact fit, or [`multipliers`] if its solution is not sparse. The working-set method runs
//! them from the start, and the other methods from their own approximate answers.

pub mod access;
pub mod composite;
mod gram;
pub mod multipliers;
pub mod progress;
pub mod pursuit;
pub mod ratio_test;
pub mod refinement;
pub mod rounds;
