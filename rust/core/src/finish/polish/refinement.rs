//! From any point to a proven one, by rounds on a working set.

use crate::finish::rounds::{Rounds, State};
use crate::linalg::vector::{axpy, difference, norm, scaled};
use crate::problem::{Fit, Problem};
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// A round aims this far below the error at which the point is offered.
const MARGIN: f64 = 0.3;
/// After a refusal, the error must fall to this share before the next offer.
const REFUSAL_FALL: f64 = 0.03;
/// Rounds that may pass without halving the error: when they still change the point, and when they do not.
const PATIENCE: usize = 60;
const IDLE_PATIENCE: usize = 3;
/// A round that changes the residual by less than this share has not changed the point.
const IDLE: f64 = 1e-13;
/// A round of Newton's method makes a good guess exact, and may take this multiple of a budget for that.
const OVERDRAFT: f64 = 10.0;
/// λ‖v‖ for an exact fit: small enough for the multipliers to converge at once, large enough for the factorisation.
const MULTIPLIER_SHIFT: f64 = 1e-6;
const MULTIPLIER_ROUNDS: usize = 12;

/// For a squared fit or a noise bound.
pub struct Refinement<'a> {
    /// An estimate of the larger of the gap and the infeasibility.
    pub error: f64,
    pub spent: f64,
    run: Run<'a>,
    rounds: Rounds<'a>,
    /// The error at which the point is offered.
    threshold: f64,
    /// The error when it had last halved, and the rounds since then: all, and those that changed nothing.
    mark: f64,
    waited: usize,
    idled: usize,
    /// Whether the certificate has seen the point.
    has_offered: bool,
}

impl<'a> Refinement<'a> {
    pub fn new(run: Run<'a>, start: Option<Vec<f64>>) -> Flow<Self> {
        let state = State::new(run.problem, start);
        let (error, spent) = (state.error(run.problem), Rounds::overhead(run.problem));
        let rounds = Rounds::new(run.problem, state, run.control)?;
        Ok(Self { error, spent, run, rounds, threshold: run.tol, mark: error, waited: 0, idled: 0, has_offered: false })
    }

    /// Takes a round, unless the point is good enough already. Returns whether there may be use in another.
    pub fn step(&mut self, most_work: f64) -> Flow<bool> {
        if !self.has_offered && self.try_to_prove() {
            return Ok(false);
        }
        let (run, state) = (self.run, &self.rounds.state);
        run.step(|| (state.x.clone(), state.dual(run.problem)))?;
        let before = state.residual.clone();
        self.has_offered = false;
        self.spent += self.rounds.round(MARGIN * self.threshold / self.error, most_work)?;
        self.error = self.rounds.state.error(run.problem);
        if self.error < 0.5 * self.mark {
            (self.mark, self.waited, self.idled) = (self.error, 0, 0);
        } else {
            let change = norm(&difference(&before, &self.rounds.state.residual));
            self.idled += usize::from(change.is_nan() || change <= IDLE * norm(&before));
            self.waited += 1;
        }
        Ok(!self.try_to_prove() && self.waited < PATIENCE && self.idled < IDLE_PATIENCE)
    }

    /// Offers the point, and returns whether that settles the problem.
    pub fn offer(&self) -> bool {
        let (run, state) = (&self.run, &self.rounds.state);
        if self.has_offered { run.is_settled() } else { run.offer(state.x.clone(), &state.dual(run.problem)) }
    }

    fn try_to_prove(&mut self) -> bool {
        if self.error <= self.threshold && !self.offer() {
            self.spent += 2.0 * self.run.problem.operator.cost();
            if let Some(work) = self.rounds.look_at_all() {
                (self.spent, self.error) = (self.spent + work, self.rounds.state.error(self.run.problem));
            }
            if self.error <= self.threshold {
                self.threshold = (REFUSAL_FALL * self.error).max(f64::MIN_POSITIVE);
            }
            self.has_offered = true;
        }
        self.run.is_settled()
    }
}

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
