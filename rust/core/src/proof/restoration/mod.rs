//! Restoring feasibility, so that the certificate gets a point and duals that it can accept. Nothing here is trusted.

mod dual;
mod primal;

pub use dual::{bound, bound_from};
pub use primal::Restoration;
