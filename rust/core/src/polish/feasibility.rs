//! Moves a point towards the constraint by conjugate gradients, which needs no factorisation.

use crate::linalg::rounding;
use crate::linalg::vector::{axpy, dot, map_pairs, norm, sphere_crossings, update};
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// Changes `x` a little so that it meets the constraint, or else has the least residual. Returns the residual.
///
/// Takes at most `steps` steps, and none under a sign constraint, which conjugate gradients cannot respect.
pub fn restore(run: &Run, x: &mut [f64], steps: usize) -> Flow<Vec<f64>> {
    let (operator, penalty) = (run.problem.operator, run.problem.penalty);
    let mut residual = run.problem.residual(x);
    let radius = run.problem.fit.radius().unwrap_or(f64::INFINITY).max(run.noise);
    // Orthogonal rows reach any residual in one step, once they are weighted to equal norms.
    let excludes = run.problem.analysis.is_none() && !penalty.allows_all();
    let spectrum = run.spectrum().filter(|_| !excludes);
    let weighted = |r: &[f64]| spectrum.map_or_else(|| r.to_vec(), |spectrum| map_pairs(r, spectrum, |r, s| r / s));
    let (mut direction, mut previous) = (vec![0.0; x.len()], f64::INFINITY);
    for _ in 0..steps {
        if norm(&residual) <= radius || run.problem.is_nonnegative() {
            break;
        }
        run.control.check()?;
        let mut gradient = operator.adjoint(&weighted(&residual));
        if excludes {
            penalty.clip(&mut gradient);
        }
        let square = dot(&gradient, &gradient);
        if square.sqrt() <= rounding::SOLVE * norm(&residual) || !square.is_finite() {
            break;
        }
        update(&mut direction, &gradient, |direction, gradient| gradient + square / previous * direction);
        let image = operator.forward(&direction);
        let full = square / dot(&image, &weighted(&image));
        let crossing = sphere_crossings(&residual, &image, radius).filter(|_| radius > run.noise);
        let step = crossing.map_or(full, |(_, back)| full.min(-back));
        axpy(x, step, &direction);
        axpy(&mut residual, -step, &image);
        if step < full {
            break;
        }
        previous = square;
    }
    Ok(residual)
}
