//! Moves a dual v inside its bounds, along the equations A_Sᵀ v = b.
//!
//! Nonlinear conjugate gradients (Polak and Ribière, with exact line searches) minimise the squared excess of the pulls
//! over bounds drawn a little tighter, and end as soon as the true ones hold. With a factor of S every direction keeps
//! the equations. Without one, their squared defect joins the objective.

use crate::linalg::vector::{axpy, difference, dot, gather, larger, max_abs, norm, positions, update};
use crate::operator::Operator;
use crate::operator::span::{self, Span};
use crate::problem::penalty::Penalty;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The bounds are first drawn tighter by this share. It shrinks like 1 / steps, as a long search shows little room.
pub const FIRST_MARGIN: f64 = 0.1;
/// The descent has stalled if the worst excess has not halved while the steps have tripled, after at least this many.
const PATIENCE: usize = 12;
/// It gives up once every dual within the bounds is known to be farther away than this share of ‖v‖.
const FAR: f64 = 0.5;
/// With a pull of this many times its weight, the vertex is unlikely to be optimal at all.
const HOPELESS: f64 = 20.0;
/// A line search looks as far as this multiple of the step that would be right if no further bound were passed.
const REACH: f64 = 2.0;
const LINE_STEPS: usize = 3;

pub struct Descent<'d, 'a> {
    pub run: &'d Run<'d>,
    /// The operator, or a cheaper one that is close enough on the columns that matter.
    pub operator: &'d dyn Operator,
    pub span: &'d Span<'a>,
    pub targets: &'d [f64],
}

impl Descent<'_, '_> {
    /// Steps from `correlation` = Aᵀ dual until no pull exceeds `goal` times its weight, and returns whether that was
    /// reached within `budget` work.
    pub fn descend(&self, dual: &mut [f64], mut correlation: Vec<f64>, goal: f64, budget: &mut f64) -> Flow<bool> {
        let (exact, penalty) = (self.run.problem.operator, self.run.problem.penalty);
        // Products with few columns are cheaper still.
        let sparse = if exact.column_algebra().is_some() { exact } else { self.operator };
        let mut defect = difference(&self.take_equations(&mut correlation), &self.targets[..self.equations()]);
        let (mut direction, mut previous, mut rates) = (vec![0.0; dual.len()], Vec::new(), Vec::new());
        let (mut mark, mut marked_at) = (f64::INFINITY, 0);
        for step in 0.. {
            self.run.control.check()?;
            let level = 1.0 - FIRST_MARGIN / (1.0 + 0.5 * step as f64);
            let mut excess = Excess::over(penalty, &correlation, level);
            let worst = excess.worst + max_abs(&defect);
            if worst <= goal {
                return Ok(true);
            }
            if worst - 1.0 < 0.5 * mark {
                (mark, marked_at) = (worst - 1.0, step);
            }
            let cost = 1.5 * self.operator.cost()
                + 30.0 * correlation.len() as f64
                + self.span.factor().map_or(0.0, |_| self.span.solve_cost());
            if step > PATIENCE.max(3 * marked_at) || *budget < cost || excess.worst > HOPELESS {
                break;
            }
            *budget -= cost;
            self.span.charge(cost);

            excess.coordinates.extend(&self.span.indices()[..defect.len()]);
            excess.values.extend(&defect);
            let mut gradient = span::combine(sparse, &excess.coordinates, &excess.values);
            if let Some(support) = self.span.factor() {
                gradient = support.least_squares(&gradient).1;
            }
            // A move by d changes ⟨excess, Aᵀv⟩ by ⟨gradient, d⟩, and that must make up for the surplus.
            if excess.surplus + dot(&defect, &defect) > FAR * norm(&gradient) * norm(dual) {
                break;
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
            self.operator.adjoint_into(&direction, &mut rates);
            let defect_rates = self.take_equations(&mut rates);
            let length = search_line(penalty, &mut correlation, &rates, [&defect, &defect_rates], excess, level);
            if !length.is_finite() {
                break;
            }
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
    fn take_equations(&self, values: &mut [f64]) -> Vec<f64> {
        let taken = gather(values, &self.span.indices()[..self.equations()]);
        self.span.indices().iter().for_each(|&j| values[j] = 0.0);
        taken
    }
}

/// The part of a correlation that lies beyond `level` times the weights.
pub struct Excess {
    terms: Vec<usize>,
    coordinates: Vec<usize>,
    pub values: Vec<f64>,
    /// The largest ratio of pull to a positive weight, or `level` if that is more.
    pub worst: f64,
    /// ⟨excess, correlation⟩, less the most that it could be within the true bounds.
    surplus: f64,
}

impl Excess {
    pub fn over(penalty: &Penalty, correlation: &[f64], level: f64) -> Self {
        let terms = beyond(penalty, correlation, level);
        let (mut values, mut worst, mut surplus) = (Vec::with_capacity(terms.len()), level, 0.0);
        let least = if penalty.is_nonnegative() { 0.0 } else { f64::NEG_INFINITY };
        for &term in &terms {
            let first = values.len();
            values.extend(penalty.coordinates(term).map(|j| larger(least, correlation[j])));
            let (pull, weight) = (values[first..].iter().map(|c| c * c).sum::<f64>().sqrt(), penalty.weights()[term]);
            let share = 1.0 - level * weight / pull;
            values[first..].iter_mut().for_each(|c| *c *= share);
            worst = if pull > worst * weight && weight > 0.0 { pull / weight } else { worst };
            surplus += share * pull * (pull - weight);
        }
        Self { coordinates: penalty.coordinates_of(&terms), terms, values, worst, surplus }
    }
}

/// The terms whose pull exceeds `level` times their weight, in rising order.
fn beyond(penalty: &Penalty, correlation: &[f64], level: f64) -> Vec<usize> {
    let found = penalty.with_pulls(correlation, |pulls, mirror| {
        // Equal weights need not be read.
        if penalty.smallest_weight() == 1.0 && penalty.allows_all() {
            return positions(pulls, pulls, usize::MAX, move |c, _| c.abs() > level);
        }
        positions(pulls, penalty.weights(), usize::MAX, move |c, weight| larger(c, mirror * c) > level * weight)
    });
    found.unwrap_or_default()
}

/// Moves `correlation` along `rates` to the least squared excess and defect, and returns the length of that move.
fn search_line(
    penalty: &Penalty,
    correlation: &mut [f64],
    rates: &[f64],
    [defect, defect_rates]: [&[f64]; 2],
    excess: Excess,
    level: f64,
) -> f64 {
    let near_rates =
        [gather(rates, &excess.coordinates[..excess.values.len() - defect.len()]), defect_rates.to_vec()].concat();
    let mut length = -dot(&excess.values, &near_rates) / dot(&near_rates, &near_rates);
    if !length.is_finite() {
        return length;
    }
    let far = REACH * length;
    axpy(correlation, far, rates);
    // A pull is convex along the line, so a term that is within its bound at both ends is so in between.
    let mut terms = beyond(penalty, correlation, level);
    terms.extend(excess.terms);
    terms.sort();
    terms.dedup();
    let coordinates = penalty.coordinates_of(&terms);
    let (ends, near_rates, mirror) = (gather(correlation, &coordinates), gather(rates, &coordinates), penalty.mirror());
    let (defect_slope, defect_curvature) = (dot(defect, defect_rates), dot(defect_rates, defect_rates));
    for _ in 0..LINE_STEPS {
        let (mut slope, mut curvature, t) = (defect_slope + length * defect_curvature, defect_curvature, length - far);
        let mut lines = ends.iter().zip(&near_rates);
        for &term in &terms {
            let (mut square, mut along, mut speed) = (0.0, 0.0, 0.0);
            for (end, rate) in lines.by_ref().take(penalty.coordinates(term).len()) {
                let c = end + t * rate;
                if larger(c, mirror * c) > 0.0 {
                    (square, along, speed) = (square + c * c, along + c * rate, speed + rate * rate);
                }
            }
            let bound = level * penalty.weights()[term];
            if square > bound * bound {
                let inside = bound / square.sqrt();
                slope += (1.0 - inside) * along;
                curvature += (1.0 - inside) * speed + inside * along * along / square;
            }
        }
        if curvature > 0.0 {
            length = (length - slope / curvature).clamp(far.min(0.0), far.max(0.0));
        }
    }
    axpy(correlation, length - far, rates);
    length
}
