//! Aᵀ, which for complex data is the conjugate transpose.

use super::Part;
use crate::operator::{Csc, Operator};
use crate::runtime::control::Control;

pub struct Adjoint<'a>(pub Part<'a>);

impl Operator for Adjoint<'_> {
    fn rows(&self) -> usize {
        self.0.columns()
    }

    fn columns(&self) -> usize {
        self.0.rows()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.0.adjoint_into(x, out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.0.forward_into(v, out);
    }

    fn cost(&self) -> f64 {
        self.0.cost()
    }

    fn orthogonal_rows(&self) -> Option<Vec<f64>> {
        self.0.orthogonal_columns()
    }

    fn orthogonal_columns(&self) -> Option<Vec<f64>> {
        self.0.orthogonal_rows()
    }

    fn norm_bound(&self) -> Option<f64> {
        self.0.norm_bound()
    }

    fn sparse(&self) -> Option<Csc> {
        self.0.sparse()?.transposed(&Control::unlimited()).ok()
    }

    fn precision(&self) -> f64 {
        self.0.precision()
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(Adjoint(Part::Owned(self.0.single_precision()?))))
    }
}
