//! The lower bound. By weak duality, a dual whose correlations are within the weights bounds the objective from below.
//!
//! A dual is first scaled down until it is feasible, so any violation shows in the gap. No scale helps with a bound of
//! zero: there a correlation must be a rounding error, and its product with x counts in the gap.

use std::borrow::Cow;
use std::cell::OnceCell;

use super::checker::{Checker, DELICATE_WEIGHT, TRUSTED_ROUNDING};
use crate::linalg::vector::{difference, larger, map_pairs, max_pairs, norm, scaled, sum_pairs};
use crate::operator::probe;
use crate::problem::Problem;
use crate::problem::penalty::Analysis;

/// A correlation that is not trusted must keep this many times its typical rounding error away from its bound.
const SAFETY: f64 = 4.0;
/// A projection off some columns can make others correlate, under a sign constraint.
const PROJECTIONS: usize = 3;
/// Dᵀp − Aᵀv sums the errors of two products and of the solve that has made them agree.
const MISMATCH_ROUNDINGS: f64 = 10.0;

/// A feasible dual, and its figures in the checker's units.
pub struct Bound {
    pub dual: Vec<f64>,
    pub penalty_dual: Option<Vec<f64>>,
    pub value: f64,
    /// The error of `value` when the caller sums it in `f64`, as far as that counts against the proof.
    pub(super) rounding: f64,
    /// The rounding errors by which Aᵀv is not what the penalty allows; empty if there are none.
    pub(super) surplus: Vec<f64>,
    /// The error of the product of `surplus` with x under a transform, where every column has a share in it.
    pub(super) surplus_error: f64,
    pub(super) hidden_loss: OnceCell<f64>,
}

/// What it takes to make a dual of unit norm feasible.
struct Feasible {
    /// The factor by which it is too large.
    excess: f64,
    surplus: Vec<f64>,
    /// The norm of the correlations beyond their bounds, which only a ridge allows.
    overshoot: f64,
}

impl Checker<'_> {
    /// Measures `dual`, after making it feasible. One that cannot be made so becomes zero.
    pub fn bound(&self, dual: Vec<f64>, penalty_dual: Option<Vec<f64>>) -> Bound {
        self.bound_from(dual, penalty_dual, |direction| self.problem.operator.adjoint(direction))
    }

    /// The bound of v = 0.
    pub fn trivial_bound(&self) -> Bound {
        let penalty_dual = self.problem.analysis.map(|analysis| vec![0.0; analysis.transform.operator().rows()]);
        Bound {
            dual: vec![0.0; self.y.len()],
            penalty_dual,
            value: 0.0,
            rounding: 0.0,
            surplus: Vec::new(),
            surplus_error: 0.0,
            hidden_loss: 0.0.into(),
        }
    }

    /// [`Self::bound`], where `correlate` gives Aᵀv for the dual scaled to unit norm, which keeps that product in
    /// range.
    pub fn bound_from(
        &self,
        mut dual: Vec<f64>,
        penalty_dual: Option<Vec<f64>>,
        correlate: impl FnOnce(&[f64]) -> Vec<f64>,
    ) -> Bound {
        self.problem.intervals.inspect(|intervals| intervals.restrict(&mut dual));
        let (Problem { penalty, fit, ridge, .. }, size) = (self.problem, norm(&dual));
        if !size.is_normal() {
            return self.trivial_bound();
        }
        let mut direction = scaled(&dual, size.recip());
        let (correlation, level) = (correlate(&direction), fit.level() * (penalty.unit() / size));
        let mut penalty_dual = penalty_dual.map(|p| scaled(&p, size.recip()));
        let feasible = match (self.problem.analysis, &mut penalty_dual) {
            _ if !norm(&correlation).is_finite() => None,
            (None, _) => self.within_weights(&mut direction, correlation, level),
            (Some(analysis), Some(p)) => self.through_transform(analysis, &direction, &correlation, p, level),
            (Some(_), None) => None,
        };
        let Some(Feasible { excess, surplus, overshoot }) = feasible.filter(|found| found.excess.is_finite()) else {
            return self.trivial_bound();
        };
        let size = size / excess.max(size * fit.dual_excess(&direction)).max(1.0);
        let in_unit = scaled(&direction, size / self.dual_unit);
        let ridge_loss =
            if ridge > 0.0 { 0.5 * (size / self.dual_unit * overshoot / ridge.sqrt()).powi(2) } else { 0.0 };
        let y = self.pressed(&in_unit);
        let sum_error = f64::EPSILON * norm(&map_pairs(&in_unit, &y, |v, y| v * y));
        Bound {
            value: fit.lower_bound(&in_unit, &y, self.y_unit) - ridge_loss,
            rounding: sum_error / TRUSTED_ROUNDING,
            surplus: scaled(&surplus, size / self.dual_unit / self.y_unit),
            surplus_error: if self.problem.analysis.is_some() { sum_error } else { 0.0 },
            hidden_loss: OnceCell::new(),
            dual: scaled(&direction, size),
            penalty_dual: penalty_dual.map(|p| scaled(&p, size)),
        }
    }

    /// The y of the bound ⟨v, y⟩, in its unit.
    pub(super) fn pressed(&self, dual: &[f64]) -> Cow<'_, [f64]> {
        let ends = self.problem.intervals.map(|intervals| self.in_unit(&intervals.pressed_ends(dual)));
        ends.map_or(Cow::Borrowed(&self.y), Cow::Owned)
    }

    /// Without a transform. The dual is projected off the free columns if it correlates with them.
    fn within_weights(&self, dual: &mut [f64], mut correlation: Vec<f64>, level: f64) -> Option<Feasible> {
        let Problem { operator, penalty, ridge, .. } = self.problem;
        let is_delicate = self.is_delicate() || (level == 0.0 && ridge == 0.0);
        if !is_delicate && ridge == 0.0 {
            let excess =
                (penalty.gauge(&correlation) / level).max(self.excess_with_rounding(&correlation, dual, level));
            return Some(Feasible { excess, surplus: Vec::new(), overshoot: 0.0 });
        }
        let errors = if is_delicate {
            scaled(&penalty.magnitudes(&self.reaches(dual)), 0.4 * self.rounding())
        } else {
            Vec::new()
        };
        let is_free = |w: f64| w == 0.0 || (level * w == 0.0 && ridge == 0.0);
        let mut dual_norms = penalty.dual_norms(&correlation);
        for round in 0..if is_delicate { PROJECTIONS + 1 } else { 0 } {
            let free = (0..dual_norms.len()).filter(|&t| is_free(penalty.weight(t)));
            let worst = free.clone().map(|t| dual_norms[t] / errors[t]).fold(0.0, larger);
            if worst <= 1.0 {
                break;
            }
            let tight = self.tight_coordinates(free, &correlation, &errors);
            let is_close = worst * self.rounding() <= self.tol;
            let columns = self.free_columns.as_ref().filter(|_| round < PROJECTIONS)?;
            columns.project_off(&tight, dual, is_close).ok().filter(|&done| done)?;
            self.problem.intervals.inspect(|intervals| intervals.restrict(dual));
            correlation = operator.adjoint(dual);
            dual_norms = penalty.dual_norms(&correlation);
        }
        let (mut excess, mut overshoot) = (0.0, 0.0);
        let weights = penalty.weights();
        if ridge > 0.0 {
            let beyond = |dual_norm: f64, w: f64| {
                if w > 0.0 && w.is_finite() { larger(0.0, dual_norm - level * w) } else { 0.0 }
            };
            overshoot = norm(&map_pairs(&dual_norms, weights, beyond));
        } else if level > 0.0 {
            // The allowance for a tiny weight must stay far below the other weights.
            let allowed = |error: f64| error.min(f64::EPSILON / DELICATE_WEIGHT * level);
            let reduced = map_pairs(&dual_norms, &errors, |dual_norm, error| dual_norm - allowed(error));
            excess =
                max_pairs(&reduced, weights, |dual_norm, w| if is_free(w) { 0.0 } else { dual_norm / (level * w) });
            excess = excess.max(self.excess_with_rounding(&correlation, dual, level));
        }
        let mut surplus = if is_delicate { correlation } else { Vec::new() };
        if is_delicate {
            penalty.shrink(&mut surplus, if ridge > 0.0 { f64::MAX } else { level * excess.max(1.0) });
        }
        Some(Feasible { excess, surplus, overshoot })
    }

    /// The coordinates of the `free` terms, less the nonnegative ones that the dual clearly pushes down.
    pub(super) fn tight_coordinates(
        &self,
        free: impl Iterator<Item = usize>,
        correlation: &[f64],
        errors: &[f64],
    ) -> Vec<usize> {
        let penalty = self.problem.penalty;
        let is_tight = |&j: &usize| !penalty.is_nonnegative() || correlation[j] >= -errors[penalty.term_of(j)];
        free.flat_map(|term| penalty.coordinates(term)).filter(is_tight).collect()
    }

    /// With a transform, p must be within the weights, and Dᵀp must be Aᵀv, or no less if x ≥ 0.
    fn through_transform(
        &self,
        analysis: Analysis,
        dual: &[f64],
        correlation: &[f64],
        p: &mut [f64],
        level: f64,
    ) -> Option<Feasible> {
        let (penalty, transform) = (self.problem.penalty, analysis.transform.operator());
        if penalty.smallest_weight() * level == 0.0 {
            penalty.terms().apply(p, penalty.weights(), move |p, w| if level * w == 0.0 { 0.0 } else { p });
        }
        let mut surplus = difference(correlation, &transform.adjoint(p));
        if analysis.nonnegative {
            surplus.iter_mut().for_each(|value| *value = larger(*value, 0.0));
        }
        let allowed =
            MISMATCH_ROUNDINGS * self.rounding() * (self.transform_gain(transform) * norm(p) + self.dual_norm(dual));
        let excess = if level > 0.0 { penalty.gauge(p) / level } else { 0.0 };
        (sum_pairs(p, p, |p, _| p).is_finite() && norm(&surplus) <= allowed).then_some(Feasible {
            excess,
            surplus,
            overshoot: 0.0,
        })
    }

    /// The largest ratio of correlation to bound if each correlation is raised for its own rounding error, or 0 if that
    /// cannot matter. It does where Aᴴv is a sum of huge terms that cancel.
    fn excess_with_rounding(&self, correlation: &[f64], dual: &[f64], level: f64) -> f64 {
        let penalty = self.problem.penalty;
        let largest_error = f64::EPSILON * self.dual_norm(dual) * (dual.len() as f64).sqrt();
        if largest_error <= self.tol * level * penalty.smallest_weight().max(DELICATE_WEIGHT) {
            return 0.0;
        }
        let errors = scaled(&probe::adjoint_errors(self.problem.operator, dual), SAFETY);
        let signed = !penalty.is_nonnegative();
        let raised = map_pairs(correlation, &errors, |c, error| if signed { c.abs() + error } else { c + error });
        let relative = |dual_norm: f64, weight: f64| if weight >= DELICATE_WEIGHT { dual_norm / weight } else { 0.0 };
        max_pairs(&penalty.dual_norms(&raised), penalty.weights(), relative) / level
            - SAFETY * TRUSTED_ROUNDING * self.tol
    }
}
