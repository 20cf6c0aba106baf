//! Vector kernels.
//!
//! The `inline` forms are for loops that are already inside [`vectorized`]; the others choose the instruction set.

use super::vectorized;

/// Values in one AVX-512 register.
pub const LANES: usize = 8;

pub mod inline {
    use super::LANES;

    #[inline(always)]
    pub fn sum_lanes(lanes: [f64; LANES]) -> f64 {
        let half: [f64; 4] = std::array::from_fn(|i| lanes[i] + lanes[i + 4]);
        (half[0] + half[2]) + (half[1] + half[3])
    }

    /// Σ term(aᵢ, bᵢ), in two sets of lanes to hide the latency of addition.
    #[inline(always)]
    pub fn sum_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
        let (a_blocks, a_rest) = a.as_chunks::<{ 2 * LANES }>();
        let (b_blocks, b_rest) = b[..a.len()].as_chunks::<{ 2 * LANES }>();
        let mut sums = [0.0; 2 * LANES];
        for (a, b) in a_blocks.iter().zip(b_blocks) {
            sums = std::array::from_fn(|i| sums[i] + term(a[i], b[i]));
        }
        let mut lanes: [f64; LANES] = std::array::from_fn(|i| sums[i] + sums[i + LANES]);
        let ((a_block, a_rest), (b_block, b_rest)) = (a_rest.as_chunks::<LANES>(), b_rest.as_chunks::<LANES>());
        if let ([a], [b]) = (a_block, b_block) {
            lanes = std::array::from_fn(|i| lanes[i] + term(a[i], b[i]));
        }
        sum_lanes(lanes) + a_rest.iter().zip(b_rest).fold(0.0, |sum, (&a, &b)| sum + term(a, b))
    }

    #[inline(always)]
    pub fn dot(a: &[f64], b: &[f64]) -> f64 {
        sum_pairs(a, b, |a, b| a * b)
    }

    #[inline(always)]
    pub fn axpy(out: &mut [f64], scale: f64, x: &[f64]) {
        let (out_blocks, out_rest) = out.as_chunks_mut::<LANES>();
        let (x_blocks, x_rest) = x[..out_blocks.len() * LANES + out_rest.len()].as_chunks::<LANES>();
        for (out, x) in out_blocks.iter_mut().zip(x_blocks) {
            *out = std::array::from_fn(|i| out[i] + scale * x[i]);
        }
        out_rest.iter_mut().zip(x_rest).for_each(|(out, x)| *out += scale * x);
    }

    /// The larger argument, or `a` if `b` is NaN. Unlike `f64::max` it is a single instruction.
    #[inline(always)]
    pub fn larger(a: f64, b: f64) -> f64 {
        if b > a { b } else { a }
    }
}

/// Σ term(aᵢ, bᵢ).
pub fn sum_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    vectorized(
        #[inline(always)]
        || inline::sum_pairs(a, b, term),
    )
}

/// The largest of 0 and all term(aᵢ, bᵢ), ignoring NaN.
pub fn max_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    vectorized(
        #[inline(always)]
        || {
            let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<16>(), b[..a.len()].as_chunks::<16>());
            let mut lanes = [0.0; 16];
            for (a, b) in a_blocks.iter().zip(b_blocks) {
                lanes = std::array::from_fn(|i| inline::larger(lanes[i], term(a[i], b[i])));
            }
            a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).chain(lanes).fold(0.0, inline::larger)
        },
    )
}

/// outᵢ ← rule(outᵢ, xᵢ).
pub fn update(out: &mut [f64], x: &[f64], rule: impl Fn(f64, f64) -> f64) {
    assert_eq!(out.len(), x.len());
    vectorized(
        #[inline(always)]
        || out.iter_mut().zip(x).for_each(|(out, &x)| *out = rule(*out, x)),
    );
}

/// The vector of rule(aᵢ, bᵢ).
pub fn map_pairs(a: &[f64], b: &[f64], rule: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let mut out = a.to_vec();
    update(&mut out, b, rule);
    out
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| a * b)
}

/// out ← out + scale · x.
pub fn axpy(out: &mut [f64], scale: f64, x: &[f64]) {
    update(out, x, move |out, x| out + scale * x);
}

pub fn scaled(x: &[f64], scale: f64) -> Vec<f64> {
    x.iter().map(|x| x * scale).collect()
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    map_pairs(a, b, |a, b| a - b)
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
    vectorized(
        #[inline(always)]
        || {
            let mut positions = Vec::new();
            let (blocks, rest) = x.as_chunks::<LANES>();
            for (index, block) in blocks.iter().enumerate() {
                if block.iter().fold(false, |any, &x| any | (x != 0.0)) {
                    positions.extend((0..LANES).filter(|&i| block[i] != 0.0).map(|i| index * LANES + i));
                    if positions.len() > limit {
                        return None;
                    }
                }
            }
            positions.extend((x.len() - rest.len()..x.len()).filter(|&i| x[i] != 0.0));
            (positions.len() <= limit).then_some(positions)
        },
    )
}

pub fn nonzeros(x: &[f64]) -> Vec<usize> {
    nonzeros_up_to(x, usize::MAX).unwrap_or_default()
}

pub fn gather(x: &[f64], indices: &[usize]) -> Vec<f64> {
    indices.iter().map(|&i| x[i]).collect()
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
            inline::axpy(&mut out, 2.0, &b);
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
