//! A penalty on z = D x in place of x.

mod general;
mod variation;

pub use general::General;
pub use variation::Variation;

use crate::linalg::conjugate_gradients::ConjugateGradients;
use crate::linalg::vector::norm;
use crate::operator::{Differences, Operator};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// For rows of unit norm, A does not see a direction whose image is this much smaller.
const INVISIBLE: f64 = 1e-12;
/// The share of the gradient that a fit in the null space leaves.
const FIT_ACCURACY: f64 = 1e-13;
const FIT_STEPS: usize = 200;

/// D, and the facts that it states.
pub trait Transform: Send + Sync {
    /// D, on real coordinates.
    fn operator(&self) -> &dyn Operator;

    /// Projects x orthogonally on the null space of D, or on as much of it as is known.
    fn keep_null_part(&self, x: &mut [f64]);

    /// An upper estimate of ‖D‖₂², which is positive.
    fn squared_norm(&self, control: &Control) -> Flow<f64>;

    /// Whether Dᵀ is the inverse of D.
    fn is_unitary(&self) -> bool {
        false
    }

    /// D, if it is the differences of total variation. Then the whole null space is known, and a solve is exact.
    fn differences(&self) -> Option<&Differences> {
        None
    }

    /// x ← (DᵀD + shift)⁺ x, or else the best positive definite stand-in that is cheap.
    fn solve(&self, _x: &mut [f64], _shift: f64) {}

    /// The work of [`Self::solve`].
    fn solve_cost(&self) -> f64 {
        0.0
    }
}

/// The penalty's terms and weights then belong to z, whose signs are free, and a sign constraint stays on x.
#[derive(Clone, Copy)]
pub struct Analysis<'a> {
    pub transform: &'a dyn Transform,
    pub nonnegative: bool,
}

/// The x in the known null space of D for which AᵀA x has the same part there as `gradient`.
pub fn free_fit(
    operator: &dyn Operator,
    transform: &dyn Transform,
    mut gradient: Vec<f64>,
    control: &Control,
) -> Flow<Vec<f64>> {
    let whole = norm(&gradient);
    transform.keep_null_part(&mut gradient);
    let goal = (FIT_ACCURACY * norm(&gradient)).max(f64::EPSILON * whole);
    let apply = |x: &[f64]| {
        let image = operator.forward(x);
        let mut product =
            if norm(&image) > INVISIBLE * norm(x) { operator.adjoint(&image) } else { vec![0.0; x.len()] };
        transform.keep_null_part(&mut product);
        product
    };
    let mut solver = ConjugateGradients::new(gradient);
    solver.run(apply, <[f64]>::to_vec, goal, FIT_STEPS, control)?;
    Ok(solver.x)
}
