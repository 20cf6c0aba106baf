//! How the residual r = y − A x enters the problem: the fits that a caller can name.

use crate::linalg::vector::{norm, sum_abs, sum_pairs, update};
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
