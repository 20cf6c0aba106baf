//! faer's matrix products, shared among our own threads.

use faer::linalg::matmul::matmul;
use faer::traits::{ComplexField, Conjugate};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::Scalar;
use crate::runtime::control::{Control, WORK_PER_POLL};
use crate::runtime::error::Flow;
use crate::runtime::parallel;

/// The columns that a blocked algorithm takes at a time: enough for a product at full speed, and few enough for the cache.
pub const PANEL: usize = 96;
/// Squares of this side stay in the cache while they are transposed.
const TILE: usize = 64;

/// out ← left · right.
pub fn multiply<T: ComplexField, R: Conjugate<Canonical = T>>(out: MatMut<T>, left: MatRef<T>, right: MatRef<R>) {
    let work = (out.nrows() * out.ncols() * size_of::<T>()) as f64 / 8.0 * left.ncols() as f64;
    let product = |out, left: MatRef<T>, right: MatRef<R>| {
        matmul::<T, T, R, _, _, _>(out as MatMut<T>, Accum::Replace, left, right, T::one_impl(), Par::Seq);
    };
    if parallel::threads_for(work) == 1 {
        product(out, left, right);
    } else if out.ncols() >= out.nrows() {
        let strips = column_strips(parallel::chunk_len(out.ncols(), work), out);
        parallel::for_each(work, strips, |(first, strip)| {
            let right = right.subcols(first, strip.ncols());
            product(strip, left, right);
        });
    } else {
        let strips = column_strips(parallel::chunk_len(out.nrows(), work), out.transpose_mut());
        parallel::for_each(work, strips, |(first, strip)| {
            let left = left.subrows(first, strip.ncols());
            product(strip.transpose_mut(), left, right);
        });
    }
}

/// [`multiply`] for products that may take long.
pub fn multiply_stoppably<T: Scalar, R: Conjugate<Canonical = T>>(
    out: MatMut<T>,
    left: MatRef<T>,
    right: MatRef<R>,
    control: &Control,
) -> Flow {
    let width = (WORK_PER_POLL / (left.nrows() * left.ncols() * T::WIDTH * T::WIDTH + 1) as f64) as usize;
    for (first, strip) in column_strips(width.max(32), out) {
        control.check()?;
        let right = right.subcols(first, strip.ncols());
        multiply(strip, left, right);
    }
    Ok(())
}

/// The matrix cut into strips of `width` columns, each with the index of its first.
pub fn column_strips<T: Send>(width: usize, matrix: MatMut<'_, T>) -> impl Iterator<Item = (usize, MatMut<'_, T>)> {
    let starts = (0..matrix.ncols()).step_by(width.max(1));
    let mut rest = Some(matrix);
    starts.filter_map(move |first| {
        let matrix = rest.take()?;
        let cut = width.min(matrix.ncols());
        let (strip, remainder) = matrix.split_at_col_mut(cut);
        rest = Some(remainder);
        Some((first, strip))
    })
}

/// Column `j` of a matrix whose columns are contiguous.
pub fn column<T>(matrix: MatMut<'_, T>, j: usize) -> &mut [T] {
    matrix.col_mut(j).try_as_col_major_mut().expect("columns are contiguous").as_slice_mut()
}

/// Fills the upper triangle of a symmetric matrix from the lower, in the columns from `first` on.
pub fn mirror(matrix: &mut [f64], order: usize, first: usize) {
    for (left, top) in (first..order).step_by(TILE).flat_map(|j| (0..j + TILE).step_by(TILE).map(move |i| (j, i))) {
        for j in left..order.min(left + TILE) {
            (top..j.min(top + TILE)).for_each(|i| matrix[j * order + i] = matrix[i * order + j]);
        }
    }
}

/// A copy of `view` with `map` applied to each entry, made in tiles so that transposing a large matrix stays in cache.
pub fn copy_of<T: Copy, U: ComplexField>(view: MatRef<T>, map: impl Fn(T) -> U) -> Mat<U> {
    if let Some(view) = view.try_as_col_major() {
        // SAFETY: `from_fn` asks only for entries within the shape of `view`.
        return Mat::from_fn(view.nrows(), view.ncols(), move |i, j| map(*unsafe { view.get_unchecked(i, j) }));
    }
    if view.nrows() <= 4 * TILE {
        // SAFETY: `from_fn` asks only for entries within the shape of `view`.
        return Mat::from_fn(view.nrows(), view.ncols(), |i, j| map(*unsafe { view.get_unchecked(i, j) }));
    }
    let mut copy = Mat::zeros(view.nrows(), view.ncols());
    for (first, mut strip) in column_strips(TILE, copy.as_mut()) {
        for top in (0..view.nrows()).step_by(TILE) {
            let tile = view.submatrix(top, first, TILE.min(view.nrows() - top), strip.ncols());
            for (j, source) in tile.col_iter().enumerate() {
                column(strip.as_mut(), j)[top..].iter_mut().zip(source.iter()).for_each(|(to, &from)| *to = map(from));
            }
        }
    }
    copy
}
