//! The entry points, and the only code that combines methods.

mod batch;
mod candidate;
mod capabilities;
mod columns;
mod gram_program;
mod grid;
mod gross_errors;
mod infeasibility;
mod per_column;
mod proposal;
mod reduction;
mod schedule;
mod session;
mod shared_gram;
mod signs;
pub mod solver;
pub mod start;
mod trace;
