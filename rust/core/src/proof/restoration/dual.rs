//! The changes of a dual that no scaling can make: zero where a function allows nothing else, and orthogonal to the
//! free columns.

use crate::problem::convex::Convex;
use crate::proof::certificate::{Bound, Checker, Refusal};

/// A projection off some columns can make others correlate, under a sign constraint.
const PROJECTIONS: usize = 3;

/// The bound of `duals`, once they are feasible. If they cannot be made so, it is that of zero.
pub fn bound(checker: &Checker, duals: Vec<Vec<f64>>) -> Bound {
    bound_from(checker, duals, |direction| checker.statement.operator.adjoint(direction))
}

/// [`bound`], where `correlate` gives Aᵀv for the first dual at unit norm.
pub fn bound_from(checker: &Checker, mut duals: Vec<Vec<f64>>, correlate: impl FnOnce(&[f64]) -> Vec<f64>) -> Bound {
    let afresh = |direction: &[f64]| checker.statement.operator.adjoint(direction);
    let mut outcome =
        if confine(checker, &mut duals) { checker.bound(duals, afresh) } else { checker.bound(duals, correlate) };
    for _ in 0..PROJECTIONS {
        let Err(Refusal { mut duals, columns, error }) = outcome else { break };
        // Several blocks must agree on every column, which is their method's work.
        let ([dual], Some(free)) = (&mut duals[..], &checker.free_columns) else { return checker.trivial_bound() };
        if !matches!(free.project_off(&columns, dual, error <= checker.tol), Ok(true)) {
            return checker.trivial_bound();
        }
        confine(checker, &mut duals);
        outcome = checker.bound(duals, afresh);
    }
    outcome.unwrap_or_else(|_| checker.trivial_bound())
}

/// Returns whether the first dual may have changed.
fn confine(checker: &Checker, duals: &mut [Vec<f64>]) -> bool {
    let mut changes =
        checker.problem.blocks.iter().zip(duals).map(|(block, dual)| zero_what_escapes(&*block.function, dual));
    let first = changes.next() == Some(true);
    changes.for_each(drop);
    first
}

/// Zeroes the entries of dual radius 0 that point out of the conjugate's domain. Returns whether there is such a radius.
fn zero_what_escapes(function: &dyn Convex, dual: &mut [f64]) -> bool {
    let radii = function.dual_radii();
    if radii.least() > 0.0 {
        return false;
    }
    let mut clipped = dual.to_vec();
    function.clip_dual(&mut clipped);
    (0..dual.len()).filter(|&i| radii.get(i) == 0.0 && clipped[i] == 0.0).for_each(|i| dual[i] = 0.0);
    true
}
