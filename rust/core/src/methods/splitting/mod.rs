//! The operator-splitting methods, whose public name is "admm".
//!
//! [`primal_dual`] takes any blocks. Terms on x itself under a fit of the residual's norm have [`douglas_rachford`], whose
//! sparse iterates show the support, so that the polish can end it exactly.

pub mod douglas_rachford;
pub mod primal_dual;
mod trend;
