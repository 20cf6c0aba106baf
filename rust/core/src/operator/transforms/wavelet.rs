//! The periodic orthogonal wavelet transform, as Mallat's pyramid in the layout of `pywt.coeffs_to_array`.
//!
//! One level splits each axis of the corner that is left into a low and a high half. With x shifted by half a filter,
//! lowₖ = Σₘ aₘ x₂ₖ₊ₘ and highₖ = Σₘ bₘ x₂ₖ₊ₘ. Both directions copy their input to two planes (even and odd entries, or low and
//! high), after which each of two outputs is a sum of shifted copies of the planes, on any axis. Where a length
//! is odd, its last entry stays as it is, and goes between the halves.

use super::grid::{Grid, copy_corner};
use super::taps::{Store, Tap, filter};
use super::unitary_facts;
use crate::linalg::vectorized;
use crate::operator::lines::{Strip, strips};
use crate::operator::{Direction, Operator, scratch};
use crate::runtime::parallel;
use crate::runtime::rates;

/// Lines that are transformed together: long enough rows for the vector loop, with planes that stay in the cache.
const STRIP_WIDTH: usize = 64;
/// The work of a tap, for each entry of a pass.
const TAP_COST: f64 = 1.0;

pub struct Wavelet {
    /// The corner that each level splits.
    corners: Vec<Grid>,
    /// For each shift: the weights of the first plane in the two outputs, then those of the second.
    analysis: Vec<[f64; 4]>,
    synthesis: Vec<[f64; 4]>,
}

impl Wavelet {
    /// `low` and `high` are PyWavelets' decomposition filters.
    pub fn new(grid: &Grid, levels: u32, low: &[f64], high: &[f64]) -> Self {
        assert!(levels > 0 && low.len() == high.len() && low.len().is_multiple_of(2) && !low.is_empty());
        let corner = |level| {
            let mut shape = grid.shape.clone();
            grid.axes.iter().for_each(|&axis| shape[axis] = shape[axis].div_ceil(1_usize << level));
            Grid::new(&shape, &grid.axes)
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
            let split = Split::new(len, if direction == Direction::Forward { &self.analysis } else { &self.synthesis });
            parallel::for_each(work, strips(data, len, inner, STRIP_WIDTH), |mut strip| {
                let plane = (split.half + split.lead) * strip.width;
                scratch::with(2 * (plane + split.half * strip.width), |buffer| {
                    let (planes, halves) = buffer.split_at_mut(2 * plane);
                    vectorized(
                        #[inline(always)]
                        || match direction {
                            Direction::Forward => split.analyze(&mut strip, planes),
                            Direction::Adjoint => split.synthesize(&mut strip, planes, halves),
                        },
                    );
                });
            });
        }
    }

    fn pass_cost(&self) -> f64 {
        rates::COPY + TAP_COST * 2.0 * self.analysis.len() as f64
    }
}

/// One axis of one level. The planes lie one after another, each `half + lead` rows long.
struct Split {
    len: usize,
    half: usize,
    /// The shift by half a filter.
    lead: usize,
    taps: Vec<Tap<f64, 2>>,
}

impl Split {
    fn new(len: usize, weights: &[[f64; 4]]) -> Self {
        let (half, lead) = (len / 2, weights.len() - 1);
        let taps = |(shift, w): (usize, &[f64; 4])| [(shift, [w[0], w[1]]), (half + lead + shift, [w[2], w[3]])];
        Self { len, half, lead, taps: weights.iter().enumerate().flat_map(taps).collect() }
    }

    /// The row of x that is row `i` after the shift.
    #[inline(always)]
    fn shifted(&self, i: usize) -> usize {
        let (lead, period) = (self.lead, 2 * self.half);
        if (lead..lead + period).contains(&i) { i - lead } else { (i + period - lead % period) % period }
    }

    /// The pairs of shifted rows that lie in one piece, if the rows are too short to be copied one by one.
    #[inline(always)]
    fn unwrapped_pairs(&self, strip: &mut Strip<f64>) -> std::ops::Range<usize> {
        let first = self.lead.div_ceil(2);
        if strip.width <= 2 && strip.whole().is_some() && first < self.half { first..self.half } else { 0..0 }
    }

    /// Takes the last row of an odd length to the end of the approximation, or back.
    #[inline(always)]
    fn move_odd_row(&self, strip: &mut Strip<f64>, from: usize, to: usize) {
        if self.len % 2 == 1 {
            let row = &mut [0.0; STRIP_WIDTH][..strip.width];
            row.copy_from_slice(strip.row(from));
            strip.row(to).copy_from_slice(row);
        }
    }

    #[inline(always)]
    fn analyze(&self, strip: &mut Strip<f64>, planes: &mut [f64]) {
        let (width, half, rows) = (strip.width, self.half, self.half + self.lead);
        let (evens, odds) = planes.split_at_mut(rows * width);
        let direct = self.unwrapped_pairs(strip);
        if let Some(x) = strip.whole().filter(|_| !direct.is_empty()) {
            let (x, range) = (&x[self.shifted(2 * direct.start) * width..], direct.start * width..direct.end * width);
            let (evens, odds) = (&mut evens[range.clone()], &mut odds[range]);
            if width == 1 { separate::<1>(x, evens, odds) } else { separate::<2>(x, evens, odds) }
        }
        for k in (0..direct.start).chain(direct.end..rows) {
            evens[k * width..][..width].copy_from_slice(strip.row(self.shifted(2 * k)));
            odds[k * width..][..width].copy_from_slice(strip.row(self.shifted(2 * k + 1)));
        }
        self.move_odd_row(strip, self.len - 1, half);
        if let Some(all) = strip.whole() {
            let (low, high) = all.split_at_mut((self.len - half) * width);
            return filter(&self.taps, width, planes, Store::Replace, [&mut low[..half * width], high]);
        }
        let high = &mut [0.0; STRIP_WIDTH][..width];
        for k in 0..half {
            filter(&self.taps, width, &planes[k * width..], Store::Replace, [strip.row(k), high]);
            strip.row(self.len - half + k).copy_from_slice(high);
        }
    }

    #[inline(always)]
    fn synthesize(&self, strip: &mut Strip<f64>, planes: &mut [f64], halves: &mut [f64]) {
        let (width, half, lead) = (strip.width, self.half, self.lead);
        for (plane, first) in planes.chunks_exact_mut((half + lead) * width).zip([0, self.len - half]) {
            let rows = &mut plane[lead * width..];
            match strip.whole() {
                Some(all) => rows.copy_from_slice(&all[first * width..][..half * width]),
                None => (0..half).for_each(|k| rows[k * width..][..width].copy_from_slice(strip.row(first + k))),
            }
            (0..lead).rev().for_each(|k| plane.copy_within((k + half) * width..(k + half + 1) * width, k * width));
        }
        self.move_odd_row(strip, half, self.len - 1);
        let (evens, odds) = halves.split_at_mut(half * width);
        filter(&self.taps, width, planes, Store::Replace, [evens, odds]);
        let direct = self.unwrapped_pairs(strip);
        if let Some(x) = strip.whole().filter(|_| !direct.is_empty()) {
            let x = &mut x[self.shifted(2 * direct.start) * width..];
            let range = direct.start * width..direct.end * width;
            let (evens, odds) = (&evens[range.clone()], &odds[range]);
            if width == 1 { interleave::<1>(evens, odds, x) } else { interleave::<2>(evens, odds, x) }
        }
        for k in (0..direct.start).chain(direct.end..half) {
            strip.row(self.shifted(2 * k)).copy_from_slice(&evens[k * width..][..width]);
            strip.row(self.shifted(2 * k + 1)).copy_from_slice(&odds[k * width..][..width]);
        }
    }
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
