//! The changes of a dual that no scaling can make: zero where a function allows nothing else, and orthogonal to the
//! free columns.

use crate::linalg::conjugate_gradients::ConjugateGradients;
use crate::linalg::vector::{axpy, gather, norm, scatter};
use crate::problem::convex::{Convex, PerEntry};
use crate::problem::{Block, Composite};
use crate::proof::certificate::{Bound, Checker, Refusal};
use crate::runtime::control::Control;

/// A projection off some columns can make others correlate, under a sign constraint.
const PROJECTIONS: usize = 3;
/// For several duals, one takes up to this many steps to reduce the correlation so far, if that is no more than this work.
const STEPS: usize = 200;
const REDUCTION: f64 = 1e-6;
const WORK: f64 = 1e8;
/// A dual below this share of all is noise.
const NOISE: f64 = 1e-6;

/// The bound of `duals`, once they are feasible. If they cannot be made so, it is that of zero.
pub fn bound(checker: &Checker, duals: Vec<Vec<f64>>) -> Bound {
    bound_from(checker, duals, None)
}

/// [`bound`], where Aᵀv may be `known` for the first dual at unit norm.
pub fn bound_from(checker: &Checker, mut duals: Vec<Vec<f64>>, known: Option<&[f64]>) -> Bound {
    let has_changed = confine(checker, &mut duals);
    let mut outcome = checker.bound(duals, known.filter(|_| !has_changed));
    for _ in 0..PROJECTIONS {
        let Err(Refusal { mut duals, columns, error }) = outcome else { break };
        let is_close = error <= checker.tol;
        let has_moved = match (&mut duals[..], &checker.free_columns) {
            ([dual], Some(free)) => matches!(free.project_off(&columns, dual, is_close), Ok(true)),
            ([_], None) => false,
            (duals, _) => {
                if is_close {
                    reconcile(&checker.problem, &columns, duals)
                } else {
                    drop_noise(duals)
                }
            }
        };
        if !has_moved {
            return checker.trivial_bound();
        }
        confine(checker, &mut duals);
        outcome = checker.bound(duals, None);
    }
    outcome.unwrap_or_else(|_| checker.trivial_bound())
}

/// Zeroes the duals that are mere noise beside the others, and so agree with nothing. Returns whether there were any.
fn drop_noise(duals: &mut [Vec<f64>]) -> bool {
    let noise = f64::MIN_POSITIVE..NOISE * duals.iter().map(|dual| norm(dual)).sum::<f64>();
    duals.iter_mut().filter(|dual| noise.contains(&norm(dual))).map(|dual| dual.fill(0.0)).count() > 0
}

/// Takes the correlation with these `columns` out of several duals, each of which moves in proportion to its norm. That
/// supplies the last digits, and the rest is their method's work. Returns whether it is affordable.
fn reconcile(problem: &Composite, columns: &[usize], duals: &mut [Vec<f64>]) -> bool {
    let total: f64 = duals.iter().map(|dual| norm(dual)).sum();
    let shares = Vec::from_iter(duals.iter().map(|dual| (norm(dual) / total).powi(2)));
    let changes = |potential: &[f64]| {
        let potential = scatter(problem.columns(), columns, potential);
        let change = |(block, &share): (&Block, &f64)| {
            let image = block.operator.forward(&potential);
            PerEntry::mapped(
                [&block.function.dual_radii()],
                &image,
                |z, [radius]| if radius > 0.0 { share * z } else { 0.0 },
            )
        };
        Vec::from_iter(problem.blocks.iter().zip(&shares).map(change))
    };
    let correlation = |duals: &[Vec<f64>]| gather(&problem.correlation(duals), columns);
    if STEPS as f64 * problem.cost() > WORK {
        return false;
    }
    let mut solver = ConjugateGradients::new(correlation(duals));
    let goal = REDUCTION * norm(&solver.residual);
    let apply = |potential: &[f64]| correlation(&changes(potential));
    solver.run(apply, <[f64]>::to_vec, goal, STEPS, &Control::unlimited()).ok();
    duals.iter_mut().zip(changes(&solver.x)).for_each(|(dual, change)| axpy(dual, -1.0, &change));
    true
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
