//! [A; diag(roots)], which turns a ridge into further measurements of zero for the methods that do not know it.

use faer::MatMut;

use crate::linalg::vector::{axpy, map_pairs};
use crate::operator::{ColumnAlgebra, Operator};
use crate::problem::statement::Problem;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

pub struct Ridged<'a> {
    inner: &'a dyn Operator,
    /// √ridge, or 0 at a free coordinate.
    roots: Vec<f64>,
    /// y, and then zeros.
    pub y: Vec<f64>,
}

impl<'a> Ridged<'a> {
    pub fn new(inner: &'a dyn Operator, problem: Problem) -> Self {
        let mut roots = vec![problem.ridge.sqrt(); inner.columns()];
        problem.penalty.free_coordinates().into_iter().for_each(|j| roots[j] = 0.0);
        Self { inner, y: [problem.y, &vec![0.0; roots.len()]].concat(), roots }
    }

    fn algebra(&self) -> &dyn ColumnAlgebra {
        self.inner.column_algebra().expect("the inner operator has offered its algebra")
    }
}

impl Operator for Ridged<'_> {
    fn rows(&self) -> usize {
        self.y.len()
    }

    fn columns(&self) -> usize {
        self.roots.len()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        let (top, bottom) = out.split_at_mut(self.inner.rows());
        self.inner.forward_into(x, top);
        bottom.copy_from_slice(&map_pairs(x, &self.roots, |x, root| x * root));
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        let (top, bottom) = v.split_at(self.inner.rows());
        self.inner.adjoint_into(top, out);
        axpy(out, 1.0, &map_pairs(bottom, &self.roots, |v, root| v * root));
    }

    fn cost(&self) -> f64 {
        self.inner.cost() + 10.0 * self.columns() as f64
    }

    fn column_algebra(&self) -> Option<&dyn ColumnAlgebra> {
        self.inner.column_algebra().map(|_| self as _)
    }

    fn write_columns(&self, indices: &[usize], out: &mut [f64], control: &Control) -> Flow {
        for (&j, column) in indices.iter().zip(out.chunks_exact_mut(self.rows())) {
            let (top, bottom) = column.split_at_mut(self.inner.rows());
            self.inner.write_columns(&[j], top, control)?;
            bottom.fill(0.0);
            bottom[j] = self.roots[j];
        }
        Ok(())
    }

    fn column_cost(&self) -> f64 {
        self.inner.column_cost() + 10.0 * self.columns() as f64
    }
}

impl ColumnAlgebra for Ridged<'_> {
    fn combine(&self, indices: &[usize], x: &[f64]) -> Vec<f64> {
        let mut out = self.algebra().combine(indices, x);
        out.resize(self.rows(), 0.0);
        indices.iter().zip(x).for_each(|(&j, x)| out[self.inner.rows() + j] += self.roots[j] * x);
        out
    }

    fn correlate(&self, indices: &[usize], v: &[f64]) -> Vec<f64> {
        let (top, bottom) = v.split_at(self.inner.rows());
        let mut out = self.algebra().correlate(indices, top);
        out.iter_mut().zip(indices).for_each(|(out, &j)| *out += self.roots[j] * bottom[j]);
        out
    }

    fn product_share(&self) -> f64 {
        self.algebra().product_share()
    }

    fn gram(&self, left: &[usize], right: &[usize], mut out: MatMut<f64>) {
        self.algebra().gram(left, right, out.as_mut());
        for (b, &k) in right.iter().enumerate() {
            left.iter().enumerate().filter(|&(_, &j)| j == k).for_each(|(a, _)| out[(a, b)] += self.roots[k].powi(2));
        }
    }
}
