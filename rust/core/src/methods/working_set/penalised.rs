//! The working-set method for the squared fit and the noise bound: one round of a [`Refinement`] a step.

use super::GROWING_ROUNDS;
use crate::active_set::refinement::Refinement;
use crate::methods::algorithm::{Algorithm, Step, WorkEstimate};
use crate::runtime::error::Flow;

pub struct Penalised<'a, View> {
    refinement: Refinement<'a, View>,
    tol: f64,
    /// The work so far and the least error, after each round.
    history: Vec<(f64, f64)>,
}

impl<'a, View> Penalised<'a, View> {
    pub fn new(refinement: Refinement<'a, View>, tol: f64) -> Self {
        Self { history: vec![(0.0, refinement.error)], refinement, tol }
    }

    fn last(&self) -> (f64, f64) {
        self.history[self.history.len() - 1]
    }
}

impl<View> Algorithm for Penalised<'_, View> {
    fn step(&mut self) -> Flow<Step> {
        let (spent, error) = self.last();
        if !self.refinement.step(f64::INFINITY)? {
            return Ok(Step::Ended);
        }
        self.history.push((self.refinement.spent, self.refinement.error.min(error)));
        Ok(Step::Took(self.refinement.spent - spent))
    }

    fn offer(&mut self) {
        self.refinement.offer();
    }

    /// From the rate over the last half of the work. No progress in that half leaves the end open.
    fn work_estimate(&self) -> WorkEstimate {
        let (spent, error) = self.last();
        let (earlier, earlier_error) = self.history[self.history.partition_point(|&(work, _)| work <= 0.5 * spent) - 1];
        let by_rate = (spent - earlier) * (error / self.tol).ln().max(1.0) / (earlier_error / error).ln();
        let previous = self.history[self.history.len().saturating_sub(2)].0;
        // While the set grows, the error says little, so the solve is taken to be half done.
        let remaining = if self.history.len() <= GROWING_ROUNDS { by_rate.min(spent) } else { by_rate };
        WorkEstimate { next_step: spent - previous, remaining: remaining.is_finite().then_some(remaining) }
    }
}
