//! Semismooth Newton on the dual of a problem with a ridge (Butler, Reeds and Dawson, 1981).
//!
//! A dual v gives the point x = shrink(Aᵀv) / ridge, and the gap between the two is ½‖g‖² for the gradient g = y − v −
//! A x. The dual has as many unknowns as A has rows, so the size of the support does not matter. A small ridge is
//! approached from above, since Newton's method would otherwise change the support by a few entries a step.

mod hessian;

use hessian::Hessian;

use super::algorithm::{Algorithm, Step, WorkEstimate};
use crate::linalg::vector::{axpy, difference, dot, map_pairs, scaled};
use crate::problem::Problem;
use crate::proof::run::Run;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

/// The first ridge, as a share of ‖A‖², and the factor from each to the next.
const FIRST_RIDGE: f64 = 1e-3;
const FALL: f64 = 0.2;
/// A ridge on the way is left after a step that promised to gain less than this share of the objective.
const LOOSE_GAIN: f64 = 0.01;
/// A start with this relative gap is near enough to need no larger ridge.
const NEAR_GAP: f64 = 1.0;
/// The gap is the square of an error in x, so the last ridge is solved to this share of the tolerance.
const FINAL_SHARE: f64 = 1e-4;
/// Typical steps for each ridge, and those after which it is taken to be stuck.
const TYPICAL_STEPS: f64 = 3.0;
const PATIENCE: usize = 100;
/// The line search ends when it knows the length this well, or after some tries.
const LENGTH_ACCURACY: f64 = 0.05;
const MAX_TRIES: usize = 30;

/// Whether the dual is smooth: there is a ridge, and no term is free of it.
pub fn applies(problem: Problem) -> bool {
    problem.ridge > 0.0 && problem.penalty.smallest_weight() > 0.0
}

pub fn start<'a>(run: Run<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    let Problem { operator, y, ridge, .. } = run.problem;
    let correlation = operator.adjoint(y);
    let size = dot(&correlation, &correlation).max(1.0);
    let mut newton = DualNewton {
        run,
        hessian: Hessian::new(run.problem, size)?,
        ridge,
        dual: run.best_dual().unwrap_or_else(|| vec![0.0; y.len()]),
        correlation,
        steps: 0,
        last_work: 0.0,
    };
    newton.correlation = operator.adjoint(&newton.dual);
    let (_, gradient, objective) = newton.gradient();
    if 0.5 * dot(&gradient, &gradient) > NEAR_GAP * objective {
        newton.ridge = ridge.max(FIRST_RIDGE * size);
    }
    newton.last_work = newton.hessian.cost(ridge);
    Ok(Box::new(newton))
}

pub fn expected_work(problem: Problem, _: &Control) -> Flow<WorkEstimate> {
    let next_step = Hessian::new(problem, 1.0)?.cost(problem.ridge) + vector_cost(problem);
    Ok(WorkEstimate { next_step, remaining: Some(steps_to(problem.ridge, FIRST_RIDGE) * next_step) })
}

fn steps_to(goal: f64, ridge: f64) -> f64 {
    TYPICAL_STEPS * (2.0 + (goal / ridge).log(FALL).max(0.0))
}

fn vector_cost(problem: Problem) -> f64 {
    2.0 * problem.operator.cost() + rates::BOOKKEEPING * problem.operator.columns() as f64
}

struct DualNewton<'a> {
    run: Run<'a>,
    hessian: Hessian<'a>,
    /// The ridge on the way to the problem's.
    ridge: f64,
    dual: Vec<f64>,
    /// Aᵀv, by recurrence, so that later steps make up for the rounding errors that 1 / ridge magnifies.
    correlation: Vec<f64>,
    /// Steps at this ridge.
    steps: usize,
    last_work: f64,
}

impl DualNewton<'_> {
    /// ridge · x for these correlations.
    fn shrunk(&self, mut correlation: Vec<f64>) -> Vec<f64> {
        self.run.problem.penalty.shrink(&mut correlation, self.run.problem.fit.level());
        correlation
    }

    fn signal(&self) -> Vec<f64> {
        scaled(&self.shrunk(self.correlation.clone()), self.ridge.recip())
    }

    /// x, g, and the objective with v for the residual.
    fn gradient(&self) -> (Vec<f64>, Vec<f64>, f64) {
        let (problem, x) = (self.run.problem, self.signal());
        let gradient = difference(&problem.residual(&x), &self.dual);
        let squares = dot(&self.dual, &self.dual) + self.ridge * dot(&x, &x);
        let objective = 0.5 * squares + problem.fit.level() * problem.penalty.value(&x);
        (x, gradient, objective)
    }

    /// The length, up to 1, at which the dual stops rising along `direction`. Its slope there falls with the length,
    /// and the root is found by regula falsi in the Illinois form.
    fn search(&self, direction: &[f64], image: &[f64], first_slope: f64) -> f64 {
        let (curvature, before) = (dot(direction, direction), self.shrunk(self.correlation.clone()));
        let slope = |length: f64| {
            let moved = self.shrunk(map_pairs(&self.correlation, image, move |c, change| c + length * change));
            first_slope - length * curvature - dot(image, &difference(&moved, &before)) / self.ridge
        };
        let (mut other, mut last) = ((0.0_f64, first_slope), (1.0_f64, slope(1.0)));
        for _ in 0..MAX_TRIES {
            if (last.0 - other.0).abs() <= LENGTH_ACCURACY * last.0 || last.1 * other.1 >= 0.0 {
                break;
            }
            let length = (other.0 * last.1 - last.0 * other.1) / (last.1 - other.1);
            let next = (length, slope(length));
            other = if next.1 * last.1 < 0.0 { last } else { (other.0, 0.5 * other.1) };
            last = next;
        }
        last.0
    }
}

impl Algorithm for DualNewton<'_> {
    fn step(&mut self) -> Flow<Step> {
        let (run, goal) = (self.run, self.run.problem.ridge);
        run.step(|| (self.signal(), self.dual.clone()))?;
        let (x, gradient, objective) = self.gradient();
        let gap = 0.5 * dot(&gradient, &gradient) / objective;
        self.steps += 1;
        if (self.ridge == goal && gap <= FINAL_SHARE * run.tol) || gap.is_nan() || self.steps > PATIENCE {
            return Ok(Step::Ended);
        }
        let (direction, work) = self.hessian.solve(&x, self.ridge, &gradient, gap, run.control)?;
        let (image, slope) = (run.problem.operator.adjoint(&direction), dot(&direction, &gradient));
        if slope > 0.0 {
            let length = self.search(&direction, &image, slope);
            axpy(&mut self.dual, length, &direction);
            axpy(&mut self.correlation, length, &image);
        } else if self.ridge == goal {
            return Ok(Step::Ended);
        }
        if self.ridge > goal && 0.5 * slope <= LOOSE_GAIN * objective {
            (self.ridge, self.steps) = (goal.max(FALL * self.ridge), 0);
        }
        self.last_work = work;
        Ok(Step::Took(work + vector_cost(run.problem)))
    }

    fn offer(&mut self) {
        self.run.offer(self.signal(), &self.dual);
    }

    fn work_estimate(&self) -> WorkEstimate {
        let next_step = self.last_work + vector_cost(self.run.problem);
        let steps = steps_to(self.run.problem.ridge, self.ridge).max(0.5 * self.steps as f64);
        WorkEstimate { next_step, remaining: Some(steps * next_step) }
    }
}
