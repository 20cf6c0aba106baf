//! diag(scale) A, for an operator whose own storage cannot take the scale.

use std::ops::Deref;

use super::Operator;
use crate::linalg::vector::{map_pairs, update};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// `P` borrows or owns the operator.
pub struct Scaled<P> {
    inner: P,
    scale: Vec<f64>,
}

impl<P> Scaled<P> {
    pub fn new(inner: P, scale: &[f64]) -> Self {
        Self { inner, scale: scale.to_vec() }
    }

    fn apply(&self, v: &mut [f64]) {
        update(v, &self.scale, |v, scale| v * scale);
    }
}

impl<P: Deref<Target: Operator> + Send + Sync> Operator for Scaled<P> {
    fn rows(&self) -> usize {
        self.inner.rows()
    }

    fn columns(&self) -> usize {
        self.inner.columns()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.inner.forward_into(x, out);
        self.apply(out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.inner.adjoint_into(&map_pairs(v, &self.scale, |v, scale| v * scale), out);
    }

    fn cost(&self) -> f64 {
        self.inner.cost()
    }

    fn rounded(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(Scaled::new(self.inner.rounded()?, &self.scale)))
    }

    fn write_columns(&self, indices: &[usize], out: &mut [f64], control: &Control) -> Flow {
        self.inner.write_columns(indices, out, control)?;
        out.chunks_exact_mut(self.rows()).for_each(|column| self.apply(column));
        Ok(())
    }

    fn column_cost(&self) -> f64 {
        self.inner.column_cost()
    }
}
