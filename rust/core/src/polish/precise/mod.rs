//! The last resort: a polish in double-double arithmetic, for problems on which `f64` loses too many digits.
//!
//! An exact fit is solved within a radius the size of the rounding errors in y. That selects the dual of least norm,
//! which suffers least when it is rounded to `f64` for the certificate.

mod active_set;

mod dictionary;

use active_set::{ActiveSet, Goal};
use dictionary::Dictionary;

use crate::linalg::vector::scaled;
use crate::operator::probe;
use crate::operator::with_slack::WithSlack;
use crate::problem::Fit;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The radii tried for an exact fit. Larger ones would prove more problems, but by solving others in their place: on a
/// sensitive problem, a residual of `tol` can halve the objective.
const RADII: [f64; 3] = [1e-15, 1e-14, 1e-13];
/// The distances, in estimated rounding errors, that the correlations keep from their bounds in further tries.
const MARGINS: [f64; 2] = [6.0, 12.0];
/// A x may move this far to close a gap that rounding has opened.
const LARGEST_SHIFT: f64 = 1e-12;

/// The work of factoring a full support, which is about what a polish takes that starts near the optimum.
pub fn expected_work(rows: usize, columns: usize) -> f64 {
    let atoms = rows.min(columns);
    atoms as f64 * active_set::step_cost(rows, atoms / 2)
}

/// Solves the run's problem from the guess `x`, within `budget` work. Returns whether that was enough.
pub fn polish(run: &Run, mut x: Vec<f64>, budget: f64) -> Flow<bool> {
    let goals = match run.problem.fit {
        Fit::Exact => RADII.map(Goal::Radius).to_vec(),
        Fit::Within(radius) => vec![Goal::Radius(radius)],
        Fit::Squared(level) => vec![Goal::Level(level)],
        Fit::Absolute(_) => {
            x.extend(run.problem.residual(&x));
            vec![Goal::Radius(RADII[0])]
        }
    };
    let with_slack = WithSlack(run.problem.operator);
    let Some(mut set) = ActiveSet::new(run, Dictionary::new(run, &with_slack), &x, budget)? else { return Ok(false) };
    goals.into_iter().try_for_each(|goal| pursue(run, &mut set, goal))?;
    Ok(set.has_budget())
}

/// Offers the optimum for `goal`, and failing that the optima under bounds drawn tighter by the dual's rounding errors.
fn pursue(run: &Run, set: &mut ActiveSet, goal: Goal) -> Flow {
    let (operator, penalty) = (run.problem.operator, run.problem.penalty);
    set.dictionary.set_weights(penalty.weights());
    if run.is_settled() || !set.solve(goal)? {
        return Ok(());
    }
    if !set.reaches(goal) {
        run.offer_ray(set.signal(), set.residual());
        return Ok(());
    }
    offer(run, set, goal);
    for margin in MARGINS {
        if run.is_settled() || run.problem.fit.level() == 0.0 {
            break;
        }
        let errors = probe::adjoint_errors(operator, &set.dual(goal));
        set.dictionary.set_weights(penalty.lowered(&scaled(&errors, margin / run.problem.fit.level())).weights());
        if set.solve(goal)? {
            offer(run, set, goal);
        }
    }
    Ok(())
}

/// Offers the point without its rounding errors, then as it is, then moved to meet the bound.
fn offer(run: &Run, set: &ActiveSet, goal: Goal) {
    let (x, dual) = (set.signal(), set.dual(goal));
    let denoised = |mut x: Vec<f64>| {
        set.dictionary.denoise(&mut x, run.noise);
        x
    };
    let offer = |x: Vec<f64>| run.offer(denoised(x.clone()), &dual) || run.offer(x, &dual);
    if !offer(x.clone()) && run.problem.fit.radius().is_some() {
        let surplus = run.problem.penalty.value(&x) * run.measure(x, &dual).signed_gap;
        let (moved, shift) = set.signal_costing_more(-surplus);
        if shift <= LARGEST_SHIFT {
            offer(moved);
        }
    }
}
