//! Σ ½ ridge · z² on lower ≤ z ≤ upper: bounds on x with a ridge, intervals, and linear constraints.
//!
//! Its conjugate is Σ u t − ½ ridge · t², where t is u / ridge, clipped to the ends.

use qd::Quad;

use super::domain::pressure;
use super::{ConjugateProx, Convex, Coupling, Domain, Ends, PerEntry, Pieces};
use crate::linalg::float::{Float, clamp};
use crate::linalg::vector::norm;
use crate::linalg::wide;

#[derive(Clone)]
pub struct Bounds {
    pub ends: Ends,
    pub ridge: PerEntry,
}

impl Bounds {
    pub fn without_ridge(ends: Ends) -> Self {
        Self { ends, ridge: PerEntry::Same(0.0) }
    }

    fn figures(&self) -> [&PerEntry; 3] {
        [&self.ends.lower, &self.ends.upper, &self.ridge]
    }

    /// The norm of √ridge · z, for z clipped to the ends.
    fn ridged_norm(&self, z: &[f64]) -> f64 {
        if self.ridge.is_everywhere(0.0) {
            return 0.0;
        }
        norm(&PerEntry::mapped(self.figures(), z, |z, [lower, upper, ridge]| ridge.sqrt() * clamp(z, lower, upper)))
    }
}

impl Convex for Bounds {
    fn domain(&self) -> Domain {
        Domain::of_box(self.ends.clone())
    }

    fn value(&self, z: &[f64]) -> f64 {
        0.5 * self.ridged_norm(z).powi(2)
    }

    fn value_error(&self, z: &[f64], error: f64) -> f64 {
        let error = error * self.ridge.largest_finite().sqrt();
        error * (self.ridged_norm(z) + 0.5 * error)
    }

    fn linear_parts(&self, _: &[f64]) -> Option<Vec<f64>> {
        None
    }

    fn conjugate(&self, u: &[f64]) -> Quad {
        // 0 / 0 stands for any t, since the entry adds nothing.
        let best = PerEntry::mapped(self.figures(), u, |u, [lower, upper, ridge]| {
            if u == 0.0 && ridge == 0.0 { 0.0 } else { clamp(u / ridge, lower, upper) }
        });
        wide::dot_product(u, &best) - Quad::from(self.value(&best))
    }

    fn dual_gauge(&self, u: &[f64]) -> f64 {
        let unridged = PerEntry::mapped([&self.ridge], u, |u, [ridge]| if ridge > 0.0 { 0.0 } else { u });
        if self.ends.escapes(&unridged) { f64::INFINITY } else { 0.0 }
    }

    fn dual_radii(&self) -> PerEntry {
        let radius = |j: usize| {
            let is_smooth = self.ridge.get(j) > 0.0 || self.ends.lower.get(j) == self.ends.upper.get(j);
            if is_smooth { f64::INFINITY } else { 0.0 }
        };
        let stored = self.figures().iter().map(|figure| figure.distinct().len()).max();
        Vec::from_iter((0..stored.unwrap_or(1)).map(radius)).into()
    }

    fn coupling(&self) -> Coupling {
        Coupling::ENTRYWISE
    }

    fn pieces(&self) -> Pieces<'_> {
        Pieces::Entrywise { ends: self.ends.clone(), slopes: [f64::INFINITY; 2], curvature: self.ridge.clone() }
    }
}

impl<T: Float> ConjugateProx<T> for Bounds {
    fn conjugate_prox(&self, first: usize, u: &mut [T], step: f64) {
        PerEntry::update(self.figures(), first, u, move |u, [lower, upper, ridge]| {
            let share = if ridge > 0.0 { step / (step + ridge) } else { 1.0 };
            u - pressure(T::narrowed(share) * u, [lower, upper], step)
        });
    }
}
