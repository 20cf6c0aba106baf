//! From an approximate answer to an exact one, with exact zeros and a dual that proves it.
//!
//! A polish may fail. It costs little when it does, and the method that called it carries on.

pub mod flats;
pub mod precise;
pub mod ties;

use crate::active_set::refinement::Refinement;
use crate::active_set::rounds::{Rounds, State};
use crate::linalg::vector::{axpy, difference, norm, scaled};
use crate::problem::{Fit, Problem};
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// A round of Newton's method makes a good guess exact, and may take this multiple of a budget for that.
const OVERDRAFT: f64 = 10.0;
/// λ‖v‖ for an exact fit: small enough for the multipliers to converge at once, large enough for the factorisation.
const MULTIPLIER_SHIFT: f64 = 1e-6;
const MULTIPLIER_ROUNDS: usize = 12;

/// Solves from an approximate `x`, whose zeros are a guess of the optimum's, within about `budget` work. Only an exact
/// fit needs the approximate `dual`. Returns the work.
pub fn refine(run: &Run, x: &[f64], dual: &[f64], budget: f64) -> Flow<f64> {
    if run.problem.fit == Fit::Exact {
        return by_multipliers(run, x, dual, budget);
    }
    let mut refinement = Refinement::new(*run, Some(x.to_vec()))?;
    while refinement.spent < budget && refinement.step(OVERDRAFT * budget)? {}
    refinement.offer();
    Ok(refinement.spent)
}

/// An exact fit is the squared fit of y + λ v at a small λ, with the dual v updated after each round (the method of
/// multipliers). The support may outnumber the rows.
fn by_multipliers(run: &Run, x: &[f64], dual: &[f64], budget: f64) -> Flow<f64> {
    let (operator, penalty, level) = (run.problem.operator, run.problem.penalty, MULTIPLIER_SHIFT / norm(dual));
    if !level.is_normal() {
        return Ok(0.0);
    }
    let problem = Problem { fit: Fit::Squared(level), ..run.problem };
    let mut rounds = Rounds::new(problem, State::new(problem, Some(x.to_vec())), run.control)?;
    let (mut shift, mut misfit, mut entering) = (scaled(dual, level), scaled(dual, level), Vec::new());
    let mut spent = Rounds::overhead(problem);
    for _ in 0..MULTIPLIER_ROUNDS {
        axpy(&mut rounds.state.residual, 1.0, &misfit);
        axpy(&mut rounds.state.correlation, 1.0, &operator.adjoint(&misfit));
        let Some(work) = rounds.exact_round(&entering, budget - spent)? else { break };
        spent += work + operator.cost();
        let state = &mut rounds.state;
        (misfit, shift) = (difference(&state.residual, &shift), state.residual.clone());
        let limit = state.live.len() / 4 + 4;
        entering = state.with_outside(problem, |outside| penalty.strongest(outside, level, limit));
        entering.sort_unstable();
        let is_near = norm(&misfit) <= run.tol && penalty.gauge(&state.correlation) <= (1.0 + run.tol) * level;
        if is_near && run.offer(state.x.clone(), &scaled(&shift, level.recip())) {
            break;
        }
    }
    Ok(spent)
}
