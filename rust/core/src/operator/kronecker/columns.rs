//! Arithmetic on chosen columns of a Kronecker product, none of which is formed.
//!
//! Column (p, q) of A ⊗ B is A[:, p] ⊗ B[:, q], so its inner product with column (p′, q′) is (AᴴA)[p, p′] (BᴴB)[q, q′].

use bytemuck::{cast_slice, cast_slice_mut};
use faer::{Mat, MatMut};

use super::{Direction, Kronecker, outer_product};
use crate::linalg::simd::{self, with_simd};
use crate::linalg::{Scalar, gemm};
use crate::operator::{ColumnAlgebra, Operator};

/// Quotient and remainder, in 32 bits where that is possible, since it is several times faster.
#[inline(always)]
fn divide(a: usize, b: usize) -> (usize, usize) {
    match (u32::try_from(a), u32::try_from(b)) {
        (Ok(a), Ok(b)) => ((a / b) as usize, (a % b) as usize),
        _ => (a / b, a % b),
    }
}

impl<T: Scalar> Kronecker<T> {
    /// The number of nonzeros up to which [`ColumnAlgebra::combine`] beats the dense product.
    pub(super) fn sparse_limit(&self) -> usize {
        let last = &self.factors[self.last_axis()];
        // Taking a tall last factor first would enlarge all that follows.
        if last.nrows() > 2 * last.ncols() { 0 } else { self.columns() / 12 }
    }

    /// The index along `axis` of each real coordinate.
    pub(super) fn positions(&self, axis: usize, indices: &[usize]) -> Vec<usize> {
        let inner = self.factors[axis + 1..].iter().map(Mat::ncols).product::<usize>() * T::WIDTH;
        let length = self.factors[axis].ncols();
        indices.iter().map(|&j| divide(divide(j, inner).0, length).1).collect()
    }

    /// `scale` times the column of real coordinate `j`.
    pub(super) fn scaled_column(&self, j: usize, scale: f64) -> Vec<T> {
        let columns = self.factors.iter().enumerate().map(|(axis, f)| f.col_as_slice(self.positions(axis, &[j])[0]));
        outer_product(T::unit(j % T::WIDTH) * T::from(scale), columns)
    }

    fn leading_axes(&self) -> Vec<usize> {
        self.order.iter().copied().filter(|&axis| axis != self.last_axis()).collect()
    }

    /// The size of a tensor that has been transformed along the last axis alone.
    fn half_size(&self) -> usize {
        let last = &self.factors[self.last_axis()];
        (self.columns() / T::WIDTH / last.ncols()).saturating_mul(last.nrows())
    }

    /// For real coordinate `j`: its column of the last factor, and where that column lies in the half-transformed tensor.
    #[inline(always)]
    fn last_column(&self, j: usize) -> (&[T], usize) {
        let (last, entry) = (&self.factors[self.last_axis()], j / T::WIDTH);
        let (leading, position) = divide(entry, last.ncols());
        (last.col_as_slice(position), leading * last.nrows())
    }

    /// Whether the tables FᴴF, and a half-transformed tensor, take little more room than the signal and the data.
    pub(super) fn has_small_tables(&self) -> bool {
        let room = 4.0 * (self.rows() + self.columns()) as f64 + 1e5;
        self.half_size() as f64 <= room && self.factors.iter().all(|factor| (factor.ncols() as f64).powi(2) <= room)
    }

    /// FᴴF for each factor F.
    fn tables(&self) -> &[Mat<T>] {
        let table = |(factor, adjoint): (&Mat<T>, &Mat<T>)| {
            let mut table = Mat::zeros(factor.ncols(), factor.ncols());
            gemm::multiply(table.as_mut(), adjoint.as_ref(), factor.as_ref());
            table
        };
        self.tables.get_or_init(|| self.factors.iter().zip(&self.adjoints).map(table).collect())
    }
}

impl<T: Scalar> ColumnAlgebra for Kronecker<T> {
    fn combine(&self, indices: &[usize], x: &[f64]) -> Vec<f64> {
        if let ([j], [x]) = (indices, x) {
            return cast_slice(&self.scaled_column(*j, *x)).to_vec();
        }
        let (axes, size) = (self.leading_axes(), self.half_size());
        let mut half = vec![T::zeroed(); size];
        with_simd!(|simd| {
            for (&j, &x) in indices.iter().zip(x) {
                let (column, start) = self.last_column(j);
                let target = &mut half[start..][..column.len()];
                if j % T::WIDTH == 0 {
                    simd::axpy(simd, cast_slice_mut(target), x, cast_slice(column));
                } else {
                    let scale = T::unit(1) * T::from(x);
                    target.iter_mut().zip(column).for_each(|(target, &a)| *target += scale * a);
                }
            }
        });
        let mut out = vec![0.0; self.rows()];
        self.transform(Direction::Forward, &axes, &half, cast_slice_mut(&mut out));
        out
    }

    fn correlate(&self, indices: &[usize], v: &[f64]) -> Vec<f64> {
        let (axes, size) = (self.leading_axes(), self.half_size());
        let (mut half, mut out) = (vec![T::zeroed(); size], vec![0.0; indices.len()]);
        self.transform(Direction::Adjoint, &axes, cast_slice(v), &mut half);
        with_simd!(|simd| {
            for (&j, out) in indices.iter().zip(&mut out) {
                let (column, start) = self.last_column(j);
                let source = &half[start..][..column.len()];
                *out = if j % T::WIDTH == 0 {
                    simd::dot(simd, cast_slice(column), cast_slice(source))
                } else {
                    column.iter().zip(source).map(|(&a, &b)| ((T::unit(1) * a).conjugated() * b).real_part()).sum()
                };
            }
        });
        out
    }

    fn gram(&self, left: &[usize], right: &[usize], mut out: MatMut<f64>) {
        if left.len() == 1 && right.len() > 1 {
            // The result is symmetric, and the inner loop below runs over `left`.
            return self.gram(right, left, out.transpose_mut());
        }
        let places = |indices| (0..self.factors.len()).map(|axis| self.positions(axis, indices)).collect::<Vec<_>>();
        let (left_places, right_places) = (places(left), places(right));
        let mut column = vec![T::zeroed(); left.len()];
        for (b, &k) in right.iter().enumerate() {
            for (value, &j) in column.iter_mut().zip(left) {
                *value = T::unit(j % T::WIDTH).conjugated() * T::unit(k % T::WIDTH);
            }
            for ((table, left_places), right_places) in self.tables().iter().zip(&left_places).zip(&right_places) {
                let products = table.col_as_slice(right_places[b]);
                column.iter_mut().zip(left_places).for_each(|(value, &place)| *value *= products[place]);
            }
            out.as_mut().col_mut(b).iter_mut().zip(&column).for_each(|(out, value)| *out = value.real_part());
        }
    }
}
