//! Projection on the optimal face (after Mehrotra and Ye, 1993), which ends the method with exact zeros.
//!
//! It puts the coordinates that are not basic at rest and moves the others until B x + e = b, then moves u until the
//! basic ones have the correlations that they must. Both moves are least squares weighted by the responses. Those are
//! tiny off the face, so the iteration's own factor solves them by iterative refinement. The face may have any size and
//! rank, so this also serves when the optimum has m nonzeros or is not unique.

use super::newton::Newton;
use super::pieces::{Face, Offsets, map_many};
use super::program::{Direction, ERRORS, Program, SIGNAL};
use crate::linalg::vector::{axpy, map_pairs, max_abs, norm, update};
use crate::operator::Operator;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

const REFINEMENTS: usize = 10;
/// Refinement stops when the error falls by less than this factor.
const CONTRACTION: f64 = 0.3;
const FULL_ACCURACY: f64 = 1e-15;
/// An entry that the projection shrinks by this factor belongs to the zeros.
const VANISHED: f64 = 1e-6;

/// The face that `direction` heads for.
pub fn guess(program: &Program, direction: &Direction) -> [Face; 2] {
    let mut faces = program.sides.each_ref().map(|side| {
        let zeros = vec![0.0; side.len()];
        Face { basic: zeros.clone(), rests: zeros, correlations: vec![f64::NAN; side.len()] }
    });
    program.pieces().zip(&direction.pairs).for_each(|((side, piece), pair)| piece.mark_face(pair, &mut faces[side]));
    faces
}

/// The current values of one side, with those that are not basic at rest.
pub fn restricted(program: &Program, faces: &[Face; 2], side: usize) -> Vec<f64> {
    let (values, face) = (program.sides[side].values(), &faces[side]);
    map_many([&values, &face.basic, &face.rests], |[value, basic, rest]| if basic > 0.0 { value } else { rest })
}

/// The x on the face, unless the face is too small to meet the rows.
pub fn signal(run: &Run, newton: &Newton, faces: &[Face; 2]) -> Flow<Option<Vec<f64>>> {
    let (program, start) = (newton.program, restricted(newton.program, faces, SIGNAL));
    let mut values = [&start[..], &restricted(program, faces, ERRORS)].concat();
    let correction = |residual: &[f64]| {
        let offsets = program.sides.each_ref().map(|side| Offsets::zeros(side.len()));
        let changes = newton.system.solve(residual, offsets, f64::INFINITY).values;
        let on_face = |side: usize| {
            map_pairs(&changes[side], &faces[side].basic, |change, basic| if basic > 0.0 { change } else { 0.0 })
        };
        [SIGNAL, ERRORS].map(on_face).concat()
    };
    let residual = |values: &[f64]| program.residual(&values[..start.len()], &values[start.len()..]);
    let error = refine(run, &mut values, residual, norm, correction)?;
    // Entries too tiny to tell from zero are waited for, but not far beyond the tolerance.
    let is_late = newton.defects.error <= 0.01 * run.tol;
    if error > if is_late { run.tol } else { (100.0 * run.noise).min(0.1 * run.tol) } {
        return Ok(None);
    }
    values.truncate(start.len());
    update(
        &mut values,
        &start,
        |x, start| if x.abs() > VANISHED * start.abs() && x.abs() > FULL_ACCURACY { x } else { 0.0 },
    );
    Ok(Some(values))
}

/// The u that is uncorrelated with the free coordinates.
pub fn dual_off_free_columns(run: &Run, newton: &Newton) -> Flow<Vec<f64>> {
    let [signal, errors] = newton.program.sides.each_ref().map(|side| {
        let mut correlations = vec![f64::NAN; side.len()];
        side.free.iter().for_each(|&j| correlations[j] = 0.0);
        correlations
    });
    dual(run, newton, [&signal, &errors])
}

/// The u that has these `correlations` on the two sides, where they are not NaN.
pub fn dual(run: &Run, newton: &Newton, correlations: [&[f64]; 2]) -> Flow<Vec<f64>> {
    let (program, mut dual) = (newton.program, newton.program.dual.clone());
    let excess = |dual: &[f64]| {
        let beyond = |correlation: f64, wanted: f64| if wanted.is_nan() { 0.0 } else { correlation - wanted };
        let on_signal = map_pairs(&program.rows.adjoint(dual), correlations[SIGNAL], beyond);
        [on_signal, map_pairs(dual, correlations[ERRORS], beyond)].concat()
    };
    let correction = |excess: &[f64]| {
        let (signal, errors) = excess.split_at(program.rows.columns());
        let offsets = [signal, errors]
            .map(|correlations| Offsets { values: vec![0.0; correlations.len()], correlations: correlations.to_vec() });
        let [_, change] = newton.system.solve(&vec![0.0; errors.len()], offsets, f64::INFINITY).correlations;
        change
    };
    let unit = max_abs(&dual).min(1.0);
    refine(run, &mut dual, excess, |excess| max_abs(excess) / unit, correction)?;
    // A row inside its interval bounds nothing, and may have an infinite end.
    update(&mut dual, correlations[ERRORS], |dual, wanted| if wanted == 0.0 { 0.0 } else { dual });
    Ok(dual)
}

/// Adds `correction(defect(values))` to `values` while that pays, and returns the size of the last defect.
fn refine(
    run: &Run,
    values: &mut Vec<f64>,
    defect: impl Fn(&[f64]) -> Vec<f64>,
    size: impl Fn(&[f64]) -> f64,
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
