//! The entry points, and the only code that combines methods.

mod batch;
mod capabilities;
mod grid;
mod infeasibility;
mod lane;
mod schedule;
mod session;
mod shared_gram;
mod signs;
pub mod solver;
pub mod start;
mod trace;
