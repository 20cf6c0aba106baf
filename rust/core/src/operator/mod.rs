//! Linear operators: all that the methods know about the matrix.
//!
//! Only the two products are required. Every other method has a fallback built from them, which explicit and
//! structured operators replace with something cheaper.

mod csc;
mod dense;
pub(crate) mod kronecker;
pub(crate) mod normal;
pub(crate) mod probe;
mod product;
mod sampled;
mod scaled;
pub(crate) mod selection;
pub(crate) mod support;
#[cfg(test)]
mod tests;
pub(crate) mod with_slack;

pub use csc::Csc;
pub use dense::{Dense, Layout};
pub use kronecker::{Factors, Kronecker};
pub use product::Product;
pub use sampled::Sampled;

use faer::MatMut;

use crate::linalg::vector;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// A real linear map A.
pub trait Operator: Send + Sync {
    fn rows(&self) -> usize;
    fn columns(&self) -> usize;

    /// out = A x.
    fn forward_into(&self, x: &[f64], out: &mut [f64]);

    /// out = Aᵀ v.
    fn adjoint_into(&self, v: &[f64], out: &mut [f64]);

    /// The work of one product. The unit of work, here and in every budget, is one multiply–add inside a large
    /// matrix product, about a twentieth of a nanosecond. Decisions count work and not time, so that runs repeat.
    fn cost(&self) -> f64;

    fn forward(&self, x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.rows()];
        self.forward_into(x, &mut out);
        out
    }

    fn adjoint(&self, v: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.columns()];
        self.adjoint_into(v, &mut out);
        out
    }

    /// What the operator is made of, for the code that can exploit it.
    fn structure(&self) -> Structure<'_> {
        Structure::Implicit
    }

    /// The operator with faster products that are right to single precision, if there is one.
    fn rounded(&self) -> Option<Box<dyn Operator + '_>> {
        None
    }

    /// Arithmetic on chosen columns, if that is cheaper than storing them.
    fn column_algebra(&self) -> Option<&dyn ColumnAlgebra> {
        None
    }

    /// Writes the chosen columns one after another.
    fn write_columns(&self, indices: &[usize], out: &mut [f64], control: &Control) -> Flow {
        let mut unit = vec![0.0; self.columns()];
        for (&j, column) in indices.iter().zip(out.chunks_exact_mut(self.rows())) {
            control.check()?;
            unit[j] = 1.0;
            self.forward_into(&unit, column);
            unit[j] = 0.0;
        }
        Ok(())
    }

    /// The work of writing one column.
    fn column_cost(&self) -> f64 {
        self.cost()
    }

    /// The Euclidean norm of each row; not finite if the row is not.
    fn row_norms(&self, control: &Control) -> Flow<Vec<f64>> {
        probe::row_norms(self, control)
    }

    /// Overwrites the lower triangle of `out` with A diag(weights) Aᵀ.
    fn weighted_gram(&self, weights: &[f64], out: MatMut<f64>, control: &Control) -> Flow {
        gram_by_products(self, weights, out, control)
    }

    /// The work of [`Self::weighted_gram`].
    fn gram_cost(&self) -> f64 {
        2.0 * self.rows() as f64 * self.cost()
    }
}

/// The kinds of operator that other modules treat specially.
#[derive(Clone, Copy)]
pub enum Structure<'a> {
    Dense(&'a Dense<'a>),
    Sparse(&'a Csc),
    Product(&'a Product),
    Kronecker(Factors<'a>),
    Implicit,
}

/// Products with the submatrix A_S of the columns `indices`, which is never formed.
pub trait ColumnAlgebra {
    /// A_S x.
    fn combine(&self, indices: &[usize], x: &[f64]) -> Vec<f64>;

    /// A_Sᵀ v.
    fn correlate(&self, indices: &[usize], v: &[f64]) -> Vec<f64>;

    /// out = A_leftᵀ A_right.
    fn gram(&self, left: &[usize], right: &[usize], out: MatMut<f64>);
}

/// diag(scale) A, in the same kind of storage where that is cheaper than a wrapper.
pub(crate) fn scale_rows<'a>(operator: &'a dyn Operator, scale: &[f64]) -> Box<dyn Operator + 'a> {
    match operator.structure() {
        Structure::Dense(dense) => Box::new(dense.with_row_scale(scale)),
        Structure::Sparse(sparse) => Box::new(sparse.with_row_scale(scale)),
        Structure::Product(product) => Box::new(product.with_row_scale(scale)),
        Structure::Kronecker(_) | Structure::Implicit => Box::new(scaled::Scaled::new(operator, scale)),
    }
}

fn gram_by_products<A: Operator + ?Sized>(
    operator: &A,
    weights: &[f64],
    mut out: MatMut<f64>,
    control: &Control,
) -> Flow {
    let rows = operator.rows();
    for i in 0..rows {
        control.check()?;
        let mut row = operator.adjoint(&vector::scatter(rows, &[i], &[1.0]));
        vector::update(&mut row, weights, |a, weight| a * weight);
        let column = operator.forward(&row);
        (i..rows).for_each(|k| out[(k, i)] = column[k]);
    }
    Ok(())
}
