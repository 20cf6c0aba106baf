//! The dual half of the polish for an exact fit: a v with A_Sᴴ v = w ∘ sign(x) and no correlation beyond its weight.
//!
//! A guess is moved by the least amount that meets the equations, and then inside the bounds by [`Descent`]. Where
//! there is no room inside them, the few that stay broken are pinned as further equations.

use super::descent::Descent;
use super::{Vertex, terms_of};
use crate::linalg::rounding;
use crate::linalg::vector::{norm, scaled};
use crate::operator::{Operator, Structure, probe};
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The relative violation below which pins are likely to mend a bound.
const NEARLY: f64 = 1e-4;
/// The error in the equations that the descent can start from, and that a proof can end with, as a share of `tol`.
const LOOSE: f64 = 0.03;
const SHARE_OF_TOLERANCE: f64 = 0.05;
/// Descents without a factor, each of which mends what the projection after the one before has broken.
const DESCENTS: usize = 3;
/// The distance from its bound, in estimated rounding errors, at which a correlation is safe.
const SAFE_DISTANCE: f64 = 7.0;
const PIN_ROUNDS: usize = 8;
const PINS_PER_ROUND: usize = 48;

impl Vertex<'_> {
    /// Searches near `guess` for a dual that proves the vertex, within `budget` work. Returns whether it is settled.
    pub fn prove(&mut self, run: &Run, guess: &[f64], budget: f64) -> Flow<bool> {
        let penalty = run.problem.penalty;
        if penalty.is_nonnegative() && self.x.iter().zip(self.span.norms()).any(|(x, norm)| x * norm < -run.noise) {
            return Ok(false);
        }
        let mut dual = guess.to_vec();
        if self.search(run, &mut dual, budget)? && !run.is_settled() {
            // The correlation with a huge column is uncertain. Keeping it inside its bound costs little, as its entry
            // of x is tiny.
            let lowered = penalty.lowered(&scaled(&probe::adjoint_errors(run.problem.operator, &dual), SAFE_DISTANCE));
            let mut cautious = *run;
            cautious.problem.penalty = &lowered;
            self.search(&cautious, &mut dual, budget)?;
        }
        Ok(run.is_settled())
    }

    /// Offers the duals that it finds, and returns whether the last one seems to meet the bounds.
    fn search(&mut self, run: &Run, dual: &mut [f64], budget: f64) -> Flow<bool> {
        let (size, mut targets) = (self.len(), self.targets(run, &self.x, 0));
        // The bounds of an unrestricted entry are an equation already.
        let mut free = run.problem.penalty.unrestricted_coordinates();
        if !free.is_empty() {
            let mut members = self.span.indices().to_vec();
            members.sort_unstable();
            free.retain(|j| members.binary_search(j).is_err());
            let typical = self.span.norms().last().copied().unwrap_or(1.0);
            self.span.append(&free, |_| typical, run.control)?;
            targets.resize(self.len(), 0.0);
        }
        let found = self.descend(run, dual, &targets, budget)? || self.pin(run, dual, targets)?;
        self.span.truncate(size);
        Ok(found)
    }

    /// For the columns from `first` on, the correlations that lie on their bounds and point along `along`.
    fn targets(&self, run: &Run, along: &[f64], first: usize) -> Vec<f64> {
        let penalty = run.problem.penalty;
        let target = |(term, places): (usize, std::ops::Range<usize>)| {
            let size = norm(&along[places.clone()]).max(f64::MIN_POSITIVE);
            along[places].iter().map(move |along| penalty.weight(term) * along / size)
        };
        terms_of(penalty, &self.span.indices()[first..]).flat_map(target).collect()
    }

    /// Returns whether the problem is settled. The certificate sees all columns in full precision, so the descent need
    /// not.
    fn descend(&self, run: &Run, dual: &mut [f64], targets: &[f64], mut budget: f64) -> Flow<bool> {
        let (operator, penalty) = (run.problem.operator, run.problem.penalty);
        let (rows, columns, is_factored) = (operator.rows(), operator.columns(), self.span.factor().is_some());
        let accuracy = (SHARE_OF_TOLERANCE * run.tol * penalty.smallest_weight()).max(f64::EPSILON);
        let is_explicit = matches!(operator.structure(), Structure::Dense(_));
        self.span.project(dual, targets, LOOSE, run.control)?;
        // Beside so few columns, the correlations of random ones stay within their bounds, and looking would cost one
        // more pass.
        if is_explicit && 3.0 * self.len() as f64 * (columns as f64).ln() < rows as f64 && self.offer(run, dual) {
            return Ok(true);
        }
        if self.len() >= rows {
            return Ok(false);
        }
        let single = operator.single_precision().filter(|_| !run.careful);
        let whole: &dyn Operator = single.as_deref().unwrap_or(operator);
        for attempt in 0..DESCENTS {
            let mut correlation = vec![0.0; columns];
            whole.adjoint_into_single(dual, &mut correlation);
            self.span.charge(whole.cost());
            if is_factored {
                self.span.indices().iter().for_each(|&j| correlation[j] = 0.0);
            }
            let descent = Descent { run, operator: whole, span: &self.span, targets };
            let goal = if attempt == 0 { 1.0 + NEARLY } else { 1.0 - NEARLY };
            if !descent.descend(dual, correlation, goal, &mut budget)? {
                break;
            }
            self.span.project(dual, targets, accuracy, run.control)?;
            if self.offer(run, dual) || is_factored {
                break;
            }
        }
        Ok(run.is_settled())
    }

    /// Pins violated bounds while they are few, and offers the dual. Returns whether none was left.
    fn pin(&mut self, run: &Run, dual: &mut [f64], mut targets: Vec<f64>) -> Flow<bool> {
        let (operator, penalty) = (run.problem.operator, run.problem.penalty);
        for _ in 0..if self.span.factor().is_some() { PIN_ROUNDS } else { 0 } {
            run.control.check()?;
            self.span.project(dual, &targets, 0.0, run.control)?;
            self.span.charge(operator.cost());
            let mut correlation = operator.adjoint(dual);
            self.span.indices().iter().for_each(|&j| correlation[j] = 0.0);
            let (pinned, rounding) = (self.len(), 1e-14 * norm(dual));
            let mut pins = penalty.strongest(&correlation, 1.0 + rounding::HARMLESS, PINS_PER_ROUND + 1);
            pins.retain(|&term| penalty.magnitude(&correlation, term) > rounding);
            let is_near = penalty.gauge(&correlation) <= 1.0 + NEARLY;
            if pins.len() > PINS_PER_ROUND && !is_near {
                break;
            }
            self.span.append(&penalty.coordinates_of(&pins), |_| 1.0, run.control)?;
            if self.len() == pinned {
                self.span.project(dual, &targets, 0.0, run.control)?;
                if is_near {
                    self.offer(run, dual);
                }
                return Ok(is_near);
            }
            let along: Vec<f64> = self.span.indices()[pinned..].iter().map(|&j| correlation[j]).collect();
            targets.extend(self.targets(run, &along, pinned));
        }
        Ok(false)
    }
}
