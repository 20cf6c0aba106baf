//! Which side of the system is factored, and what an iteration then costs.

use super::pieces::map_many;
use super::program::{Defects, ERRORS, Program, SIGNAL};
use super::system::System;
use crate::factor::normal::{NARROW_BAND, NormalMatrix};
use crate::linalg::blocks::Blocks;
use crate::linalg::vector::{max_pairs, nonzeros, scatter, update};
use crate::operator::Operator;
use crate::problem::{Fit, Problem};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Up to this many rows, a careful run factors the other side than the quick run before it.
const FEW_ROWS: usize = 1000;
/// Up to this many unknowns, the analysis of a sparse normal matrix takes no time to speak of.
const SMALL_PICTURE: usize = 4096;
/// The work of one direction for each coordinate that has a piece, apart from the solve.
const COORDINATE_COST: f64 = 500.0;
/// In a tall system, the fit's stiffness stays this far above what the factor can resolve beside that of the transform.
const RESOLVED: f64 = 30.0;

pub fn system<'a>(program: &Program<'a>, careful: bool, control: &'a Control<'a>) -> Flow<System<'a>> {
    let (rows, [signal, errors]) = (program.rows, program.sides.each_ref().map(|side| &side.groups));
    let is_tall = rows.transform.is_some() || (rows.rows() > rows.columns() && !(careful && rows.rows() <= FEW_ROWS));
    let mut normal = if is_tall {
        NormalMatrix::of_columns(rows.transform, rows.operator, [errors, signal], control)?
    } else {
        NormalMatrix::of_rows(rows.operator, signal, control)?
    };
    // In a tall system, exact rows span too many scales from the start.
    normal.allow_single(!careful && !is_tall);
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
/// An exact row gets that of a part whose slack is of its dual's size. A row of the transform gets enough not to drown
/// a squared fit or a noise bound in rounding errors.
pub fn regularisation(program: &Program, system: &System, errors: &Blocks, defects: &Defects) -> Vec<f64> {
    if !system.is_tall {
        return Vec::new();
    }
    let (side, product) = (&program.sides[ERRORS], defects.mean_product);
    let largest_cost =
        max_pairs(&side.costs, &side.norms, |cost, norm| if cost.is_finite() { cost / norm } else { 0.0 });
    let typical = if largest_cost > 0.0 { largest_cost } else { 1.0 };
    let mut regularisation = map_many([&side.costs, &program.dual, &side.norms], move |[cost, dual, norm]| {
        if cost.is_finite() { 0.0 } else { product / (dual * dual + (typical * norm).powi(2)) }
    });
    let (middle, operator) = (program.rows.middle(), program.rows.operator);
    if middle > 0 && matches!(program.fit, Fit::Within(_) | Fit::Squared(_)) {
        let fit = errors.diagonal[middle] * operator.columns() as f64 / operator.rows() as f64;
        let least = RESOLVED * system.normal.shift() * fit;
        update(&mut regularisation[..middle], &side.norms[..middle], move |regularisation, norm| {
            regularisation + least / (norm * norm)
        });
    }
    regularisation
}

/// For a large picture, a rough cost of a factorisation. Finding the true one would take longer than other methods do.
pub fn picture_cost(problem: Problem) -> Option<f64> {
    let (transform, order) = (problem.analysis?.transform.operator(), problem.operator.columns());
    if order <= SMALL_PICTURE {
        return None;
    }
    let column = transform.adjoint(&transform.forward(&scatter(order, &[order / 2], &[1.0])));
    let (neighbours, order) = (nonzeros(&column), order as f64);
    let bandwidth = neighbours.last().map_or(0, |last| (last - neighbours[0]) / 2);
    let rows = problem.operator.rows() as f64;
    if neighbours.len() as f64 > order.sqrt() {
        return Some(order * order * (order / 5.0 + 0.6 * (rows + transform.rows() as f64)));
    }
    // A grid whose slices have this many points, and a border of dense rows. Nested dissection would take 10 width³
    // (George, 1973), and minimum degree takes several times that.
    let width = bandwidth as f64;
    let grid = order * (100.0 * width + 1e4) + 60.0 * width.powi(3);
    let is_sparse =
        problem.operator.sampling().is_some_and(|(_, inner)| inner.is_none()) || problem.operator.sparse().is_some();
    let border = if is_sparse { 0.0 } else { rows * order * (1.2 * rows + 1500.0) };
    (bandwidth > NARROW_BAND).then_some(grid + border)
}
