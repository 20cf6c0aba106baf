//! The periodic orthogonal wavelet transform, as Mallat's pyramid in the layout of `pywt.coeffs_to_array`.
//!
//! One level splits each axis of the corner that is left into a low and a high half. With x shifted by half a filter,
//! lowₖ = Σₘ aₘ x₂ₖ₊ₘ and highₖ = Σₘ bₘ x₂ₖ₊ₘ. Both directions copy their input to two planes (even and odd entries, or low and
//! high), after which each of two outputs is a sum of shifted copies of the planes, on any axis.

use pulp::Simd;

use super::grid::{Grid, copy_corner};
use super::unitary_facts;
use crate::linalg::simd::with_simd;
use crate::operator::lines::{Strip, strips};
use crate::operator::{Direction, Operator, scratch};
use crate::runtime::parallel;
use crate::runtime::rates;

/// Lines that are transformed together: long enough rows for the vector loop, with planes that stay in the cache.
const STRIP_WIDTH: usize = 64;
/// The work of a tap, for each entry of a pass.
const TAP_COST: f64 = 1.0;

/// For each shift: the weights of the first plane in the two outputs, then those of the second.
type Taps = [[f64; 4]];

pub struct Wavelet {
    /// The corner that each level splits.
    corners: Vec<Grid>,
    analysis: Vec<[f64; 4]>,
    synthesis: Vec<[f64; 4]>,
}

impl Wavelet {
    /// `low` and `high` are PyWavelets' decomposition filters.
    pub fn new(grid: &Grid, levels: u32, low: &[f64], high: &[f64]) -> Self {
        assert!(levels > 0 && low.len() == high.len() && low.len().is_multiple_of(2) && !low.is_empty());
        assert!(grid.passes().all(|(len, _)| len.trailing_zeros() >= levels));
        let corner = |level| {
            let mut corner = grid.clone();
            grid.axes.iter().for_each(|&axis| corner.shape[axis] >>= level);
            corner
        };
        let pairs = || low.as_chunks::<2>().0.iter().zip(high.as_chunks::<2>().0);
        Self {
            corners: (0..levels).map(corner).collect(),
            analysis: pairs().rev().map(|(a, b)| [a[1], b[1], a[0], b[0]]).collect(),
            synthesis: pairs().map(|(a, b)| [a[1], a[0], b[1], b[0]]).collect(),
        }
    }

    fn apply(&self, direction: Direction, input: &[f64], out: &mut [f64]) {
        out.copy_from_slice(input);
        let (whole, count) = (&self.corners[0].shape, self.corners.len());
        for level in (0..count).map(|step| if direction == Direction::Forward { step } else { count - 1 - step }) {
            let corner = &self.corners[level];
            if corner.shape[1..] == whole[1..] {
                self.split(direction, corner, &mut out[..corner.size()]);
                continue;
            }
            scratch::with(corner.size(), |data| {
                copy_corner(&corner.shape, out, whole, data, &corner.shape);
                self.split(direction, corner, data);
                copy_corner(&corner.shape, data, &corner.shape, out, whole);
            });
        }
    }

    /// One level, or its adjoint, in place.
    fn split(&self, direction: Direction, corner: &Grid, data: &mut [f64]) {
        let work = self.pass_cost() * data.len() as f64;
        for (len, inner) in corner.passes() {
            parallel::for_each(work, strips(data, len, inner, STRIP_WIDTH), |mut strip| {
                let plane = (len / 2 + self.analysis.len() - 1) * strip.width;
                scratch::with(2 * plane + len * strip.width, |buffer| {
                    let (planes, halves) = buffer.split_at_mut(2 * plane);
                    with_simd!(|simd| match direction {
                        Direction::Forward => analyze(simd, &self.analysis, &mut strip, len, planes),
                        Direction::Adjoint => synthesize(simd, &self.synthesis, &mut strip, len, planes, halves),
                    });
                });
            });
        }
    }

    fn pass_cost(&self) -> f64 {
        rates::COPY + TAP_COST * 2.0 * self.analysis.len() as f64
    }
}

/// The row of x that is row `i` after the shift by half a filter.
#[inline(always)]
fn shifted(i: usize, taps: &Taps, len: usize) -> usize {
    let shift = taps.len() - 1;
    if (shift..shift + len).contains(&i) { i - shift } else { (i + len - shift % len) % len }
}

#[inline(always)]
fn analyze<S: Simd>(simd: S, taps: &Taps, strip: &mut Strip<f64>, len: usize, planes: &mut [f64]) {
    let (width, half, rows) = (strip.width, len / 2, len / 2 + taps.len() - 1);
    let (evens, odds) = planes.split_at_mut(rows * width);
    let direct = unwrapped_pairs(taps, strip, len);
    if let Some(x) = strip.whole().filter(|_| !direct.is_empty()) {
        let (x, range) = (&x[shifted(2 * direct.start, taps, len) * width..], direct.start * width..direct.end * width);
        let (evens, odds) = (&mut evens[range.clone()], &mut odds[range]);
        if width == 1 { separate::<1>(x, evens, odds) } else { separate::<2>(x, evens, odds) }
    }
    for k in (0..direct.start).chain(direct.end..rows) {
        evens[k * width..][..width].copy_from_slice(strip.row(shifted(2 * k, taps, len)));
        odds[k * width..][..width].copy_from_slice(strip.row(shifted(2 * k + 1, taps, len)));
    }
    if let Some(all) = strip.whole() {
        let (low, high) = all.split_at_mut(half * width);
        return filter(simd, taps, width, evens, odds, low, high);
    }
    let high = &mut [0.0; STRIP_WIDTH][..width];
    for k in 0..half {
        filter(simd, taps, width, &evens[k * width..], &odds[k * width..], strip.row(k), high);
        strip.row(half + k).copy_from_slice(high);
    }
}

#[inline(always)]
fn synthesize<S: Simd>(
    simd: S,
    taps: &Taps,
    strip: &mut Strip<f64>,
    len: usize,
    planes: &mut [f64],
    halves: &mut [f64],
) {
    let (width, half, lead) = (strip.width, len / 2, taps.len() - 1);
    let (low, high) = planes.split_at_mut((half + lead) * width);
    for (plane, first) in [(&mut *low, 0), (&mut *high, half)] {
        match strip.whole() {
            Some(all) => plane[lead * width..].copy_from_slice(&all[first * width..][..half * width]),
            None => (0..half).for_each(|k| plane[(lead + k) * width..][..width].copy_from_slice(strip.row(first + k))),
        }
        (0..lead).rev().for_each(|k| plane.copy_within((k + half) * width..(k + half + 1) * width, k * width));
    }
    let (evens, odds) = halves.split_at_mut(half * width);
    filter(simd, taps, width, low, high, evens, odds);
    let direct = unwrapped_pairs(taps, strip, len);
    if let Some(x) = strip.whole().filter(|_| !direct.is_empty()) {
        let (x, range) =
            (&mut x[shifted(2 * direct.start, taps, len) * width..], direct.start * width..direct.end * width);
        let (evens, odds) = (&evens[range.clone()], &odds[range]);
        if width == 1 { interleave::<1>(evens, odds, x) } else { interleave::<2>(evens, odds, x) }
    }
    for k in (0..direct.start).chain(direct.end..half) {
        strip.row(shifted(2 * k, taps, len)).copy_from_slice(&evens[k * width..][..width]);
        strip.row(shifted(2 * k + 1, taps, len)).copy_from_slice(&odds[k * width..][..width]);
    }
}

/// The pairs of shifted rows that lie in one piece, if the rows are too short to be copied one by one.
#[inline(always)]
fn unwrapped_pairs(taps: &Taps, strip: &mut Strip<f64>, len: usize) -> std::ops::Range<usize> {
    let first = (taps.len() - 1).div_ceil(2);
    if strip.width <= 2 && strip.whole().is_some() && first < len / 2 { first..len / 2 } else { 0..0 }
}

#[inline(always)]
fn separate<const WIDTH: usize>(x: &[f64], evens: &mut [f64], odds: &mut [f64]) {
    let pairs = x.as_chunks::<WIDTH>().0.as_chunks::<2>().0;
    for ((pair, even), odd) in pairs.iter().zip(evens.as_chunks_mut().0).zip(odds.as_chunks_mut().0) {
        [*even, *odd] = *pair;
    }
}

#[inline(always)]
fn interleave<const WIDTH: usize>(evens: &[f64], odds: &[f64], x: &mut [f64]) {
    let pairs = x.as_chunks_mut::<WIDTH>().0.as_chunks_mut::<2>().0;
    for ((pair, even), odd) in pairs.iter_mut().zip(evens.as_chunks().0).zip(odds.as_chunks().0) {
        *pair = [*even, *odd];
    }
}

/// Both outputs, from the planes `first` and `second`, in which a shift is `step` entries.
#[inline(always)]
fn filter<S: Simd>(simd: S, taps: &Taps, step: usize, first: &[f64], second: &[f64], one: &mut [f64], two: &mut [f64]) {
    // Eight sums at a time hide the latency of the multiply–add.
    let done = filter_blocks::<S, 4>(simd, taps, step, [first, second], one, two, 0);
    let done = filter_blocks::<S, 1>(simd, taps, step, [first, second], one, two, done);
    filter_blocks::<_, 1>(pulp::Scalar, taps, step, [first, second], one, two, done);
}

/// As many blocks of `N` vectors from `start` on as fit. Returns their end.
#[inline(always)]
fn filter_blocks<S: Simd, const N: usize>(
    simd: S,
    taps: &Taps,
    step: usize,
    planes: [&[f64]; 2],
    one: &mut [f64],
    two: &mut [f64],
    mut start: usize,
) -> usize {
    let block = N * S::F64_LANES;
    while start + block <= one.len() {
        let mut sums = [[simd.splat_f64s(0.0); N]; 2];
        for (shift, weights) in taps.iter().enumerate() {
            for side in 0..2 {
                let values = S::as_simd_f64s(&planes[side][start + shift * step..][..block]).0;
                let (p, q) = (simd.splat_f64s(weights[2 * side]), simd.splat_f64s(weights[2 * side + 1]));
                for i in 0..N {
                    sums[0][i] = simd.mul_add_e_f64s(p, values[i], sums[0][i]);
                    sums[1][i] = simd.mul_add_e_f64s(q, values[i], sums[1][i]);
                }
            }
        }
        S::as_mut_simd_f64s(&mut one[start..][..block]).0.copy_from_slice(&sums[0]);
        S::as_mut_simd_f64s(&mut two[start..][..block]).0.copy_from_slice(&sums[1]);
        start += block;
    }
    start
}

impl Operator for Wavelet {
    fn rows(&self) -> usize {
        self.corners[0].size()
    }

    fn columns(&self) -> usize {
        self.rows()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.apply(Direction::Forward, x, out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.apply(Direction::Adjoint, v, out);
    }

    fn cost(&self) -> f64 {
        self.corners.iter().map(|corner| self.pass_cost() * (corner.size() * corner.axes.len()) as f64).sum()
    }

    unitary_facts!();
}
