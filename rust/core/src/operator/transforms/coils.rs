//! The scanner of parallel MRI: for each coil, chosen frequencies of the signal times that coil's gains.
//!
//! The first transformed axis goes first. Each panel of the signal is read once for all coils, and only the frequencies
//! along that axis that some measurement needs go on to the other axes. In between, the *spectra* stay in `T`.

use std::sync::Arc;

use bytemuck::{Zeroable, cast_slice};
use pulp::Simd;

use super::fourier::Fourier;
use super::grid::{Grid, fft_cost};
use super::panels::{LINES, Lanes, Panel, PanelFft, PanelMap, fills_a_panel, map_panels};
use super::products_in_either_precision;
use crate::linalg::vector::{max_abs, norm, scaled, update};
use crate::operator::lines::{Cast, Real};
use crate::operator::{Direction, Operator, fits_single_precision, scratch};
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};
use crate::runtime::{memory, parallel, rates};

/// What does not depend on the precision.
struct Scan {
    coils: usize,
    /// The signal's entries before, along and after the first transformed axis.
    shape: [usize; 3],
    /// The frequencies along that axis that are needed.
    kept: Vec<usize>,
    /// Of the spectra, whose first transformed axis holds the kept frequencies of one coil after another.
    grid: Grid,
    /// The place of each measurement of the first coil in the spectra.
    sources: Vec<usize>,
    /// Σ |gain|² over the coils, for each real coordinate.
    power: Vec<f64>,
    /// The least and the most times that a frequency is measured.
    counts: [f64; 2],
    row_norms: Vec<f64>,
}

pub struct Coils<T: Real = f64> {
    scan: Arc<Scan>,
    /// For each panel of the signal, that of each coil, with the scale of the first transform.
    gains: Vec<T>,
    fft: PanelFft<T>,
    others: Fourier<T>,
}

impl Coils {
    /// `gains` holds a complex tensor for each coil. `None` if the first transformed axis does not suit panels.
    pub fn new(
        grid: &Grid,
        gains: &[f64],
        indices: impl ExactSizeIterator<Item = usize> + Clone,
    ) -> Result<Option<Self>, Error> {
        let Some((&axis, later)) = grid.axes.split_last() else { return Ok(None) };
        let (size, len, inner) = (grid.size(), grid.shape[axis], grid.stride(axis));
        let Some(fft) = fills_a_panel(inner).then(|| PanelFft::new(len)).flatten() else { return Ok(None) };
        let (coils, before) = (gains.len() / (2 * size), size / (len * inner));
        memory::ensure((3 * gains.len() + 4 * size + (coils + 1) * indices.len()) as f64, "the gains of the coils")?;

        let (mut counts, mut is_kept) = (vec![0.0; size], vec![false; len]);
        indices.clone().for_each(|i| (counts[i], is_kept[i / inner % len]) = (counts[i] + 1.0, true));
        let kept: Vec<usize> = (0..len).filter(|&k| is_kept[k]).collect();
        let rank = |k: usize| kept.partition_point(|&other| other < k);
        let source = |i: usize| (i / (len * inner) * coils * kept.len() + rank(i / inner % len)) * inner + i % inner;
        let mut shape = grid.shape.clone();
        shape[axis] = coils * kept.len();

        let (mut power, mut panels) = (vec![0.0; 2 * size], Vec::new());
        for gains in gains.chunks_exact(2 * size) {
            update(power.as_chunks_mut().0, gains.as_chunks().0, |[sum, _], [re, im]| [sum + re * re + im * im; 2]);
        }
        let (scale, mut rows) = ((len as f64).sqrt().recip(), 0);
        panels.resize(before * inner.next_multiple_of(LINES) * coils * len * 2, 0.0);
        for (slab, first) in (0..before).flat_map(|slab| (0..inner).step_by(LINES).map(move |first| (slab, first))) {
            for (coil, i) in (0..coils).flat_map(|coil| (0..len).map(move |i| (coil, i))) {
                let row =
                    &gains[2 * (coil * size + (slab * len + i) * inner + first)..][..2 * LINES.min(inner - first)];
                panels[2 * LINES * rows..].iter_mut().zip(row).for_each(|(to, gain)| *to = scale * gain);
                rows += 1;
            }
        }
        let scan = Scan {
            coils,
            shape: [before, len, inner],
            grid: Grid::new(&shape, later),
            sources: indices.clone().map(source).collect(),
            kept,
            power,
            counts: [counts.iter().copied().fold(f64::INFINITY, f64::min), max_abs(&counts)],
            row_norms: gains.chunks_exact(2 * size).flat_map(|gains| row_norms(grid, gains, indices.clone())).collect(),
        };
        Ok(Some(Self { others: Fourier::new(&scan.grid, false)?, scan: Arc::new(scan), gains: panels, fft }))
    }
}

/// Those of one coil: the root mean square of its gains over the transformed axes.
fn row_norms(grid: &Grid, gains: &[f64], indices: impl Iterator<Item = usize>) -> Vec<f64> {
    let (mut sizes, mut shape, unit) = (Vec::new(), grid.shape.clone(), norm(gains).max(f64::MIN_POSITIVE));
    sizes.extend(gains.chunks_exact(2).map(|gain| (gain[0] / unit).powi(2) + (gain[1] / unit).powi(2)));
    for &axis in &grid.axes {
        let (len, inner) = (std::mem::replace(&mut shape[axis], 1), shape[axis + 1..].iter().product::<usize>());
        let mean = |j: usize| sizes[j / inner * len * inner + j % inner..].iter().step_by(inner).take(len).sum::<f64>();
        sizes = (0..sizes.len() / len).map(|j| mean(j) / len as f64).collect();
    }
    let others: Vec<_> = (0..shape.len()).filter(|&axis| shape[axis] > 1).map(|a| (grid.stride(a), shape[a])).collect();
    let place = |i: usize| others.iter().fold(0, |place, (stride, len)| place * len + i / stride % len);
    indices.map(|i| unit * sizes[place(i)].sqrt()).collect()
}

impl<T: Real> PanelMap<T> for (&Coils<T>, Direction) {
    const WIDTH: usize = 2;

    fn lengths(&self) -> [usize; 3] {
        let Scan { coils, shape: [_, len, _], kept, .. } = &*self.0.scan;
        if self.1 == Direction::Forward { [*len, coils * kept.len(), *len] } else { [coils * kept.len(), *len, *len] }
    }

    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, panel: Panel<T::Register<S>>, work: &mut [Lanes<T, S>]) {
        let (Coils { scan, gains, fft, .. }, pitch) = (self.0, panel.pitch / 2);
        let (len, kept) = (scan.shape[1], &scan.kept);
        let (input, out, work) = (panel.input.as_chunks().0, panel.out.as_chunks_mut().0, &mut work[..len]);
        let gains = &cast_slice::<T, [T::Register<S>; 2]>(gains)[panel.index * scan.coils * len * pitch..];
        for coil in 0..scan.coils {
            for column in 0..pitch {
                let (gains, first) = (&gains[coil * len * pitch + column..], coil * kept.len() * pitch + column);
                if self.1 == Direction::Forward {
                    for (i, work) in work.iter_mut().enumerate() {
                        let gain = Lanes::separated(simd, gains[i * pitch]);
                        *work = Lanes::separated(simd, input[i * pitch + column]).times(simd, gain);
                    }
                    fft.transform(simd, work);
                    for (row, &k) in kept.iter().enumerate() {
                        out[first + row * pitch] = work[fft.places[k]].joined(simd);
                    }
                    continue;
                }
                work.fill(Lanes::zeroed());
                for (row, &k) in kept.iter().enumerate() {
                    work[k] = Lanes::separated(simd, input[first + row * pitch]).swapped();
                }
                fft.transform(simd, work);
                for (i, &place) in fft.places.iter().enumerate() {
                    // A swap conjugates the gain too.
                    let term = work[place].times(simd, Lanes::separated(simd, gains[i * pitch])).swapped();
                    let [new, old] = [term.joined(simd), out[i * pitch + column]];
                    let sum = [T::sum(simd, new[0], old[0]), T::sum(simd, new[1], old[1])];
                    out[i * pitch + column] = if coil == 0 { new } else { sum };
                }
            }
        }
    }
}

impl<T: Real> Coils<T> {
    fn first_cost(&self) -> f64 {
        0.5 * T::SHARE * (self.scan.coils * self.columns() / 2) as f64 * fft_cost(self.scan.shape[1])
    }

    /// The distance between the spectra of two coils.
    fn coil_stride(&self) -> usize {
        self.scan.kept.len() * self.scan.shape[2]
    }

    fn forward_in<A: Real>(&self, x: &[A], out: &mut [A]) {
        let Scan { shape, grid, sources, .. } = &*self.scan;
        scratch::with(2 * grid.size(), |spectra: &mut [T]| {
            map_panels(&(self, Direction::Forward), shape[2], self.first_cost(), Some(x), spectra);
            self.others.apply(Direction::Forward, None, spectra);
            let (spectra, coils) = (spectra.as_chunks::<2>().0, out.as_chunks_mut().0.chunks_exact_mut(sources.len()));
            parallel::for_each(0.5 * rates::INDEXED * self.rows() as f64, coils.enumerate(), |(coil, out)| {
                let spectra = &spectra[coil * self.coil_stride()..];
                out.iter_mut().zip(sources).for_each(|(out, &source)| *out = spectra[source].map(Cast::cast));
            });
        });
    }

    fn adjoint_in<A: Real>(&self, v: &[A], out: &mut [A]) {
        let Scan { shape, grid, sources, .. } = &*self.scan;
        scratch::with(2 * grid.size(), |spectra: &mut [T]| {
            spectra.fill(T::ZERO);
            for (coil, values) in v.as_chunks::<2>().0.chunks_exact(sources.len()).enumerate() {
                let spectra = &mut spectra.as_chunks_mut::<2>().0[coil * self.coil_stride()..];
                for (&[re, im], &source) in values.iter().zip(sources) {
                    spectra[source] = [spectra[source][0] + re.cast(), spectra[source][1] + im.cast()];
                }
            }
            self.others.apply(Direction::Adjoint, None, spectra);
            map_panels(&(self, Direction::Adjoint), shape[2], self.first_cost(), Some(&*spectra), out);
        });
    }
}

impl<T: Real> Operator for Coils<T> {
    fn rows(&self) -> usize {
        2 * self.scan.coils * self.scan.sources.len()
    }

    fn columns(&self) -> usize {
        self.scan.power.len()
    }

    products_in_either_precision!();

    fn cost(&self) -> f64 {
        self.first_cost() + self.others.cost() + 0.5 * rates::INDEXED * self.rows() as f64
    }

    fn orthogonal_columns(&self) -> Option<Vec<f64>> {
        self.gram_bound().filter(|_| self.scan.counts[0] == self.scan.counts[1])
    }

    fn gram_bound(&self) -> Option<Vec<f64>> {
        Some(scaled(&self.scan.power, self.scan.counts[1]))
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        let fits = fits_single_precision(&[max_abs(&self.scan.power).sqrt()]);
        memory::ensure(0.5 * self.gains.len() as f64, "the gains in single precision").ok().filter(|()| fits)?;
        Some(Box::new(Coils::<f32> {
            scan: Arc::clone(&self.scan),
            gains: self.gains.iter().map(|gain| gain.widened() as f32).collect(),
            fft: PanelFft::new(self.scan.shape[1])?,
            others: Fourier::new(&self.scan.grid, false).ok()?,
        }))
    }

    fn row_norms(&self, _: &Control) -> Flow<Vec<f64>> {
        Ok(self.scan.row_norms.iter().flat_map(|&norm| [norm; 2]).collect())
    }
}
