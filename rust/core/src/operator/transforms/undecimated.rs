//! The undecimated periodic wavelet transform, by the algorithme à trous (Holschneider and others, 1989).
//!
//! Level j splits the approximation along each axis into lowᵢ = ½ Σₜ aₜ x[i + 2ʲ (taps / 2 − t)] and the like for high.
//! With the factor ½, a band's ℓ1 norm is the mean of the plain transform's over all shifts. The bands come in the order
//! of PyWavelets' `swtn`: the approximation, and then the details from coarse to fine.

use super::grid::{Grid, extend};
use super::products_in_either_precision;
use super::taps::{PIECE, Store, Tap, filter};
use crate::linalg::vector::convert;
use crate::operator::lines::{Cast, Real};
use crate::operator::{Operator, scratch};
use crate::runtime::{parallel, rates};

/// A periodic filter along one axis. It works on slabs, which are that axis and all after it.
struct Pass<T, const N: usize> {
    slab: usize,
    /// How far the taps reach back, and how far they reach in all.
    lead: usize,
    reach: usize,
    piece: usize,
    /// Shifts within the windows of the inputs, which lie one after another.
    taps: Vec<Tap<T, N>>,
    cost: f64,
}

impl<T: Real, const N: usize> Pass<T, N> {
    /// For each input, the weights of its entries from `lead` steps back on.
    fn new(size: usize, (len, inner): (usize, usize), step: usize, lead: usize, inputs: &[Vec<[f64; N]>]) -> Self {
        let place = |count: usize| step % len * count % len * inner;
        let reach = (0..inputs[0].len()).map(place).fold(0, usize::max);
        let piece = (len * inner).min(PIECE.max(4 * reach));
        let taps = inputs.iter().enumerate().flat_map(|(input, weights)| {
            let shift = move |count| input * (piece + reach) + place(count);
            weights.iter().enumerate().map(move |(count, weights)| (shift(count), weights.map(T::narrowed)))
        });
        let cost = T::SHARE * size as f64 * (3.0 * rates::COPY + 0.75 * rates::CACHED * inputs[0].len() as f64);
        Self { slab: len * inner, lead: place(lead), reach, piece, taps: taps.collect(), cost }
    }

    /// The pieces of an output, each with its position.
    fn pieces<'a, U: Send>(&self, out: &'a mut [U]) -> impl Iterator<Item = (usize, &'a mut [U])> + Send {
        let (slab, piece) = (self.slab, self.piece);
        let starts = move |index: usize| (index * slab..).step_by(piece);
        out.chunks_exact_mut(slab).enumerate().flat_map(move |(index, out)| starts(index).zip(out.chunks_mut(piece)))
    }

    fn apply<A: Real, B: Real>(&self, inputs: &[&[A]], position: usize, outs: [&mut [B]; N]) {
        let (first, len) = (position % self.slab, outs[0].len() + self.reach);
        scratch::with(inputs.len() * (self.piece + self.reach), |windows: &mut [T]| {
            for (input, window) in inputs.iter().zip(windows.chunks_exact_mut(self.piece + self.reach)) {
                let (slab, lead) = (&input[position - first..][..self.slab], self.lead + self.slab - first);
                extend(slab, &[self.slab], &mut window[..len], &[len], &[lead], true);
            }
            filter(&self.taps, 1, windows, Store::Replace, outs);
        });
    }
}

/// One level: each pass doubles the number of bands.
fn analyze<T: Real, A: Real>(passes: &[Pass<T, 2>], source: &[T], bands: &mut [A]) {
    fn split<T: Real, U: Real>(pass: &Pass<T, 2>, source: &[T], both: &mut [U]) {
        let (low, high) = both.split_at_mut(source.len());
        parallel::for_each(pass.cost, pass.pieces(low).zip(pass.pieces(high)), |((position, low), (_, high))| {
            pass.apply(&[source], position, [low, high]);
        });
    }
    if let [last] = passes {
        return split(last, source, bands);
    }
    scratch::with(2 * source.len(), |both: &mut [T]| {
        split(&passes[0], source, both);
        for (half, bands) in both.chunks_exact(source.len()).zip(bands.chunks_exact_mut(bands.len() / 2)) {
            analyze(&passes[1..], half, bands);
        }
    });
}

/// The adjoint of [`analyze`].
fn synthesize<T: Real, A: Real, U: Real>(passes: &[Pass<T, 1>], bands: &[&[A]], out: &mut [U]) {
    fn merge<T: Real, A: Real, U: Real>(pass: &Pass<T, 1>, both: &[&[A]], out: &mut [U]) {
        parallel::for_each(pass.cost, pass.pieces(out), |(position, out)| pass.apply(both, position, [out]));
    }
    if let [last] = passes {
        return merge(last, bands, out);
    }
    scratch::with(2 * out.len(), |both: &mut [T]| {
        for (half, bands) in both.chunks_exact_mut(out.len()).zip(bands.chunks_exact(bands.len() / 2)) {
            synthesize::<T, A, T>(&passes[1..], bands, half);
        }
        let (low, high) = both.split_at(out.len());
        merge(&passes[0], &[low, high], out);
    });
}

/// The bands lie along a new axis after the first of the shape, which is not transformed.
pub struct Undecimated<T: Real = f64> {
    shape: Vec<usize>,
    axes: Vec<usize>,
    filters: [Vec<f64>; 2],
    /// The passes of each level, from the finest on.
    analysis: Vec<Vec<Pass<T, 2>>>,
    synthesis: Vec<Vec<Pass<T, 1>>>,
}

impl<T: Real> Undecimated<T> {
    /// `filters` are PyWavelets' for the decomposition. Along an axis of length 1 they pass everything as low.
    pub fn new(shape: &[usize], axes: &[usize], levels: usize, filters: [Vec<f64>; 2]) -> Self {
        assert!(levels > 0 && !axes.is_empty() && !axes.contains(&0) && filters[0].len() == filters[1].len());
        let (grid, size) = (Grid::new(shape, axes), shape[1..].iter().product());
        let halved: Vec<[f64; 2]> = filters[0].iter().zip(&filters[1]).map(|(a, b)| [0.5 * a, 0.5 * b]).collect();
        let passes = |level: usize| {
            let both = |&axis: &usize| {
                let (line, step) = ((shape[axis], grid.stride(axis)), 1 << level);
                let taps = if line.0 > 1 { &halved[..] } else { &[[1.0, 0.0]] };
                let sides = [0, 1].map(|side| taps.iter().map(|tap| [tap[side]]).collect());
                let reversed = [taps.iter().rev().copied().collect()];
                (
                    Pass::new(size, line, step, (taps.len() - 1) / 2, &reversed),
                    Pass::new(size, line, step, taps.len() / 2, &sides),
                )
            };
            axes.iter().map(both).unzip()
        };
        let (analysis, synthesis) = (0..levels).map(passes).unzip();
        Self { shape: shape.to_vec(), axes: axes.to_vec(), filters, analysis, synthesis }
    }

    fn band_size(&self) -> usize {
        self.columns() / self.shape[0]
    }

    /// The bands of a level. The first is its approximation, and belongs to the next coarser level if there is one.
    fn bands(&self, level: usize) -> std::ops::Range<usize> {
        let details = (1 << self.axes.len()) - 1;
        let first = (self.analysis.len() - 1 - level) * details;
        first..first + details + 1
    }

    fn forward_in<A: Real>(&self, x: &[A], out: &mut [A]) {
        let size = self.band_size();
        scratch::with(size, |approximation: &mut [T]| {
            for (x, out) in x.chunks_exact(size).zip(out.chunks_exact_mut(self.bands(0).end * size)) {
                for (level, passes) in self.analysis.iter().enumerate() {
                    let bands = &mut out[self.bands(level).start * size..self.bands(level).end * size];
                    convert(if level == 0 { x } else { &bands[bands.len() - size..] }, approximation, Cast::cast);
                    analyze(passes, approximation, bands);
                }
            }
        });
    }

    fn adjoint_in<A: Real>(&self, v: &[A], out: &mut [A]) {
        let size = self.band_size();
        scratch::with(size, |spare: &mut [A]| {
            for (v, out) in v.chunks_exact(self.bands(0).end * size).zip(out.chunks_exact_mut(size)) {
                for (level, passes) in self.synthesis.iter().enumerate().rev() {
                    // The two buffers take turns, so that the finest level writes to `out`.
                    let (from, to) = if level % 2 == 0 { (&*spare, &mut *out) } else { (&*out, &mut *spare) };
                    let mut bands: Vec<&[A]> = self.bands(level).map(|band| &v[band * size..][..size]).collect();
                    if level + 1 < self.synthesis.len() {
                        bands[0] = from;
                    }
                    synthesize(passes, &bands, to);
                }
            }
        });
    }
}

impl<T: Real> Operator for Undecimated<T> {
    fn rows(&self) -> usize {
        self.bands(0).end * self.columns()
    }

    fn columns(&self) -> usize {
        self.shape.iter().product()
    }

    products_in_either_precision!();

    fn cost(&self) -> f64 {
        let level = |passes: &Vec<Pass<T, 2>>| passes.iter().rev().fold(0.0, |later, pass| pass.cost + 2.0 * later);
        self.shape[0] as f64 * self.analysis.iter().map(level).sum::<f64>()
    }

    /// At each frequency a pass keeps half the energy, and the highest frequency meets only the first level.
    fn gram_bound(&self) -> Option<Vec<f64>> {
        let passes = self.axes.iter().filter(|&&axis| self.shape[axis] > 1).count();
        Some(vec![0.5_f64.powi(passes as i32); self.columns()])
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(Undecimated::<f32>::new(&self.shape, &self.axes, self.analysis.len(), self.filters.clone())))
    }
}
