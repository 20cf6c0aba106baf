//! diag(scale) A, for an operator whose own storage cannot take the scale.

use faer::{MatMut, Scale};

use super::Part;
use crate::linalg::vector::{is_safe_square, map_pairs, max_abs, scaled, update};
use crate::operator::{ColumnAlgebra, Csc, Operator, fits_single_precision, scratch, uniform};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

pub struct Scaled<'a> {
    inner: Part<'a>,
    scale: Vec<f64>,
    /// The one factor of all rows, if there is one.
    common: Option<f64>,
}

impl<'a> Scaled<'a> {
    pub fn new(inner: Part<'a>, scale: &[f64]) -> Self {
        Self { inner, scale: scale.to_vec(), common: uniform(scale) }
    }

    fn algebra(&self) -> (&dyn ColumnAlgebra, f64) {
        self.inner.column_algebra().zip(self.common).expect("column algebra is offered only with both")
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
        scratch::with(v.len(), |scaled| {
            scaled.copy_from_slice(v);
            self.apply(scaled);
            self.inner.adjoint_into(scaled, out);
        });
    }

    fn cost(&self) -> f64 {
        self.inner.cost()
    }

    fn orthogonal_rows(&self) -> Option<Vec<f64>> {
        Some(map_pairs(&self.inner.orthogonal_rows()?, &self.scale, |square, scale| square * scale * scale))
    }

    fn sparse_adjoint_cost(&self, nonzeros: usize) -> f64 {
        self.cost() - self.inner.cost() + self.inner.sparse_adjoint_cost(nonzeros)
    }

    fn orthogonal_columns(&self) -> Option<Vec<f64>> {
        let scale = self.common?;
        Some(scaled(&self.inner.orthogonal_columns()?, scale * scale))
    }

    fn gram_bound(&self) -> Option<Vec<f64>> {
        Some(scaled(&self.inner.gram_bound()?, max_abs(&self.scale).powi(2)))
    }

    fn sparse(&self) -> Option<Csc> {
        Some(self.inner.sparse()?.with_row_scale(&self.scale))
    }

    fn column_norms(&self) -> Option<Vec<f64>> {
        let scale = self.common?;
        Some(scaled(&self.inner.column_norms()?, scale.abs()))
    }

    fn column_algebra(&self) -> Option<&dyn ColumnAlgebra> {
        // The inner Gram entries must be in range too.
        self.common.filter(|scale| is_safe_square(scale * scale)).and(self.inner.column_algebra()).map(|_| self as _)
    }

    fn precision(&self) -> f64 {
        self.inner.precision()
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        let inner = fits_single_precision(&self.scale).then(|| self.inner.single_precision())??;
        Some(Box::new(Scaled::new(Part::Owned(inner), &self.scale)))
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

impl ColumnAlgebra for Scaled<'_> {
    fn combine(&self, indices: &[usize], x: &[f64]) -> Vec<f64> {
        let (algebra, scale) = self.algebra();
        algebra.combine(indices, &scaled(x, scale))
    }

    fn correlate(&self, indices: &[usize], v: &[f64]) -> Vec<f64> {
        let (algebra, scale) = self.algebra();
        scaled(&algebra.correlate(indices, v), scale)
    }

    fn gram(&self, left: &[usize], right: &[usize], mut out: MatMut<f64>) {
        let (algebra, scale) = self.algebra();
        algebra.gram(left, right, out.as_mut());
        out *= Scale(scale * scale);
    }

    fn product_share(&self) -> f64 {
        self.algebra().0.product_share()
    }
}
