//! The polish for complex problems, whose signs u = x / |x| are unknowns too: Newton's method on the support.
//!
//! The squared fit is optimal on S where A_Sᴴ r = λ w ∘ u. Its Newton matrix is A_Sᴴ A_S + λ H, where H is wⱼ / |xⱼ| across
//! each entry's direction and zero along it. A noise bound also moves λ to keep ‖r‖ = σ. An exact fit is the squared fit
//! of y + λ v at a small λ, with v updated after each step (the method of multipliers), so S may outnumber the rows.

use crate::linalg::vector::{self, axpy, difference, max_abs, norm, scaled, sphere_crossings};
use crate::linalg::{cholesky, gemm};
use crate::operator::selection::Selection;
use crate::operator::support::Support;
use crate::problem::Fit;
use crate::proof::run::Run;
use crate::runtime::error::Flow;
use crate::runtime::memory;

const ROUNDS: usize = 30;
/// λ‖v‖ for an exact fit: small enough for the multipliers to converge at once, large enough for the factorisation.
const MULTIPLIER_SHIFT: f64 = 1e-6;
/// The relative error of the optimality equations at which Newton's method has converged, and at which new entries join.
const CONVERGED: f64 = 1e-11;
const SETTLED: f64 = 1e-2;
/// The size of a new entry, relative to the largest. It only has to define the phase.
const SEED_SIZE: f64 = 1e-7;

/// Solves from an approximate `x` and `dual`, within `budget` work.
pub fn align_phases(run: &Run, x: &[f64], dual: &[f64], mut budget: f64) -> Flow {
    let (operator, penalty, fit) = (run.problem.operator, run.problem.penalty, run.problem.fit);
    let mut columns = Selection::new(operator);
    columns.extend(&penalty.coordinates_of(&penalty.strongest(x, 0.0, usize::MAX)), run.control)?;
    let mut x = vector::gather(x, columns.indices());
    // The residual, shifted by λ v for an exact fit. In every case it tends to λ times the dual of the constrained problem.
    let mut residual = difference(run.problem.y, &columns.combine(&x));
    let mut level = match fit {
        Fit::Exact => MULTIPLIER_SHIFT / norm(dual),
        Fit::Within(radius) => radius / norm(dual),
        _ => fit.level(),
    };
    let mut shifted = scaled(dual, level);
    for _ in 0..ROUNDS {
        budget -= Support::cost(operator, x.len());
        if budget < 0.0 || !level.is_finite() || x.is_empty() {
            return Ok(());
        }
        let target = if fit == Fit::Exact {
            vector::map_pairs(&residual, &shifted, |r, shift| r + shift)
        } else {
            residual.clone()
        };
        let Some((step, new_level)) = newton_step(run, &columns, &x, &target, level)? else { return Ok(()) };
        let reverses = |(x, step): (&[f64], &[f64])| x[0] * (x[0] + step[0]) + x[1] * (x[1] + step[1]) <= 0.0;
        let entries = x.chunks(2).zip(step.chunks(2)).zip(columns.indices().iter().step_by(2));
        let keep: Vec<bool> =
            entries.flat_map(|(entry, &j)| [!reverses(entry) || penalty.is_unrestricted(j / 2); 2]).collect();
        if keep.contains(&false) {
            columns.retain(&keep);
            vector::retain(&mut x, &keep);
            residual = difference(run.problem.y, &columns.combine(&x));
            continue;
        }
        let change = columns.combine(&step);
        axpy(&mut x, 1.0, &step);
        axpy(&mut residual, -1.0, &change);
        (shifted, level) = (difference(&target, &change), new_level);

        let mut correlation = operator.adjoint(&shifted);
        let wanted = scaled(&weighted_signs(run, &columns, &x), level);
        let scale = level.max(1e-3 * norm(&shifted));
        let error = max_abs(&difference(&vector::gather(&correlation, columns.indices()), &wanted)) / scale;
        columns.indices().iter().for_each(|&j| correlation[j] = 0.0);
        let entering = penalty.strongest(&correlation, level * (1.0 + CONVERGED + error), x.len() / 8 + 4);
        if error <= SETTLED && !entering.is_empty() {
            let seed = SEED_SIZE * max_abs(&x);
            let added = penalty.coordinates_of(&entering);
            x.extend(added.iter().map(|&j| seed * correlation[j] / penalty.magnitude(&correlation, j / 2)));
            columns.extend(&added, run.control)?;
            residual = difference(run.problem.y, &columns.combine(&x));
        } else if error <= CONVERGED && (fit != Fit::Exact || norm(&residual) <= run.noise) {
            break;
        }
    }
    let unit = if fit.radius().is_some() { level.recip() } else { 1.0 };
    run.offer(vector::scatter(operator.columns(), columns.indices(), &x), &scaled(&shifted, unit));
    Ok(())
}

/// w ∘ u on the support.
fn weighted_signs(run: &Run, columns: &Selection, x: &[f64]) -> Vec<f64> {
    let penalty = run.problem.penalty;
    let sign =
        |(position, &j): (usize, &usize)| penalty.weights()[j / 2] * x[position] / penalty.magnitude(x, position / 2);
    columns.indices().iter().enumerate().map(sign).collect()
}

/// The Newton step in x and the new λ, or `None` if the matrix is not finite.
fn newton_step(
    run: &Run,
    columns: &Selection,
    x: &[f64],
    residual: &[f64],
    level: f64,
) -> Flow<Option<(Vec<f64>, f64)>> {
    let (order, penalty) = (x.len(), run.problem.penalty);
    memory::ensure((order * order) as f64, "the Newton matrix of the support")?;
    let mut values = vec![0.0; order * order];
    let mut matrix = faer::MatMut::from_column_major_slice_mut(&mut values, order, order);
    columns.gram(0, matrix.as_mut(), run.control)?;
    for first in (0..order).step_by(2) {
        let size = penalty.magnitude(x, first / 2);
        let curvature = level * penalty.weights()[columns.indices()[first] / 2] / size;
        let across = [-x[first + 1] / size, x[first] / size];
        [(0, 0), (1, 0), (1, 1)]
            .iter()
            .for_each(|&(i, j)| matrix[(first + i, first + j)] += curvature * across[i] * across[j]);
    }
    let scale: Vec<f64> = (0..order).map(|j| matrix[(j, j)].sqrt().recip()).collect();
    (0..order).for_each(|j| {
        vector::update(&mut gemm::column(matrix.as_mut(), j)[j..], &scale[j..], |a, other| a * other * scale[j])
    });
    if !cholesky::factor(matrix, 1e-14, run.control)? {
        return Ok(None);
    }
    let solve = |b: &[f64]| {
        let mut z = vector::map_pairs(b, &scale, |b, scale| b * scale);
        cholesky::forward_substitute(&values, order, &mut z);
        cholesky::back_substitute(&values, order, &mut z);
        vector::map_pairs(&z, &scale, |z, scale| z * scale)
    };
    let signs = weighted_signs(run, columns, x);
    let mut step = solve(&difference(&columns.correlate(residual), &scaled(&signs, level)));
    let Fit::Within(radius) = run.problem.fit else { return Ok(Some((step, level))) };
    let velocity = solve(&signs);
    let crossings =
        sphere_crossings(&difference(residual, &columns.combine(&step)), &columns.combine(&velocity), radius);
    let rise = crossings.map_or(f64::NEG_INFINITY, |(_, rise)| rise).max(-0.7 * level);
    axpy(&mut step, -rise, &velocity);
    Ok(Some((step, level + rise)))
}
