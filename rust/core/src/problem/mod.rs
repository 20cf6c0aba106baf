//! The four problems, as one operator, one penalty and a way to fit the data.

pub mod form;
pub mod path;
pub mod penalty;
pub mod solution;

use crate::linalg::vector::difference;
use crate::operator::Operator;
use crate::problem::penalty::Penalty;

/// How the residual r = y − A x enters the problem. P is the [`Penalty`].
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
}

#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub operator: &'a dyn Operator,
    pub y: &'a [f64],
    pub penalty: &'a Penalty,
    pub fit: Fit,
}

impl Problem<'_> {
    /// y − A x.
    pub fn residual(&self, x: &[f64]) -> Vec<f64> {
        difference(self.y, &self.operator.forward(x))
    }
}
