//! A penalty on z = D x in place of x.

mod general;
mod identity;
mod variation;

pub use general::General;
pub use identity::Identity;
pub use variation::Variation;

use crate::operator::{Differences, Operator};

/// D, and the facts that it states.
pub trait Transform: Send + Sync {
    /// D, on real coordinates.
    fn operator(&self) -> &dyn Operator;

    /// Projects x orthogonally on the null space of D, or on as much of it as is known.
    fn keep_null_part(&self, x: &mut [f64]);

    fn is_identity(&self) -> bool {
        false
    }

    /// Whether Dᵀ is the inverse of D.
    fn is_unitary(&self) -> bool {
        false
    }

    /// D, if it is the differences of total variation. Then the whole null space is known.
    fn differences(&self) -> Option<&Differences> {
        None
    }

    /// The shape of x in real coordinates, and the axes along which its entries are neighbours.
    fn grid(&self) -> Option<(Vec<usize>, Vec<usize>)> {
        None
    }
}
