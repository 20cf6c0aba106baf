//! The constraint ‖z‖ ≤ radius. Its conjugate is radius · ‖u‖.

use qd::Quad;

use super::{ConjugateProx, Convex, Coupling, Domain, PerEntry, Pieces};
use crate::linalg::float::{self, Float};
use crate::linalg::wide;

pub struct Ball {
    pub radius: f64,
}

impl Convex for Ball {
    fn domain(&self) -> Domain {
        Domain::Ball(self.radius)
    }

    fn value(&self, _: &[f64]) -> f64 {
        0.0
    }

    fn value_error(&self, _: &[f64], _: f64) -> f64 {
        0.0
    }

    fn linear_parts(&self, _: &[f64]) -> Option<Vec<f64>> {
        None
    }

    fn conjugate(&self, u: &[f64]) -> Quad {
        Quad::from(self.radius) * wide::norm(u)
    }

    fn dual_gauge(&self, _: &[f64]) -> f64 {
        0.0
    }

    fn dual_radii(&self) -> PerEntry {
        PerEntry::Same(f64::INFINITY)
    }

    fn coupling(&self) -> Coupling {
        Coupling::Global
    }

    fn pieces(&self) -> Pieces<'_> {
        Pieces::Ball(self.radius)
    }
}

impl<T: Float> ConjugateProx<T> for Ball {
    fn conjugate_prox(&self, _: usize, u: &mut [T], step: f64) {
        if step > 0.0 {
            float::scale(u, (1.0 - step * self.radius / float::dot(u, u).sqrt()).max(0.0));
        }
    }
}
