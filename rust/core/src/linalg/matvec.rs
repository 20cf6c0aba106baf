//! Products of a vector with a matrix stored as contiguous lines (its rows, or its columns).

use super::simd::{self, with_simd};
use super::vector::{dot, update};
use super::vectorized;
use crate::runtime::{parallel, rates};

/// Work of streaming a matrix through a product, in the unit of [`crate::operator::Operator::cost`].
pub fn streaming_cost(entries: usize) -> f64 {
    const FITS_IN_CACHE: usize = 1 << 20;
    entries as f64 * if entries <= FITS_IN_CACHE { rates::CACHED } else { rates::STREAMED }
}

/// outᵢ = ⟨lineᵢ, x⟩, for lines of the length of `x`.
pub fn dots(lines: &[f64], x: &[f64], out: &mut [f64]) {
    parallel::for_chunks(streaming_cost(lines.len()), out, |first, out| {
        dots_with(|i| &lines[(first + i) * x.len()..], x, out);
    });
}

/// [`dots`] on one thread, for lines that lie anywhere.
pub fn dots_with<'a>(line: impl Fn(usize) -> &'a [f64], x: &[f64], out: &mut [f64]) {
    let (quads, rest) = out.as_chunks_mut::<4>();
    with_simd!(|simd| {
        for (quad, out) in quads.iter_mut().enumerate() {
            let first = 4 * quad;
            *out = simd::four_dots(simd, [line(first), line(first + 1), line(first + 2), line(first + 3)], x);
        }
        for (i, out) in rest.iter_mut().enumerate() {
            *out = simd::dot(simd, x, line(4 * quads.len() + i));
        }
    });
}

/// out ← out + Σ coefficientᵢ · lineᵢ, for lines of the length of `out`. Lines with a zero coefficient are not read.
pub fn add_lines(lines: &[f64], coefficients: &[f64], out: &mut [f64]) {
    let (len, used) = (out.len(), coefficients.iter().filter(|&&coefficient| coefficient != 0.0).count());
    parallel::for_chunks(streaming_cost(used * len), out, |first, out| {
        add_lines_with(|i| &lines[i * len + first..], coefficients, out);
    });
}

/// [`add_lines`] on one thread, for lines that lie anywhere.
pub fn add_lines_with<'a>(line: impl Fn(usize) -> &'a [f64], coefficients: &[f64], out: &mut [f64]) {
    let (mut lines, mut scales, mut waiting): ([&[f64]; 4], _, _) = ([&[]; 4], [0.0; 4], 0);
    with_simd!(|simd| {
        for (i, &coefficient) in coefficients.iter().enumerate() {
            if coefficient != 0.0 {
                (lines[waiting], scales[waiting]) = (line(i), coefficient);
                waiting = (waiting + 1) % 4;
                if waiting == 0 {
                    simd::add_four(simd, lines, scales, out);
                }
            }
        }
        for slot in 0..waiting {
            simd::axpy(simd, out, scales[slot], lines[slot]);
        }
    });
}

/// outᵢ = ‖lineᵢ‖², for lines of this length. Memory delivers several lines at once faster than one.
pub fn squares_of_lines(lines: &[f64], len: usize, out: &mut [f64]) {
    const LANES: usize = 8;
    let (quads, rest) = out.as_chunks_mut::<4>();
    vectorized(
        #[inline(always)]
        || {
            for (out, lines) in quads.iter_mut().zip(lines.chunks_exact(4 * len)) {
                let [a, b, c, d] = [0, 1, 2, 3].map(|i| lines[i * len..][..len].as_chunks::<LANES>());
                let mut sums = [[0.0; LANES]; 4];
                for (((a, b), c), d) in a.0.iter().zip(b.0).zip(c.0).zip(d.0) {
                    for (sums, values) in sums.iter_mut().zip([a, b, c, d]) {
                        (0..LANES).for_each(|lane| sums[lane] += values[lane] * values[lane]);
                    }
                }
                let (sums, tails) = (std::hint::black_box(sums), [a.1, b.1, c.1, d.1]);
                *out = [0, 1, 2, 3].map(|i| tails[i].iter().fold(sums[i].iter().sum(), |sum: f64, a| sum + a * a));
            }
        },
    );
    rest.iter_mut()
        .zip(lines[4 * quads.len() * len..].chunks_exact(len))
        .for_each(|(out, line)| *out = dot(line, line));
}

/// outᵢ ← outᵢ + Σⱼ (lineⱼ)ᵢ², over `count` lines that lie anywhere.
pub fn add_squares<'a>(line: impl Fn(usize) -> &'a [f64], count: usize, out: &mut [f64]) {
    for first in (0..count - count % 4).step_by(4) {
        let [a, b, c, d] = [0, 1, 2, 3].map(|i| &line(first + i)[..out.len()]);
        vectorized(
            #[inline(always)]
            || {
                for ((((out, a), b), c), d) in out.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                    *out += (a * a + b * b) + (c * c + d * d);
                }
            },
        );
    }
    let len = out.len();
    (count - count % 4..count).for_each(|j| update(out, &line(j)[..len], |sum, a| sum + a * a));
}
