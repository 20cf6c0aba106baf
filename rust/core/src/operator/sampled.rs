//! Chosen rows of another operator.

use super::Operator;
use crate::linalg::vector::{gather, scatter};
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};
use crate::runtime::memory;

pub struct Sampled<'a> {
    inner: Box<dyn Operator + 'a>,
    kept: Vec<usize>,
}

impl<'a> Sampled<'a> {
    /// Keeps the rows where `mask` is true.
    pub fn new(inner: Box<dyn Operator + 'a>, mask: &[bool]) -> Result<Self, Error> {
        assert_eq!(mask.len(), inner.rows());
        memory::ensure(4.0 * mask.len() as f64, "a product of the operator that is sampled")?;
        Ok(Self { inner, kept: (0..mask.len()).filter(|&i| mask[i]).collect() })
    }

    fn keep(&self, all: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(&self.kept).for_each(|(out, &i)| *out = all[i]);
    }
}

impl Operator for Sampled<'_> {
    fn rows(&self) -> usize {
        self.kept.len()
    }

    fn columns(&self) -> usize {
        self.inner.columns()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.keep(&self.inner.forward(x), out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.inner.adjoint_into(&scatter(self.inner.rows(), &self.kept, v), out);
    }

    fn cost(&self) -> f64 {
        self.inner.cost() + 20.0 * self.inner.rows() as f64
    }

    fn rounded(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(Sampled { inner: self.inner.rounded()?, kept: self.kept.clone() }))
    }

    fn write_columns(&self, indices: &[usize], out: &mut [f64], control: &Control) -> Flow {
        let mut whole = vec![0.0; self.inner.rows()];
        for (&j, column) in indices.iter().zip(out.chunks_exact_mut(self.rows())) {
            control.check()?;
            self.inner.write_columns(&[j], &mut whole, control)?;
            self.keep(&whole, column);
        }
        Ok(())
    }

    fn column_cost(&self) -> f64 {
        self.inner.column_cost() + 20.0 * self.rows() as f64
    }

    fn row_norms(&self, control: &Control) -> Flow<Vec<f64>> {
        Ok(gather(&self.inner.row_norms(control)?, &self.kept))
    }
}
