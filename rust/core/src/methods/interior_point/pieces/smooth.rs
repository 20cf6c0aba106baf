//! Unrestricted coordinates at the cost ½ curvature · ξ²: free entries, a ridge alone, or the errors of a squared fit.

use super::piece::{Entries, Face, Offsets, Pair, Piece, Start, Surroundings, proximal_response};
use crate::linalg::blocks::Blocks;
use crate::linalg::vector::{dot, map_pairs, max_pairs};

pub struct Smooth {
    entries: Entries,
    curvature: f64,
    point: Pair,
    /// q − curvature · ξ.
    residual: Vec<f64>,
}

impl Smooth {
    pub fn new(entries: Vec<usize>, curvature: f64) -> Self {
        Self { entries: Entries::new(entries), curvature, point: Pair::default(), residual: vec![] }
    }
}

impl Piece for Smooth {
    fn start(&mut self, start: &Start) {
        self.point.primal = self.entries.read(start.values).into_owned();
    }

    fn point(&self) -> &Pair {
        &self.point
    }

    fn point_mut(&mut self) -> &mut Pair {
        &mut self.point
    }

    fn cost(&self) -> f64 {
        0.5 * self.curvature * dot(&self.point.primal, &self.point.primal)
    }

    fn add_values(&self, values: &mut [f64]) {
        self.entries.add(values, 1.0, &self.point.primal);
    }

    fn linearize(&mut self, at: &Surroundings, response: &mut Blocks) -> f64 {
        let (values, curvature, mean_product) = (&self.point.primal, self.curvature, at.mean_product);
        self.residual = map_pairs(&self.entries.read(at.correlations), values, move |correlation, value| {
            correlation - curvature * value
        });
        let own = map_pairs(values, &self.entries.read(at.norms), move |value, norm| {
            if curvature > 0.0 { curvature.recip() } else { proximal_response(value, norm, mean_product) }
        });
        self.entries.add(&mut response.diagonal, 1.0, &own);
        max_pairs(&self.residual, &self.entries.read(at.scales), |residual, scale| residual.abs() / scale)
    }

    fn add_offsets(&self, _: &[f64], offsets: &mut Offsets) {
        self.entries.add(&mut offsets.correlations, 1.0, &self.residual);
    }

    fn direction(&self, _: &[f64], values: &[f64], _: &[f64]) -> Pair {
        Pair { primal: self.entries.read(values).into_owned(), dual: Vec::new() }
    }

    fn mark_face(&self, _: &Pair, face: &mut Face) {
        for &entry in &self.entries.list {
            (face.basic[entry], face.correlations[entry]) = (1.0, if self.curvature > 0.0 { f64::NAN } else { 0.0 });
        }
    }
}
