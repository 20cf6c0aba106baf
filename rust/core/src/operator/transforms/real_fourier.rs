//! The Fourier transform of a real signal, at half the work.
//!
//! Frequency −k is the conjugate of frequency k, so only the first half of the last transformed axis is computed.

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use faer::c64;
use kcs_fft::{Complex, ComplexToReal, RealToComplex};

use super::folding::{Folding, edges};
use super::fourier::{Fourier, real_weights, scale_into};
use super::grid::{Grid, fft_cost};
use super::table::{Rule, Table};
use crate::operator::lines::{LineMap, Real, map_lines};
use crate::operator::{Direction, GramTable, Operator, Tabulated, scratch};
use crate::runtime::error::Error;

struct Analysis<T>(Arc<dyn RealToComplex<T>>);

impl<T: Real> LineMap for Analysis<T> {
    type In = T;
    type Out = Complex<T>;
    type Work = Complex<T>;

    fn lengths(&self) -> [usize; 3] {
        [self.0.len(), self.0.complex_len(), self.0.complex_len() + self.0.get_scratch_len()]
    }

    fn apply(&self, input: &[T], out: &mut [Complex<T>], work: &mut [Complex<T>]) {
        let (line, work) = work.split_at_mut(out.len());
        let line = &mut cast_slice_mut(line)[..input.len()];
        scale_into(input, T::narrowed((input.len() as f64).sqrt().recip()), line);
        self.0.process_with_scratch(line, out, work).expect("the lengths are those of the plan");
    }
}

/// The inverse, with a factor on each frequency that stands for two.
struct Synthesis<'a, T>(&'a dyn ComplexToReal<T>, f64);

impl<T: Real> LineMap for Synthesis<'_, T> {
    type In = Complex<T>;
    type Out = T;
    type Work = Complex<T>;

    fn lengths(&self) -> [usize; 3] {
        [self.0.complex_len(), self.0.len(), self.0.complex_len() + self.0.get_scratch_len()]
    }

    fn apply(&self, input: &[Complex<T>], out: &mut [T], work: &mut [Complex<T>]) {
        let ((line, work), scale) = (work.split_at_mut(input.len()), (out.len() as f64).sqrt().recip());
        scale_into::<T>(cast_slice(input), T::narrowed(self.1 * scale), cast_slice_mut(line));
        for k in edges(out.len()) {
            line[k] = Complex::from(input[k].re * T::narrowed(scale));
        }
        self.0.process_with_scratch(line, out, work).expect("the lengths are those of the plan, and the edges real");
    }
}

/// The frequencies that a [`Folding`] holds, and zero in place of the others, so that the rows are orthogonal.
pub struct HalfSpectrum<T: Real = f64> {
    grid: Grid,
    folding: Folding,
    analysis: Analysis<T>,
    synthesis: Arc<dyn ComplexToReal<T>>,
    others: Fourier<T>,
}

impl<T: Real> HalfSpectrum<T> {
    pub fn new(grid: &Grid) -> Result<Self, Error> {
        grid.ensure_plans()?;
        let (folding, mut halved) = (Folding::new(grid)?, grid.clone());
        let len = folding.len;
        if !grid.axes.is_empty() {
            halved.shape[halved.axes.remove(0)] = len / 2 + 1;
        }
        let plans = T::real_plans(len);
        let (analysis, synthesis) = (Analysis(plans.forward), plans.inverse);
        Ok(Self { grid: grid.clone(), folding, analysis, synthesis, others: Fourier::new(&halved, false)? })
    }

    /// With the opposite pairs in place.
    pub(super) fn analyze(&self, x: &[f64], out: &mut [f64]) {
        map_lines(&self.analysis, self.folding.inner, self.line_cost(), Some(x), cast_slice_mut::<f64, c64>(out));
        self.others.apply(Direction::Forward, None, out);
    }

    /// The inverse of [`Self::analyze`] for a `share` of 1, and its adjoint for ½. Overwrites the spectrum.
    pub(super) fn synthesize(&self, spectrum: &mut [f64], share: f64, out: &mut [f64]) {
        self.others.apply(Direction::Adjoint, None, spectrum);
        let spectrum = Some(cast_slice::<f64, c64>(spectrum));
        map_lines(&Synthesis(&*self.synthesis, share), self.folding.inner, self.line_cost(), spectrum, out);
    }

    fn line_cost(&self) -> f64 {
        0.6 * self.grid.size() as f64 * fft_cost(self.folding.len)
    }
}

impl<T: Real> Operator for HalfSpectrum<T> {
    fn rows(&self) -> usize {
        self.others.rows()
    }

    fn columns(&self) -> usize {
        self.grid.size()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.analyze(x, out);
        self.folding.tidy(out, |entry| entry[1] = 0.0);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        scratch::with(v.len(), |spectrum| {
            spectrum.copy_from_slice(v);
            self.folding.tidy(spectrum, |entry| entry[1] = 0.0);
            self.synthesize(spectrum, 0.5, out);
        });
    }

    fn cost(&self) -> f64 {
        0.6 * T::SHARE * self.grid.fft_cost()
    }

    fn orthogonal_rows(&self) -> Option<Vec<f64>> {
        let mut squares = vec![0.5; self.rows()];
        self.folding.tidy(&mut squares, |entry| *entry = [1.0, 0.0]);
        Some(squares)
    }

    fn tabulated(&self) -> Option<&dyn Tabulated> {
        Some(self)
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(HalfSpectrum::<f32>::new(&self.grid).ok()?))
    }
}

impl<T: Real> Tabulated for HalfSpectrum<T> {
    fn table(&self, weights: &[f64]) -> Option<Box<dyn GramTable>> {
        let mut weights = weights.to_vec();
        self.folding.tidy(&mut weights, |entry| entry[1] = entry[0]);
        Some(Box::new(Table::new(&self.grid, Rule::Difference, self.adjoint(&real_weights(&weights, &self.grid)?))))
    }
}

/// The whole spectrum of a real signal.
pub struct RealFourier(pub HalfSpectrum);

impl Operator for RealFourier {
    fn rows(&self) -> usize {
        2 * self.columns()
    }

    fn columns(&self) -> usize {
        self.0.columns()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        let Folding { len, inner, opposites } = &self.0.folding;
        let held = (len / 2 + 1) * inner;
        scratch::with(self.0.rows(), |half| {
            self.0.analyze(x, half);
            self.0.folding.on_edges(half, |_| (), |entry| entry[1] = 0.0);
            let (half, out) = (cast_slice::<f64, c64>(half), cast_slice_mut::<f64, c64>(out));
            for ((out, own), opposite) in out.chunks_exact_mut(len * inner).zip(half.chunks_exact(held)).zip(opposites)
            {
                let (first, second) = out.split_at_mut(held);
                first.copy_from_slice(own);
                let mirrored = &half[opposite * held + inner..][..second.len()];
                if *inner == 1 {
                    for (out, entry) in second.iter_mut().zip(mirrored.iter().rev()) {
                        *out = entry.conj();
                    }
                } else {
                    let entries = mirrored.chunks_exact(*inner).rev().flatten();
                    second.iter_mut().zip(entries).for_each(|(out, entry)| *out = entry.conj());
                }
            }
        });
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        scratch::with(self.0.rows(), |half| {
            half.fill(0.0);
            (0..v.len())
                .map(|coordinate| self.0.folding.held(coordinate))
                .zip(v)
                .for_each(|((row, sign), v)| half[row] += sign * v);
            self.0.adjoint_into(half, out);
        });
    }

    fn cost(&self) -> f64 {
        self.0.cost()
    }
}
