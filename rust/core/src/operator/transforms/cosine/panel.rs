//! The steps of [`super::line`], on a register's worth of lines at a time.
//!
//! Between the FFT and the coefficients, two real values always come from four, so that step is a table.

use bytemuck::{cast_slice, cast_slice_mut};
use kcs_fft::Complex;
use pulp::Simd;

use super::line::Line;
use crate::operator::Direction;
use crate::operator::lines::Real;
use crate::operator::transforms::panels::{Lanes, Panel, PanelFft, PanelMap};

/// targets = weights · sources.
struct Mix<T> {
    sources: [usize; 4],
    weights: [[T; 4]; 2],
    targets: [usize; 2],
}

/// The *parts* are the real and imaginary ones of the FFT's data.
pub struct Panels<T> {
    fft: PanelFft<T>,
    /// For each entry of a line: the part that it goes to, and the part that the adjoint takes it from.
    parts: [Vec<usize>; 2],
    /// From parts to coefficients, and for the adjoint from coefficients to parts.
    mixes: [Vec<Mix<T>>; 2],
}

impl<T: Real> Panels<T> {
    pub fn new(line: &Line<T>, n: usize) -> Option<Self> {
        let (half, is_odd, zero) = (n / 2, n % 2 == 1, Complex::from(T::ZERO));
        let points = if is_odd { n } else { half };
        let fft = PanelFft::new(points)?;
        let part = |j: usize| (if j.is_multiple_of(2) { j / 2 } else { n - 1 - j / 2 }) << (n % 2);
        let transformed = |part: usize| 2 * fft.places[part / 2 % points] + part % 2;
        let forward = |k: usize| {
            let ((a, b), mirror) = (line.factors(k), points - k);
            Mix {
                sources: [2 * k, 2 * k + 1, 2 * mirror, 2 * mirror + 1].map(transformed),
                weights: [[-a.im, -a.re, -b.im, b.re], [a.re, -a.im, b.re, b.im]],
                // Where the two are the same, the second counts.
                targets: [(n - k) % n, k],
            }
        };
        let adjoint = |k: usize| {
            let ends = |k: usize| line.factors(k).0 + line.factors(k).1.conj();
            let (own, mirrored, mirror) = match k {
                _ if is_odd => (if k <= half { line.factors(k).0 } else { zero }, zero, 0),
                0 => (ends(0).conj(), ends(half), half),
                _ => (line.factors(k).1, line.factors(half - k).0, half - k),
            };
            let high = |weight: T| if k == 0 { T::ZERO } else { weight };
            Mix {
                sources: [k, (n - k) % n, mirror, (n - mirror) % n],
                weights: [
                    [own.re, high(-own.im), mirrored.re, high(-mirrored.im)],
                    [own.im, high(own.re), -mirrored.im, high(-mirrored.re)],
                ],
                targets: [2 * k, 2 * k + 1],
            }
        };
        let parts = [(0..n).map(part).collect(), (0..n).map(part).map(transformed).collect()];
        let mixes = [(0..=half).map(forward).collect(), (0..points).map(adjoint).collect()];
        Some(Self { fft, parts, mixes })
    }
}

/// Each side comes with the distance between its entries.
#[inline(always)]
fn mix<T: Real, S: Simd>(
    simd: S,
    mixes: &[Mix<T>],
    (from, from_pitch): (&[T::Register<S>], usize),
    (to, to_pitch): (&mut [T::Register<S>], usize),
) {
    for Mix { sources, weights, targets } in mixes {
        let mut sums = [T::splat(simd, T::ZERO); 2];
        for i in 0..4 {
            let value = from[sources[i] * from_pitch];
            sums[0] = T::mul_add(simd, T::splat(simd, weights[0][i]), value, sums[0]);
            sums[1] = T::mul_add(simd, T::splat(simd, weights[1][i]), value, sums[1]);
        }
        to[targets[0] * to_pitch] = sums[0];
        to[targets[1] * to_pitch] = sums[1];
    }
}

impl<T: Real> PanelMap<T> for (&Panels<T>, Direction) {
    const WIDTH: usize = 1;

    fn lengths(&self) -> [usize; 3] {
        [self.0.parts[0].len(), self.0.parts[0].len(), self.0.fft.places.len()]
    }

    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, panel: Panel<T::Register<S>>, work: &mut [Lanes<T, S>]) {
        let (Panels { fft, parts, mixes }, Panel { input, out, pitch, .. }) = (self.0, panel);
        let z = &mut work[..fft.places.len()];
        for column in 0..pitch {
            let (input, out) = (&input[column..], &mut out[column..]);
            if self.1 == Direction::Forward {
                if parts[0].len() % 2 == 1 {
                    bytemuck::fill_zeroes(z);
                }
                let data = cast_slice_mut(z);
                for (j, &part) in parts[0].iter().enumerate() {
                    data[part] = input[j * pitch];
                }
                fft.transform(simd, z);
                mix(simd, &mixes[0], (cast_slice(z), 1), (out, pitch));
            } else {
                mix(simd, &mixes[1], (input, pitch), (cast_slice_mut(z), 1));
                fft.transform(simd, z);
                let data = cast_slice(z);
                for (j, &part) in parts[1].iter().enumerate() {
                    out[j * pitch] = data[part];
                }
            }
        }
    }
}
