//! How the residual r = y − A x enters the problem: each fit's value, constraint, proximal map and dual bound.

use qd::Quad;

use crate::linalg::vector::{max_abs, norm, power_of_two, scaled, sum_abs, sum_pairs, update};
use crate::linalg::wide::Wide;
use crate::runtime::parallel;
use crate::runtime::rates;

/// P is the [`super::Penalty`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fit {
    /// min P(x) subject to r = 0.
    Exact,
    /// min P(x) subject to ‖r‖₂ ≤ σ, for σ > 0.
    Within(f64),
    /// min ½‖r‖₂² + λ P(x).
    Squared(f64),
    /// min ‖r‖₁ + μ P(x).
    Absolute(f64),
}

impl Fit {
    /// The factor of P(x) in the objective.
    pub(crate) fn level(self) -> f64 {
        match self {
            Self::Exact | Self::Within(_) => 1.0,
            Self::Squared(level) | Self::Absolute(level) => level,
        }
    }

    /// The bound on ‖r‖₂, if there is one.
    pub(crate) fn radius(self) -> Option<f64> {
        match self {
            Self::Exact => Some(0.0),
            Self::Within(sigma) => Some(sigma),
            Self::Squared(_) | Self::Absolute(_) => None,
        }
    }

    /// The natural size of the dual, given those of y and of the weights.
    pub(crate) fn dual_size(self, y_size: f64, weight_size: f64) -> f64 {
        match self {
            Self::Exact | Self::Within(_) => weight_size,
            Self::Squared(_) => y_size,
            Self::Absolute(_) => 1.0,
        }
    }

    /// What the residual adds to the objective.
    pub(crate) fn value(self, residual: &[f64]) -> f64 {
        match self {
            Self::Exact | Self::Within(_) => 0.0,
            Self::Squared(_) => 0.5 * norm(residual).powi(2),
            Self::Absolute(_) => sum_abs(residual),
        }
    }

    /// The most by which an error of norm `error` in the residual changes [`Self::value`].
    pub(crate) fn value_error(self, residual: &[f64], error: f64) -> f64 {
        match self {
            Self::Exact | Self::Within(_) => 0.0,
            Self::Squared(_) => error * (norm(residual) + 0.5 * error),
            Self::Absolute(_) => error * (residual.len() as f64).sqrt(),
        }
    }

    /// The factor by which `dual` exceeds the bounds that the fit sets on it.
    pub(crate) fn dual_excess(self, dual: &[f64]) -> f64 {
        if let Self::Absolute(_) = self { max_abs(dual) } else { 0.0 }
    }

    /// Turns `target` into argmin h*(v) + τ/2 vᵀM v − ⟨v, target⟩ for a diagonal M. The conjugate h* of the fit is 0,
    /// σ‖v‖, ½‖v‖², or the bound |v| ≤ 1.
    pub(crate) fn dual_step(self, metric: &[f64], tau: f64, target: &mut [f64]) {
        let (damping, limit) = match self {
            Self::Exact => (0.0, f64::INFINITY),
            Self::Within(radius) => (ball_damping(metric, tau, target, radius), f64::INFINITY),
            Self::Squared(_) => (1.0, f64::INFINITY),
            Self::Absolute(_) => (0.0, 1.0),
        };
        parallel::for_chunks(rates::ELEMENTWISE * target.len() as f64, target, |first, target| {
            let metric = &metric[first..][..target.len()];
            update(target, metric, move |target, m| (target / (tau * m + damping)).clamp(-limit, limit));
        });
    }

    /// The dual objective, where y is in units of `y_unit`. Its terms may cancel to a tiny share of their size, so they
    /// are summed in double-double.
    pub(crate) fn lower_bound(self, dual: &[f64], y: &[f64], y_unit: f64) -> f64 {
        let size = power_of_two(norm(dual));
        let direction = Wide::new(&scaled(dual, size.recip()));
        let conjugate = match self {
            Self::Within(sigma) => Quad::from(sigma / y_unit) * direction.dot(&direction).sqrt(),
            Self::Squared(_) => Quad::from(0.5 * size) * direction.dot(&direction),
            Self::Exact | Self::Absolute(_) => Quad::ZERO,
        };
        size * (direction.dot(&Wide::new(y)) - conjugate).0
    }
}

/// The δ = σ / ‖v‖ with v = target / (τ M + δ), by Newton's method on the nearly linear 1 / ‖δ v‖ as a function of 1 / δ.
fn ball_damping(metric: &[f64], tau: f64, target: &[f64], radius: f64) -> f64 {
    let mut inverse = 0.0;
    for _ in 0..60 {
        let size = sum_pairs(target, metric, |g, m| (g / (1.0 + inverse * tau * m)).powi(2)).sqrt();
        if size <= radius * (1.0 + 1e-13) {
            break;
        }
        let slope = sum_pairs(target, metric, |g, m| g * g * tau * m / (1.0 + inverse * tau * m).powi(3));
        inverse += (size / radius - 1.0) * size * size / slope;
    }
    inverse.recip()
}
