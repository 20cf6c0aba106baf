//! panel ← panel · L⁻ᴴ for lower triangular L, the step of block Cholesky that faer runs at a third of the speed of its
//! matrix product. Large triangles are halved by matrix products; small real ones are substituted in registers.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use pulp::Simd;

use super::float::Float;
use super::rank_update::{VECTORS, add_scaled, load, store, tile_height};
use super::real::Real;
use super::simd::with_simd;
use super::{Entry, gemm};
use crate::runtime::control::{Control, WORK_PER_POLL};
use crate::runtime::error::Flow;
use crate::runtime::parallel;

/// The largest order that is substituted directly. Its strip of the panel stays in the first-level cache.
const DIRECT_ORDER: usize = 144;
/// Columns of the solution that live in registers. One more would put a sum on the stack under AVX2.
const COLUMNS: usize = 3;

/// Both matrices must have contiguous columns.
pub fn divide_by_adjoint<T: Entry>(mut panel: MatMut<T>, lower: MatRef<T>, control: &Control) -> Flow {
    let (rows, order) = panel.shape();
    let per_poll = ((WORK_PER_POLL / (rows * order + 1) as f64) as usize).max(DIRECT_ORDER);
    for first in (0..order).step_by(per_poll) {
        control.check()?;
        let width = per_poll.min(order - first);
        let (known, corner) = lower.submatrix(first, 0, width, first + width).split_at_col(first);
        let work = (rows * width) as f64 * (first + width) as f64;
        let head = panel.rb_mut().subcols_mut(0, first + width);
        let strips = gemm::column_strips(parallel::chunk_len(rows, work), head.transpose_mut());
        parallel::for_each(work, strips, |(_, strip)| {
            let (left, mut right) = strip.transpose_mut().split_at_col_mut(first);
            if first > 0 {
                matmul(right.rb_mut(), Accum::Add, left.rb(), known.adjoint(), T::from_real(-1.0), Par::Seq);
            }
            divide(right, corner);
        });
    }
    Ok(())
}

fn divide<T: Entry>(mut panel: MatMut<T>, lower: MatRef<T>) {
    let order = lower.nrows();
    if const { T::WIDTH != 1 } {
        solve_lower_triangular_in_place(lower.conjugate(), panel.transpose_mut(), Par::Seq);
    } else if order <= DIRECT_ORDER {
        let packed = pack(lower);
        with_simd!(|simd| substitute(simd, panel.rb_mut(), &packed));
    } else {
        let half = (order / 2).next_multiple_of(COLUMNS);
        let ((mut left, mut right), (first, _, below, second)) =
            (panel.split_at_col_mut(half), lower.split_at(half, half));
        divide(left.rb_mut(), first);
        matmul(right.rb_mut(), Accum::Add, left.rb(), below.adjoint(), T::from_real(-1.0), Par::Seq);
        divide(right, second);
    }
}

/// −L in bands of rows, in the order in which substitution reads it, padded with the identity.
fn pack<T: Entry>(lower: MatRef<T>) -> Vec<[T::Real; COLUMNS]> {
    let order = lower.nrows();
    let mut packed = Vec::with_capacity((order + COLUMNS).pow(2) / (2 * COLUMNS) + COLUMNS);
    for first in (0..order).step_by(COLUMNS) {
        // Left of the diagonal, a whole band is a stretch of each column.
        let whole = if first + COLUMNS <= order { first } else { 0 };
        packed.extend(lower.subrows(first, COLUMNS.min(order - first)).col_iter().take(whole).map(|column| {
            let column = column.try_as_col_major().expect("columns are contiguous").as_slice();
            std::array::from_fn(|j| Float::narrowed(-column[j].real_part()))
        }));
        for k in whole..first + COLUMNS {
            let entry = |j: usize| if j < order && k <= j { -lower[(j, k)].real_part() } else { -f64::from(j == k) };
            packed.push([entry(first), entry(first + 1), entry(first + 2)].map(Float::narrowed));
        }
    }
    packed
}

#[inline(always)]
fn substitute<S: Simd, T: Entry>(simd: S, mut panel: MatMut<T>, packed: &[[T::Real; COLUMNS]]) {
    let (rows, order) = panel.shape();
    let mut strip = vec![[T::Real::splat(simd, Float::ZERO); VECTORS]; order.next_multiple_of(COLUMNS)];
    for top in (0..rows).step_by(tile_height::<S, T::Real>()) {
        for (j, slot) in strip[..order].iter_mut().enumerate() {
            *slot = load::<S, T::Real>(simd, &bytemuck::cast_slice(gemm::column(panel.rb_mut(), j))[top..]);
        }
        let mut coefficients = packed;
        for first in (0..order).step_by(COLUMNS) {
            let (known, rest) = strip.split_at_mut(first);
            let mut block = [rest[0], rest[1], rest[2]];
            for (x, scales) in known.iter().zip(coefficients) {
                for j in 0..COLUMNS {
                    block[j] = add_scaled(simd, block[j], scales[j], *x);
                }
            }
            for (k, scales) in coefficients[first..][..COLUMNS].iter().enumerate() {
                let inverse = T::Real::splat(simd, -(<T::Real as Float>::ONE / scales[k]));
                for value in &mut block[k] {
                    *value = T::Real::product(simd, *value, inverse);
                }
                for j in k + 1..COLUMNS {
                    block[j] = add_scaled(simd, block[j], scales[j], block[k]);
                }
            }
            rest[..COLUMNS].copy_from_slice(&block);
            coefficients = &coefficients[first + COLUMNS..];
        }
        for (j, slot) in strip[..order].iter().enumerate() {
            store::<S, T::Real>(*slot, &mut bytemuck::cast_slice_mut(gemm::column(panel.rb_mut(), j))[top..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::testing::random_matrix;

    #[test]
    fn undoes_a_product_in_one_piece_or_in_several() {
        for (rows, order) in [(5, 3), (40, 301), (900, 1700)] {
            let (solution, noise) = (random_matrix(rows, order, 1), random_matrix(order, order, 2));
            let lower = Mat::from_fn(order, order, |i, j| if i > j { 0.01 * noise[(i, j)] } else { f64::from(i == j) });
            let mut panel = &solution * lower.transpose();
            divide_by_adjoint(panel.as_mut(), lower.as_ref(), &Control::unlimited()).unwrap();
            assert!((panel - solution).norm_max() < 1e-12);
        }
    }
}
