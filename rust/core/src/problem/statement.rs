//! A problem as the caller states it, and its two views: as blocks, and as one fit with terms on x itself.

use std::rc::Rc;

use super::composite::{Composite, Units};
use super::convex::Norms;
use super::data::Data;
use super::fit::Fit;
use super::intervals::Intervals;
use super::penalty::Penalty;
use super::regularizer::Regularizer;
use crate::linalg::vector::{difference, norm, power_of_two};
use crate::operator::Operator;

#[derive(Clone, Copy)]
pub struct Statement<'a> {
    pub operator: &'a dyn Operator,
    pub data: Data<'a>,
    pub regularizer: &'a Regularizer<'a>,
}

impl<'a> Statement<'a> {
    pub fn composite(&self, units: Units) -> Composite<'a> {
        self.regularizer.composite(self.data.block(self.operator, units), self.data.fit.level(), units)
    }

    /// Powers of two in which objectives and bounds can neither underflow nor overflow.
    pub fn units(&self) -> Units {
        let size = norm(self.data.y).max(self.regularizer.least_size(self.operator.columns()));
        let signal = if size > 0.0 { power_of_two(size) } else { 1.0 };
        Units { signal, dual: power_of_two(self.data.fit.dual_size(signal, self.regularizer.unit())) }
    }

    /// The narrow view, if there is one.
    pub fn narrow(&self) -> Option<Problem<'a>> {
        Some(self.with_terms(self.regularizer.terms().filter(|_| self.data.is_symmetric())?))
    }

    /// D, if the methods can take it as a change of variables, and the penalty on its coefficients. A piecewise linear
    /// fit keeps D, since its own methods would need the entries of A Dᵀ.
    pub fn basis(&self) -> Option<(&'a Penalty, &'a dyn Operator)> {
        if self.data.is_piecewise_linear() { None } else { self.regularizer.basis(self.data.fit.level()) }
    }

    /// The kind of narrow view that the methods get, which is one on the coefficients if there is a [`Self::basis`].
    pub fn narrow_in_basis(&self) -> Option<Problem<'a>> {
        self.narrow().or_else(|| Some(self.with_terms(self.basis()?.0)))
    }

    fn with_terms(&self, penalty: &'a Penalty) -> Problem<'a> {
        let Data { y, intervals, fit, .. } = self.data;
        Problem { operator: self.operator, y, intervals, fit, penalty, ridge: self.regularizer.ridge }
    }
}

/// The narrow view, which the active-set and path-following methods take: fit(y − A x) + level · P(x) + ½ ridge · ‖x‖².
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub operator: &'a dyn Operator,
    pub y: &'a [f64],
    /// Where A x may lie, if that is more than the point y. Only beside an exact or an absolute fit, and in a form that
    /// rotates no rows.
    pub intervals: Option<&'a Intervals>,
    pub fit: Fit,
    pub penalty: &'a Penalty,
    /// Only beside a squared fit. Terms of weight 0 are free of it.
    pub ridge: f64,
}

impl<'a> Problem<'a> {
    /// y − A x, or what takes A x into the intervals.
    pub fn residual(&self, x: &[f64]) -> Vec<f64> {
        let fitted = self.operator.forward(x);
        self.intervals.map_or_else(|| difference(self.y, &fitted), |intervals| intervals.residual(&fitted))
    }

    /// Whether each term is one real entry of x.
    pub fn is_plain(&self) -> bool {
        self.penalty.is_plain()
    }

    pub fn data(&self) -> Data<'a> {
        Data { intervals: self.intervals, ..Data::new(self.y, self.fit) }
    }

    /// The same problem as blocks, with the penalty's relative weights.
    pub fn composite(&self) -> Composite<'a> {
        let signal = Rc::new(Norms::new(self.penalty, self.fit.level(), self.ridge));
        Composite { signal, blocks: vec![self.data().block(self.operator, Units::ONE)] }
    }
}
