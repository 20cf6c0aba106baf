//! The dual half of the polish for an exact fit: a v with A_Sᴴ v = w ∘ sign(x) and no pull beyond its weight.
//!
//! A guess is moved by the least amount that meets the equations. Each bound that this violates is pinned as one more
//! equation, a little inside the bound so that later moves seldom break it, and the move is repeated.

use super::{Vertex, affordable_size};
use crate::error::Flow;
use crate::linalg::vector::norm;
use crate::penalty::Domain;
use crate::run::Run;

const ROUNDS: usize = 16;
/// How far inside its bound a pull is pinned, relatively, when there are rows to spare.
const MARGIN: f64 = 0.1;
/// The relative violation below which a bound counts as met.
const SLACK: f64 = 1e-11;
/// The share of the spare rows that pins may use up. Beyond it, each pin breaks more bounds than it mends.
const PIN_SHARE: f64 = 0.6;

impl Vertex<'_> {
    /// Searches near `guess` for a dual that proves the vertex, within `budget` work. Returns whether it is settled.
    pub fn prove(&mut self, run: &Run, guess: &[f64], budget: f64) -> Flow<bool> {
        let penalty = run.problem.penalty;
        if penalty.domain() == Domain::Nonnegative && self.x.iter().any(|&x| x < 0.0) {
            return Ok(false);
        }
        let size = self.len();
        let spare = run.problem.operator.rows() - size;
        let limit = affordable_size(run, budget).min(size + 4 + (PIN_SHARE * spare as f64) as usize);
        // A guess that is nearly a proof may have no room around it, and needs none.
        let near = penalty.gauge(&run.problem.operator.adjoint(guess));
        let margin = if (near - 1.0).abs() < 1e-6 { 0.0 } else { MARGIN };
        let outcome = self.pin_violations(run, guess.to_vec(), margin, limit);
        self.support.truncate(size);
        Ok(outcome?.is_some_and(|dual| self.offer(run, &dual)))
    }

    fn pin_violations(&mut self, run: &Run, mut dual: Vec<f64>, margin: f64, limit: usize) -> Flow<Option<Vec<f64>>> {
        let (operator, penalty) = (run.problem.operator, run.problem.penalty);
        // The correlation that coordinate j needs in order to point along `along` with the given share of its weight.
        let target = |along: &[f64], j: usize, share: f64| {
            let entry = j / penalty.width();
            share * penalty.weights()[entry] * along[j] / penalty.magnitude(along, entry).max(f64::MIN_POSITIVE)
        };
        let x = self.support.spread(&self.x);
        let mut targets: Vec<f64> = self.support.indices().iter().map(|&j| target(&x, j, 1.0)).collect();
        for _ in 0..ROUNDS {
            run.control.check()?;
            self.support.project(&mut dual, &targets);
            let mut correlation = operator.adjoint(&dual);
            self.support.indices().iter().for_each(|&j| correlation[j] = 0.0);
            let (pinned, rounding) = (self.support.len(), 1e-14 * norm(&dual));
            let room = limit.saturating_sub(pinned) / penalty.width();
            let mut pins = penalty.strongest(&correlation, 1.0 - 0.5 * margin + SLACK, room.max(1));
            pins.retain(|&entry| penalty.magnitude(&correlation, entry) > rounding);
            let violated =
                |&entry: &usize| penalty.magnitude(&correlation, entry) > (1.0 + SLACK) * penalty.weights()[entry];
            if pins.first().is_some_and(violated) {
                if room == 0 {
                    return Ok(None);
                }
                pins.truncate(32.max(pinned / 2));
                self.support.extend(&penalty.coordinates_of(&pins), run.control)?;
                targets.extend(self.support.indices()[pinned..].iter().map(|&j| target(&correlation, j, 1.0 - margin)));
            }
            if self.support.len() == pinned {
                self.support.project(&mut dual, &targets);
                return Ok(Some(dual));
            }
        }
        Ok(None)
    }
}
