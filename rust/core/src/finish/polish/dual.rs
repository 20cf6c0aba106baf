//! The dual half of the polish for an exact fit: a v with A_Sᴴ v = w ∘ sign(x) and no pull beyond its weight.
//!
//! A guess is moved by the least amount that meets the equations. If that breaks many bounds, gradient descent within
//! the equations shrinks the squared excess over bounds drawn a little tighter, which ends as soon as the true ones
//! hold. A few broken bounds, as when there is no room inside them, are pinned as further equations.

use super::Vertex;
use crate::linalg::vector::{axpy, dot, norm, scaled};
use crate::operator::{Structure, probe};
use crate::problem::penalty::Domain;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// How much tighter the descent draws the bounds, relatively. Each is tried when the one before has stalled.
const MARGINS: [f64; 3] = [0.08, 0.02, 0.004];
/// The descent has stalled when this many steps have not halved the squared excess.
const PATIENCE: usize = 6;
/// The relative violation below which a bound counts as met,
const SLACK: f64 = 1e-11;
/// below which pins are likely to mend it,
const NEARLY: f64 = 1e-4;
/// and above which the vertex is unlikely to be optimal at all.
const HOPELESS: f64 = 20.0;
/// The distance from its bound, in estimated rounding errors, at which a pull is safe.
const SAFE_DISTANCE: f64 = 7.0;
const PIN_ROUNDS: usize = 8;
const PINS_PER_ROUND: usize = 48;

impl Vertex<'_> {
    /// Searches near `guess` for a dual that proves the vertex, within `budget` work. Returns whether it is settled.
    pub fn prove(&mut self, run: &Run, guess: &[f64], budget: f64) -> Flow<bool> {
        let penalty = run.problem.penalty;
        if penalty.domain() == Domain::Nonnegative && self.x.iter().any(|&x| x < 0.0) {
            return Ok(false);
        }
        let operator = run.problem.operator;
        // Beside so few columns, the pulls of random ones stay within their bounds, and looking would cost one more pass.
        let is_tiny = 3.0 * self.len() as f64 * (operator.columns() as f64).ln() < operator.rows() as f64;
        if is_tiny && matches!(operator.structure(), Structure::Dense(_)) {
            let mut dual = guess.to_vec();
            self.support.project(&mut dual, &self.targets(run, &self.support.spread(&self.x), 0));
            if self.offer(run, &dual) {
                return Ok(true);
            }
        }
        let Some(dual) = self.search(run, guess, budget)? else { return Ok(false) };
        if self.offer(run, &dual) {
            return Ok(true);
        }
        // The pull on a huge column is uncertain. Keeping it inside its bound costs little, as its entry of x is tiny.
        let lowered = penalty.lowered(&scaled(&probe::adjoint_errors(operator, &dual), SAFE_DISTANCE));
        let mut cautious = *run;
        cautious.problem.penalty = &lowered;
        Ok(self.search(&cautious, &dual, budget)?.is_some_and(|dual| self.offer(run, &dual)))
    }

    fn search(&mut self, run: &Run, guess: &[f64], budget: f64) -> Flow<Option<Vec<f64>>> {
        let penalty = run.problem.penalty;
        let (size, mut dual) = (self.len(), guess.to_vec());
        let mut targets = self.targets(run, &self.support.spread(&self.x), 0);
        // The bounds of an unrestricted entry are an equation already.
        let mut free = penalty.unrestricted_coordinates();
        free.retain(|j| !self.support.indices().contains(j));
        self.support.extend(&free, run.control)?;
        targets.resize(self.support.len(), 0.0);
        let mut correlation = self.enforce(run, &mut dual, &targets);
        let has_room = self.support.len() < run.problem.operator.rows();
        if has_room && (1.0 + NEARLY..HOPELESS).contains(&penalty.gauge(&correlation)) {
            self.descend(run, &mut dual, &mut correlation, budget)?;
        }
        let found = self.pin(run, &mut dual, correlation, targets);
        self.support.truncate(size);
        Ok(found?.then_some(dual))
    }

    /// For the columns from `first` on, the correlations that lie on their bounds and point along `along`.
    fn targets(&self, run: &Run, along: &[f64], first: usize) -> Vec<f64> {
        let penalty = run.problem.penalty;
        let target = |&j: &usize| {
            let entry = j / penalty.width();
            penalty.weights()[entry] * along[j] / penalty.magnitude(along, entry).max(f64::MIN_POSITIVE)
        };
        self.support.indices()[first..].iter().map(target).collect()
    }

    /// Moves `dual` onto the equations, and returns its correlations with the other columns.
    fn enforce(&self, run: &Run, dual: &mut [f64], targets: &[f64]) -> Vec<f64> {
        self.support.project(dual, targets);
        self.correlations_outside(run, dual)
    }

    fn correlations_outside(&self, run: &Run, dual: &[f64]) -> Vec<f64> {
        let mut correlation = run.problem.operator.adjoint(dual);
        self.support.indices().iter().for_each(|&j| correlation[j] = 0.0);
        correlation
    }

    /// Descent with the steps of Barzilai and Borwein, after a first one that would remove the excess if it were linear.
    fn descend(&self, run: &Run, dual: &mut [f64], correlation: &mut Vec<f64>, budget: f64) -> Flow {
        let (operator, penalty) = (run.problem.operator, run.problem.penalty);
        let mut steps_left = budget / (2.0 * operator.cost() + 8.0 * (self.len() as f64).powi(2));
        for margin in MARGINS {
            let (mut mark, mut idle) = (f64::INFINITY, 0);
            let mut previous: Option<(Vec<f64>, f64)> = None;
            while idle < PATIENCE && steps_left > 0.0 {
                run.control.check()?;
                let mut excess = correlation.clone();
                penalty.shrink(&mut excess, 1.0 - margin);
                let square = dot(&excess, &excess);
                (mark, idle) = if square < 0.5 * mark { (square, 0) } else { (mark, idle + 1) };
                let gradient = self.support.least_squares(&operator.forward(&excess)).1;
                let secant =
                    previous.map(|(old, step)| step * dot(&old, &old) / (dot(&old, &old) - dot(&old, &gradient)));
                let step =
                    secant.filter(|step| step.is_normal() && *step > 0.0).unwrap_or(square / dot(&gradient, &gradient));
                if !step.is_finite() {
                    return Ok(());
                }
                axpy(dual, -step, &gradient);
                *correlation = self.correlations_outside(run, dual);
                if penalty.gauge(correlation) <= 1.0 {
                    return Ok(());
                }
                previous = Some((gradient, step));
                steps_left -= 1.0;
            }
            // An excess that the margin does not explain will not go away with it.
            if penalty.gauge(correlation) > 1.0 + 4.0 * margin {
                break;
            }
        }
        Ok(())
    }

    /// Pins violated bounds while they are few, and returns whether none is left.
    fn pin(&mut self, run: &Run, dual: &mut [f64], mut correlation: Vec<f64>, mut targets: Vec<f64>) -> Flow<bool> {
        let penalty = run.problem.penalty;
        for _ in 0..PIN_ROUNDS {
            run.control.check()?;
            let (pinned, rounding) = (self.support.len(), 1e-14 * norm(dual));
            let mut pins = penalty.strongest(&correlation, 1.0 + SLACK, PINS_PER_ROUND + 1);
            pins.retain(|&entry| penalty.magnitude(&correlation, entry) > rounding);
            if pins.len() > PINS_PER_ROUND && penalty.gauge(&correlation) > 1.0 + NEARLY {
                break;
            }
            self.support.extend(&penalty.coordinates_of(&pins), run.control)?;
            if self.support.len() == pinned {
                self.support.project(dual, &targets);
                return Ok(penalty.gauge(&correlation) <= 1.0 + NEARLY);
            }
            targets.extend(self.targets(run, &correlation, pinned));
            correlation = self.enforce(run, dual, &targets);
        }
        Ok(false)
    }
}
