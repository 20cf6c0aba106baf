//! Solves a [`Subproblem`] by cheap steps, each followed by a minimisation over the span of the last few.
//!
//! For that subspace acceleration the penalty is replaced by its smooth model at the point, and the next step brings
//! back the kinks. Once the support stays, gradient steps so become conjugate gradients, and sweeps gain as much as
//! from Anderson's extrapolation. The level falls to its goal by a factor a step, which keeps the iterates sparse.
//! Under a noise bound it follows the residual instead.

use std::collections::VecDeque;

use faer::MatMut;

use super::stepper::Stepper;
use super::subproblem::Subproblem;
use crate::active_set::access::Point;
use crate::linalg::cholesky;
use crate::linalg::rounding;
use crate::linalg::vector::{difference, dot, map_pairs, sum_pairs};
use crate::problem::Fit;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Steps in the span. Gradient steps need two; sweeps are not symmetric, and gain up to four.
const DEPTH: usize = 4;
/// Cheap steps in a round.
pub const MOST_STEPS: usize = 100;
/// The most that the level changes in a step. A faster fall lets the support outgrow the rows.
const FALL: f64 = 0.7;

/// When a round has done enough.
#[derive(Clone, Copy)]
pub struct Aim {
    /// The share of the first violation that may remain,
    pub reduction: f64,
    /// unless less than this work has been spent,
    pub least_work: f64,
    /// and the share that ends the round in any case.
    pub final_reduction: f64,
    /// The level stays above this, in proportion to the residual, for the columns that are left out.
    pub floor: f64,
    /// Newton's method is not begun if it expects to need more work, and takes no further step once it has had that.
    pub most_work: f64,
}

pub struct Descent {
    pub point: Point,
    pub level: f64,
    pub steps: usize,
    pub is_done: bool,
}

/// The parts of the objective at a point.
#[derive(Clone, Copy)]
struct Value {
    /// Half the change of ‖r‖².
    fit: f64,
    penalty: f64,
    ridge: f64,
    /// How fast the penalty would fall with the level if the columns were orthogonal.
    response: f64,
}

impl Value {
    fn at(subproblem: &Subproblem, stepper: &Stepper, point: &Point) -> Self {
        let fit = 0.5 * stepper.inner(point, point) - dot(&subproblem.correlation, &point.change);
        let sizes = subproblem.lengths(&map_pairs(&subproblem.origin, &point.change, |x, change| x + change));
        let response = sum_pairs(&sizes, &stepper.responses, |size, response| if size > 0.0 { response } else { 0.0 });
        Self {
            fit,
            penalty: dot(&stepper.weights, &sizes),
            ridge: 0.5 * sum_pairs(&stepper.ridges, &sizes, |ridge, size| ridge * size * size),
            response: response / stepper.stiffness,
        }
    }

    /// Whether the objective is no higher than at `other`, but for the rounding of a sum of `count` terms.
    fn is_below(&self, other: &Self, level: f64, count: usize) -> bool {
        let size = self.fit.abs() + level * self.penalty + self.ridge;
        let rise = self.fit - other.fit + level * (self.penalty - other.penalty) + (self.ridge - other.ridge);
        size.is_finite() && rise <= (8.0 + (count as f64).sqrt()) * f64::EPSILON * size
    }

    /// ‖r‖.
    fn residual(&self, subproblem: &Subproblem) -> f64 {
        (subproblem.misfit + 2.0 * self.fit).max(f64::EPSILON * subproblem.misfit).sqrt()
    }

    /// The level that the problem asks for, as far as can be told here.
    fn goal(&self, subproblem: &Subproblem, level: f64) -> f64 {
        let Fit::Within(radius) = subproblem.fit else { return subproblem.fit.level() };
        let residual = self.residual(subproblem);
        // ‖r‖ grows as this power of the level: at most 1, and far less where most of r is out of reach.
        let power = (2.0 * self.response * (level / residual).powi(2)).min(1.0);
        level * (radius / residual).powf(power.recip()).min(2.0)
    }
}

/// Steps from δ = 0 and `level`. `least` steps take the aim's least work. It gives up once it has taken `limit` steps and
/// expects to need as many again.
pub fn descend(
    subproblem: &Subproblem,
    stepper: &mut Stepper,
    mut level: f64,
    mut aim: Aim,
    (least, limit): (f64, f64),
    control: &Control,
) -> Flow<Descent> {
    let mut best = stepper.origin(subproblem);
    let start = Value::at(subproblem, stepper, &best);
    let (mut value, mut point, mut subgradient) = (start, best.clone(), vec![0.0; subproblem.len()]);
    let mut span = VecDeque::new();
    let (mut first_violation, mut violation, mut is_done) = (None, 0.0, false);
    let (mut steps, mut expected) = (0, f64::INFINITY);
    while steps < MOST_STEPS && (steps as f64) < if expected < 2.0 * limit { 2.0 * limit } else { limit } {
        steps += 1;
        control.check()?;
        let goal = value.goal(subproblem, level);
        let floor = level.min(aim.floor * value.residual(subproblem) / start.residual(subproblem));
        if violation <= level || goal > level {
            level = goal.max(floor).max(FALL * level).min(level / FALL);
        }
        let mut next = point.clone();
        violation = stepper.step(subproblem, level, &mut next, &mut subgradient);
        let step = next.minus(&point);
        stepper.adapt(subproblem, &step);
        let next_value = Value::at(subproblem, stepper, &next);
        if !next_value.is_below(&value, level, subproblem.terms.len()) {
            span.clear();
            point = best.clone();
            continue;
        }
        (best, value) = (next, next_value);

        let goal = value.goal(subproblem, level);
        let error = violation + (level - goal).abs();
        let first = *first_violation.get_or_insert(error);
        expected = if error < first { steps as f64 * aim.reduction.ln() / (error / first).ln() } else { f64::INFINITY };
        let is_held = goal < level && level <= floor && violation <= (1.0 - FALL) * level;
        is_done = error <= aim.reduction * first;
        let is_enough = is_done && steps as f64 >= least;
        if is_held || is_enough || error <= aim.final_reduction * first {
            // A round must descend at the problem's own level, not only at this one.
            if subproblem.fit.radius().is_some() || value.is_below(&start, goal, subproblem.terms.len()) {
                return Ok(Descent { point: best, level, steps, is_done: true });
            }
            (level, aim.floor) = (goal, 0.0);
        }

        span.truncate(DEPTH - 1);
        span.push_front(step);
        let mut shift = minimum_over(&span, subproblem, stepper, level, &best, &subgradient);
        span[0].add(1.0, &shift);
        shift.add(1.0, &best);
        point = shift;
    }
    let is_done = is_done
        && (subproblem.fit.radius().is_some()
            || value.is_below(&start, subproblem.fit.level(), subproblem.terms.len()));
    Ok(Descent { point: best, level, steps, is_done })
}

/// The combination of `span` that minimises the smooth model of the objective around `point`.
fn minimum_over(
    span: &VecDeque<Point>,
    subproblem: &Subproblem,
    stepper: &Stepper,
    level: f64,
    point: &Point,
    subgradient: &[f64],
) -> Point {
    let (order, correlation) = (span.len(), difference(&subproblem.correlation, subgradient));
    let mut matrix = vec![0.0; order * order];
    for (j, step) in span.iter().enumerate() {
        let bent = subproblem.bend(level, &point.change, &step.change);
        for (i, other) in span.iter().enumerate().skip(j) {
            let bending = bent.as_ref().map_or(0.0, |bent| dot(bent, &other.change));
            matrix[j * order + i] = stepper.inner(other, step) + bending;
        }
    }
    let scale: Vec<f64> = (0..order).map(|j| cholesky::unit_scale(matrix[j * order + j])).collect();
    let slopes: Vec<f64> =
        span.iter().map(|step| dot(&step.change, &correlation) - stepper.inner(step, point)).collect();
    let mut shares = map_pairs(&slopes, &scale, |slope, scale| slope * scale);
    let mut shift = stepper.origin(subproblem);
    let mut factor = MatMut::from_column_major_slice_mut(&mut matrix, order, order);
    cholesky::scale_and_shift(factor.as_mut(), &scale, 0.0);
    if matches!(cholesky::factor(factor, rounding::GRAM, &Control::unlimited()), Ok(true)) {
        cholesky::forward_substitute(&matrix, order, &mut shares);
        cholesky::back_substitute(&matrix, order, &mut shares);
        span.iter().zip(shares).zip(scale).for_each(|((step, share), scale)| shift.add(share * scale, step));
    }
    shift
}
