//! The geometry of one view, and the step between its profile and its detectors.
//!
//! Of the picture's rows and columns, *lines* are those that the rays cross more steeply. Sliding each line along
//! itself by `slope` times its index makes the rays meet all lines at one place, so the lines can be added up. Their sum
//! is the *profile*, with [`PHASES`] nodes for each pixel. A detector weighs the nodes near it by its *footprint*: the
//! area that its strip has in common with a square pixel at that distance.

use std::array::from_fn;

use crate::linalg::{rounding, vectorized};
use crate::operator::lines::Real;

/// A pixel or a detector between two nodes is shared between them, which blurs by a seventh of a pixel.
pub const PHASES: usize = 4;
/// The nodes that cover the widest footprint, of 2 + √2 pixels, at any phase.
pub const FOOTPRINT: usize = 16;

pub struct View<T> {
    /// Whether the lines are the columns.
    pub is_transposed: bool,
    /// In nodes: the place of the first pixel of line 0 and of detector 0, and the distance to the next of each.
    first_line: f64,
    slope: f64,
    first_detector: f64,
    spacing: f64,
    /// For a detector on a node, and how it changes on the way to the next node.
    footprint: [T; FOOTPRINT],
    change: [T; FOOTPRINT],
}

/// The length of a profile, in pixels. A footprint that leaves it meets no pixel.
pub fn profile_len([rows, columns]: [usize; 2]) -> usize {
    rows + columns + 2 * (FOOTPRINT / PHASES + 1)
}

/// The share of a pixel that lies beyond a ray of this slope, at a signed distance from the pixel's centre.
fn share_beyond(distance: f64, slope: f64) -> f64 {
    let to_corner = (0.5 * (1.0 + slope) - distance.abs()).max(0.0);
    let smaller = if to_corner < slope { 0.5 * to_corner * to_corner / slope } else { to_corner - 0.5 * slope };
    if distance < 0.0 { 1.0 - smaller } else { smaller }
}

impl<T: Real> View<T> {
    pub fn new(shape: [usize; 2], angle: f64, center: f64) -> Self {
        // The rounding error of a multiple of π/2 would give weights of 1e-16 to rays that miss the picture.
        let noise = (rounding::ENTRY * angle.abs()).min(rounding::TIE);
        let [down, across] = [-angle.sin(), angle.cos()].map(|value| if value.abs() <= noise { 0.0 } else { value });
        let is_transposed = down.abs() > across.abs();
        let ([lines, len], along, slope) =
            if is_transposed { ([shape[1], shape[0]], down, across / down) } else { (shape, across, down / across) };
        let (margin, nodes) = ((lines / 2 + FOOTPRINT / PHASES) as f64, PHASES as f64);
        let weight = |node: usize, behind: usize| {
            let (distance, half_strip) = ((node as f64 - behind as f64) / nodes, 0.5 / along.abs());
            share_beyond(distance.abs() - half_strip, slope.abs())
                - share_beyond(distance.abs() + half_strip, slope.abs())
        };
        Self {
            is_transposed,
            first_line: nodes * (margin - slope * 0.5 * (lines - 1) as f64),
            slope: nodes * slope,
            first_detector: nodes * (margin + 0.5 * (len - 1) as f64 - center / along) - (FOOTPRINT / 2 - 1) as f64,
            spacing: nodes / along,
            footprint: from_fn(|node| T::narrowed(weight(node, FOOTPRINT / 2 - 1))),
            change: from_fn(|node| T::narrowed(weight(node, FOOTPRINT / 2) - weight(node, FOOTPRINT / 2 - 1))),
        }
    }

    /// The pixel and the phase of the profile at which a line starts, and the shares of that phase and the next.
    #[inline(always)]
    pub fn line(&self, line: usize) -> (usize, usize, [T; 2]) {
        let (node, beyond) = split(self.first_line + self.slope * line as f64);
        (node / PHASES, node % PHASES, [T::narrowed(1.0 - beyond), T::narrowed(beyond)])
    }

    /// The first node of a detector's footprint and its weights, unless it leaves a profile of so many nodes.
    #[inline(always)]
    fn detector(&self, detector: usize, nodes: usize) -> Option<(usize, [T; FOOTPRINT])> {
        let place = self.first_detector + self.spacing * detector as f64;
        if !(0.0..(nodes - FOOTPRINT) as f64).contains(&place) {
            return None;
        }
        let ((node, beyond), mut weights) = (split(place), self.footprint);
        for (weight, &change) in weights.iter_mut().zip(&self.change) {
            *weight += T::narrowed(beyond) * change;
        }
        Some((node, weights))
    }

    pub fn detect(&self, profile: &[T], out: &mut [f64]) {
        vectorized(
            #[inline(always)]
            move || {
                for (detector, out) in out.iter_mut().enumerate() {
                    let mut sums = [T::ZERO; PHASES];
                    if let Some((node, weights)) = self.detector(detector, profile.len()) {
                        let values = &profile[node..][..FOOTPRINT];
                        for i in 0..FOOTPRINT {
                            sums[i % PHASES] += weights[i] * values[i];
                        }
                    }
                    *out = sums.into_iter().map(T::widened).sum();
                }
            },
        );
    }

    /// The adjoint of [`Self::detect`].
    pub fn spread(&self, values: &[f64], profile: &mut [T]) {
        profile.fill(T::ZERO);
        vectorized(
            #[inline(always)]
            move || {
                // Neighbours overlap, and a load from two recent stores stalls, so they are visited far apart in time.
                for first in 0..PHASES {
                    for detector in (first..values.len()).step_by(PHASES) {
                        let Some((node, weights)) = self.detector(detector, profile.len()) else { continue };
                        let (value, nodes) = (T::narrowed(values[detector]), &mut profile[node..][..FOOTPRINT]);
                        for i in 0..FOOTPRINT {
                            nodes[i] += weights[i] * value;
                        }
                    }
                }
            },
        );
    }
}

/// The whole and the fractional part of a number that is not negative.
#[inline(always)]
fn split(place: f64) -> (usize, f64) {
    let whole = place as i64;
    (whole as usize, place - whole as f64)
}
