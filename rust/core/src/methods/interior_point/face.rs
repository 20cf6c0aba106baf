//! Projection on the optimal face (after Mehrotra and Ye, 1993), which ends the method with exact zeros.
//!
//! Given the basic entries B, it zeroes the others and moves x_B until A x = y, then moves v until A_Bᵀ v = c ∘ sign(x_B).
//! Both moves are least squares weighted by D_B. D is tiny off B, so the iteration's own factor solves them by iterative
//! refinement. B may have any size and rank, so this also serves when the optimum has m nonzeros or is not unique.

use super::newton::Newton;
use super::program::{Point, Program};
use crate::linalg::vector::{axpy, difference, map_pairs, max_abs, norm, update};
use crate::proof::run::Run;
use crate::runtime::error::Flow;

const REFINEMENTS: usize = 10;
/// Refinement stops when the error falls by less than this factor.
const CONTRACTION: f64 = 0.3;
const FULL_ACCURACY: f64 = 1e-15;
/// An entry that the projection shrinks by this factor belongs to the zeros.
const VANISHED: f64 = 1e-6;

/// The x of `point` with its nonbasic entries zeroed.
pub fn restricted(program: &Program, point: &Point, basic: &[f64]) -> Vec<f64> {
    map_pairs(&program.signal(point), basic, |x, basic| x * basic)
}

/// Projects the point on the face of the `basic` entries, and returns whether that settles the problem.
pub fn project(run: &Run, newton: &Newton, basic: &[f64]) -> Flow<bool> {
    let (program, operator) = (newton.program, newton.program.operator);
    let weights = map_pairs(&newton.weights, basic, |weight, basic| weight * basic);
    let weighted = |values: &[f64]| map_pairs(values, &weights, |value, weight| value * weight);

    let start = restricted(program, newton.point, basic);
    let mut x = start.clone();
    let primal_error = refine(
        run,
        &mut x,
        |x| difference(program.y, &operator.forward(x)),
        norm,
        |residual| weighted(&operator.adjoint(&newton.normal.solve(residual))),
    )?;
    // Entries too tiny to tell from zero are waited for, but not far beyond the tolerance.
    let wanted_error = if newton.error() <= 0.01 * run.tol { run.tol } else { (100.0 * run.noise).min(0.1 * run.tol) };
    if primal_error > wanted_error {
        return Ok(false);
    }
    update(
        &mut x,
        &start,
        |x, start| if x.abs() > VANISHED * start.abs() && x.abs() > FULL_ACCURACY { x } else { 0.0 },
    );

    let parts = program.distribute(&start);
    let signed_costs = parts.iter().zip(program.signs.iter().zip(&program.costs));
    let wanted =
        program.collect(signed_costs.map(|(&part, (sign, cost))| if part > 0.0 { sign * cost } else { 0.0 }), &[]);
    let mut dual = newton.point.dual.clone();
    let defect =
        |v: &[f64]| map_pairs(&difference(&wanted, &operator.adjoint(v)), basic, |defect, basic| defect * basic);
    refine(run, &mut dual, defect, max_abs, |defect| newton.normal.solve(&operator.forward(&weighted(defect))))?;
    Ok(run.offer(x.clone(), &dual) || (newton.error() <= run.tol && run.offer(x, &newton.point.dual)))
}

/// Adds `correction(defect(values))` to `values` while that pays, and returns the size of the last defect.
fn refine(
    run: &Run,
    values: &mut Vec<f64>,
    defect: impl Fn(&[f64]) -> Vec<f64>,
    size: fn(&[f64]) -> f64,
    correction: impl Fn(&[f64]) -> Vec<f64>,
) -> Flow<f64> {
    let mut current = defect(values);
    for _ in 0..REFINEMENTS {
        run.control.check()?;
        let error = size(&current);
        if error <= FULL_ACCURACY {
            break;
        }
        let mut next = correction(&current);
        axpy(&mut next, 1.0, values);
        let next_defect = defect(&next);
        let ratio = size(&next_defect) / error;
        if ratio < 1.0 {
            (*values, current) = (next, next_defect);
        }
        if ratio.is_nan() || ratio > CONTRACTION {
            break;
        }
    }
    Ok(size(&current))
}
