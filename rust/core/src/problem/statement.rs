//! The one problem: fit(y − A x) + level · P(D x) + ½ · ridge · ‖x‖², with x free or nonnegative.

use super::fit::Fit;
use super::intervals::Intervals;
use super::penalty::{Analysis, Penalty};
use crate::linalg::vector::difference;
use crate::operator::Operator;

#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub operator: &'a dyn Operator,
    pub y: &'a [f64],
    /// Where A x may lie, if that is more than the point y. Only beside an exact or an absolute fit, with a plain penalty
    /// and in a form that rotates no rows.
    pub intervals: Option<&'a Intervals>,
    pub fit: Fit,
    pub penalty: &'a Penalty,
    /// D, unless it is the identity.
    pub analysis: Option<Analysis<'a>>,
    /// Only beside a squared fit, and without D. Terms of weight 0 are free of it.
    pub ridge: f64,
}

impl<'a> Problem<'a> {
    /// y − A x, or what takes A x into the intervals.
    pub fn residual(&self, x: &[f64]) -> Vec<f64> {
        let fitted = self.operator.forward(x);
        self.intervals.map_or_else(|| difference(self.y, &fitted), |intervals| intervals.residual(&fitted))
    }

    /// Whether x ≥ 0 is required.
    pub fn is_nonnegative(&self) -> bool {
        self.analysis.map_or(self.penalty.is_nonnegative(), |analysis| analysis.nonnegative)
    }

    /// D, if it is only a change of variables. Free terms need a balance of the duals, as under any other transform.
    /// An absolute fit keeps D, without which it has no first-order method.
    pub fn basis(&self) -> Option<&'a dyn Operator> {
        let Analysis { transform, nonnegative } = self.analysis?;
        let is_charged = self.penalty.smallest_weight() * self.fit.level() > 0.0;
        (!nonnegative && is_charged && !matches!(self.fit, Fit::Absolute(_)) && transform.is_unitary())
            .then(|| transform.operator())
    }

    /// The kind of problem that the methods see: without D if that is a [`Self::basis`].
    pub fn in_basis(self) -> Self {
        Self { analysis: self.analysis.filter(|_| self.basis().is_none()), ..self }
    }

    /// Whether each term is one real entry of x.
    pub fn is_plain(&self) -> bool {
        self.analysis.is_none() && self.penalty.is_plain()
    }
}

/// A point and its duals, of any quality.
#[derive(Clone)]
pub struct Iterate {
    pub x: Vec<f64>,
    pub dual: Vec<f64>,
    /// p, in the shape of D x. Only with a transform.
    pub penalty_dual: Option<Vec<f64>>,
}

impl From<(Vec<f64>, Vec<f64>)> for Iterate {
    fn from((x, dual): (Vec<f64>, Vec<f64>)) -> Self {
        Self { x, dual, penalty_dual: None }
    }
}
