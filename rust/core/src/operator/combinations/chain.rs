//! The product of operators.

use super::{Adjoint, Part};
use crate::linalg::vector::{max_abs, scaled};
use crate::operator::{Csc, Direction, Operator, probe, scratch, uniform};
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};
use crate::runtime::memory;

/// Two or more factors, of which the last is applied first.
pub struct Chain<'a>(Vec<Part<'a>>);

impl<'a> Chain<'a> {
    pub fn new(parts: Vec<Part<'a>>) -> Result<Self, Error> {
        assert!(parts.len() > 1 && parts.windows(2).all(|pair| pair[0].columns() == pair[1].rows()));
        let chain = Self(parts);
        memory::ensure(4.0 * chain.widest() as f64, "the inner result of a product of operators")?;
        Ok(chain)
    }

    /// A Dᵀ for a square D, whose inner result is no larger than x.
    pub(crate) fn in_basis(operator: &'a dyn Operator, basis: &'a dyn Operator) -> Self {
        Self(vec![Part::Borrowed(operator), Part::new(Adjoint(Part::Borrowed(basis)))])
    }

    /// The length of the longest inner result.
    fn widest(&self) -> usize {
        self.0[1..].iter().map(|part| part.rows()).fold(0, usize::max)
    }

    /// Two buffers take the inner results by turns.
    fn apply(&self, direction: Direction, input: &[f64], out: &mut [f64]) {
        let (last, widest) = (self.0.len() - 1, self.widest());
        let step = |count: usize, input: &[f64], out: &mut [f64]| {
            let part = &self.0[if direction == Direction::Forward { last - count } else { count }];
            let len = if direction == Direction::Forward { part.rows() } else { part.columns() };
            match direction {
                Direction::Forward => part.forward_into(input, &mut out[..len]),
                Direction::Adjoint => part.adjoint_into(input, &mut out[..len]),
            }
            len
        };
        scratch::with(last.min(2) * widest, |buffers| {
            let (mut held, mut free) = buffers.split_at_mut(widest);
            let mut len = step(0, input, held);
            for count in 1..last {
                len = step(count, &held[..len], free);
                std::mem::swap(&mut held, &mut free);
            }
            step(last, &held[..len], out);
        });
    }

    /// The factor by which all but the first part multiply the squared norm of any row, if there is one.
    fn row_stretch(&self) -> Option<f64> {
        self.0[1..].iter().map(|part| uniform(&part.orthogonal_rows()?)).product()
    }

    fn split_last(&self) -> (&[Part<'a>], &Part<'a>) {
        (&self.0[..self.0.len() - 1], &self.0[self.0.len() - 1])
    }
}

impl Operator for Chain<'_> {
    fn rows(&self) -> usize {
        self.0[0].rows()
    }

    fn columns(&self) -> usize {
        self.split_last().1.columns()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.apply(Direction::Forward, x, out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.apply(Direction::Adjoint, v, out);
    }

    fn cost(&self) -> f64 {
        self.0.iter().map(|part| part.cost()).sum()
    }

    fn orthogonal_rows(&self) -> Option<Vec<f64>> {
        let square = self.row_stretch()?;
        Some(scaled(&self.0[0].orthogonal_rows()?, square))
    }

    fn orthogonal_columns(&self) -> Option<Vec<f64>> {
        let (others, last) = self.split_last();
        let square = others.iter().map(|part| uniform(&part.orthogonal_columns()?)).product::<Option<f64>>()?;
        Some(scaled(&last.orthogonal_columns()?, square))
    }

    fn gram_bound(&self) -> Option<Vec<f64>> {
        let (others, last) = self.split_last();
        let square = others.iter().map(|part| Some(max_abs(&part.gram_bound()?))).product::<Option<f64>>()?;
        Some(scaled(&last.gram_bound()?, square))
    }

    fn sparse(&self) -> Option<Csc> {
        self.0[1..].iter().try_fold(self.0[0].sparse()?, |product, part| product.times(&part.sparse()?))
    }

    fn precision(&self) -> f64 {
        self.0.iter().map(|part| part.precision()).fold(0.0, f64::max)
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(Chain(Part::all_in_single_precision(&self.0)?)))
    }

    fn row_norms(&self, control: &Control) -> Flow<Vec<f64>> {
        match self.row_stretch() {
            Some(square) if square.is_normal() => Ok(scaled(&self.0[0].row_norms(control)?, square.sqrt())),
            _ => probe::row_norms(self, control),
        }
    }
}
