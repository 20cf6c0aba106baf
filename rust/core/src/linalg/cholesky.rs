//! Cholesky factorisation M = L Lᴴ of a semidefinite matrix, and its triangular solves.
//!
//! A pivot that has vanished is made huge instead, which drops its row and column from the system (Wright, "Modified
//! Cholesky factorizations in interior-point algorithms for linear programming", 1999). faer factors the diagonal
//! blocks; the outer loop is ours, so that it can use our threads and be stopped.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltRegularization, cholesky_in_place, cholesky_in_place_scratch};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, Par};

use super::matvec::{add_four, four_dots};
use super::vector::inline;
use super::{Scalar, gemm, vectorized};
use crate::control::Control;
use crate::error::Flow;

const BLOCK: usize = 96;
/// What replaces a vanished pivot.
pub const HUGE_PIVOT: f64 = 1e80;

/// Whether a diagonal entry of L stands for a dropped pivot.
pub fn is_dropped(diagonal: f64) -> bool {
    diagonal > 1e-5 * HUGE_PIVOT.sqrt()
}

/// Overwrites the lower triangle of `matrix`, whose diagonal is at most about 1, with L. Pivots up to `floor` are
/// dropped. Returns `false` if the matrix is not finite.
pub fn factor<T: Scalar>(mut matrix: MatMut<T>, floor: f64, control: &Control) -> Flow<bool> {
    let rule = LltRegularization { dynamic_regularization_delta: HUGE_PIVOT, dynamic_regularization_epsilon: floor };
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<T>(BLOCK, Par::Seq, Default::default()));
    while matrix.nrows() > 0 {
        let size = BLOCK.min(matrix.nrows());
        let (mut corner, _, mut panel, mut rest) = matrix.split_at_mut(size, size);
        if cholesky_in_place(corner.rb_mut(), rule, Par::Seq, MemStack::new(&mut scratch), Default::default()).is_err()
        {
            return Ok(false);
        }
        gemm::divide_by_adjoint(panel.rb_mut(), corner.rb());
        gemm::add_gram(rest.rb_mut(), panel.rb(), -1.0, control)?;
        matrix = rest;
    }
    Ok(true)
}

/// x ← L⁻¹ x, where column j of L starts at `lower[j * stride]`.
pub fn forward_substitute(lower: &[f64], stride: usize, x: &mut [f64]) {
    let order = x.len();
    vectorized(
        #[inline(always)]
        || {
            for first in (0..order).step_by(4) {
                let end = order.min(first + 4);
                for j in first..end {
                    let column = &lower[j * stride..][..end];
                    x[j] /= column[j];
                    (j + 1..end).for_each(|i| x[i] -= x[j] * column[i]);
                }
                if end < order {
                    let scales = std::array::from_fn(|j| -x[first + j]);
                    add_four(std::array::from_fn(|j| &lower[(first + j) * stride + end..]), scales, &mut x[end..]);
                }
            }
        },
    );
}

/// x ← L⁻ᵀ x, with L as in [`forward_substitute`].
pub fn back_substitute(lower: &[f64], stride: usize, x: &mut [f64]) {
    let order = x.len();
    vectorized(
        #[inline(always)]
        || {
            let mut end = order;
            while end >= 4 {
                let first = end - 4;
                let known = four_dots(std::array::from_fn(|j| &lower[(first + j) * stride + end..]), &x[end..]);
                for j in (first..end).rev() {
                    let column = &lower[j * stride..][..end];
                    let near = (j + 1..end).fold(0.0, |sum, i| sum + column[i] * x[i]);
                    x[j] = (x[j] - known[j - first] - near) / column[j];
                }
                end = first;
            }
            for j in (0..end).rev() {
                let column = &lower[j * stride..][..order];
                x[j] = (x[j] - inline::dot(&column[j + 1..], &x[j + 1..])) / column[j];
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, random_matrix, random_vector, times, unlimited};

    #[test]
    fn solves_definite_and_consistent_singular_systems() {
        for (order, rank) in [(1, 1), (7, 20), (230, 400), (150, 60)] {
            let root = random_matrix(order, rank, 3) / (rank as f64).sqrt();
            let matrix = &root * root.transpose();
            let rhs = times(matrix.as_ref(), &random_vector(order, 4));
            let mut lower: Vec<f64> = matrix.col_iter().flat_map(|column| column.iter().copied()).collect();
            assert!(factor(MatMut::from_column_major_slice_mut(&mut lower, order, order), 1e-9, &unlimited()).unwrap());
            assert_eq!((0..order).filter(|j| !is_dropped(lower[j * order + j])).count(), rank.min(order));
            let mut x = rhs.clone();
            forward_substitute(&lower, order, &mut x);
            back_substitute(&lower, order, &mut x);
            assert_close(&times(matrix.as_ref(), &x), &rhs, 1e-9);
        }
    }
}
