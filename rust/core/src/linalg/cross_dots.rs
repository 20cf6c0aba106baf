//! The inner products of two sets of lines that lie anywhere, at nearly the speed of a matrix product.

use faer::MatMut;
use pulp::Simd;

use super::gemm::column_strips;
use super::simd::with_simd;
use super::vectorized;
use crate::runtime::parallel;

/// The lines of each side whose sums are held in registers; with their operands they must leave one of AVX2's 16 free.
const LEFT: usize = 3;
const RIGHT: usize = 3;
/// Entries taken at a time, which keeps the left lines in the first-level cache, and the right lines that then fit in
/// the second.
const STRETCH: usize = 512;
const STRIP: usize = 96;
const CACHE_LINE: usize = 8;

/// Lines are copied a stretch at a time to whole cache lines, since a load across two takes twice as long. The one to
/// spare keeps neighbouring stretches out of each other's cache sets.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Stretch([f64; STRETCH + CACHE_LINE]);

impl Stretch {
    const ZERO: Self = Self([0.0; STRETCH + CACHE_LINE]);

    /// Takes values ∘ scale, padded with zeros.
    #[inline(always)]
    fn load(&mut self, values: &[f64], scale: &[f64]) {
        let (head, tail) = self.0.split_at_mut(scale.len());
        vectorized(
            #[inline(always)]
            || head.iter_mut().zip(values).zip(scale).for_each(|((head, value), scale)| *head = value * scale),
        );
        tail[..CACHE_LINE].fill(0.0);
    }

    #[inline(always)]
    fn vectors<S: Simd>(&self, len: usize) -> &[S::f64s] {
        S::as_simd_f64s(&self.0[..len]).0
    }
}

/// out[i, j] = Σ scaleₖ² · lines[first + i]ₖ · lines[j]ₖ, for j ≤ first + i. Other entries are left arbitrary.
pub fn lower_gram(lines: &[&[f64]], scale: &[f64], first: usize, mut out: MatMut<f64>) {
    out.fill(0.0);
    let (count, work) = (out.nrows(), (out.nrows() * out.ncols() * scale.len()) as f64);
    parallel::for_each(work, column_strips(STRIP, out), |(offset, mut strip)| {
        let (mut left, mut right) = ([Stretch::ZERO; LEFT], vec![Stretch::ZERO; strip.ncols().next_multiple_of(RIGHT)]);
        for (top, scale) in (0..).step_by(STRETCH).zip(scale.chunks(STRETCH)) {
            let len = scale.len().next_multiple_of(CACHE_LINE);
            for (stretch, line) in right.iter_mut().zip(&lines[offset..][..strip.ncols()]) {
                stretch.load(&line[top..], scale);
            }
            for i in (offset.saturating_sub(first)..count).step_by(LEFT) {
                let height = LEFT.min(count - i);
                for (stretch, line) in left.iter_mut().zip(&lines[first + i..][..height]) {
                    stretch.load(&line[top..], scale);
                }
                let end = strip.ncols().min(first + i + height - offset);
                with_simd!(|simd| {
                    for (j, right) in (0..end).step_by(RIGHT).zip(right.as_chunks().0) {
                        for (b, sums) in block(simd, &left, right, len).iter().enumerate().take(end - j) {
                            (0..height).for_each(|a| strip[(i + a, j + b)] += sums[a]);
                        }
                    }
                });
            }
        }
    });
}

#[inline(always)]
fn block<S: Simd>(simd: S, left: &[Stretch; LEFT], right: &[Stretch; RIGHT], len: usize) -> [[f64; LEFT]; RIGHT] {
    let [p, q, r] = [left[0].vectors::<S>(len), left[1].vectors::<S>(len), left[2].vectors::<S>(len)];
    let [u, v, w] = [right[0].vectors::<S>(len), right[1].vectors::<S>(len), right[2].vectors::<S>(len)];
    let mut sums = [[simd.splat_f64s(0.0); LEFT]; RIGHT];
    for k in 0..p.len() {
        let (left, right) = ([p[k], q[k], r[k]], [u[k], v[k], w[k]]);
        for b in 0..RIGHT {
            for a in 0..LEFT {
                sums[b][a] = simd.mul_add_e_f64s(left[a], right[b], sums[b][a]);
            }
        }
    }
    let mut totals = [[0.0; LEFT]; RIGHT];
    for b in 0..RIGHT {
        for a in 0..LEFT {
            totals[b][a] = simd.reduce_sum_f64s(sums[b][a]);
        }
    }
    totals
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::testing::random_vector;

    #[test]
    fn matches_plain_sums_at_every_edge() {
        for (len, order, first) in [(1, 1, 0), (37, 10, 3), (STRETCH + 13, STRIP + 9, 2), (20, STRIP + 9, STRIP + 2)] {
            let (values, scale) = (random_vector(len * order, 1), random_vector(len, 2));
            let (lines, mut out): (Vec<&[f64]>, _) = (values.chunks(len).collect(), Mat::zeros(order - first, order));
            lower_gram(&lines, &scale, first, out.as_mut());
            for (i, j) in (first..order).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let plain: f64 = (0..len).map(|k| lines[i][k] * lines[j][k] * scale[k] * scale[k]).sum();
                assert!((out[(i - first, j)] - plain).abs() < 1e-11);
            }
        }
    }
}
