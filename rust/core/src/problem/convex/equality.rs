//! The constraint z = 0. Its conjugate is 0.

use qd::Quad;

use super::{ConjugateProx, Convex, Coupling, Domain, Ends, PerEntry, Pieces};

pub struct Equality;

impl Convex for Equality {
    fn domain(&self) -> Domain {
        Domain::Box(Ends::ZERO)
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

    fn conjugate(&self, _: &[f64]) -> Quad {
        Quad::ZERO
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
        Pieces::Entrywise { ends: Ends::ZERO, slopes: [f64::INFINITY; 2], curvature: PerEntry::Same(0.0) }
    }
}

impl<T> ConjugateProx<T> for Equality {
    fn conjugate_prox(&self, _: usize, _: &mut [T], _: f64) {}
}
