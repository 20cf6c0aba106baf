//! S A: chosen rows of another operator, in any order, with repeats and with gains.

use std::sync::OnceLock;

use faer::MatMut;

use super::Part;
use crate::linalg::vector::{self, max_abs};
use crate::operator::{ColumnAlgebra, Csc, GramTable, Operator, Picks, fits_single_precision, scratch, uniform};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;

pub struct Sampled<'a> {
    picks: Picks,
    inner: Part<'a>,
    table: OnceLock<Option<Box<dyn GramTable>>>,
}

impl<'a> Sampled<'a> {
    pub fn new(picks: Picks, inner: Part<'a>) -> Self {
        assert_eq!(picks.columns(), inner.rows());
        Self { picks, inner, table: OnceLock::new() }
    }

    /// The picks of `inner`, or of the identity.
    pub(in crate::operator) fn boxed(picks: Picks, inner: Option<&'a dyn Operator>) -> Box<dyn Operator + 'a> {
        match inner {
            Some(inner) => Box::new(Self::new(picks, Part::Borrowed(inner))),
            None => Box::new(picks),
        }
    }
}

impl Operator for Sampled<'_> {
    fn rows(&self) -> usize {
        self.picks.rows()
    }

    fn columns(&self) -> usize {
        self.inner.columns()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        scratch::with(self.inner.rows(), |all| {
            self.inner.forward_into(x, all);
            self.picks.forward_into(all, out);
        });
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        scratch::with(self.inner.rows(), |all| {
            self.picks.adjoint_into(v, all);
            self.inner.adjoint_into(all, out);
        });
    }

    fn cost(&self) -> f64 {
        self.inner.cost() + self.picks.cost()
    }

    fn sampling(&self) -> Option<(&Picks, Option<&dyn Operator>)> {
        Some((&self.picks, Some(&*self.inner)))
    }

    fn orthogonal_rows(&self) -> Option<Vec<f64>> {
        let squares = self.picks.is_distinct().then(|| self.inner.orthogonal_rows())??;
        Some(self.picks.entries().map(|(source, gain)| gain * gain * squares[source]).collect())
    }

    fn orthogonal_columns(&self) -> Option<Vec<f64>> {
        let square = uniform(&self.picks.column_squares())?;
        Some(vector::scaled(&self.inner.orthogonal_columns()?, square))
    }

    fn gram_bound(&self) -> Option<Vec<f64>> {
        Some(vector::scaled(&self.inner.gram_bound()?, max_abs(&self.picks.column_squares())))
    }

    fn sparse(&self) -> Option<Csc> {
        let inner = self.inner.sparse()?;
        self.picks.sparse()?.times(&inner)
    }

    fn precision(&self) -> f64 {
        self.inner.precision()
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        let inner = fits_single_precision(self.picks.gains()).then(|| self.inner.single_precision())??;
        Some(Box::new(Sampled::new(self.picks.clone(), Part::Owned(inner))))
    }

    fn column_algebra(&self) -> Option<&dyn ColumnAlgebra> {
        self.inner.tabulated().map(|_| self as &dyn ColumnAlgebra)
    }

    fn write_columns(&self, indices: &[usize], out: &mut [f64], control: &Control) -> Flow {
        scratch::with(self.inner.rows(), |whole| {
            for (&j, column) in indices.iter().zip(out.chunks_exact_mut(self.rows())) {
                control.check()?;
                self.inner.write_columns(&[j], whole, control)?;
                self.picks.forward_into(whole, column);
            }
            Ok(())
        })
    }

    fn column_cost(&self) -> f64 {
        self.inner.column_cost() + 20.0 * self.rows() as f64
    }

    fn row_norms(&self, control: &Control) -> Flow<Vec<f64>> {
        let norms = self.inner.row_norms(control)?;
        Ok(self.picks.entries().map(|(source, gain)| gain.abs() * norms[source]).collect())
    }
}

impl ColumnAlgebra for Sampled<'_> {
    fn combine(&self, indices: &[usize], x: &[f64]) -> Vec<f64> {
        scratch::with(self.columns(), |all| {
            all.fill(0.0);
            indices.iter().zip(x).for_each(|(&j, x)| all[j] += x);
            self.forward(all)
        })
    }

    fn correlate(&self, indices: &[usize], v: &[f64]) -> Vec<f64> {
        scratch::with(self.columns(), |all| {
            self.adjoint_into(v, all);
            vector::gather(all, indices)
        })
    }

    fn gram(&self, left: &[usize], right: &[usize], mut out: MatMut<f64>) {
        let build = || {
            memory::ensure(4.0 * self.inner.rows() as f64, "a table of Gram entries").ok()?;
            self.inner.tabulated()?.table(&self.picks.column_squares())
        };
        if let Some(table) = self.table.get_or_init(build) {
            return table.gram(left, right, out);
        }
        if left.len() < right.len() {
            return self.gram(right, left, out.transpose_mut());
        }
        for (b, &k) in right.iter().enumerate() {
            let products = self.correlate(left, &self.combine(&[k], &[1.0]));
            products.into_iter().enumerate().for_each(|(a, product)| out[(a, b)] = product);
        }
    }

    fn product_share(&self) -> f64 {
        1.0
    }
}
