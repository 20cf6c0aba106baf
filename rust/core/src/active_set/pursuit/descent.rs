//! Moves a dual v inside its bounds, along the equations A_Sᵀ v = b.
//!
//! Nonlinear conjugate gradients (Polak and Ribière, with exact line searches) minimise the squared excess of the
//! correlations over bounds drawn a little tighter, and end as soon as the true ones hold. With a factor of S every
//! direction keeps the equations. Without one, their squared defect joins the objective.

use super::excess::{Excess, Line, REACH, beyond};
use crate::factor::span::{self, Span};
use crate::linalg::vector::{axpy, difference, dot, gather, larger, max_abs, update};
use crate::operator::Operator;
use crate::proof::run::Run;
use crate::runtime::error::Flow;
use crate::runtime::rates;

/// The bounds are first drawn tighter by this share. It shrinks like 1 / steps, as a long search shows little room.
const FIRST_MARGIN: f64 = 0.1;
/// The descent has stalled if the worst excess has not halved while the steps have tripled, after at least this many.
const PATIENCE: usize = 12;

pub struct Descent<'d, 'a> {
    pub run: &'d Run<'d>,
    /// The operator, in single precision where that is faster.
    pub operator: &'d dyn Operator,
    pub span: &'d Span<'a>,
    pub targets: &'d [f64],
}

impl Descent<'_, '_> {
    /// Steps from `correlation` = Aᵀ dual until no correlation exceeds `goal` times its weight, and returns whether
    /// that was reached within `budget` work.
    pub fn descend(&self, dual: &mut [f64], mut correlation: Vec<f32>, goal: f64, budget: &mut f64) -> Flow<bool> {
        let (exact, penalty) = (self.run.problem.operator, self.run.problem.penalty);
        // Products with few columns are cheaper still.
        let sparse = if exact.column_algebra().is_some() { exact } else { self.operator };
        let mut defect = difference(&self.take_equations(&mut correlation), &self.targets[..self.equations()]);
        let (mut direction, mut previous, mut rates) = (vec![0.0; dual.len()], Vec::new(), Vec::new());
        let (mut mark, mut marked_at) = (f64::INFINITY, 0);
        // The terms that may be beyond the level. It only rises, so each line search leaves all of them for the next
        // step.
        let mut suspects = beyond(penalty, &correlation, 1.0 - FIRST_MARGIN);
        for step in 0.. {
            self.run.control.check()?;
            let level = 1.0 - FIRST_MARGIN / (1.0 + 0.5 * step as f64);
            let mut excess = Excess::among(penalty, &correlation, &suspects, level);
            let worst = excess.worst + max_abs(&defect);
            if worst <= goal {
                return Ok(true);
            }
            if worst - 1.0 < 0.5 * mark {
                (mark, marked_at) = (worst - 1.0, step);
            }
            let cost = rates::STEP
                + 1.5 * self.operator.cost()
                + 15.0 * correlation.len() as f64
                + self.span.factor().map_or(0.0, |_| self.span.solve_cost());
            // A path would find the optimum in a few steps like these for each row.
            let most_steps = PATIENCE.max((3 * marked_at).min(dual.len() / 2));
            if step > most_steps || *budget < cost {
                break;
            }
            *budget -= cost;
            self.span.charge(cost);

            let near = excess.coordinates.len();
            excess.coordinates.extend(&self.span.indices()[..defect.len()]);
            excess.values.extend(&defect);
            let mut gradient = span::combine(sparse, &excess.coordinates, &excess.values);
            if let Some(support) = self.span.factor() {
                gradient = support.least_squares(&gradient).1;
            }
            let memory = if step == 0 {
                0.0
            } else {
                (dot(&gradient, &gradient) - dot(&gradient, &previous)) / dot(&previous, &previous)
            };
            let memory = larger(0.0, memory);
            update(&mut direction, &gradient, move |direction, gradient| memory * direction - gradient);
            previous = gradient;

            rates.resize(correlation.len(), 0.0);
            self.operator.adjoint_into_single(&direction, &mut rates);
            let defect_rates = self.take_equations(&mut rates);
            let near_rates = [gather(&rates, &excess.coordinates[..near]), defect_rates.clone()].concat();
            let guess = -dot(&excess.values, &near_rates) / dot(&near_rates, &near_rates);
            if !guess.is_finite() {
                break;
            }
            let line = Line { penalty, correlation: &correlation, rates: &rates, level };
            suspects = line.beyond(REACH * guess);
            let length = line.minimum(&suspects, [&defect, &defect_rates], guess);
            let step = length as f32;
            update(&mut correlation, &rates, move |c, rate| c + step * rate);
            axpy(dual, length, &direction);
            axpy(&mut defect, length, &defect_rates);
        }
        Ok(false)
    }

    /// The number of equations that are part of the objective.
    fn equations(&self) -> usize {
        if self.span.factor().is_some() { 0 } else { self.span.len() }
    }

    /// Zeroes `values` on S, and returns those that belong to the equations of the objective.
    fn take_equations(&self, values: &mut [f32]) -> Vec<f64> {
        let taken = gather(values, &self.span.indices()[..self.equations()]);
        self.span.indices().iter().for_each(|&j| values[j] = 0.0);
        taken
    }
}
