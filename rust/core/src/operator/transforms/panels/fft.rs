//! The Fourier transform of as many lines as a register has lanes, by Cooley and Tukey's decimation in frequency.
//!
//! rustfft vectorises within one contiguous line, so lines that lie side by side would have to be transposed there and
//! back. Here they stay as they lie, and no step moves data between lanes.

use std::f64::consts::TAU;

use bytemuck::Zeroable;
use pulp::Simd;

use super::Lanes;
use crate::linalg::real::Real;

/// A butterfly takes time in proportion to its prime, and beyond this one rustfft's algorithms for primes win.
const LARGEST_PRIME: usize = 31;
/// Longer lines would take a panel out of the second-level cache.
const LONGEST: usize = 2048;

/// Splits each block of `radix · part` entries into `radix` transforms of `part` entries.
struct Stage<T> {
    radix: usize,
    part: usize,
    /// For each entry of a part, the factors of all outputs but the first.
    twiddles: Vec<[T; 2]>,
    /// exp(2πi j k / radix) for j and k from 1 to radix / 2.
    roots: Vec<[T; 2]>,
}

pub struct PanelFft<T> {
    stages: Vec<Stage<T>>,
    /// Where each frequency ends up.
    pub places: Vec<usize>,
}

fn root<T: Real>(turns: usize, of: usize, sign: f64) -> [T; 2] {
    let (sin, cos) = (TAU * (turns % of) as f64 / of as f64).sin_cos();
    [T::narrowed(cos), T::narrowed(sign * sin)]
}

impl<T: Real> PanelFft<T> {
    /// `None` for a length that does not suit.
    pub fn new(len: usize) -> Option<Self> {
        let (mut stages, mut rest) = (Vec::new(), (len <= LONGEST).then_some(len)?);
        // The last stage has no twiddles, so the large radices go last.
        for radix in [4].into_iter().chain(2..=LARGEST_PRIME) {
            while rest.is_multiple_of(radix) {
                let (part, half) = (rest / radix, radix / 2);
                let twiddles = (0..part).flat_map(|j| (1..radix).map(move |k| root(j * k, rest, -1.0))).collect();
                let roots = (1..=half).flat_map(|j| (1..=half).map(move |k| root(j * k, radix, 1.0))).collect();
                stages.push(Stage { radix, part, twiddles, roots });
                rest = part;
            }
        }
        let digit =
            |(place, k): (usize, usize), stage: &Stage<T>| (place + k % stage.radix * stage.part, k / stage.radix);
        let places = (0..len).map(|k| stages.iter().fold((0, k), digit).0).collect();
        (rest == 1).then_some(Self { stages, places })
    }

    /// In place and not normalised, with the frequencies at their [`Self::places`].
    #[inline(always)]
    pub fn transform<S: Simd>(&self, simd: S, data: &mut [Lanes<T, S>]) {
        // A function of its own for each instruction set, which all transforms share.
        #[inline(never)]
        fn run<T: Real, S: Simd>(simd: S, stages: &[Stage<T>], data: &mut [Lanes<T, S>]) {
            simd.vectorize(crate::linalg::simd::once(
                #[inline(always)]
                move || {
                    for stage in stages {
                        match stage.radix {
                            2 => stage.apply::<S, 2>(simd, 2, data),
                            3 => stage.apply::<S, 3>(simd, 3, data),
                            4 => stage.apply::<S, 4>(simd, 4, data),
                            5 => stage.apply::<S, 5>(simd, 5, data),
                            radix => stage.apply::<S, LARGEST_PRIME>(simd, radix, data),
                        }
                    }
                },
            ));
        }
        run(simd, &self.stages, data);
    }
}

impl<T: Real> Stage<T> {
    /// `radix` is the stage's own, as a constant where it is small.
    #[inline(always)]
    fn apply<S: Simd, const ROOM: usize>(&self, simd: S, radix: usize, data: &mut [Lanes<T, S>]) {
        let (part, mut x, mut y) = (self.part, [Lanes::zeroed(); ROOM], [Lanes::zeroed(); ROOM]);
        assert_eq!(radix, self.radix);
        if part == 1 {
            for block in data.chunks_exact_mut(radix) {
                x[..radix].copy_from_slice(block);
                self.butterfly(simd, &mut x[..radix], block);
            }
            return;
        }
        let mut rest = data;
        while let Some((block, later)) = rest.split_at_mut_checked(radix * part) {
            let (mut entry, mut twiddles) = (block.as_mut_ptr(), self.twiddles.as_ptr());
            for _ in 0..part {
                // SAFETY: the block has `radix` runs of `part` entries, and each entry of a run has `radix - 1` twiddles.
                unsafe {
                    for (k, x) in x[..radix].iter_mut().enumerate() {
                        *x = *entry.add(k * part);
                    }
                    self.butterfly(simd, &mut x[..radix], &mut y[..radix]);
                    *entry = y[0];
                    for (k, y) in y[1..radix].iter().enumerate() {
                        *entry.add((k + 1) * part) = y.times(simd, Lanes::splat(simd, &*twiddles.add(k)));
                    }
                    (entry, twiddles) = (entry.add(1), twiddles.add(radix - 1));
                }
            }
            rest = later;
        }
    }

    /// The transform of 2, 4 or an odd number of entries, which it overwrites.
    #[inline(always)]
    fn butterfly<S: Simd>(&self, simd: S, x: &mut [Lanes<T, S>], y: &mut [Lanes<T, S>]) {
        let (radix, half) = (x.len(), x.len() / 2);
        if radix == 2 {
            (y[0], y[1]) = (x[0].plus(simd, x[1]), x[0].minus(simd, x[1]));
            return;
        }
        if radix == 4 {
            let (evens, odds) = (x[0].plus(simd, x[2]), x[1].plus(simd, x[3]));
            (y[0], y[2]) = (evens.plus(simd, odds), evens.minus(simd, odds));
            [y[1], y[3]] = x[0].minus(simd, x[2]).minus_and_plus_i(simd, x[1].minus(simd, x[3]));
            return;
        }
        y[0] = x[0];
        for j in 1..half + 1 {
            (x[j], x[radix - j]) = (x[j].plus(simd, x[radix - j]), x[j].minus(simd, x[radix - j]));
            y[0] = y[0].plus(simd, x[j]);
        }
        for k in 1..half + 1 {
            let (roots, mut even, mut odd) = (&self.roots[(k - 1) * half..][..half], x[0], Lanes::zeroed());
            for j in 1..half + 1 {
                even = even.plus_scaled(simd, roots[j - 1][0], x[j]);
                odd = odd.plus_scaled(simd, roots[j - 1][1], x[radix - j]);
            }
            [y[k], y[radix - k]] = even.minus_and_plus_i(simd, odd);
        }
    }
}
