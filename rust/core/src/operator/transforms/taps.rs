//! Weighted sums of shifted copies of a vector: the inner loop of filters, wavelets and projections.

use bytemuck::cast_slice;
use pulp::Simd;

use crate::linalg::simd::with_simd;
use crate::operator::lines::Real;

/// The entries of a long line that are filtered at a time.
pub const PIECE: usize = 4096;

/// A shift, and its weight in each of `N` sums.
pub type Tap<T, const N: usize> = (usize, [T; N]);

#[derive(Clone, Copy, PartialEq)]
pub enum Store {
    Replace,
    Add,
}

/// outₙ[i] = Σ weightₙ · source[i + step · shift] over the taps, summed in registers of `T`.
pub fn filter<T: Real, U: Real, const N: usize>(
    taps: &[Tap<T, N>],
    step: usize,
    source: &[T],
    store: Store,
    mut outs: [&mut [U]; N],
) {
    let reach = taps.iter().map(|tap| tap.0).fold(0, usize::max).saturating_mul(step);
    assert!(taps.is_empty() || reach.saturating_add(outs[0].len()) <= source.len());
    let (filter, outs) = (Filter { taps, step, source, store }, &mut outs);
    with_simd!(|simd| {
        // Eight sums at a time hide the latency of the multiply–add.
        let _ = (N == 1 && filter.in_blocks::<_, _, 8>(simd, outs))
            || filter.in_blocks::<_, _, 4>(simd, outs)
            || filter.in_blocks::<_, _, 1>(simd, outs)
            || filter.in_blocks::<_, _, 1>(pulp::Scalar, outs);
    });
}

/// Invariant: every tap stays inside the source, for each entry of the outputs.
#[derive(Clone, Copy)]
struct Filter<'a, T, const N: usize> {
    taps: &'a [Tap<T, N>],
    step: usize,
    source: &'a [T],
    store: Store,
}

impl<T: Real, const N: usize> Filter<'_, T, N> {
    /// Blocks of `COUNT` registers, of which the last overlaps the one before. `false` if not even one fits.
    #[inline(always)]
    fn in_blocks<S: Simd, U: Real, const COUNT: usize>(self, simd: S, outs: &mut [&mut [U]; N]) -> bool {
        let (len, block) = (outs[0].len(), COUNT * size_of::<T::Register<S>>() / size_of::<T>());
        if len < block {
            return false;
        }
        for start in (0..len / block).map(|count| count * block) {
            let sums = self.sums::<S, COUNT>(simd, start, block);
            for n in 0..N {
                self.write(cast_slice(&sums[n]), &mut outs[n][start..][..block]);
            }
        }
        if let rest @ 1.. = len % block {
            let sums = std::hint::black_box(self.sums::<S, COUNT>(simd, len - block, block));
            for n in 0..N {
                self.write(&cast_slice(&sums[n])[block - rest..], &mut outs[n][len - rest..]);
            }
        }
        true
    }

    #[inline(always)]
    fn sums<S: Simd, const COUNT: usize>(self, simd: S, start: usize, block: usize) -> [[T::Register<S>; COUNT]; N] {
        let mut sums = [[T::splat(simd, T::ZERO); COUNT]; N];
        for (shift, weights) in self.taps {
            let first = start + self.step * shift;
            // SAFETY: the block lies within the outputs, so by the invariant its shifted copy lies within the source.
            let values = T::registers::<S>(unsafe { self.source.get_unchecked(first..first + block) }).0;
            for n in 0..N {
                let weight = T::splat(simd, weights[n]);
                for i in 0..COUNT {
                    sums[n][i] = T::mul_add(simd, weight, values[i], sums[n][i]);
                }
            }
        }
        sums
    }

    #[inline(always)]
    fn write<U: Real>(self, sums: &[T], out: &mut [U]) {
        if self.store == Store::Add {
            for (out, sum) in out.iter_mut().zip(sums) {
                *out += U::narrowed(sum.widened());
            }
        } else {
            for (out, sum) in out.iter_mut().zip(sums) {
                *out = U::narrowed(sum.widened());
            }
        }
    }
}
