//! How the residual r = y − A x enters the problem: each fit's value, constraint and dual bound.

use qd::Quad;

use crate::linalg::vector::{max_abs, norm, power_of_two, scaled, sum_abs};
use crate::linalg::wide::Wide;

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
