//! The system of a program, its dual regularisation, and what an iteration costs.

use super::layout::Layout;
use super::pieces::map_many;
use super::program::{Defects, ERRORS, Program, SIGNAL};
use super::system::System;
use crate::factor::normal::{Forecast, NormalMatrix, stacked};
use crate::linalg::blocks::{Blocks, Groups};
use crate::linalg::vector::{map_pairs, max_pairs};
use crate::problem::Composite;
use crate::problem::convex::Pieces;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

/// In a tall system, the fit's stiffness stays this far above what the factor can resolve beside that of other rows.
const RESOLVED: f64 = 30.0;
/// An exact row responds this much less than a part whose slack is of its dual's size.
const EXACT_ROW: f64 = 1e-3;

pub fn system<'a>(program: &Program<'a>, careful: bool, control: &'a Control<'a>) -> Flow<System<'a>> {
    let (layout, [signal, errors]) = (&program.layout, program.sides.each_ref().map(|side| &side.groups));
    let is_tall = layout.is_tall(careful);
    let mut normal = if is_tall {
        let span = if layout.has_ball { layout.rows() - layout.last_start() } else { 0 };
        NormalMatrix::of_columns(&layout.operators, [errors, signal], span, control)?
    } else {
        NormalMatrix::of_rows(&layout.operators, signal, control)?
    };
    // In a tall system, exact rows span too many scales from the start.
    normal.allow_single(!careful && !is_tall);
    Ok(System::new(stacked(&layout.operators), normal, is_tall, control))
}

/// The costs of the normal matrix before there is a plan of it.
pub fn forecast(problem: &Composite, layout: &Layout, careful: bool) -> Flow<Forecast> {
    if layout.is_tall(careful) {
        return Forecast::of_columns(&layout.operators, layout.has_penalty_rows, layout.is_curved);
    }
    let groups = match problem.signal.pieces() {
        Pieces::Norms { penalty, .. } if !penalty.is_plain() => {
            Groups::new((0..penalty.terms().count()).map(|term| penalty.coordinates(term)))
        }
        _ => Groups::none(),
    };
    Forecast::of_rows(&layout.operators, &groups)
}

pub fn factor_cost(program: &Program, system: &System) -> f64 {
    system.normal.cost(&program.sides[if system.is_tall { ERRORS } else { SIGNAL }].groups)
}

/// The work of one direction with one solve, given that of a solve with the factor.
pub fn direction_cost(layout: &Layout, solve_cost: f64) -> f64 {
    let products: f64 = layout.operators.iter().map(|operator| operator.cost()).sum();
    solve_cost + 3.0 * products + rates::BOOKKEEPING * (layout.rows() + layout.columns()) as f64 + 0.4 * rates::CALL
}

/// What a tall system adds to the response of each exact row, as a proximal term on the dual (Friedlander and Orban, 2012).
pub fn regularisation(program: &Program, defects: &Defects) -> Vec<f64> {
    let (side, product) = (&program.sides[ERRORS], defects.mean_product * EXACT_ROW);
    let largest_cost =
        max_pairs(&side.costs, &side.norms, |cost, norm| if cost.is_finite() { cost / norm } else { 0.0 });
    let typical = if largest_cost > 0.0 { largest_cost } else { 1.0 };
    map_many([&side.costs, &program.dual, &side.norms], move |[cost, dual, norm]| {
        if cost.is_finite() { 0.0 } else { product / (dual * dual + (typical * norm).powi(2)) }
    })
}

/// The further regularisation of the rows above a curved fit, without which they would drown it in rounding errors.
pub fn least_regularisation(program: &Program, system: &System, errors: &Blocks) -> Vec<f64> {
    let (layout, first) = (&program.layout, program.layout.last_start());
    // A ball that is not reached has no stiffness worth keeping.
    let fit = errors.diagonal[first].min(1.0) * layout.columns() as f64 / (layout.rows() - first) as f64;
    let (least, norms) = (RESOLVED * system.normal.shift() * fit, &program.sides[ERRORS].norms[..first]);
    if layout.is_curved { map_pairs(norms, norms, move |norm, _| least / (norm * norm)) } else { Vec::new() }
}
