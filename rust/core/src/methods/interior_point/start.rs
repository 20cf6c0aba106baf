//! The first point: a solution of least norm, shifted into the interior, with the dual u = 0.
//!
//! A careful run measures each entry in the units of its column, and starts farther out. That takes more iterations,
//! but is what columns of very different sizes need.

use super::pieces::{Offsets, Start, map_many};
use super::program::{ERRORS, Program, SIGNAL};
use super::system::System;
use crate::linalg::blocks::Blocks;
use crate::linalg::vector::{difference, map_pairs, max_abs, sum_abs, sum_pairs};
use crate::operator::Operator;
use crate::problem::Fit;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The response that makes a row as good as exact, and a coordinate as good as free.
const STIFF: f64 = 1e-8;

pub fn place(run: &Run, program: &mut Program, system: &mut System) -> Flow {
    let unit = |place: usize| match &program.sides[place] {
        side if run.careful || place == ERRORS => side.norms.clone(),
        side => vec![1.0; side.len()],
    };
    let units = [SIGNAL, ERRORS].map(unit);
    let values = least_norm(run, program, system, &units)?;
    let (mut largest, mut sum, mut cost, mut penalised) = (0.0_f64, 0.0, 0.0, 0.0);
    // Under a transform, the size of x says nothing of the size of its terms.
    let first = if program.rows.transform.is_some() { ERRORS } else { SIGNAL };
    for ((side, values), units) in program.sides.iter().zip(&values).zip(&units).skip(first) {
        let sizes = map_pairs(values, units, |value, unit| value * unit);
        (largest, sum) = (largest.max(max_abs(&sizes)), sum + sum_abs(&sizes));
        cost += sum_pairs(&side.costs, units, |cost, unit| if cost.is_finite() { cost / unit } else { 0.0 });
        penalised += sum_pairs(&side.costs, units, |cost, _| f64::from(cost > 0.0 && cost.is_finite()));
    }
    let reach = if run.careful { 1.0 } else { 0.1 };
    let count = 2.0 * penalised.max(program.sides[SIGNAL].len() as f64);
    let shift = (reach * largest).max(sum / count).max(1e-8);
    let least_slack = reach * if cost > 0.0 { cost / penalised } else { 1.0 };
    for ((side, values), units) in program.sides.iter_mut().zip(&values).zip(&units) {
        side.pieces.iter_mut().for_each(|piece| piece.start(&Start { values, units, shift, least_slack }));
    }
    Ok(())
}

/// The x and e of least weighted norm with B x + e = b.
fn least_norm(run: &Run, program: &Program, system: &mut System, units: &[Vec<f64>; 2]) -> Flow<[Vec<f64>; 2]> {
    let [mut signal, mut errors] = [SIGNAL, ERRORS].map(|place| {
        let side = &program.sides[place];
        let response = |cost: f64, unit: f64| if cost.is_finite() { (unit * unit).recip() } else { 0.0 };
        Blocks::diagonal(map_pairs(&side.costs, &units[place], response), &side.groups)
    });
    // The errors are about this much smaller than the dual, if x is of its size.
    let softness = match program.fit {
        Fit::Within(size) | Fit::Squared(size) => size.clamp(STIFF, 1.0),
        Fit::Exact | Fit::Absolute(_) => 1.0,
    };
    errors.diagonal[program.rows.middle()..].iter_mut().for_each(|response| *response *= softness);
    if program.rows.transform.is_some() {
        signal.diagonal.iter_mut().for_each(|response| *response /= STIFF);
    }
    let regularisation = map_pairs(&units[ERRORS], &units[ERRORS], |unit, _| STIFF / (unit * unit));
    let multiplier = match run.spectrum().filter(|_| !run.careful && !system.is_tall) {
        Some(spectrum) => map_many([&program.data, spectrum, &errors.diagonal], |[y, square, own]| y / (square + own)),
        None if system.factor([signal.clone(), errors], regularisation)? => {
            let offsets = program.sides.each_ref().map(|side| Offsets::zeros(side.len()));
            return Ok(system.solve(&program.data, offsets, f64::INFINITY).values);
        }
        None => program.data.clone(),
    };
    let x = signal.times(&program.rows.adjoint(&multiplier));
    let errors = difference(&program.data, &program.rows.forward(&x));
    Ok([x, errors])
}
