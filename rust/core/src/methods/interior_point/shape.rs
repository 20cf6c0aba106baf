//! Which side of the system is factored, and what an iteration then costs.

use super::program::{Defects, ERRORS, Program, SIGNAL};
use super::system::System;
use crate::linalg::blocks::Blocks;
use crate::linalg::vector::{dot, map_pairs};
use crate::operator::Operator;
use crate::operator::normal::NormalMatrix;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Up to this many rows, a careful run factors the other side than the quick run before it.
const FEW_ROWS: usize = 1000;
/// The work of one direction for each coordinate that has a piece, apart from the solve.
const COORDINATE_COST: f64 = 500.0;
/// In a tall system, the fit's stiffness stays this far above what the factor can resolve beside that of the transform.
const RESOLVED: f64 = 30.0;

pub fn system<'a>(program: &Program<'a>, careful: bool, control: &'a Control<'a>) -> Flow<System<'a>> {
    let (rows, [signal, errors]) = (program.rows, program.sides.each_ref().map(|side| &side.groups));
    let is_tall = rows.transform.is_some() || (rows.rows() > rows.columns() && !(careful && rows.rows() <= FEW_ROWS));
    let normal = if is_tall {
        NormalMatrix::of_columns(rows.transform, rows.operator, [errors, signal], control)?
    } else {
        NormalMatrix::of_rows(rows.operator, signal, control)?
    };
    Ok(System::new(rows, normal, is_tall, control))
}

pub fn factor_cost(program: &Program, system: &System) -> f64 {
    system.normal.cost(&program.sides[if system.is_tall { ERRORS } else { SIGNAL }].groups)
}

/// The work of one direction, with one solve.
pub fn direction_cost(program: &Program, system: &System) -> f64 {
    let coordinates: usize = program.sides.iter().filter(|side| !side.pieces.is_empty()).map(|side| side.len()).sum();
    system.solve_cost() + program.rows.cost() + COORDINATE_COST * coordinates as f64 + 2e4
}

/// What a tall system adds to the response of each error. Both kinds are proximal terms on the dual.
///
/// An exact row gets that of a part whose slack is of its dual's size. A row of the transform gets enough not to drown a
/// squared fit or a noise bound in rounding errors.
pub fn give(program: &Program, system: &System, errors: &Blocks, defects: &Defects) -> Vec<f64> {
    if !system.is_tall {
        return Vec::new();
    }
    let (side, product) = (&program.sides[ERRORS], defects.mean_product);
    let sizes = map_pairs(&program.dual, &side.norms, |dual, norm| dual * dual + norm * norm);
    let mut give =
        map_pairs(&side.costs, &sizes, move |cost, size| if cost.is_finite() { 0.0 } else { product / size });
    let middle = program.rows.middle();
    if middle > 0 && (program.is_quadratic || errors.span.is_some()) {
        let norms = &program.sides[SIGNAL].norms;
        let least = RESOLVED * system.normal.shift() * errors.diagonal[middle] * norms.len() as f64 / dot(norms, norms);
        give[..middle].iter_mut().zip(&side.norms).for_each(|(give, norm)| *give += least / (norm * norm));
    }
    give
}
