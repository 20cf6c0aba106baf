//! ADMM, in the form of Douglas–Rachford splitting with restarts, an adaptive threshold and the polish.
//!
//! The iteration finds the support long before it converges, so the polish is tried on the way, with no more work than
//! the iteration itself has used. Where the polish is out of reach, the run ends on the gap.

mod finisher;
mod restarts;
mod splitting;

use finisher::Finisher;
use restarts::Restarts;
use splitting::Splitting;

use crate::finish::{feasibility, polish};
use crate::problem::penalty::Domain;
use crate::proof::run::Run;
use crate::runtime::control::Limit;
use crate::runtime::error::{Flow, Stop};

/// Without an iteration limit of the caller's, a run stops after this much work, within these bounds on its iterations.
const DEFAULT_WORK: f64 = 3e11;
const DEFAULT_ITERATIONS: (f64, f64) = (1500.0, 100_000.0);
/// Conjugate-gradient steps that make the last iterate feasible.
const RESTORING_STEPS: usize = 100;

/// Iterates until the problem is settled, `budget` work is spent, or the dual diverges.
pub fn solve(run: &Run, budget: f64) -> Flow {
    let mut splitting = Splitting::new(run)?;
    let outcome = iterate(run, &mut splitting, budget);
    // What follows on a complex problem has no point to offer until its end.
    let is_last_word = outcome.is_err() || budget.is_infinite() || run.problem.penalty.domain() == Domain::Complex;
    if !run.is_settled() && is_last_word {
        let mut x = splitting.feasible_point();
        if matches!(outcome, Ok(()) | Err(Stop::Limit(Limit::Iterations))) {
            // If the time runs out meanwhile, the point is offered as it is.
            feasibility::restore(run, &mut x, RESTORING_STEPS).ok();
        }
        if polish::offer_iterate(run, x.clone(), &splitting.dual, DEFAULT_WORK).is_err() {
            run.offer(x, &splitting.dual);
        }
    }
    outcome
}

fn iterate(run: &Run, splitting: &mut Splitting, budget: f64) -> Flow {
    let cost = splitting.cost();
    let own_limit = (DEFAULT_WORK / cost).clamp(DEFAULT_ITERATIONS.0, DEFAULT_ITERATIONS.1);
    let (mut restarts, mut finisher) = (Restarts::new(splitting), Finisher::new(run, cost));
    for iteration in 1.. {
        if iteration as f64 > own_limit && budget.is_infinite() && !run.control.limits_iterations() {
            return Err(Stop::Limit(Limit::Iterations));
        }
        run.step(|| (splitting.x.clone(), splitting.dual.clone()))?;
        let movement = splitting.step();
        if finisher.try_finish(splitting, iteration)?
            || iteration as f64 * cost + finisher.spent() > budget
            || splitting.has_diverged()
        {
            break;
        }
        restarts.advance(splitting, movement);
    }
    Ok(())
}
