//! Restoring feasibility, so that the certificate gets a point and duals that it can accept. Nothing here is trusted.

mod dual;
mod free_columns;
mod primal;

pub use dual::{bound, bound_from};
pub use free_columns::FreeColumns;
pub use primal::{RESTORING_STEPS, Restoration};
