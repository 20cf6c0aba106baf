//! The polish for hard complex problems: Newton's method on all entries at once, kept inside their cones by a barrier.
//!
//! The steps are Mehrotra's, from the centre of all cones, and the dual stays feasible.

mod cone;
mod matrix;
mod newton;
mod program;

use matrix::Matrix;
use newton::Newton;
use program::{Point, Program};
use qd::Quad;

use crate::linalg::vector::norm;
use crate::problem::{Fit, Problem};
use crate::proof::run::Run;
use crate::runtime::error::Flow;

const TYPICAL_ITERATIONS: f64 = 30.0;
const MAX_ITERATIONS: usize = 90;
/// The work of an iteration for each entry, apart from the matrix.
const CONE_COST: f64 = 1.2e5;
/// The radii that stand for an exact fit. Redundant rows need room for the rounding errors in y, and a large dual turns
/// that room into a gap.
const RADII: [f64; 2] = [1e-14, 1e-17];
const TO_BOUNDARY: f64 = 0.98;
const SHORTEST_STEP: f64 = 1e-3;
/// The relative gaps from which the zeros are clear enough to offer the point, and at which nothing more can be gained.
const CLEAR_GAP: f64 = 1e-12;
const FINAL_GAP: f64 = 1e-18;
/// A dual is close enough from this share of the tolerance on.
const EARLY_SHARE: f64 = 0.3;

/// The work of a typical run.
pub fn cost(problem: Problem) -> f64 {
    let (rows, entries) = (problem.operator.rows(), problem.operator.columns() / 2);
    let iteration = Matrix::gram_cost(rows, entries + rows / 6 + 200) + CONE_COST * entries as f64;
    TYPICAL_ITERATIONS * iteration + 2.0 * entries as f64 * problem.operator.column_cost()
}

pub fn solve(run: &Run) -> Flow {
    let program = Program::new(run)?;
    if program.costs.is_empty() {
        return Ok(());
    }
    if run.problem.fit != Fit::Exact {
        return follow(run, &program, run.problem.fit.radius()).map(drop);
    }
    for radius in RADII {
        if !follow(run, &program, Some(radius))? || run.is_settled() {
            break;
        }
    }
    Ok(())
}

/// Follows the central path and offers its end. Returns whether it came within the tolerance.
fn follow(run: &Run, program: &Program, radius: Option<f64>) -> Flow<bool> {
    let mut point = program.start(run.problem.y.len(), radius);
    // The first dual that is close enough keeps the widest distance from its bounds, and so survives rounding best.
    let mut early_dual: Option<Vec<f64>> = None;
    for _ in 0..MAX_ITERATIONS {
        run.step(|| (program.rounded_signal(run, &point, false), point.dual.rounded().to_vec()))?;
        let newton = Newton::new(run, program, &point)?;
        let (gap, objective) = (point.gap(), program.objective(run, &point));
        let error = (gap / objective).max(norm(newton.infeasibility.rounded()));
        if error <= EARLY_SHARE * run.tol {
            early_dual.get_or_insert_with(|| point.dual.rounded().to_vec());
        }
        let is_clear = error <= CLEAR_GAP;
        if error <= FINAL_GAP
            || (is_clear && offer(run, program.rounded_signal(run, &point, true), &point, &early_dual))
        {
            break;
        }
        let shifts: Vec<_> = point.cones.iter().map(|pair| pair.primal.iter().map(|value| -value).collect()).collect();
        let predictor = newton.direction(&shifts);
        let predicted = point.moved(point.longest_step(&predictor).min(1.0), &predictor).gap();
        let target = Quad::from((predicted / gap).powi(3).max(1e-4) * gap / point.cones.len() as f64);
        let cones = newton.scalings.iter().zip(&point.cones).zip(&predictor.cones);
        let shifts: Vec<_> =
            cones.map(|((scaling, pair), change)| scaling.corrected_shift(pair, change, target)).collect();
        let direction = newton.direction(&shifts);
        let step = (TO_BOUNDARY * point.longest_step(&direction)).min(1.0);
        let next = point.moved(step, &direction);
        if step < SHORTEST_STEP || !next.gap().is_normal() {
            break;
        }
        point = next;
    }
    for by_slack in [true, false] {
        offer(run, program.rounded_signal(run, &point, by_slack), &point, &early_dual);
    }
    Ok(early_dual.is_some())
}

/// Offers `x` with the point's dual and with the early one, and returns whether the problem is settled.
fn offer(run: &Run, x: Vec<f64>, point: &Point, early_dual: &Option<Vec<f64>>) -> bool {
    run.offer(x.clone(), point.dual.rounded()) || early_dual.as_ref().is_some_and(|dual| run.offer(x, dual))
}
