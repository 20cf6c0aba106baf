//! Cholesky factorisation M = L Lᴴ of a semidefinite matrix, and its triangular solves.
//!
//! A pivot that has vanished is made huge instead, which drops its row and column from the system (Wright, "Modified
//! Cholesky factorizations in interior-point algorithms for linear programming", 1999). faer factors the diagonal
//! blocks; the outer loop is ours, so that it can use our threads and be stopped.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltRegularization, cholesky_in_place, cholesky_in_place_scratch};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, Par};

use super::float::Float;
use super::panel_solve::divide_by_adjoint;
use super::rank_update::add_gram;
use super::real::Real;
use super::simd::{self, with_simd};
use super::{Entry, gemm, vectorized};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::parallel;

/// The width of the inner blocks. faer factors one without recursion, which the repair needs.
const INNER_BLOCK: usize = 48;
/// What replaces a vanished pivot.
pub const HUGE_PIVOT: f64 = 1e80;

/// Whether a diagonal entry of L stands for a dropped pivot.
pub fn is_dropped(diagonal: f64) -> bool {
    diagonal > 1e-5 * HUGE_PIVOT.sqrt()
}

/// The factor of a row and a column that brings their `diagonal` entry to 1, or 0 if there is none.
pub fn unit_scale(diagonal: f64) -> f64 {
    if diagonal >= f64::MIN_POSITIVE { diagonal.sqrt().recip() } else { 0.0 }
}

/// Scales the rows and the columns of a lower triangle alike, and then adds `shift` to its diagonal.
pub fn scale_and_shift(matrix: MatMut<f64>, scale: &[f64], shift: f64) {
    parallel::for_each(8.0 * (scale.len() as f64).powi(2), gemm::column_strips(32, matrix), |(first, mut strip)| {
        vectorized(
            #[inline(always)]
            || {
                for (place, j) in (0..strip.ncols()).zip(first..) {
                    let (column, own) = (&mut gemm::column(strip.rb_mut(), place)[j..], scale[j]);
                    column.iter_mut().zip(&scale[j..]).for_each(|(value, other)| *value = *value * other * own);
                    column[0] += shift;
                }
            },
        );
    });
}

/// Overwrites the lower triangle of `matrix`, whose diagonal is at most about 1, with L. Pivots up to `floor` are
/// dropped. Returns `false` if the matrix is not finite, or under a floor of 0, which single precision needs, not definite.
pub fn factor<T: Entry>(mut matrix: MatMut<T>, floor: f64, control: &Control) -> Flow<bool> {
    if matrix.nrows() <= INNER_BLOCK {
        return Ok(factor_block(matrix, floor));
    }
    let width = if matrix.nrows() > 2 * gemm::PANEL { gemm::PANEL } else { INNER_BLOCK };
    while matrix.nrows() > 0 {
        let size = width.min(matrix.nrows());
        let (mut corner, _, mut panel, mut rest) = matrix.split_at_mut(size, size);
        if !factor(corner.rb_mut(), floor, control)? {
            return Ok(false);
        }
        divide_by_adjoint(panel.rb_mut(), corner.rb(), control)?;
        add_gram(rest.rb_mut(), panel.rb(), -1.0, control)?;
        matrix = rest;
    }
    Ok(true)
}

fn factor_block<T: Entry>(mut block: MatMut<T>, floor: f64) -> bool {
    let rule = LltRegularization {
        dynamic_regularization_delta: Float::narrowed(HUGE_PIVOT),
        dynamic_regularization_epsilon: Float::narrowed(floor),
    };
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<T>(INNER_BLOCK, Par::Seq, Default::default()));
    let outcome = cholesky_in_place(block.rb_mut(), rule, Par::Seq, MemStack::new(&mut scratch), Default::default());
    // faer 0.24 divides the column by the replaced pivot, but leaves the old pivot, also divided, on the diagonal.
    for j in 0..block.nrows() {
        if block[(j, j)].real_part() < 0.5 * floor.sqrt() {
            block[(j, j)] = T::from_real(HUGE_PIVOT.sqrt());
        }
    }
    outcome.is_ok()
}

/// x ← L⁻¹ x, where column j of L starts at `lower[j * stride]`.
pub fn forward_substitute<R: Real>(lower: &[R], stride: usize, x: &mut [R]) {
    forward_substitute_with(|j| &lower[j * stride..], x);
}

/// x ← L⁻ᵀ x, with L as in [`forward_substitute`].
pub fn back_substitute<R: Real>(lower: &[R], stride: usize, x: &mut [R]) {
    back_substitute_with(|j| &lower[j * stride..], x);
}

/// x ← L⁻¹ x, for columns that lie anywhere. Four at a time are taken off the rest of x.
pub fn forward_substitute_with<'a, R: Real>(column: impl Fn(usize) -> &'a [R], x: &mut [R]) {
    let order = x.len();
    with_simd!(|simd| {
        for first in (0..order - order % 4).step_by(4) {
            let (a, b, c, d) = (column(first), column(first + 1), column(first + 2), column(first + 3));
            let (head, rest) = x[first..].split_at_mut(4);
            let (p, q, r, s) = (&a[first..][..4], &b[first..][..4], &c[first..][..4], &d[first..][..4]);
            // The reciprocals do not wait for x, which keeps division off the chain of dependent steps.
            let x0 = head[0] * (R::ONE / p[0]);
            let x1 = (head[1] - x0 * p[1]) * (R::ONE / q[1]);
            let x2 = (head[2] - x0 * p[2] - x1 * q[2]) * (R::ONE / r[2]);
            let x3 = (head[3] - x0 * p[3] - x1 * q[3] - x2 * r[3]) * (R::ONE / s[3]);
            head.copy_from_slice(&[x0, x1, x2, x3]);
            let end = first + 4;
            simd::add_four(simd, [&a[end..], &b[end..], &c[end..], &d[end..]], [-x0, -x1, -x2, -x3], rest);
        }
    });
    for j in order - order % 4..order {
        x[j] = x[j] / column(j)[j];
        (j + 1..order).for_each(|i| x[i] = x[i] - x[j] * column(j)[i]);
    }
}

/// x ← L⁻ᵀ x, for columns that lie anywhere.
pub fn back_substitute_with<'a, R: Real>(column: impl Fn(usize) -> &'a [R], x: &mut [R]) {
    let order = x.len();
    with_simd!(|simd| {
        for first in (order % 4..order).step_by(4).rev() {
            let (a, b, c, d) = (column(first), column(first + 1), column(first + 2), column(first + 3));
            let ((head, rest), end) = (x[first..].split_at_mut(4), first + 4);
            let known = simd::four_dots(simd, [&a[end..], &b[end..], &c[end..], &d[end..]], rest);
            let (p, q, r, s) = (&a[first..][..4], &b[first..][..4], &c[first..][..4], &d[first..][..4]);
            let x3 = (head[3] - known[3]) * (R::ONE / s[3]);
            let x2 = (head[2] - known[2] - x3 * r[3]) * (R::ONE / r[2]);
            let x1 = (head[1] - known[1] - x3 * q[3] - x2 * q[2]) * (R::ONE / q[1]);
            let x0 = (head[0] - known[0] - x3 * p[3] - x2 * p[2] - x1 * p[1]) * (R::ONE / p[0]);
            head.copy_from_slice(&[x0, x1, x2, x3]);
        }
        for j in (0..order % 4).rev() {
            let [known, ..] = simd::four_dots(simd, [&column(j)[j + 1..]; 4], &x[j + 1..]);
            x[j] = (x[j] - known) / column(j)[j];
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::float::{narrowed, widened};
    use crate::testing::{assert_close, random_matrix, random_vector, times};

    #[test]
    fn single_precision_solves_to_its_digits_and_refuses_what_is_not_definite() {
        for order in [1, 7, 61, 233] {
            let root = random_matrix(order, 3 * order, 3) / (3.0 * order as f64).sqrt();
            let (matrix, solution) = (&root * root.transpose(), random_vector(order, 4));
            let factored = |shift: f64| {
                let entry = |place: usize| {
                    matrix[(place % order, place / order)] + shift * f64::from(place.is_multiple_of(order + 1))
                };
                let mut lower: Vec<f32> = (0..order * order).map(|place| entry(place) as f32).collect();
                let view = MatMut::from_column_major_slice_mut(&mut lower, order, order);
                factor(view, 0.0, &Control::unlimited()).unwrap().then_some(lower)
            };
            let (lower, mut x) = (factored(0.0).unwrap(), narrowed::<f32>(&times(matrix.as_ref(), &solution)));
            forward_substitute(&lower, order, &mut x);
            back_substitute(&lower, order, &mut x);
            assert_close(&widened(&x), &solution, 1e-4);
            assert!(factored(-matrix[(order - 1, order - 1)] - 1e-3).is_none());
        }
    }

    #[test]
    fn solves_definite_and_consistent_singular_systems() {
        for (order, rank) in [(1, 1), (7, 20), (230, 400), (150, 60)] {
            let root = random_matrix(order, rank, 3) / (rank as f64).sqrt();
            let matrix = &root * root.transpose();
            let rhs = times(matrix.as_ref(), &random_vector(order, 4));
            let mut lower: Vec<f64> = matrix.col_iter().flat_map(|column| column.iter().copied()).collect();
            assert!(
                factor(MatMut::from_column_major_slice_mut(&mut lower, order, order), 1e-9, &Control::unlimited())
                    .unwrap()
            );
            assert_eq!((0..order).filter(|j| !is_dropped(lower[j * order + j])).count(), rank.min(order));
            let mut x = rhs.clone();
            forward_substitute(&lower, order, &mut x);
            back_substitute(&lower, order, &mut x);
            assert_close(&times(matrix.as_ref(), &x), &rhs, 1e-9);
        }
    }
}
