//! Linear operators: all that the methods know about the matrix.
//!
//! Only the two products are required. Every other method has a fallback built from them, which explicit and
//! structured operators replace with something cheaper.

mod by_rows;
mod combinations;
mod complex_diagonal;
mod csc;
mod csc_single;
mod dense;
mod differences;
#[cfg(test)]
mod fact_tests;
pub(crate) mod kronecker;
mod lines;
pub(crate) mod many;
mod picks;
pub(crate) mod probe;
mod product;
pub mod scratch;
mod sparse_algebra;
#[cfg(test)]
mod tests;
pub mod transforms;
pub(crate) mod with_slack;

pub(crate) use combinations::Orthogonalized;
pub use combinations::{Adjoint, Along, Chain, Part, Sampled, Stack};
pub use complex_diagonal::ComplexDiagonal;
pub use csc::Csc;
pub use dense::{Dense, Layout};
pub(crate) use differences::Axis;
pub use differences::{Constants, Differences};
pub use kronecker::{Factors, Kronecker};
pub use picks::Picks;
pub use product::Product;

/// For operators from outside, which share out their work like ours.
pub use crate::runtime::parallel::{for_each, threads_for};

use faer::MatMut;

use crate::linalg::rounding;
use crate::linalg::vector;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Columns that are written at a time, which bounds their room and the time between two looks at the clock.
pub(crate) const COLUMN_BATCH: usize = 16;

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

    /// The work of Aᵀv for a v with this many nonzeros.
    fn sparse_adjoint_cost(&self, _nonzeros: usize) -> f64 {
        self.cost()
    }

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

    /// out = Aᵀ v, rounded to single precision.
    fn adjoint_into_single(&self, v: &[f64], out: &mut [f32]) {
        scratch::with(out.len(), |exact| {
            self.adjoint_into(v, exact);
            vector::convert(exact, out, |value| value as f32);
        });
    }

    /// Either product between vectors in single precision.
    fn product_in_single(&self, direction: Direction, input: &[f32], out: &mut [f32]) {
        scratch::with(input.len() + out.len(), |both| {
            let (from, to) = both.split_at_mut(input.len());
            vector::convert(input, from, f64::from);
            if direction == Direction::Forward {
                self.forward_into(from, to)
            } else {
                self.adjoint_into(from, to)
            }
            vector::convert(to, out, |value| value as f32);
        });
    }

    /// What the operator is made of, for the code that can exploit it.
    fn structure(&self) -> Structure<'_> {
        Structure::Implicit
    }

    /// S and U if the operator is S U, where S only picks and scales entries. No U stands for the identity.
    fn sampling(&self) -> Option<(&Picks, Option<&dyn Operator>)> {
        None
    }

    /// The diagonal of A Aᵀ, if that matrix is known to be diagonal. It may hold zeros.
    fn orthogonal_rows(&self) -> Option<Vec<f64>> {
        None
    }

    /// The diagonal of AᵀA, if that matrix is known to be diagonal. It may hold zeros.
    fn orthogonal_columns(&self) -> Option<Vec<f64>> {
        None
    }

    /// Whether Aᵀ is known to be the inverse of A.
    fn is_unitary(&self) -> bool {
        let is_one = |square: f64| (square - 1.0).abs() <= rounding::PRODUCT;
        self.rows() == self.columns() && self.orthogonal_columns().is_some_and(|all| all.into_iter().all(is_one))
    }

    /// A diagonal matrix that is known to be at least AᵀA.
    fn gram_bound(&self) -> Option<Vec<f64>> {
        self.orthogonal_columns().or_else(|| Some(vec![vector::max_abs(&self.orthogonal_rows()?); self.columns()]))
    }

    /// A known upper bound on ‖A‖₂, which need not be tight.
    fn norm_bound(&self) -> Option<f64> {
        Some(vector::max_abs(&self.gram_bound()?).sqrt())
    }

    /// The Euclidean norm of each column, if that costs no more than a product.
    fn column_norms(&self) -> Option<Vec<f64>> {
        Some(self.orthogonal_columns()?.into_iter().map(f64::sqrt).collect())
    }

    /// The inverses of [`Self::column_norms`] in single precision, with 0 for those out of its range.
    fn inverse_column_norms(&self) -> Option<Vec<f32>> {
        Some(vector::inverses(&self.column_norms()?))
    }

    /// A copy as a sparse matrix, if the operator is one in all but storage.
    fn sparse(&self) -> Option<Csc> {
        None
    }

    /// The operator that this one applies to many lines of a tensor, if it does.
    fn repeated(&self) -> Option<Repeated<'_>> {
        None
    }

    /// The rounding unit of the arithmetic behind the products.
    fn precision(&self) -> f64 {
        f64::EPSILON
    }

    /// Cheap entries of Aᵀ diag(weights) A, if there are any.
    fn tabulated(&self) -> Option<&dyn Tabulated> {
        None
    }

    /// The operator with faster products that are right to single precision, if there is one.
    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        None
    }

    /// Arithmetic on chosen columns, if that is cheaper than storing them.
    fn column_algebra(&self) -> Option<&dyn ColumnAlgebra> {
        None
    }

    /// Writes the chosen columns one after another.
    fn write_columns(&self, indices: &[usize], out: &mut [f64], control: &Control) -> Flow {
        columns_by_products(self, indices, out, control)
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

/// I ⊗ A ⊗ I: `inner` acts along the second axis of a tensor of shape (before, any, count, width).
#[derive(Clone, Copy)]
pub struct Repeated<'a> {
    pub inner: &'a dyn Operator,
    pub before: usize,
    pub count: usize,
    /// 2 if `inner` is complex, and so acts on the last axis too.
    pub width: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Adjoint,
}

impl Direction {
    fn reversed(self) -> Self {
        if self == Self::Forward { Self::Adjoint } else { Self::Forward }
    }
}

/// Products with the submatrix A_S of the columns `indices`, which is never formed.
pub trait ColumnAlgebra {
    /// A_S x.
    fn combine(&self, indices: &[usize], x: &[f64]) -> Vec<f64>;

    /// A_Sᵀ v.
    fn correlate(&self, indices: &[usize], v: &[f64]) -> Vec<f64>;

    /// out = A_leftᵀ A_right.
    fn gram(&self, left: &[usize], right: &[usize], out: MatMut<f64>);

    /// The work of an entry of [`Self::gram`].
    fn entry_cost(&self) -> f64 {
        40.0
    }

    /// The most that [`Self::combine`] or [`Self::correlate`] costs, as a share of a whole product.
    fn product_share(&self) -> f64 {
        0.25
    }
}

/// A transform U for which one transform of the weights gives every entry of Uᵀ diag(weights) U.
pub trait Tabulated {
    /// `None` if the weights do not allow it.
    fn table(&self, weights: &[f64]) -> Option<Box<dyn GramTable>>;
}

pub trait GramTable: Send + Sync {
    /// Writes the entries in the rows `left` and the columns `right`.
    fn gram(&self, left: &[usize], right: &[usize], out: MatMut<f64>);
}

/// Whether gains of this size leave the vectors between the parts of an operator well within the range of `f32`.
fn fits_single_precision(gains: &[f64]) -> bool {
    (1e-12..1e12).contains(&vector::max_abs(gains))
}

/// The one value that all have, if they do.
pub(crate) fn uniform(values: &[f64]) -> Option<f64> {
    let first = *values.first()?;
    values.iter().all(|value| (value - first).abs() <= rounding::PRODUCT * first.abs()).then_some(first)
}

/// diag(scale) A, in the same kind of storage where that is cheaper than a wrapper.
pub(crate) fn scale_rows<'a>(operator: &'a dyn Operator, scale: &[f64]) -> Box<dyn Operator + 'a> {
    if let Some((picks, inner)) = operator.sampling() {
        return Sampled::boxed(picks.with_row_scale(scale), inner);
    }
    if let Some(lines) = operator.repeated()
        && let first = lines.line(scale, 0)
        && lines.spread(&first) == scale
    {
        return lines.around(scale_rows(lines.inner, &first));
    }
    match operator.structure() {
        Structure::Dense(dense) => Box::new(dense.with_row_scale(scale)),
        Structure::Sparse(sparse) => Box::new(sparse.with_row_scale(scale)),
        Structure::Product(product) => Box::new(product.with_row_scale(scale)),
        Structure::Kronecker(_) | Structure::Implicit => {
            Box::new(combinations::Scaled::new(Part::Borrowed(operator), scale))
        }
    }
}

fn columns_by_products<A: Operator + ?Sized>(
    operator: &A,
    indices: &[usize],
    out: &mut [f64],
    control: &Control,
) -> Flow {
    let mut unit = vec![0.0; operator.columns()];
    for (&j, column) in indices.iter().zip(out.chunks_exact_mut(operator.rows())) {
        control.check()?;
        unit[j] = 1.0;
        operator.forward_into(&unit, column);
        unit[j] = 0.0;
    }
    Ok(())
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
