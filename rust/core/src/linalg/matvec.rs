//! Products of a vector with a matrix stored as contiguous lines (its rows, or its columns).
//!
//! Four lines go through the registers at once, which quarters the traffic on the vector.

use super::vector::{LANES, inline};
use super::vectorized;
use crate::parallel;

/// Work of streaming one matrix entry, in the unit of [`crate::operator::Operator::cost`].
pub fn streaming_cost(entries: usize) -> f64 {
    const FITS_IN_CACHE: usize = 1 << 17;
    entries as f64 * if entries <= FITS_IN_CACHE { 4.0 } else { 12.0 }
}

/// outᵢ = ⟨lineᵢ, x⟩, for lines of the length of `x`.
pub fn dots(lines: &[f64], x: &[f64], out: &mut [f64]) {
    let len = x.len();
    parallel::for_chunks(streaming_cost(lines.len()), out, |first, out| {
        let line = |i: usize| &lines[(first + i) * len..][..len];
        vectorized(
            #[inline(always)]
            || {
                let (quads, rest) = out.as_chunks_mut::<4>();
                for (quad, out) in quads.iter_mut().enumerate() {
                    *out = four_dots([line(4 * quad), line(4 * quad + 1), line(4 * quad + 2), line(4 * quad + 3)], x);
                }
                for (i, out) in rest.iter_mut().enumerate() {
                    *out = inline::dot(line(4 * quads.len() + i), x);
                }
            },
        );
    });
}

/// out ← out + Σ coefficientᵢ · lineᵢ, for lines of the length of `out`. Lines with a zero coefficient are not read.
pub fn add_lines(lines: &[f64], coefficients: &[f64], out: &mut [f64]) {
    let len = out.len();
    let used: Vec<usize> = (0..coefficients.len()).filter(|&i| coefficients[i] != 0.0).collect();
    parallel::for_chunks(streaming_cost(used.len() * len), out, |first, out| {
        let width = out.len();
        let line = |i: usize| &lines[i * len + first..][..width];
        let (quads, rest) = used.as_chunks::<4>();
        vectorized(
            #[inline(always)]
            || {
                for quad in quads {
                    add_four(quad.map(line), quad.map(|i| coefficients[i]), out);
                }
                for &i in rest {
                    inline::axpy(out, coefficients[i], line(i));
                }
            },
        );
    });
}

#[inline(always)]
pub fn four_dots(lines: [&[f64]; 4], x: &[f64]) -> [f64; 4] {
    let (blocks, rest) = x.as_chunks::<LANES>();
    let [a, b, c, d] = lines.map(|line| &line.as_chunks::<LANES>().0[..blocks.len()]);
    let mut sums = [[0.0; LANES]; 4];
    for (i, x) in blocks.iter().enumerate() {
        for (sum, block) in sums.iter_mut().zip([&a[i], &b[i], &c[i], &d[i]]) {
            *sum = std::array::from_fn(|lane| sum[lane] + block[lane] * x[lane]);
        }
    }
    // Without this barrier the optimiser vectorises across the four sums, which shuffles every block.
    let mut totals = std::hint::black_box(sums).map(inline::sum_lanes);
    for (total, line) in totals.iter_mut().zip(lines) {
        *total += rest.iter().zip(&line[x.len() - rest.len()..]).fold(0.0, |sum, (x, a)| sum + x * a);
    }
    totals
}

#[inline(always)]
pub fn add_four(lines: [&[f64]; 4], scales: [f64; 4], out: &mut [f64]) {
    let [a, b, c, d] = lines.map(|line| &line[..out.len()]);
    for (i, out) in out.iter_mut().enumerate() {
        *out += (scales[0] * a[i] + scales[1] * b[i]) + (scales[2] * c[i] + scales[3] * d[i]);
    }
}
