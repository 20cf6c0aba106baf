//! From any point to a proven one, by rounds on a working set.

use crate::active_set::rounds::{Rounds, State};
use crate::linalg::rounding;
use crate::linalg::vector::{difference, norm};
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// A round aims this far below the error at which the point is offered.
const MARGIN: f64 = 0.3;
/// After a refusal, the error must fall to this share before the next offer.
const REFUSAL_FALL: f64 = 0.03;
/// Rounds that may pass without halving the error: when they still change the point, and when they do not.
const PATIENCE: usize = 60;
const IDLE_PATIENCE: usize = 3;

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
            self.idled += usize::from(change.is_nan() || change <= rounding::ACCUMULATED * norm(&before));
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
