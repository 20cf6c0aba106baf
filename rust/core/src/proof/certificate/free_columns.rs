//! What a pull on free columns that is too small to refuse can still take off the bound.
//!
//! The dual would be feasible after the least change that removes those pulls. If the free columns are nearly dependent,
//! that change is large, and the bound that is left after it can be far lower. Rounding errors in the pulls cause such
//! changes too, so random ones of their size show how much of the loss is real.

use super::{Checker, ROUNDING, lower_bound};
use crate::linalg::vector::{difference, gather, larger, map_pairs, max_abs, norm, scaled};
use crate::operator::support::Support;
use crate::operator::{Operator, probe, scale_rows};
use crate::problem::Fit;
use crate::problem::penalty::Domain;
use crate::runtime::control::{Control, WORK_PER_POLL};
use crate::runtime::error::Flow;

/// A loss is seen from this multiple of what rounding errors alone can cause.
const VISIBLE: f64 = 4.0;
/// A loss that cannot be seen is seldom there. It may be this share of the objective, or the tolerance if that is more.
const UNSEEN: f64 = 1e-4;
const NOISE_PROBES: u64 = 4;
/// Relative to its reach: a pull that is this close to zero counts as zero where nothing more is known.
const CLOSE: f64 = 1e-12;
/// A relative change of the dual that costs nothing.
const NEGLIGIBLE_CHANGE: f64 = 1e-13;

impl Checker<'_> {
    /// How far the bound of `dual` may be too high. `dual` is in units of `dual_unit`.
    pub(super) fn free_column_error(&self, dual: &[f64], y: &[f64], dual_unit: f64) -> f64 {
        let (operator, penalty, fit) = (self.problem.operator, self.problem.penalty, self.problem.fit);
        let level = fit.level() * (penalty.unit() / dual_unit);
        let (correlation, reaches) = (operator.adjoint(dual), self.reaches(dual).collect::<Vec<_>>());
        let is_free = |j: &usize| level * penalty.weights()[*j] <= ROUNDING * reaches[*j];
        // A nonnegative entry that the dual clearly pushes down stays at zero.
        let is_tight = |j: &usize| penalty.domain() != Domain::Nonnegative || correlation[*j] >= -CLOSE * reaches[*j];
        let free: Vec<usize> = (0..reaches.len()).filter(is_free).filter(is_tight).collect();
        let mut excess = correlation.clone();
        penalty.shrink(0, &mut excess, level);

        let balanced = scale_rows(operator, self.row_scale);
        let Ok(Some(support)) = factor(&*balanced, &penalty.coordinates_of(&free)) else {
            let is_pulled = |&j: &usize| penalty.magnitude(&excess, j) > CLOSE * reaches[j];
            return if free.iter().any(is_pulled) { f64::INFINITY } else { 0.0 };
        };
        let loss_from_removing = |pulls: &[f64]| {
            let change = support.least_norm(pulls).0;
            if norm(&change) <= NEGLIGIBLE_CHANGE * self.dual_norm(dual) {
                return 0.0;
            }
            let change = map_pairs(&change, self.row_scale, |change, scale| change * scale);
            let (moved, pulls) =
                (difference(dual, &change), penalty.pulls(&difference(&correlation, &operator.adjoint(&change))));
            let ratio = |j: usize| (pulls[j] - ROUNDING * reaches[j]) / (level * penalty.weights()[j]);
            let least = if let Fit::Absolute(_) = fit { max_abs(&moved).max(1.0) } else { 1.0 };
            let excess = (0..reaches.len()).filter(|j| !is_free(j)).map(ratio).fold(least, larger);
            (lower_bound(fit, dual, y) - lower_bound(fit, &scaled(&moved, excess.recip()), y)).abs()
        };
        let term = f64::EPSILON * self.dual_norm(dual) / (dual.len() as f64).sqrt();
        let errors = |seed| {
            map_pairs(&probe::random_vector(support.len(), seed), support.norms(), |sign, norm| sign * norm * term)
        };
        let noise = (0..NOISE_PROBES).map(|seed| loss_from_removing(&errors(seed))).fold(0.0, f64::max);
        let loss = loss_from_removing(&gather(&excess, support.indices()));
        larger(loss - VISIBLE * noise, noise * (self.tol / UNSEEN).min(1.0))
    }
}

/// The columns that are independent beyond rounding, unless factoring them would be too long to go without a stop.
fn factor<'a>(operator: &'a dyn Operator, indices: &[usize]) -> Flow<Option<Support<'a>>> {
    let (control, rank) = (Control::unlimited(), indices.len().min(operator.rows()));
    if Support::cost(operator, indices.len()) <= WORK_PER_POLL {
        let mut support = Support::new(operator, false);
        support.extend(indices, &control)?;
        if support.len() == rank {
            return Ok(Some(support));
        }
    }
    if indices.len() as f64 * (operator.column_cost() + 8.0 * (rank * operator.rows()) as f64) > WORK_PER_POLL {
        return Ok(None);
    }
    let (mut support, mut column) = (Support::new(operator, true), vec![0.0; operator.rows()]);
    for &index in indices {
        operator.write_columns(&[index], &mut column, &control)?;
        // A combination of other columns carries the rounding errors of them all.
        let (coefficients, remainder) = support.refined_least_squares(&column);
        if norm(&remainder) > ROUNDING * norm(&map_pairs(&coefficients, support.norms(), |c, norm| c * norm)) {
            support.extend(&[index], &control)?;
        }
    }
    Ok(Some(support))
}
