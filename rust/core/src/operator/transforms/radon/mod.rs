//! The parallel-beam projections of a picture, as integrals of square pixels over strips one detector wide.
//!
//! Each view adds up shifted lines of the picture, and filters that profile at the detectors; see [`view`]. With the
//! nodes of each phase stored apart, the first step reads and writes only contiguous runs, at two multiply–adds a pixel.

mod view;

use view::{FOOTPRINT, PHASES, View, profile_len};

use super::taps::{Store, Tap, filter};
use crate::linalg::vector::{convert, update};
use crate::linalg::vectorized;
use crate::operator::lines::{Real, gather};
use crate::operator::{Operator, scratch};
use crate::runtime::error::Error;
use crate::runtime::{memory, parallel, rates};

/// The lines that are added up at a time. Their shifts differ by at most this, so as many zeros lie between lines.
const BAND: usize = 64;
/// The views that are projected back at a time, whose profiles stay in the cache.
const BATCH: usize = 24;

pub struct Radon<T: Real = f64> {
    shape: [usize; 2],
    angles: Vec<f64>,
    detectors: usize,
    center: f64,
    views: Vec<View<T>>,
}

impl<T: Real> Radon<T> {
    pub fn new(shape: [usize; 2], angles: &[f64], detectors: usize, center: f64) -> Result<Self, Error> {
        memory::ensure((angles.len() * (size_of::<View<T>>() / 8 + 2)) as f64, "the list of the views")?;
        let views = angles.iter().map(|&angle| View::new(shape, angle, center)).collect();
        Ok(Self { shape, angles: angles.to_vec(), detectors, center, views })
    }

    /// The number of a view's lines, and their length.
    fn lines(&self, is_transposed: bool) -> [usize; 2] {
        if is_transposed { [self.shape[1], self.shape[0]] } else { self.shape }
    }

    /// The length of a profile by phases. The last is the first again, one pixel on.
    fn phases_len(&self) -> usize {
        (PHASES + 1) * profile_len(self.shape)
    }

    /// `padded` holds the view's lines, with [`BAND`] zeros around each.
    fn project(&self, view: &View<T>, padded: &[T], phases: &mut [T], out: &mut [f64]) {
        let ([lines, len], span) = (self.lines(view.is_transposed), profile_len(self.shape));
        let mut taps: [Vec<Tap<T, 2>>; PHASES] = std::array::from_fn(|_| Vec::with_capacity(BAND));
        phases.fill(T::ZERO);
        for band in (0..lines).step_by(BAND).map(|first| first..lines.min(first + BAND)) {
            let ends = [band.start, band.end - 1].map(|line| view.line(line).0);
            let reached = ends[0].min(ends[1])..ends[0].max(ends[1]) + len;
            for line in band {
                let (start, phase, shares) = view.line(line);
                taps[phase].push((BAND + line * (len + BAND) + reached.start - start, shares));
            }
            for (phase, taps) in taps.iter_mut().enumerate().filter(|(_, taps)| !taps.is_empty()) {
                let (this, next) = phases[phase * span..].split_at_mut(span);
                filter(taps, 1, padded, Store::Add, [&mut this[reached.clone()], &mut next[reached.clone()]]);
                taps.clear();
            }
        }
        let (phases, wrapped) = phases.split_at_mut(PHASES * span);
        update(&mut phases[1..span], &wrapped[..span - 1], |own, wrapped| own + wrapped);
        scratch::with(phases.len(), |profile| {
            interleave(phases, profile);
            view.detect(profile, out);
        });
    }

    /// Adds the views of one orientation to the lines in `out`.
    fn back_project<U: Real>(&self, is_transposed: bool, v: &[f64], out: &mut [U]) {
        let (len, span, size) = (self.lines(is_transposed)[1], profile_len(self.shape), self.phases_len());
        let views = self.views.iter().zip(v.chunks_exact(self.detectors));
        let views: Vec<_> = views.filter(|(view, _)| view.is_transposed == is_transposed).collect();
        for batch in views.chunks(BATCH) {
            let [pixel_cost, profile_cost] = self.view_costs().map(|cost| cost * batch.len() as f64);
            scratch::with(batch.len() * size, |all: &mut [T]| {
                parallel::for_each(profile_cost, all.chunks_exact_mut(size).zip(batch), |(phases, (view, values))| {
                    scratch::with(PHASES * span, |profile| {
                        view.spread(values, profile);
                        separate(profile, &mut phases[..PHASES * span]);
                    });
                    phases.copy_within(1..=span, PHASES * span);
                });
                let count = parallel::chunk_len(out.len() / len, pixel_cost);
                parallel::for_each(pixel_cost, out.chunks_mut(count * len).enumerate(), |(part, lines)| {
                    let mut taps = [[(0, [T::ZERO]); 2]; BATCH];
                    for (line, out) in (part * count..).zip(lines.chunks_exact_mut(len)) {
                        for (slot, (view, _)) in batch.iter().enumerate() {
                            let (start, phase, [this, next]) = view.line(line);
                            let shift = slot * size + phase * span + start;
                            taps[slot] = [(shift, [this]), (shift + span, [next])];
                        }
                        filter(taps[..batch.len()].as_flattened(), 1, all, Store::Add, [out]);
                    }
                });
            });
        }
    }

    /// The work of one view on the pixels, and on its profile.
    fn view_costs(&self) -> [f64; 2] {
        let nodes = self.phases_len() + FOOTPRINT * self.detectors;
        [rates::CACHED * self.columns() as f64, rates::SEQUENTIAL * nodes as f64].map(|cost| T::SHARE * cost)
    }
}

fn interleave<T: Real>(phases: &[T], profile: &mut [T]) {
    let pixels = profile.as_chunks_mut::<PHASES>().0;
    let phases: [&[T]; PHASES] = std::array::from_fn(|phase| &phases[phase * pixels.len()..][..pixels.len()]);
    let [a, b, c, d] = phases;
    vectorized(
        #[inline(always)]
        move || {
            for ((((pixel, &a), &b), &c), &d) in pixels.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                *pixel = [a, b, c, d];
            }
        },
    );
}

fn separate<T: Real>(profile: &[T], phases: &mut [T]) {
    let pixels = profile.as_chunks::<PHASES>().0;
    for (phase, nodes) in phases.chunks_exact_mut(pixels.len()).enumerate() {
        nodes.iter_mut().zip(pixels).for_each(|(node, pixel)| *node = pixel[phase]);
    }
}

impl<T: Real> Operator for Radon<T> {
    fn rows(&self) -> usize {
        self.views.len() * self.detectors
    }

    fn columns(&self) -> usize {
        self.shape[0] * self.shape[1]
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        for is_transposed in [false, true] {
            let [lines, len] = self.lines(is_transposed);
            scratch::with(BAND + lines * (len + BAND), |padded: &mut [T]| {
                padded.chunks_mut(len + BAND).for_each(|line| line[..BAND].fill(T::ZERO));
                if is_transposed {
                    gather(x, lines, len, &mut padded[BAND..], len + BAND);
                } else {
                    let pairs = x.chunks_exact(len).zip(padded[BAND..].chunks_exact_mut(len + BAND));
                    pairs.for_each(|(row, line)| convert(row, &mut line[..len], T::narrowed));
                }
                let views = self.views.iter().zip(out.chunks_exact_mut(self.detectors));
                let views = views.filter(|(view, _)| view.is_transposed == is_transposed);
                parallel::for_each(0.5 * self.cost(), views, |(view, out)| {
                    scratch::with(self.phases_len(), |phases| self.project(view, padded, phases, out));
                });
            });
        }
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        scratch::with(out.len(), |columns: &mut [T]| {
            columns.fill(T::ZERO);
            self.back_project(true, v, columns);
            gather(columns, self.shape[0], self.shape[1], out, self.shape[1]);
        });
        self.back_project(false, v, out);
    }

    fn cost(&self) -> f64 {
        self.views.len() as f64 * self.view_costs().iter().sum::<f64>() + rates::ELEMENTWISE * self.columns() as f64
    }

    /// No entry is negative, so the row sums of AᵀA dominate it.
    fn gram_bound(&self) -> Option<Vec<f64>> {
        Some(self.adjoint(&self.forward(&vec![1.0; self.columns()])))
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(Radon::<f32>::new(self.shape, &self.angles, self.detectors, self.center).ok()?))
    }
}
