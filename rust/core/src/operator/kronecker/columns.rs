//! Arithmetic on chosen columns of a Kronecker product, none of which is formed.
//!
//! Column (p, q) of A ⊗ B is A[:, p] ⊗ B[:, q], so its inner product with column (p′, q′) is (AᴴA)[p, p′] (BᴴB)[q, q′].

use bytemuck::{cast_slice, cast_slice_mut};
use faer::{Mat, MatMut};

use super::{Direction, Kronecker, outer_product};
use crate::linalg::vector::inline;
use crate::linalg::{Scalar, gemm, vectorized};
use crate::operator::{ColumnAlgebra, Operator};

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
        match u32::try_from(self.columns()) {
            // Division is several times faster in 32 bits.
            Ok(_) => indices.iter().map(|&j| (j as u32 / inner as u32 % length as u32) as usize).collect(),
            Err(_) => indices.iter().map(|&j| j / inner % length).collect(),
        }
    }

    /// `scale` times the column of real coordinate `j`.
    pub(super) fn scaled_column(&self, j: usize, scale: f64) -> Vec<T> {
        let columns = self.factors.iter().enumerate().map(|(axis, f)| f.col_as_slice(self.positions(axis, &[j])[0]));
        outer_product(T::unit(j % T::WIDTH) * T::from(scale), columns)
    }

    /// The axes but the last, and the size of a tensor that has been transformed along the last alone.
    fn leading_axes(&self) -> (Vec<usize>, usize) {
        let last = &self.factors[self.last_axis()];
        let axes = self.order.iter().copied().filter(|&axis| axis != self.last_axis()).collect();
        (axes, self.columns() / T::WIDTH / last.ncols() * last.nrows())
    }

    /// For real coordinate `j`: its column of the last factor, and where that column lies in the half-transformed tensor.
    #[inline(always)]
    fn last_column(&self, j: usize) -> (&[T], usize) {
        let (last, entry) = (&self.factors[self.last_axis()], j / T::WIDTH);
        (last.col_as_slice(entry % last.ncols()), entry / last.ncols() * last.nrows())
    }

    /// The distinct columns of one factor among `indices`, and for each index its place among them.
    fn distinct_columns(&self, axis: usize, indices: &[usize]) -> (Mat<T>, Vec<usize>) {
        let factor = &self.factors[axis];
        let (mut place, mut distinct) = (vec![usize::MAX; factor.ncols()], Vec::new());
        let mut positions = self.positions(axis, indices);
        for position in &mut positions {
            if place[*position] == usize::MAX {
                place[*position] = distinct.len();
                distinct.push(*position);
            }
            *position = place[*position];
        }
        let mut columns = Mat::zeros(factor.nrows(), distinct.len());
        distinct
            .iter()
            .enumerate()
            .for_each(|(slot, &p)| columns.col_as_slice_mut(slot).copy_from_slice(factor.col_as_slice(p)));
        (columns, positions)
    }
}

impl<T: Scalar> ColumnAlgebra for Kronecker<T> {
    fn combine(&self, indices: &[usize], x: &[f64]) -> Vec<f64> {
        if let ([j], [x]) = (indices, x) {
            return cast_slice(&self.scaled_column(*j, *x)).to_vec();
        }
        let (axes, size) = self.leading_axes();
        let mut half = vec![T::zeroed(); size];
        vectorized(
            #[inline(always)]
            || {
                for (&j, &x) in indices.iter().zip(x) {
                    let (column, start) = self.last_column(j);
                    let target = &mut half[start..][..column.len()];
                    if j % T::WIDTH == 0 {
                        inline::axpy(cast_slice_mut(target), x, cast_slice(column));
                    } else {
                        let scale = T::unit(1) * T::from(x);
                        target.iter_mut().zip(column).for_each(|(target, &a)| *target = *target + scale * a);
                    }
                }
            },
        );
        let mut out = vec![0.0; self.rows()];
        self.transform(Direction::Forward, &axes, &half, cast_slice_mut(&mut out));
        out
    }

    fn correlate(&self, indices: &[usize], v: &[f64]) -> Vec<f64> {
        let (axes, size) = self.leading_axes();
        let (mut half, mut out) = (vec![T::zeroed(); size], vec![0.0; indices.len()]);
        self.transform(Direction::Adjoint, &axes, cast_slice(v), &mut half);
        vectorized(
            #[inline(always)]
            || {
                for (&j, out) in indices.iter().zip(&mut out) {
                    let (column, start) = self.last_column(j);
                    let source = &half[start..][..column.len()];
                    *out = if j % T::WIDTH == 0 {
                        inline::dot(cast_slice(column), cast_slice(source))
                    } else {
                        column.iter().zip(source).map(|(&a, &b)| ((T::unit(1) * a).conjugated() * b).real_part()).sum()
                    };
                }
            },
        );
        out
    }

    fn gram(&self, left: &[usize], right: &[usize], mut out: MatMut<f64>) {
        // For each axis: the table of inner products (left, right), and the place of each index in it.
        let table = |axis| {
            let (left_columns, left_places) = self.distinct_columns(axis, left);
            let (right_columns, right_places) = self.distinct_columns(axis, right);
            let mut table = Mat::zeros(left_columns.ncols(), right_columns.ncols());
            gemm::multiply(table.as_mut(), left_columns.adjoint().to_owned().as_ref(), right_columns.as_ref());
            (table, left_places, right_places)
        };
        let tables: Vec<_> = (0..self.factors.len()).map(table).collect();
        let mut column = vec![T::zeroed(); left.len()];
        for (b, &k) in right.iter().enumerate() {
            for (value, &j) in column.iter_mut().zip(left) {
                *value = T::unit(j % T::WIDTH).conjugated() * T::unit(k % T::WIDTH);
            }
            for (table, left_places, right_places) in &tables {
                let products = table.col_as_slice(right_places[b]);
                column.iter_mut().zip(left_places).for_each(|(value, &place)| *value = *value * products[place]);
            }
            out.as_mut().col_mut(b).iter_mut().zip(&column).for_each(|(out, value)| *out = value.real_part());
        }
    }
}
