//! diag(scale) A, for an operator whose own storage cannot take the scale.

use super::Operator;
use crate::control::Control;
use crate::error::Flow;
use crate::linalg::vector::{map_pairs, update};

pub struct Scaled<'a> {
    inner: &'a dyn Operator,
    scale: Vec<f64>,
}

impl<'a> Scaled<'a> {
    pub fn new(inner: &'a dyn Operator, scale: &[f64]) -> Self {
        Self { inner, scale: scale.to_vec() }
    }

    fn apply(&self, v: &mut [f64]) {
        update(v, &self.scale, |v, scale| v * scale);
    }
}

impl Operator for Scaled<'_> {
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

    fn write_columns(&self, indices: &[usize], out: &mut [f64], control: &Control) -> Flow {
        self.inner.write_columns(indices, out, control)?;
        out.chunks_exact_mut(self.rows()).for_each(|column| self.apply(column));
        Ok(())
    }

    fn column_cost(&self) -> f64 {
        self.inner.column_cost()
    }
}
