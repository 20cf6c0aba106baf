//! The first point: a solution of least norm, shifted into the interior, with the dual u = 0.
//!
//! A careful run measures each entry in the units of its column, and starts farther out. That takes more iterations,
//! but is what columns of very different sizes need.

use super::pieces::{Offsets, Start, map_many};
use super::program::{ERRORS, Program, SIGNAL};
use super::system::{Accuracy, System};
use crate::linalg::blocks::Blocks;
use crate::linalg::vector::{difference, map_pairs, max_abs, max_pairs, sum_abs, sum_pairs};
use crate::problem::Composite;
use crate::problem::convex::Pieces;
use crate::proof::run::BlockRun;
use crate::runtime::error::Flow;

/// The response that makes a row as good as exact, and a coordinate as good as free.
const STIFF: f64 = 1e-8;

/// `boldness` multiplies the distance from the boundary.
pub fn place(run: &BlockRun, problem: &Composite, program: &mut Program, system: &mut System, boldness: f64) -> Flow {
    let unit = |place: usize| match &program.sides[place] {
        side if run.careful || place == ERRORS => side.norms.clone(),
        side => vec![1.0; side.len()],
    };
    let units = [SIGNAL, ERRORS].map(unit);
    let values = least_norm(run, program, system, &units, softness(problem, program))?;
    let (mut largest, mut sum, mut cost, mut penalised) = (0.0_f64, 0.0, 0.0, 0.0);
    let first = if has_free_signal(program) { ERRORS } else { SIGNAL };
    for ((side, values), units) in program.sides.iter().zip(&values).zip(&units).skip(first) {
        let sizes = map_pairs(values, units, |value, unit| value * unit);
        (largest, sum) = (largest.max(max_abs(&sizes)), sum + sum_abs(&sizes));
        cost += sum_pairs(&side.costs, units, |cost, unit| if cost.is_finite() { cost / unit } else { 0.0 });
        penalised += sum_pairs(&side.costs, units, |cost, _| f64::from(cost > 0.0 && cost.is_finite()));
    }
    let reach = boldness * if run.careful { 1.0 } else { 0.1 };
    let count = 2.0 * penalised.max(program.sides[SIGNAL].len() as f64);
    let shift = (reach * largest).max(sum / count).max(1e-8);
    let least_slack = reach * if cost > 0.0 { cost / penalised } else { 1.0 };
    for ((side, values), units) in program.sides.iter_mut().zip(&values).zip(&units) {
        side.pieces.iter_mut().for_each(|piece| piece.start(&Start { values, units, shift, least_slack }));
    }
    Ok(())
}

/// Whether all penalties are on rows, so that the size of x says nothing of the size of their terms.
fn has_free_signal(program: &Program) -> bool {
    program.layout.has_penalty_rows && steepest(&program.sides[SIGNAL].costs) == 0.0
}

fn steepest(costs: &[f64]) -> f64 {
    max_pairs(costs, costs, |cost, _| if cost.is_finite() { cost } else { 0.0 })
}

/// The errors of the last block are about this much smaller than the dual, if x is of its size.
fn softness(problem: &Composite, program: &Program) -> f64 {
    let Some(&last) = program.layout.places.last().filter(|_| program.layout.is_curved) else { return 1.0 };
    let size = match problem.blocks[last].function.pieces() {
        Pieces::Ball(radius) => radius,
        _ => program.sides.iter().map(|side| steepest(&side.costs)).fold(0.0, f64::max),
    };
    size.clamp(STIFF, 1.0)
}

/// The steps from the origins of x and e that have the least weighted norm with B x + e = b.
fn least_norm(
    run: &BlockRun,
    program: &Program,
    system: &mut System,
    units: &[Vec<f64>; 2],
    softness: f64,
) -> Flow<[Vec<f64>; 2]> {
    let [mut signal, mut errors] = [SIGNAL, ERRORS].map(|place| {
        let side = &program.sides[place];
        let response = |cost: f64, unit: f64| if cost.is_finite() { (unit * unit).recip() } else { 0.0 };
        Blocks::diagonal(map_pairs(&side.costs, &units[place], response), &side.groups)
    });
    errors.diagonal[program.layout.last_start()..].iter_mut().for_each(|response| *response *= softness);
    if has_free_signal(program) {
        signal.diagonal.iter_mut().for_each(|response| *response /= STIFF);
    }
    let regularisation = map_pairs(&units[ERRORS], &units[ERRORS], |unit, _| STIFF / (unit * unit));
    let data = program.residual(&program.sides[SIGNAL].origin, &program.sides[ERRORS].origin);
    let multiplier = match spectrum(run, program) {
        Some(spectrum) => map_many([&data, spectrum, &errors.diagonal], |[y, square, own]| y / (square + own)),
        None if system.factor([signal.clone(), errors], regularisation)? => {
            let offsets = program.sides.each_ref().map(|side| Offsets::zeros(side.len()));
            return Ok(system.solve(&data, offsets, Accuracy::ANY).values);
        }
        None => data.clone(),
    };
    let x = signal.times(&program.rows.adjoint(&multiplier));
    let errors = difference(&data, &program.rows.forward(&x));
    Ok([x, errors])
}

/// The diagonal of B Bᵀ, if that is all of it and a quick run may rely on that.
pub fn spectrum<'a>(run: &BlockRun<'a>, program: &Program) -> Option<&'a [f64]> {
    run.spectrum().filter(|_| !run.careful && program.layout.places == [0] && !program.layout.is_tall(false))
}
