//! From any point to a proven one, by rounds on a working set.

use crate::linalg::rounding;
use crate::linalg::vector::{distance, norm};
use crate::problem::Iterate;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// A round aims this far below the error at which the point is offered.
const MARGIN: f64 = 0.3;
/// After a refusal, the error must fall to this share before the next offer.
const REFUSAL_FALL: f64 = 0.03;
/// Rounds that may pass without halving the error: when they still change the point, and when they do not.
pub const PATIENCE: usize = 60;
const IDLE_PATIENCE: usize = 3;

/// A point that gets better in rounds.
pub trait Improvement {
    /// Takes a round, which need not reduce the error to less than the share `needed`, and should not take more than
    /// `most_work`. Returns its work.
    fn round(&mut self, needed: f64, most_work: f64) -> Flow<f64>;

    /// An estimate of the larger of the gap and the infeasibility.
    fn error(&self) -> f64;

    fn residual(&self) -> &[f64];

    fn iterate(&self) -> Iterate;

    /// Brings up to date whatever the error only guesses, and returns the work if there was any.
    fn refresh(&mut self) -> Option<f64> {
        None
    }

    /// After a refusal, offers iterates that keep clear of rounding errors until one is accepted, if `budget` work
    /// finds any.
    fn offer_safer(&self, _budget: f64, _offer: &dyn Fn(Iterate) -> bool) -> Flow {
        Ok(())
    }
}

pub struct Refinement<'a, View> {
    pub error: f64,
    pub spent: f64,
    run: Run<'a, View>,
    rounds: Box<dyn Improvement + 'a>,
    /// The work of a look at all columns.
    overhead: f64,
    /// The error at which the point is offered.
    threshold: f64,
    /// The error when it had last halved, and the rounds since then: all, and those that changed nothing.
    mark: f64,
    waited: usize,
    idled: usize,
    /// Whether the certificate has seen the point.
    has_offered: bool,
}

impl<'a, View> Refinement<'a, View> {
    pub fn new(run: Run<'a, View>, rounds: impl Improvement + 'a, overhead: f64) -> Self {
        let (error, threshold, rounds) = (rounds.error(), run.tol, Box::new(rounds));
        Self {
            error,
            spent: overhead,
            run,
            rounds,
            overhead,
            threshold,
            mark: error,
            waited: 0,
            idled: 0,
            has_offered: false,
        }
    }

    /// Takes a round, unless the point is good enough already. Returns whether there may be use in another.
    pub fn step(&mut self, most_work: f64) -> Flow<bool> {
        if !self.has_offered && self.try_to_prove()? {
            return Ok(false);
        }
        self.run.step(|| self.rounds.iterate())?;
        let before = self.rounds.residual().to_vec();
        self.has_offered = false;
        self.spent += self.rounds.round(MARGIN * self.threshold / self.error, most_work)?;
        self.error = self.rounds.error();
        if self.error < 0.5 * self.mark {
            (self.mark, self.waited, self.idled) = (self.error, 0, 0);
        } else {
            let change = distance(&before, self.rounds.residual());
            self.idled += usize::from(change.is_nan() || change <= rounding::ACCUMULATED * norm(&before));
            self.waited += 1;
        }
        Ok(!self.try_to_prove()? && self.waited < PATIENCE && self.idled < IDLE_PATIENCE)
    }

    /// Offers the point, and returns whether that settles the problem.
    pub fn offer(&self) -> bool {
        if self.has_offered { self.run.is_settled() } else { self.run.offer_iterate(self.rounds.iterate()) }
    }

    fn try_to_prove(&mut self) -> Flow<bool> {
        if self.error <= self.threshold && !self.offer() {
            self.spent += 2.0 * self.overhead;
            if let Some(work) = self.rounds.refresh() {
                (self.spent, self.error) = (self.spent + work, self.rounds.error());
            }
            if self.error <= self.threshold {
                self.threshold = (REFUSAL_FALL * self.error).max(f64::MIN_POSITIVE);
                self.rounds.offer_safer(self.spent, &|iterate| self.run.offer_iterate(iterate))?;
            }
            self.has_offered = true;
        }
        Ok(self.run.is_settled())
    }
}
