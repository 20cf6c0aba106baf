//! faer's matrix products, shared among our own threads.

use faer::linalg::matmul::matmul;
use faer::traits::Conjugate;
use faer::{Accum, MatMut, MatRef, Par};

use super::Scalar;
use crate::control::Control;
use crate::error::Flow;
use crate::parallel;

/// Work between two looks at the clock: about a tenth of a second.
pub const WORK_PER_POLL: f64 = 2e9;

/// out ← left · right.
pub fn multiply<T: Scalar, R: Conjugate<Canonical = T>>(out: MatMut<T>, left: MatRef<T>, right: MatRef<R>) {
    let work = (out.nrows() * out.ncols() * T::WIDTH * T::WIDTH) as f64 * left.ncols() as f64;
    let product = |out, left: MatRef<T>, right: MatRef<R>| {
        matmul::<T, T, R, _, _, _>(out as MatMut<T>, Accum::Replace, left, right, T::from(1.0), Par::Seq);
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
