//! The quadratic model of a subproblem around a point, with a bound where the penalty has its kink.
//!
//! A term with the direction u and the size ρ costs ⟨u, x⟩ along u, where it may fall to zero and no further, and has
//! the curvature 1 / ρ across u. A term that is zero may only grow along its correlation. So the model is exact for
//! terms of one coordinate that keep their sign. The variables without a bound are eliminated, and [`Bounded`] solves
//! for the rest.

use super::bounded::Bounded;
use crate::linalg::cholesky;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// What each variable adds to the unit diagonal, in rounding units. It makes dependent columns solvable, and the next
/// step takes out its bias.
pub const DAMPING: f64 = 4.0 * f64::EPSILON;

/// The factor that brings a `diagonal` entry to 1. It stays positive for a column of zeros, whose entry of x must
/// still be able to fall.
pub fn unit_scale(diagonal: f64) -> f64 {
    cholesky::unit_scale(diagonal.max(1e-280))
}

pub trait Model {
    fn program(&self) -> &Bounded;

    /// The work that it took to set up.
    fn work(&self) -> f64;

    /// The step from the point to the minimum at `level`.
    fn step(&mut self, level: f64, control: &Control) -> Flow<Vec<f64>>;

    /// The change of the last step with the level.
    fn velocity(&self) -> Vec<f64>;

    /// The terms that the last step takes to zero along their own direction.
    fn vanishing_terms(&self) -> Vec<usize>;

    /// The coordinates that the last step takes to zero, but for rounding.
    fn vanishing_coordinates(&self) -> Vec<usize>;
}
