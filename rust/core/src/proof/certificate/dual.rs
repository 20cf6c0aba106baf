//! The lower bound: Σ (⟨vᵢ, bᵢ⟩ − fᵢ*(vᵢ)) − g*(s), for s = Σ Kᵢᵀvᵢ.
//!
//! The duals are first scaled down until all conjugates are finite, so any violation shows in the gap. No scale helps
//! where g has a dual radius of zero. There the entry of s must be a rounding error, at the norm of its own column, and
//! its product with x counts in the gap.

use std::cell::OnceCell;

use qd::Quad;

use super::checker::{Checker, DELICATE_RADIUS, TRUSTED_ROUNDING};
use crate::linalg::vector::{axpy, difference, map_pairs, max_abs, max_pairs, norm, positions, scaled, shrunk};
use crate::linalg::{float, rounding, wide};
use crate::operator::probe;
use crate::problem::convex::{Domain, PerEntry};

/// A correlation that is not trusted must keep this many times its typical rounding error away from its bound.
const SAFETY: f64 = 4.0;
/// The share of the rounding level that a correlation may reach. The rest is room for the caller's own check.
pub(super) const ERROR_SHARE: f64 = 0.4;

/// Feasible duals, and their figures in the checker's units.
pub struct Bound {
    /// In the caller's units.
    pub duals: Vec<Vec<f64>>,
    pub value: f64,
    /// Σ fᵢ*(vᵢ) + g*(s).
    pub(super) conjugates: Quad,
    /// The error of `value` when the caller sums it in `f64`.
    pub(super) sum_error: f64,
    /// The rounding errors by which s is not what g allows; empty if there are none.
    pub(super) surplus: Vec<f64>,
    pub(super) hidden_loss: OnceCell<f64>,
}

impl Bound {
    /// The value, less what rounding errors can make of huge duals.
    pub fn safe_value(&self) -> f64 {
        self.value - self.sum_error / f64::EPSILON * rounding::SOLVE
    }
}

/// Duals that correlate with free columns by more than rounding errors.
pub struct Refusal {
    pub duals: Vec<Vec<f64>>,
    /// The free columns, less those that the duals clearly push against their bound.
    pub columns: Vec<usize>,
    /// The largest of those correlations, relative to its largest possible size.
    pub error: f64,
}

impl Checker<'_> {
    /// The bound of zero duals, since no function is negative.
    pub fn trivial_bound(&self) -> Bound {
        let (duals, hidden_loss) = (self.problem.zero_duals(), 0.0.into());
        Bound { duals, value: 0.0, conjugates: Quad::ZERO, sum_error: 0.0, surplus: Vec::new(), hidden_loss }
    }

    /// Measures `duals`. `known` is Aᵀv for the first at unit norm, which keeps that product in range.
    pub fn bound(&self, mut duals: Vec<Vec<f64>>, known: Option<&[f64]>) -> Result<Bound, Refusal> {
        let (blocks, signal, size) = (&self.problem.blocks, &self.problem.signal, norm(&duals[0]));
        if !size.is_normal() && (blocks.len() == 1 || !size.is_finite()) {
            return Ok(self.trivial_bound());
        }
        let mut in_unit: Vec<Vec<f64>> = duals.iter().map(|dual| scaled(dual, self.units.dual.recip())).collect();
        let size = if size.is_normal() { size } else { self.units.dual };
        let mut correlation =
            known.map_or_else(|| blocks[0].operator.adjoint(&scaled(&duals[0], size.recip())), <[f64]>::to_vec);
        float::scale(&mut correlation, size / self.units.dual);
        blocks
            .iter()
            .zip(&in_unit)
            .skip(1)
            .for_each(|(block, v)| axpy(&mut correlation, 1.0, &block.operator.adjoint(v)));
        let sizes = in_unit[1..].iter().chain([&correlation]).map(|values| norm(values));
        if !sizes.chain([size / self.units.dual]).all(f64::is_finite) {
            return Ok(self.trivial_bound());
        }

        let (mut excess, mut surplus) = (signal.dual_gauge(&correlation), Vec::new());
        let may_round = self.may_round(&in_unit[0]);
        if may_round || self.is_delicate() {
            let errors = scaled(&self.reaches(&in_unit), ERROR_SHARE * self.rounding());
            let forgiven = self.forgiven(&correlation, &errors);
            excess = signal.dual_gauge(&forgiven);
            let far = self.unaffordable(&forgiven, &errors, &in_unit);
            if excess.is_infinite() || far.is_some() {
                let mut beyond = self.clipped(&forgiven).1;
                far.iter().for_each(|far| axpy(&mut beyond, 1.0, far));
                let columns = self.tight_columns(&correlation, &beyond, &errors);
                let error = max_pairs(&beyond, &errors, |beyond, error| beyond.abs() / error);
                return Err(Refusal { duals, columns, error: (1.0 + error) * self.rounding() });
            }
            if may_round {
                excess = excess.max(self.excess_with_rounding(&forgiven, &errors, &in_unit[0]));
            }
            // An entry within its error counts as zero, so that a bound far beyond x counts as infinite, and a
            // radius that a huge dual drowns pays for nothing.
            let (radii, mut kept) = (&self.radii.0, correlation.clone());
            (0..kept.len()).filter(|&j| forgiven[j] == 0.0 && radii.get(j) <= errors[j]).for_each(|j| kept[j] = 0.0);
            surplus = std::mem::replace(&mut correlation, kept);
        }
        let excess = blocks.iter().zip(&in_unit).map(|(block, v)| block.function.dual_gauge(v)).fold(excess, f64::max);
        if !excess.is_finite() {
            return Ok(self.trivial_bound());
        }
        if excess > 1.0 {
            let all = duals.iter_mut().chain(&mut in_unit).chain([&mut correlation, &mut surplus]);
            all.for_each(|values| float::scale(values, excess.recip()));
        }
        if !surplus.is_empty() {
            // The clip of a correlation that is on its bound is itself a rounding error, and only counts where it is delicate.
            let delicate = DELICATE_RADIUS * self.radii.2;
            let (clipped, radii) = (self.clipped(&correlation).0, &self.radii.0);
            let is_kept = |j: usize| {
                radii.get(j) > delicate && (correlation[j] - clipped[j]).abs() <= self.rounding() * radii.get(j)
            };
            correlation = (0..clipped.len()).map(|j| if is_kept(j) { correlation[j] } else { clipped[j] }).collect();
            surplus = difference(&surplus, &correlation);
            if norm(&surplus) == 0.0 && !self.is_delicate() {
                surplus.clear();
            }
        }

        let parts = blocks.iter().zip(&in_unit).map(|(block, v)| block.function.conjugate(v));
        let parts = Vec::from_iter(parts.chain([signal.conjugate(&correlation)]));
        let conjugates = parts.iter().fold(Quad::ZERO, |sum, &part| sum + part);
        let terms = norm(&map_pairs(&in_unit[0], self.measurements(), |v, y| v * y));
        let sum_error = f64::EPSILON * parts[1..].iter().fold(terms, |sum, part| sum + part.0.abs());
        let value = (wide::dot_product(&in_unit[0], self.measurements()) - conjugates).0;
        let bound = Bound { duals, value, conjugates, sum_error, surplus, hidden_loss: OnceCell::new() };
        Ok(if value.is_finite() { bound } else { self.trivial_bound() })
    }

    /// The projection of s on the domain of g*, and the rest of s.
    pub(super) fn clipped(&self, correlation: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut clipped = correlation.to_vec();
        self.problem.signal.clip_dual(&mut clipped);
        let beyond = difference(correlation, &clipped);
        (clipped, beyond)
    }

    /// Whether the rounding errors of Aᵀv can reach the tolerance, beside a radius that is not delicate.
    fn may_round(&self, dual: &[f64]) -> bool {
        let (_, least, largest) = self.radii;
        let largest_error = || f64::EPSILON * self.dual_norm(dual) * (dual.len() as f64).sqrt();
        largest > 0.0 && largest_error() > self.tol * least.max(DELICATE_RADIUS * largest)
    }

    /// s, moved towards zero by its rounding `errors` where the radius cannot absorb them. Unless the whole radius is a
    /// rounding error, that allowance stays far below the other radii.
    fn forgiven(&self, correlation: &[f64], errors: &[f64]) -> Vec<f64> {
        let (delicate, most) = (DELICATE_RADIUS * self.radii.2, f64::EPSILON / DELICATE_RADIUS * self.radii.2);
        let allowed = PerEntry::mapped([&self.radii.0], errors, move |error, [radius]| match radius {
            _ if radius <= error => error,
            _ if radius < delicate => error.min(most),
            _ => 0.0,
        });
        shrunk(correlation, &allowed)
    }

    /// The entries of s that press against a bound which counts as infinite, if some finite bound does: one so far away
    /// that a rounding error of s outweighs what the `duals` can gain.
    fn unaffordable(&self, correlation: &[f64], errors: &[f64], duals: &[Vec<f64>]) -> Option<Vec<f64>> {
        let Domain::Box(ends) = self.problem.signal.domain() else { return None };
        let farthest = ends.both().map(|end| end.map(f64::abs).largest_finite()).into_iter().fold(0.0, f64::max);
        let gain: f64 = duals.iter().map(|dual| norm(dual)).sum();
        if farthest * max_abs(errors) <= gain {
            return None;
        }
        let pressed = ends.pressed(correlation);
        let is_far = |j: usize| self.radii.0.get(j) == 0.0 && errors[j] * correlation[j].signum() * pressed[j] > gain;
        let beyond = Vec::from_iter((0..errors.len()).map(|j| if is_far(j) { correlation[j] } else { 0.0 }));
        (max_abs(&beyond) > 0.0).then_some(beyond)
    }

    /// The columns whose radius is within their error, less those that s clearly pushes against a bound of x: where it
    /// is neither a rounding error nor `beyond` what g allows.
    pub(super) fn tight_columns(&self, correlation: &[f64], beyond: &[f64], errors: &[f64]) -> Vec<usize> {
        let free = positions(&self.radii.0.to_vec(errors.len()), errors, usize::MAX, |radius, error| radius <= error);
        free.into_iter().flatten().filter(|&j| beyond[j] != 0.0 || correlation[j].abs() <= errors[j]).collect()
    }

    /// The gauge of s if each entry is raised by its own rounding error, less what a caller's check allows. That matters
    /// where Aᵀv is a sum of huge terms that cancel.
    fn excess_with_rounding(&self, correlation: &[f64], errors: &[f64], dual: &[f64]) -> f64 {
        let (radii, delicate) = (&self.radii.0, DELICATE_RADIUS * self.radii.2);
        let raises = probe::adjoint_errors(self.statement.operator, dual);
        let raised = |(j, &s): (usize, &f64)| {
            if radii.get(j) > errors[j].max(delicate) { s + (SAFETY * raises[j]).copysign(s) } else { 0.0 }
        };
        let raised = Vec::from_iter(correlation.iter().enumerate().map(raised));
        self.problem.signal.dual_gauge(&raised) - SAFETY * TRUSTED_ROUNDING * self.tol
    }
}
