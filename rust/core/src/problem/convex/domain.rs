//! The sets on which functions are finite.

use qd::Quad;

use super::per_entry::PerEntry;
use crate::linalg::float::{Float, clamp};
use crate::linalg::vector::{norm, scaled, sum_pairs};
use crate::linalg::wide;

#[derive(Clone)]
pub enum Domain {
    Whole,
    /// ‖z‖ ≤ radius, for a radius above 0.
    Ball(f64),
    Box(Ends),
}

/// lower ≤ z ≤ upper, where the ends may be equal or infinite.
#[derive(Clone)]
pub struct Ends {
    pub lower: PerEntry,
    pub upper: PerEntry,
}

impl Ends {
    pub const ZERO: Self = Self::same(0.0, 0.0);
    pub const NONE: Self = Self::same(f64::NEG_INFINITY, f64::INFINITY);

    pub const fn same(lower: f64, upper: f64) -> Self {
        Self { lower: PerEntry::Same(lower), upper: PerEntry::Same(upper) }
    }

    pub fn both(&self) -> [&PerEntry; 2] {
        [&self.lower, &self.upper]
    }

    pub fn is_unbounded(&self) -> bool {
        self.lower.is_everywhere(f64::NEG_INFINITY) && self.upper.is_everywhere(f64::INFINITY)
    }

    /// The norm of the point of the box that is nearest to zero, given its length.
    pub fn distance_from_zero(&self, len: usize) -> f64 {
        let encloses = |end: &PerEntry, side: f64| end.distinct().iter().all(|end| side * end >= 0.0);
        if encloses(&self.lower, -1.0) && encloses(&self.upper, 1.0) {
            0.0
        } else {
            norm(&self.excess(&vec![0.0; len]))
        }
    }

    /// The ends of factor · z.
    pub fn scaled(&self, factor: f64) -> Self {
        let [lower, upper] = self.both().map(|end| end.map(|end| factor * end));
        if factor > 0.0 { Self { lower, upper } } else { Self { lower: upper, upper: lower } }
    }

    pub fn project(&self, z: &mut [f64]) {
        PerEntry::update(self.both(), 0, z, |z, [lower, upper]| clamp(z, lower, upper));
    }

    /// z less its projection.
    pub fn excess(&self, z: &[f64]) -> Vec<f64> {
        PerEntry::mapped(self.both(), z, |z, [lower, upper]| z - clamp(z, lower, upper))
    }

    /// The ends at which ⟨u, z⟩ is largest.
    pub fn pressed(&self, u: &[f64]) -> Vec<f64> {
        PerEntry::mapped(self.both(), u, |u, [lower, upper]| match u {
            0.0 => 0.0,
            _ if u > 0.0 => upper,
            _ => lower,
        })
    }

    /// The largest ⟨u, z⟩ over the box.
    pub(super) fn support(&self, u: &[f64]) -> Quad {
        if self.both().iter().all(|end| end.is_everywhere(0.0)) {
            return Quad::ZERO;
        }
        wide::dot_product(u, &self.pressed(u))
    }

    /// Whether u points towards an infinite end, so that its support is infinite.
    pub(super) fn escapes(&self, u: &[f64]) -> bool {
        let mut clipped = u.to_vec();
        PerEntry::update(self.both(), 0, &mut clipped, |u, ends| u - pressure(u, ends, 0.0));
        clipped != u
    }
}

/// The projection of u on the box with `ends` times `step`. An infinite end stays so at a step of 0.
#[inline(always)]
pub(super) fn pressure<T: Float>(u: T, ends: [f64; 2], step: f64) -> T {
    let end = |end: f64| T::narrowed(if end.abs() < f64::INFINITY { step * end } else { end });
    clamp(u, end(ends[0]), end(ends[1]))
}

impl Domain {
    pub fn of_box(ends: Ends) -> Self {
        if ends.is_unbounded() { Self::Whole } else { Self::Box(ends) }
    }

    /// The largest ⟨u, z⟩ over the domain.
    pub fn support(&self, u: &[f64]) -> f64 {
        match self {
            Self::Whole if u.iter().all(|&u| u == 0.0) => 0.0,
            Self::Ball(radius) => radius * norm(u),
            Self::Box(ends) if !ends.escapes(u) => ends.support(u).0,
            _ => f64::INFINITY,
        }
    }

    /// The size of the terms that the support sums, however they cancel.
    pub fn support_terms(&self, u: &[f64]) -> f64 {
        match self {
            Self::Box(ends) => sum_pairs(u, &ends.pressed(u), |u, end| (u * end).abs()),
            _ => self.support(u),
        }
    }

    /// Zeroes the entries of u that make its support infinite.
    pub fn confine(&self, u: &mut [f64]) {
        match self {
            Self::Whole => u.fill(0.0),
            Self::Ball(_) => {}
            Self::Box(ends) => PerEntry::update(ends.both(), 0, u, |u, ends| u - pressure(u, ends, 0.0)),
        }
    }

    pub fn is_whole(&self) -> bool {
        matches!(self, Self::Whole)
    }

    pub fn project(&self, z: &mut [f64]) {
        match self {
            Self::Whole => {}
            Self::Ball(radius) => z.copy_from_slice(&scaled(z, (radius / norm(z)).min(1.0))),
            Self::Box(ends) => ends.project(z),
        }
    }

    /// z less its projection; empty if the domain is everything.
    pub fn excess(&self, z: &[f64]) -> Vec<f64> {
        match self {
            Self::Whole => Vec::new(),
            Self::Ball(radius) => scaled(z, ((norm(z) - radius) / norm(z)).max(0.0)),
            Self::Box(ends) => ends.excess(z),
        }
    }
}
