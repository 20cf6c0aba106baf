//! ½ curvature · ‖z‖². Its conjugate is ½‖u‖² / curvature.

use qd::Quad;

use super::{ConjugateProx, Convex, Coupling, Domain, Ends, PerEntry, Pieces};
use crate::linalg::float::{self, Float};
use crate::linalg::vector::norm;
use crate::linalg::wide;

pub struct Squared {
    pub curvature: f64,
}

impl Convex for Squared {
    fn domain(&self) -> Domain {
        Domain::Whole
    }

    fn value(&self, z: &[f64]) -> f64 {
        0.5 * self.curvature * norm(z).powi(2)
    }

    fn value_error(&self, z: &[f64], error: f64) -> f64 {
        self.curvature * error * (norm(z) + 0.5 * error)
    }

    fn linear_parts(&self, _: &[f64]) -> Option<Vec<f64>> {
        None
    }

    fn conjugate(&self, u: &[f64]) -> Quad {
        let size = wide::norm(u);
        Quad::from(0.5 / self.curvature) * size * size
    }

    fn dual_gauge(&self, _: &[f64]) -> f64 {
        0.0
    }

    fn dual_radii(&self) -> PerEntry {
        PerEntry::Same(f64::INFINITY)
    }

    fn coupling(&self) -> Coupling {
        Coupling::ENTRYWISE
    }

    fn pieces(&self) -> Pieces<'_> {
        Pieces::Entrywise { ends: Ends::NONE, slopes: [f64::INFINITY; 2], curvature: PerEntry::Same(self.curvature) }
    }
}

impl<T: Float> ConjugateProx<T> for Squared {
    fn conjugate_prox(&self, _: usize, u: &mut [T], step: f64) {
        float::scale(u, self.curvature / (self.curvature + step));
    }
}
