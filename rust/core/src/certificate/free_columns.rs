//! What a pull on free columns that is too small to refuse can still take off the bound.
//!
//! The bound errs by Σ cⱼ xⱼ over the free entries of the optimum, where c is their correlation with the dual. Nearly
//! dependent columns make those entries huge. The least-squares fit of y on the free columns stands in for them.

use super::Checker;
use crate::control::{Control, WORK_PER_POLL};
use crate::error::Flow;
use crate::linalg::vector::{dot, gather, map_pairs, norm};
use crate::operator::{Operator, scale_rows};
use crate::penalty::Domain;
use crate::support::Support;

/// The error up to this multiple of its own rounding error is not seen.
const VISIBLE: f64 = 4.0;
/// What is not seen is seldom there, and counts with this share.
const UNSEEN_SHARE: f64 = 1e-4;

impl Checker<'_> {
    /// The likely error of the bound ⟨dual, y⟩. It is taken as 0 for more free columns than can be factored at once.
    pub(super) fn free_column_error(&self, dual: &[f64], y: &[f64]) -> f64 {
        let (operator, penalty) = (self.problem.operator, self.problem.penalty);
        let correlation = operator.adjoint(dual);
        // A nonnegative entry that the dual clearly pushes down stays at zero.
        let is_loose =
            |j: usize, reach: f64| penalty.domain() == Domain::Nonnegative && correlation[j] < -1e-12 * reach;
        let entries = penalty.weights().iter().zip(self.reaches(dual)).enumerate();
        let free: Vec<usize> =
            entries.filter(|&(j, (&weight, reach))| weight == 0.0 && !is_loose(j, reach)).map(|(j, _)| j).collect();
        let scaled = scale_rows(operator, self.row_scale);
        let Ok(Some(support)) = factor(&*scaled, &penalty.coordinates_of(&free)) else { return 0.0 };
        let (fit, _) = support.least_squares(&map_pairs(y, self.row_scale, |y, scale| y * scale));
        let typical_term = self.dual_norm(dual) / (dual.len() as f64).sqrt();
        let rounding = f64::EPSILON * typical_term * norm(&map_pairs(&fit, support.norms(), |x, norm| x * norm));
        (dot(&gather(&correlation, support.indices()), &fit).abs() - VISIBLE * rounding).max(UNSEEN_SHARE * rounding)
    }
}

/// The columns that are independent beyond rounding, unless factoring them would be too long to go without a stop.
fn factor<'a>(operator: &'a dyn Operator, indices: &[usize]) -> Flow<Option<Support<'a>>> {
    let (control, rank) = (Control::unlimited(), indices.len().min(operator.rows()));
    let work = indices.len() as f64 * (operator.column_cost() + 4.0 * (rank * operator.rows()) as f64);
    if work > WORK_PER_POLL {
        return Ok(None);
    }
    let mut support = Support::new(operator, false);
    support.extend(indices, &control)?;
    if support.len() < rank {
        support = Support::new(operator, true);
        support.extend(indices, &control)?;
    }
    Ok(Some(support))
}
