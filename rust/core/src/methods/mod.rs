//! The algorithms. They never call each other.

pub mod algorithm;
pub mod dual_newton;
pub mod homotopy;
pub mod interior_point;
pub mod simplex;
pub mod splitting;
pub mod taut_string;
pub mod working_set;
