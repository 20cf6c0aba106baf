//! Errors, limits and progress, memory and threads. Nothing here knows about optimisation.

mod affinity;
pub mod allocator;
mod cgroup;
pub mod control;
pub mod error;
pub mod memory;
pub mod parallel;
pub mod rates;
