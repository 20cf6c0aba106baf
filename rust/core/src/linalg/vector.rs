//! Vector kernels.

use super::simd::{self, with_simd};
use super::vectorized;

/// Values tested or summed side by side: two AVX-512 registers.
const LANES: usize = 16;

/// The larger argument, or `a` if `b` is NaN. Unlike `f64::max` it is a single instruction.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// Merges 0 and all term(aᵢ, bᵢ).
#[inline(always)]
fn reduce_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64, merge: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let rest = a_rest.iter().zip(b_rest).fold(0.0, |total, (&a, &b)| merge(total, term(a, b)));
    if a_blocks.is_empty() {
        return rest;
    }
    vectorized(
        #[inline(always)]
        move || {
            let mut lanes = [0.0; LANES];
            for (a, b) in a_blocks.iter().zip(b_blocks) {
                for i in 0..LANES {
                    lanes[i] = merge(lanes[i], term(a[i], b[i]));
                }
            }
            // Without the barrier, the order of this last merge decides how the loop above is vectorised.
            std::hint::black_box(lanes).into_iter().fold(rest, &merge)
        },
    )
}

/// Σ term(aᵢ, bᵢ).
pub fn sum_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce_pairs(a, b, term, |a, b| a + b)
}

/// The largest of 0 and all term(aᵢ, bᵢ), ignoring NaN.
pub fn max_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce_pairs(a, b, term, larger)
}

/// The positions where `test(aᵢ, bᵢ)` holds, which should be few, or `None` if there are more than `limit`.
pub fn positions<T: Copy>(a: &[T], b: &[T], limit: usize, test: impl Fn(T, T) -> bool) -> Option<Vec<usize>> {
    const BLOCK: usize = 64;
    /// Multiplying by this gathers the lowest bits of eight bytes in the highest byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let ((a_blocks, rest), (b_blocks, _)) = (a.as_chunks::<BLOCK>(), b.as_chunks::<BLOCK>());
    let mut found = Vec::new();
    vectorized(
        #[inline(always)]
        || {
            let mut flags = [0_u8; BLOCK];
            for (block, (a, b)) in a_blocks.iter().zip(b_blocks).enumerate() {
                for i in 0..BLOCK {
                    flags[i] = u8::from(test(a[i], b[i]));
                }
                // Without the barrier, the compiler takes the flags apart and tests them one by one.
                let words =
                    std::hint::black_box(&flags).as_chunks::<8>().0.iter().map(|&word| u64::from_le_bytes(word));
                if words.clone().fold(0, |any, word| any | word) == 0 {
                    continue;
                }
                let mut hits = words.rev().fold(0, |hits, word| hits << 8 | word.wrapping_mul(GATHER) >> 56);
                while hits != 0 {
                    found.push(block * BLOCK + hits.trailing_zeros() as usize);
                    hits &= hits - 1;
                }
                if found.len() > limit {
                    break;
                }
            }
        },
    );
    found.extend((a.len() - rest.len()..a.len()).filter(|&i| test(a[i], b[i])));
    (found.len() <= limit).then_some(found)
}

/// outᵢ ← rule(outᵢ, xᵢ).
pub fn update<A: Copy, B: Copy>(out: &mut [A], x: &[B], rule: impl Fn(A, B) -> A) {
    assert_eq!(out.len(), x.len());
    vectorized(
        #[inline(always)]
        move || {
            for (out, &x) in out.iter_mut().zip(x) {
                *out = rule(*out, x);
            }
        },
    );
}

/// toᵢ ← map(fromᵢ), between any two types.
pub fn convert<A: Copy, B>(from: &[A], to: &mut [B], map: impl Fn(A) -> B) {
    assert_eq!(from.len(), to.len());
    vectorized(
        #[inline(always)]
        move || to.iter_mut().zip(from).for_each(|(to, &from)| *to = map(from)),
    );
}

/// The vector of rule(aᵢ, bᵢ).
pub fn map_pairs<T>(a: &[f64], b: &[f64], rule: impl Fn(f64, f64) -> T) -> Vec<T> {
    assert_eq!(a.len(), b.len());
    let mut out = Vec::with_capacity(a.len());
    let slots = &mut out.spare_capacity_mut()[..a.len()];
    vectorized(
        #[inline(always)]
        move || {
            for ((slot, &a), &b) in slots.iter_mut().zip(a).zip(b) {
                slot.write(rule(a, b));
            }
        },
    );
    // SAFETY: the loop has written the first `a.len()` slots, since all three slices have that length.
    unsafe { out.set_len(a.len()) };
    out
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    with_simd!(|simd| simd::dot(simd, a, b))
}

/// out ← out + scale · x.
pub fn axpy(out: &mut [f64], scale: f64, x: &[f64]) {
    assert_eq!(out.len(), x.len());
    with_simd!(|simd| simd::axpy(simd, out, scale, x));
}

pub fn scaled(x: &[f64], scale: f64) -> Vec<f64> {
    map_pairs(x, x, move |x, _| x * scale)
}

/// 1 / x in single precision, or 0 where x is too small for that.
pub fn inverses(x: &[f64]) -> Vec<f32> {
    map_pairs(x, x, |x, _| if x as f32 >= f32::MIN_POSITIVE { (x as f32).recip() } else { 0.0 })
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    map_pairs(a, b, |a, b| a - b)
}

/// Each value, moved towards zero by its amount.
pub fn shrunk(values: &[f64], amounts: &[f64]) -> Vec<f64> {
    map_pairs(values, amounts, |value, amount| larger(0.0, value.abs() - amount).copysign(value))
}

/// The absolute value below which this `share` of the nonzero values lie; 0 if there are none.
pub fn quantile_of_nonzeros(values: &[f64], share: f64) -> f64 {
    let mut sizes = Vec::from_iter(values.iter().map(|value| value.abs()).filter(|&size| size > 0.0));
    let Some(last) = sizes.len().checked_sub(1) else { return 0.0 };
    *sizes.select_nth_unstable_by((share * last as f64) as usize, f64::total_cmp).1
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| (a - b) * (a - b)).sqrt()
}

/// ‖a − (b + scale · c)‖₂.
pub fn distance_to_sum(a: &[f64], b: &[f64], scale: f64, c: &[f64]) -> f64 {
    const BLOCK: usize = 512;
    let mut sum = [0.0; BLOCK];
    let square = |((a, b), c): ((&[f64], &[f64]), &[f64])| {
        let sum = &mut sum[..a.len()];
        sum.copy_from_slice(b);
        axpy(sum, scale, c);
        sum_pairs(a, sum, |a, sum| (a - sum) * (a - sum))
    };
    a.chunks(BLOCK).zip(b.chunks(BLOCK)).zip(c.chunks(BLOCK)).map(square).sum::<f64>().sqrt()
}

pub fn max_abs(x: &[f64]) -> f64 {
    max_pairs(x, x, |x, _| x.abs())
}

pub fn sum_abs(x: &[f64]) -> f64 {
    sum_pairs(x, x, |x, _| x.abs())
}

/// Whether a sum of squares is far from underflow and overflow.
pub fn is_safe_square(square: f64) -> bool {
    (1e-280..1e280).contains(&square)
}

/// A unit near `size` by which division is exact.
pub fn power_of_two(size: f64) -> f64 {
    f64::from_bits(size.to_bits() & f64::INFINITY.to_bits()).max(f64::MIN_POSITIVE)
}

/// ‖x‖₂, right at any magnitude.
pub fn norm(x: &[f64]) -> f64 {
    let square = dot(x, x);
    if is_safe_square(square) || square.is_nan() {
        return square.sqrt();
    }
    let largest = max_abs(x);
    if largest == 0.0 { 0.0 } else { largest * sum_pairs(x, x, |x, _| (x / largest).powi(2)).sqrt() }
}

/// The positions of the nonzero values, or `None` if there are more than `limit`.
pub fn nonzeros_up_to(x: &[f64], limit: usize) -> Option<Vec<usize>> {
    positions(x, x, limit, |x, _| x != 0.0)
}

pub fn nonzeros(x: &[f64]) -> Vec<usize> {
    nonzeros_up_to(x, usize::MAX).unwrap_or_default()
}

pub fn gather<T: Copy + Into<f64>>(x: &[T], indices: &[usize]) -> Vec<f64> {
    indices.iter().map(|&i| x[i].into()).collect()
}

/// The vector of length `len` with `values` at `indices`.
pub fn scatter(len: usize, indices: &[usize], values: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; len];
    indices.iter().zip(values).for_each(|(&i, &value)| out[i] = value);
    out
}

/// Keeps the items whose flag is set.
pub fn retain<T>(items: &mut Vec<T>, keep: &[bool]) {
    let mut flags = keep.iter();
    items.retain(|_| flags.next() == Some(&true));
}

/// The roots t₁ ≤ t₂ of ‖a + t b‖ = radius, if the line meets the sphere.
pub fn sphere_crossings(a: &[f64], b: &[f64], radius: f64) -> Option<(f64, f64)> {
    let speed = norm(b);
    let nearest = -dot(a, b) / (speed * speed);
    let miss = sum_pairs(a, b, |a, b| (a + nearest * b).powi(2)).sqrt();
    let half_chord = ((radius - miss) * (radius + miss)).sqrt() / speed;
    half_chord.is_finite().then_some((nearest - half_chord, nearest + half_chord))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random_vector;

    #[test]
    fn kernels_match_plain_loops_at_every_length() {
        for len in 0..70 {
            let (a, b) = (random_vector(len, 1), random_vector(len, 2));
            let plain: f64 = a.iter().zip(&b).map(|(a, b)| a * b).sum();
            assert!((dot(&a, &b) - plain).abs() < 1e-13);
            assert_eq!(max_abs(&a), a.iter().fold(0.0, |m: f64, x| m.max(x.abs())));
            let mut out = a.clone();
            axpy(&mut out, 2.0, &b);
            assert_eq!(out, map_pairs(&a, &b, |a, b| a + 2.0 * b));
            assert_eq!(nonzeros(&a).len(), len);
        }
    }

    #[test]
    fn norm_survives_extreme_magnitudes() {
        for unit in [1e-300, 1.0, 1e300] {
            assert!((norm(&[3.0 * unit, 4.0 * unit]) / unit - 5.0).abs() < 1e-14);
        }
        assert!(norm(&[f64::NAN, 0.0]).is_nan());
    }
}
