//! The product of two operators.

use super::{Adjoint, Part};
use crate::linalg::vector::{max_abs, scaled};
use crate::operator::{Csc, Operator, scratch, uniform};
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};
use crate::runtime::memory;

/// The second is applied first.
pub struct Chain<'a>([Part<'a>; 2]);

impl<'a> Chain<'a> {
    pub fn new(left: Part<'a>, right: Part<'a>) -> Result<Self, Error> {
        assert_eq!(left.columns(), right.rows());
        memory::ensure(2.0 * right.rows() as f64, "the inner result of a product of operators")?;
        Ok(Self([left, right]))
    }

    /// A Dᵀ for a square D, whose inner result is no larger than x.
    pub(crate) fn in_basis(operator: &'a dyn Operator, basis: &'a dyn Operator) -> Self {
        Self([Part::Borrowed(operator), Part::new(Adjoint(Part::Borrowed(basis)))])
    }
}

impl Operator for Chain<'_> {
    fn rows(&self) -> usize {
        self.0[0].rows()
    }

    fn columns(&self) -> usize {
        self.0[1].columns()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        let [left, right] = &self.0;
        scratch::with(right.rows(), |inner| {
            right.forward_into(x, inner);
            left.forward_into(inner, out);
        });
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        let [left, right] = &self.0;
        scratch::with(right.rows(), |inner| {
            left.adjoint_into(v, inner);
            right.adjoint_into(inner, out);
        });
    }

    fn cost(&self) -> f64 {
        self.0[0].cost() + self.0[1].cost()
    }

    fn orthogonal_rows(&self) -> Option<Vec<f64>> {
        let square = uniform(&self.0[1].orthogonal_rows()?)?;
        Some(scaled(&self.0[0].orthogonal_rows()?, square))
    }

    fn orthogonal_columns(&self) -> Option<Vec<f64>> {
        let square = uniform(&self.0[0].orthogonal_columns()?)?;
        Some(scaled(&self.0[1].orthogonal_columns()?, square))
    }

    fn gram_bound(&self) -> Option<Vec<f64>> {
        let square = max_abs(&self.0[0].gram_bound()?);
        Some(scaled(&self.0[1].gram_bound()?, square))
    }

    fn sparse(&self) -> Option<Csc> {
        self.0[0].sparse()?.times(&self.0[1].sparse()?)
    }

    fn precision(&self) -> f64 {
        self.0[0].precision().max(self.0[1].precision())
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(Chain(Part::all_in_single_precision(&self.0)?.try_into().ok()?)))
    }

    fn row_norms(&self, control: &Control) -> Flow<Vec<f64>> {
        match self.0[1].orthogonal_rows().as_deref().and_then(uniform) {
            Some(square) if square.is_normal() => Ok(scaled(&self.0[0].row_norms(control)?, square.sqrt())),
            _ => crate::operator::probe::row_norms(self, control),
        }
    }
}
