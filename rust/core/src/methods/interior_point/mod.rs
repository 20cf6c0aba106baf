//! Mehrotra's predictor–corrector method (1992) on the linear program of basis pursuit, with x = x⁺ − x⁻.
//!
//! The absolute fit is basis pursuit on [A I]. The polish is tried on the way, so easy problems stop early.

mod face;
mod newton;
mod program;

use newton::Newton;
use program::{Point, Program};

use crate::finish::polish::{self, Vertex};
use crate::linalg::vector::{nonzeros, norm};
use crate::operator::normal::NormalMatrix;
use crate::operator::support::Support;
use crate::operator::with_slack::WithSlack;
use crate::problem::Fit;
use crate::proof::run::Run;
use crate::runtime::error::Flow;
use crate::runtime::memory;

const MAX_ITERATIONS: usize = 200;
/// Iterations without progress after which the method gives up.
const PATIENCE: usize = 12;
/// The error from which the optimal face may be known, and the one at which nothing more can be gained.
const FACE_ERROR: f64 = 1e-4;
const FINAL_ERROR: f64 = 1e-14;
/// The share of an iteration's work that a polish on the way may take.
const POLISH_SHARE: f64 = 0.15;
/// Fewer conjugate-gradient steps than this solve not even the first systems.
const USEFUL_STEPS: usize = 50;
/// Vectors of the length of x and of y that an iteration holds at once.
const WORKING_VECTORS: f64 = 48.0;
/// A dual of this norm may be a ray.
const RAY_NORM: f64 = 1e11;

pub fn solve(run: &Run) -> Flow {
    let mut normal = NormalMatrix::new(run.problem.operator, run.control)?;
    let operator = run.problem.operator;
    memory::ensure(
        WORKING_VECTORS * (operator.rows() + operator.columns()) as f64,
        "the interior-point method's vectors",
    )?;
    let with_slack = WithSlack(run.problem.operator);
    let program = Program::new(run, &with_slack);
    let mut point = Point::start(run, &program, &mut normal)?;
    let outcome = iterate(run, &program, &mut normal, &mut point);
    if !run.is_settled() {
        run.offer(program.signal(&point), &point.dual);
    }
    outcome
}

fn iterate(run: &Run, program: &Program, normal: &mut NormalMatrix, point: &mut Point) -> Flow {
    let cost = NormalMatrix::cost(run.problem.operator, run.control)?;
    let (mut least_error, mut idle) = (f64::INFINITY, 0);
    let mut best_face = None;
    // With orthogonal rows, the first normal matrices are so well conditioned that conjugate gradients beat factoring.
    let affordable_steps = (cost / (4.0 * run.problem.operator.cost())) as usize;
    let mut steps =
        Some(affordable_steps).filter(|&steps| steps >= USEFUL_STEPS && run.spectrum().is_some() && !run.careful);
    for iteration in 1..=MAX_ITERATIONS {
        run.step(|| (program.signal(point), point.dual.clone()))?;
        let Some(newton) = Newton::new(program, point, normal, steps, run.control)? else { break };
        let predictor = newton.predictor();
        let error = newton.error();
        if error <= FACE_ERROR && steps.is_none() {
            let basic = predictor.basic_entries(program, point);
            if face::project(run, &newton, &basic)? {
                return Ok(());
            }
            if error < least_error {
                best_face = Some((face::restricted(program, point, &basic), point.dual.clone()));
            }
        }
        idle = if error < 0.9 * least_error { 0 } else { idle + 1 };
        least_error = least_error.min(error);
        if error <= FINAL_ERROR || idle > PATIENCE {
            break;
        }
        let direction = newton.corrector(&predictor, cost);
        // Each iteration needs about half as many steps again as the one before.
        steps = steps.filter(|steps| newton.steps_left() > Some(steps / 3) && error > FACE_ERROR);
        point.advance(&direction);

        if run.problem.fit == Fit::Exact {
            let x = program.signal(point);
            if (iteration.is_power_of_two() && try_sparse_vertex(run, &x, &point.dual, POLISH_SHARE * cost)?)
                || (norm(&point.dual) > RAY_NORM && run.offer_ray(x, &point.dual))
            {
                return Ok(());
            }
        }
    }
    let Some((x, dual)) = best_face else { return Ok(()) };
    // The normal equations lose the tiniest entries of x, which the residual of the others still shows.
    let budget = 20.0 * cost + 1e10;
    if run.problem.fit == Fit::Exact
        && Support::cost(run.problem.operator, nonzeros(&x).len()) <= budget
        && let Some(mut vertex) = Vertex::complete(run, polish::support_of(run, &x, usize::MAX)?, 1.0, budget)?
    {
        vertex.prove(run, &dual, budget)?;
    }
    run.offer(x, &dual);
    Ok(())
}

/// Tries whether the largest entries of `x` already explain y, and returns whether that settles the problem.
fn try_sparse_vertex(run: &Run, x: &[f64], dual: &[f64], budget: f64) -> Flow<bool> {
    let size = polish::affordable_size(run, budget).min(run.problem.operator.rows().div_ceil(3));
    let vertex = Vertex::on(run, polish::support_of(run, x, size)?)?;
    vertex.map_or(Ok(false), |mut vertex| vertex.prove(run, dual, 4.0 * budget))
}
