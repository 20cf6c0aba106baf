//! panel ← panel · L⁻ᴴ for lower triangular L, the step of block Cholesky that faer runs at a third of the speed of its
//! matrix product. Large triangles are halved by matrix products; small real ones are substituted in registers.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use pulp::Simd;

use super::rank_update::{VECTORS, add_scaled, load, store, tile_height};
use super::simd::with_simd;
use super::{Scalar, gemm};
use crate::parallel;

/// The largest order that is substituted directly. Its strip of the panel stays in the first-level cache.
const DIRECT_ORDER: usize = 144;
/// Columns of the solution that live in registers.
const COLUMNS: usize = 4;

/// Both matrices must have contiguous columns.
pub fn divide_by_adjoint<T: Scalar>(panel: MatMut<T>, lower: MatRef<T>) {
    let work = (panel.nrows() * lower.nrows()) as f64 * lower.nrows() as f64;
    let strips = gemm::column_strips(parallel::chunk_len(panel.nrows(), work), panel.transpose_mut());
    parallel::for_each(work, strips, |(_, strip)| divide(strip.transpose_mut(), lower));
}

fn divide<T: Scalar>(mut panel: MatMut<T>, lower: MatRef<T>) {
    let order = lower.nrows();
    if T::WIDTH != 1 {
        solve_lower_triangular_in_place(lower.conjugate(), panel.transpose_mut(), Par::Seq);
    } else if order <= DIRECT_ORDER {
        let packed = pack(lower);
        with_simd!(|simd| substitute(simd, panel.rb_mut(), &packed));
    } else {
        let half = (order / 2).next_multiple_of(COLUMNS);
        let ((mut left, mut right), (first, _, below, second)) =
            (panel.split_at_col_mut(half), lower.split_at(half, half));
        divide(left.rb_mut(), first);
        matmul(right.rb_mut(), Accum::Add, left.rb(), below.adjoint(), T::from(-1.0), Par::Seq);
        divide(right, second);
    }
}

/// −L in bands of rows, in the order in which substitution reads it, padded with the identity.
fn pack<T: Scalar>(lower: MatRef<T>) -> Vec<[f64; COLUMNS]> {
    let order = lower.nrows();
    let mut packed = Vec::with_capacity((order + COLUMNS).pow(2) / (2 * COLUMNS) + COLUMNS);
    for first in (0..order).step_by(COLUMNS) {
        for k in 0..first + COLUMNS {
            let entry = |j: usize| if j < order && k <= j { -lower[(j, k)].real_part() } else { -f64::from(j == k) };
            packed.push([entry(first), entry(first + 1), entry(first + 2), entry(first + 3)]);
        }
    }
    packed
}

#[inline(always)]
fn substitute<S: Simd, T: Scalar>(simd: S, mut panel: MatMut<T>, packed: &[[f64; COLUMNS]]) {
    let (rows, order) = panel.shape();
    let mut strip = vec![[simd.splat_f64s(0.0); VECTORS]; order.next_multiple_of(COLUMNS)];
    for top in (0..rows).step_by(tile_height::<S>()) {
        for (j, slot) in strip[..order].iter_mut().enumerate() {
            *slot = load(simd, &bytemuck::cast_slice(gemm::column(panel.rb_mut(), j))[top..]);
        }
        let mut coefficients = packed;
        for first in (0..order).step_by(COLUMNS) {
            let (known, rest) = strip.split_at_mut(first);
            let mut block = [rest[0], rest[1], rest[2], rest[3]];
            for (x, scales) in known.iter().zip(coefficients) {
                for j in 0..COLUMNS {
                    block[j] = add_scaled(simd, block[j], scales[j], *x);
                }
            }
            for (k, scales) in coefficients[first..][..COLUMNS].iter().enumerate() {
                let inverse = simd.splat_f64s(-scales[k].recip());
                for value in &mut block[k] {
                    *value = simd.mul_f64s(*value, inverse);
                }
                for j in k + 1..COLUMNS {
                    block[j] = add_scaled(simd, block[j], scales[j], block[k]);
                }
            }
            rest[..COLUMNS].copy_from_slice(&block);
            coefficients = &coefficients[first + COLUMNS..];
        }
        for (j, slot) in strip[..order].iter().enumerate() {
            store::<S>(*slot, &mut bytemuck::cast_slice_mut(gemm::column(panel.rb_mut(), j))[top..]);
        }
    }
}
