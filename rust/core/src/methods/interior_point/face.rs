//! Projection on the optimal face (after Mehrotra and Ye, 1993), which ends the method with exact zeros.
//!
//! It puts the coordinates that are not basic at rest and moves the others until B x + e = b, then moves u until the
//! basic ones have the correlations that they must. Both moves are least squares weighted by the responses. Those are
//! tiny off the face, so the iteration's own factor solves them by iterative refinement. The face may have any size and
//! rank, so this also serves when the optimum has m nonzeros or is not unique.

use super::newton::Newton;
use super::pieces::{Face, Offsets, map_many};
use super::program::{Direction, ERRORS, Program, SIGNAL};
use super::system::{Accuracy, MAX_REFINEMENTS};
use crate::linalg::rounding;
use crate::linalg::vector::{axpy, difference, map_pairs, max_abs, norm, update};
use crate::polish::ties::Ties;
use crate::proof::run::BlockRun;
use crate::runtime::error::Flow;

/// Beyond this share of the tolerance, further iterations show no more of the face.
pub const WELL_WITHIN: f64 = 0.01;
/// Refinement stops when the error falls by less than this factor.
const CONTRACTION: f64 = 0.3;
/// An entry that the projection shrinks by this factor belongs to the zeros.
const VANISHED: f64 = 1e-6;

/// The face that a direction heads for.
pub struct Guess {
    pub faces: [Face; 2],
    /// Those of its equations on x that can hold exactly, if rows state some.
    ties: Option<Ties>,
}

impl Guess {
    pub fn new(newton: &Newton, direction: &Direction) -> Self {
        let program = newton.program;
        let mut faces = program.sides.each_ref().map(|side| Face {
            basic: vec![0.0; side.len()],
            rests: side.origin.clone(),
            correlations: vec![f64::NAN; side.len()],
        });
        program.pieces().zip(&direction.pairs).for_each(|((at, piece), pair)| piece.mark_face(pair, &mut faces[at]));
        let rests =
            |face: &Face| map_pairs(&face.basic, &face.rests, |basic, at| if basic > 0.0 { f64::NAN } else { at });
        let rows = newton.system.normal.sparse_part().filter(|_| program.layout.has_penalty_rows);
        let ties = rows.map(|rows| {
            // The data are met only to rounding, and must not overrule a zero.
            let targets = difference(&program.data, &rests(&faces[ERRORS]));
            Ties::new(rests(&faces[SIGNAL]), rows, &targets[..program.layout.last_start()])
        });
        Self { faces, ties }
    }

    /// The current values of one side, with those that are not basic at rest.
    pub fn restricted(&self, program: &Program, side: usize) -> Vec<f64> {
        let (values, face) = (program.sides[side].values(), &self.faces[side]);
        let mut values = map_many(
            [&values, &face.basic, &face.rests],
            |[value, basic, rest]| if basic > 0.0 { value } else { rest },
        );
        self.ties.iter().filter(|_| side == SIGNAL).for_each(|ties| ties.project(&mut values));
        values
    }

    /// The x on the face, unless the face is too small to meet the rows.
    pub fn signal(&self, run: &BlockRun, newton: &Newton) -> Flow<Option<Vec<f64>>> {
        let (program, start) = (newton.program, self.restricted(newton.program, SIGNAL));
        let mut values = [&start[..], &self.restricted(program, ERRORS)].concat();
        let improved = |values: &[f64], residual: &[f64]| {
            let offsets = program.sides.each_ref().map(|side| Offsets::zeros(side.len()));
            let changes = newton.system.solve(residual, offsets, Accuracy::ANY).values;
            let on_face = |side: usize| {
                map_pairs(
                    &changes[side],
                    &self.faces[side].basic,
                    |change, basic| if basic > 0.0 { change } else { 0.0 },
                )
            };
            let mut next = [SIGNAL, ERRORS].map(on_face).concat();
            axpy(&mut next, 1.0, values);
            self.ties.iter().for_each(|ties| ties.project(&mut next[..start.len()]));
            next
        };
        let residual = |values: &[f64]| program.residual(&values[..start.len()], &values[start.len()..]);
        let error = refine(run, &mut values, residual, norm, improved)?;
        // Entries too tiny to tell from zero are waited for, but not far beyond the tolerance.
        let is_late = newton.defects.error <= WELL_WITHIN * run.tol;
        if error > if is_late { run.tol } else { (100.0 * run.noise).min(0.1 * run.tol) } {
            return Ok(None);
        }
        Ok(Some(map_many([&values[..start.len()], &start, &program.sides[SIGNAL].origin], |[x, start, origin]| {
            if (x - origin).abs() > (VANISHED * (start - origin).abs()).max(rounding::ENTRY) { x } else { origin }
        })))
    }

    /// The u that has the correlations of the face.
    pub fn dual(&self, run: &BlockRun, newton: &Newton) -> Flow<Vec<f64>> {
        dual(run, newton, self.faces.each_ref().map(|face| &face.correlations[..]))
    }
}

/// The u that is uncorrelated with the free coordinates.
pub fn dual_off_free_columns(run: &BlockRun, newton: &Newton) -> Flow<Vec<f64>> {
    let [signal, errors] = newton.program.sides.each_ref().map(|side| {
        let mut correlations = vec![f64::NAN; side.len()];
        side.free.iter().for_each(|&j| correlations[j] = 0.0);
        correlations
    });
    dual(run, newton, [&signal, &errors])
}

/// The u that has these `correlations` on the two sides, where they are not NaN.
fn dual(run: &BlockRun, newton: &Newton, correlations: [&[f64]; 2]) -> Flow<Vec<f64>> {
    let (program, mut dual) = (newton.program, newton.program.dual.clone());
    let excess = |dual: &[f64]| {
        let beyond = |correlation: f64, wanted: f64| if wanted.is_nan() { 0.0 } else { correlation - wanted };
        let on_signal = map_pairs(&program.rows.adjoint(dual), correlations[SIGNAL], beyond);
        [on_signal, map_pairs(dual, correlations[ERRORS], beyond)].concat()
    };
    let improved = |dual: &[f64], excess: &[f64]| {
        let (signal, errors) = excess.split_at(program.rows.columns());
        let offsets = [signal, errors]
            .map(|correlations| Offsets { values: vec![0.0; correlations.len()], correlations: correlations.to_vec() });
        let [_, change] = newton.system.solve(&vec![0.0; errors.len()], offsets, Accuracy::ANY).correlations;
        map_pairs(dual, &change, |dual, change| dual + change)
    };
    let unit = max_abs(&dual).min(1.0);
    refine(run, &mut dual, excess, |excess| max_abs(excess) / unit, improved)?;
    // A row inside its interval bounds nothing, and may have an infinite end.
    update(&mut dual, correlations[ERRORS], |dual, wanted| if wanted == 0.0 { 0.0 } else { dual });
    Ok(dual)
}

/// Replaces `values` by `improved(values, their defect)` while that pays, and returns the size of the last defect.
fn refine(
    run: &BlockRun,
    values: &mut Vec<f64>,
    defect: impl Fn(&[f64]) -> Vec<f64>,
    size: impl Fn(&[f64]) -> f64,
    improved: impl Fn(&[f64], &[f64]) -> Vec<f64>,
) -> Flow<f64> {
    let mut current = defect(values);
    for _ in 0..MAX_REFINEMENTS {
        run.control.check()?;
        let error = size(&current);
        if error <= rounding::ENTRY {
            break;
        }
        let next = improved(values, &current);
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
