//! Arithmetic on chosen columns of a Kronecker product, none of which is formed.

use bytemuck::{cast_slice, cast_slice_mut};
use faer::{Mat, MatMut, MatRef};

use super::{Direction, Kronecker, outer_product};
use crate::linalg::simd::{self, with_simd};
use crate::linalg::{Scalar, gemm};
use crate::operator::{ColumnAlgebra, Operator, scratch};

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

    /// The two factors, if there are two and `count` columns are so few that gathering theirs beats a half product.
    fn pair_for_few(&self, count: usize) -> Option<(&Mat<T>, &Mat<T>)> {
        let [first, last] = &self.factors[..] else { return None };
        (count > 0 && 3 * count <= 2 * first.ncols()).then_some((first, last))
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
}

impl<T: Scalar> ColumnAlgebra for Kronecker<T> {
    fn combine(&self, indices: &[usize], x: &[f64]) -> Vec<f64> {
        if let ([j], [x]) = (indices, x) {
            return cast_slice(&self.scaled_column(*j, *x)).to_vec();
        }
        let mut out = vec![0.0; self.rows()];
        if let Some((first, last)) = self.pair_for_few(indices.len()) {
            let (places, values): (Vec<usize>, Vec<T>) = entries::<T>(indices, x).unzip();
            scratch::with(places.len() * (first.nrows() + last.nrows()), |room| {
                let (left, right) = room.split_at_mut(places.len() * last.nrows());
                let columns = left.chunks_exact_mut(last.nrows()).zip(right.chunks_exact_mut(first.nrows()));
                with_simd!(|_simd| {
                    for ((left, right), (&j, &value)) in columns.zip(places.iter().zip(&values)) {
                        let (row, column) = divide(j / T::WIDTH, last.ncols());
                        left.copy_from_slice(last.col_as_slice(column));
                        right.iter_mut().zip(first.col_as_slice(row)).for_each(|(right, &a)| *right = value * a);
                    }
                });
                gemm::multiply(
                    MatMut::from_column_major_slice_mut(cast_slice_mut(&mut out), last.nrows(), first.nrows()),
                    MatRef::from_column_major_slice(left, last.nrows(), places.len()),
                    MatRef::from_row_major_slice(right, places.len(), first.nrows()),
                );
            });
            return out;
        }
        scratch::with(self.half_size(), |half| {
            half.fill(T::zeroed());
            with_simd!(|simd| {
                for (j, value) in entries::<T>(indices, x) {
                    let (column, start) = self.last_column(j);
                    let target = &mut half[start..][..column.len()];
                    if T::WIDTH == 1 {
                        simd::axpy(simd, cast_slice_mut(target), value.real_part(), cast_slice(column));
                    } else {
                        target.iter_mut().zip(column).for_each(|(target, &a)| *target += value * a);
                    }
                }
            });
            self.transform(Direction::Forward, &self.leading_axes(), half, cast_slice_mut(&mut out));
        });
        out
    }

    fn correlate(&self, indices: &[usize], v: &[f64]) -> Vec<f64> {
        let (last, mut out) = (&self.factors[self.last_axis()], vec![0.0; indices.len()]);
        let few = self.pair_for_few(indices.len());
        scratch::with(few.map_or(self.half_size(), |_| indices.len() * last.nrows()), |half| {
            match few {
                Some((first, _)) => scratch::with(indices.len() * first.nrows(), |chosen| {
                    for (column, &j) in chosen.chunks_exact_mut(first.nrows()).zip(indices) {
                        column.copy_from_slice(first.col_as_slice(divide(j / T::WIDTH, last.ncols()).0));
                    }
                    gemm::multiply(
                        MatMut::from_column_major_slice_mut(half, last.nrows(), indices.len()),
                        MatRef::from_column_major_slice(cast_slice(v), last.nrows(), first.nrows()),
                        MatRef::from_column_major_slice(chosen, first.nrows(), indices.len()).conjugate(),
                    );
                }),
                None => self.transform(Direction::Adjoint, &self.leading_axes(), cast_slice(v), half),
            }
            with_simd!(|simd| {
                for (slot, (&j, out)) in indices.iter().zip(&mut out).enumerate() {
                    let (column, start) = self.last_column(j);
                    let source = &half[if few.is_some() { slot * column.len() } else { start }..][..column.len()];
                    let (column, source): (&[f64], &[f64]) = (cast_slice(column), cast_slice(source));
                    *out = if j % T::WIDTH == 0 { simd::dot(simd, column, source) } else { cross(column, source) };
                }
            });
        });
        out
    }

    fn gram(&self, left: &[usize], right: &[usize], out: MatMut<f64>) {
        self.write_gram(left, right, out);
    }
}

/// Real coordinates and their values as entries of type `T`. The two parts of one entry are joined if they are adjacent.
#[inline(always)]
fn entries<'a, T: Scalar>(indices: &'a [usize], x: &'a [f64]) -> impl Iterator<Item = (usize, T)> {
    let mut parts = indices.iter().zip(x).map(|(&j, &x)| (j, T::unit(j % T::WIDTH) * T::from(x))).peekable();
    std::iter::from_fn(move || {
        let (j, value) = parts.next()?;
        let other = parts.next_if(|&(next, _)| T::WIDTH == 2 && next / 2 == j / 2);
        Some((j, other.map_or(value, |(_, other)| value + other)))
    })
}

/// Im ⟨a, b⟩ for interleaved complex vectors.
#[inline(always)]
fn cross(a: &[f64], b: &[f64]) -> f64 {
    const LANES: usize = 8;
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        (0..LANES).for_each(|i| sums[i] += a[i] * b[i ^ 1]);
    }
    (0..a_rest.len()).for_each(|i| sums[i] += a_rest[i] * b_rest[i ^ 1]);
    sums.chunks_exact(2).map(|pair| pair[0] - pair[1]).sum()
}
