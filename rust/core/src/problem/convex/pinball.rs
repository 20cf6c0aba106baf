//! The pinball loss of quantile regression (Koenker and Bassett, 1978), around a zone that is free of charge:
//! Σ below · (lower − z)₊ + above · (z − upper)₊. Its conjugate is the zone's support function, for −below ≤ u ≤ above.

use qd::Quad;

use super::domain::pressure;
use super::{ConjugateProx, Convex, Coupling, Domain, Ends, PerEntry, Pieces};
use crate::linalg::float::{Float, clamp};
use crate::linalg::vector::{larger, max_pairs, sum_pairs};

pub struct Pinball {
    pub zone: Ends,
    pub below: f64,
    pub above: f64,
}

impl Convex for Pinball {
    fn domain(&self) -> Domain {
        Domain::Whole
    }

    fn value(&self, z: &[f64]) -> f64 {
        let (excess, below, above) = (self.zone.excess(z), self.below, self.above);
        sum_pairs(&excess, &excess, move |excess, _| if excess > 0.0 { above * excess } else { -below * excess })
    }

    fn value_error(&self, z: &[f64], error: f64) -> f64 {
        self.below.max(self.above) * error * (z.len() as f64).sqrt()
    }

    fn linear_parts(&self, z: &[f64]) -> Option<Vec<f64>> {
        Some(self.zone.excess(z))
    }

    fn conjugate(&self, u: &[f64]) -> Quad {
        self.zone.support(u)
    }

    fn dual_gauge(&self, u: &[f64]) -> f64 {
        let (below, above) = (self.below, self.above);
        if self.zone.escapes(u) { f64::INFINITY } else { max_pairs(u, u, move |u, _| larger(u / above, -u / below)) }
    }

    fn dual_radii(&self) -> PerEntry {
        let radius = |j: usize| {
            let is_closed = (self.zone.upper.get(j) - self.zone.lower.get(j)).is_finite();
            if is_closed { self.below.min(self.above) } else { 0.0 }
        };
        let stored = self.zone.both().map(|end| end.distinct().len());
        Vec::from_iter((0..stored[0].max(stored[1])).map(radius)).into()
    }

    fn coupling(&self) -> Coupling {
        Coupling::ENTRYWISE
    }

    fn pieces(&self) -> Pieces<'_> {
        Pieces::Entrywise { ends: self.zone.clone(), slopes: [self.below, self.above], curvature: PerEntry::Same(0.0) }
    }
}

impl<T: Float> ConjugateProx<T> for Pinball {
    fn conjugate_prox(&self, first: usize, u: &mut [T], step: f64) {
        let (least, most) = (T::narrowed(-self.below), T::narrowed(self.above));
        PerEntry::update(self.zone.both(), first, u, move |u, ends| clamp(u - pressure(u, ends, step), least, most));
    }
}
