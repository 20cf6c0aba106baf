//! Values that cost nothing between 0 and a width, which is the room that an interval leaves an error.
//!
//! The primal variables are the distances a and b from the lower and the upper ends. Their slacks obey z_b − z_a = q.

use super::piece::{Entries, Face, Offsets, Pair, Piece, Start, Surroundings, map_many, stays};
use crate::linalg::blocks::Blocks;
use crate::linalg::vector::{map_pairs, max_pairs, scaled};

pub struct Boxes {
    entries: Entries,
    widths: Vec<f64>,
    point: Pair,
    /// q + z_a − z_b.
    residual: Vec<f64>,
    response: Vec<f64>,
}

impl Boxes {
    pub fn new(entries: Vec<usize>, widths: Vec<f64>) -> Self {
        Self { entries: Entries(entries), widths, point: Pair::default(), residual: vec![], response: vec![] }
    }

    fn halves<'a>(&self, values: &'a [f64]) -> (&'a [f64], &'a [f64]) {
        values.split_at(self.widths.len())
    }

    /// The change of the values at the old correlations.
    fn known(&self, change: &[f64]) -> Vec<f64> {
        let ((a, b), (change_a, change_b)) = (self.halves(&self.point.primal), self.halves(change));
        map_many(
            [&self.response, &self.residual, change_a, a, change_b, b],
            |[response, lack, change_a, a, change_b, b]| response * (lack + change_a / a - change_b / b),
        )
    }
}

impl Piece for Boxes {
    fn start(&mut self, start: &Start) {
        let primal = scaled(&self.widths, 0.5).repeat(2);
        let dual = map_pairs(&primal, &primal, |distance, _| start.shift * start.least_slack / distance);
        self.point = Pair { primal, dual };
    }

    fn point(&self) -> &Pair {
        &self.point
    }

    fn point_mut(&mut self) -> &mut Pair {
        &mut self.point
    }

    fn cost(&self) -> f64 {
        0.0
    }

    fn add_values(&self, values: &mut [f64]) {
        self.entries.add(values, 1.0, self.halves(&self.point.primal).0);
    }

    fn linearize(&mut self, at: &Surroundings, response: &mut Blocks) -> f64 {
        let ((a, b), (z_a, z_b)) = (self.halves(&self.point.primal), self.halves(&self.point.dual));
        let residual = map_many([&self.entries.read(at.correlations), z_a, z_b], |[correlation, z_a, z_b]| {
            correlation + z_a - z_b
        });
        self.response = map_many([a, z_a, b, z_b], |[a, z_a, b, z_b]| (z_a / a + z_b / b).recip());
        self.residual = residual;
        self.entries.add(&mut response.diagonal, 1.0, &self.response);
        max_pairs(&self.residual, &self.entries.read(at.scales), |residual, scale| residual.abs() / scale)
    }

    fn add_offsets(&self, change: &[f64], offsets: &mut Offsets) {
        self.entries.add(&mut offsets.values, 1.0, &self.known(change));
    }

    fn direction(&self, change: &[f64], _: &[f64], correlations: &[f64]) -> Pair {
        let rise = map_many(
            [&self.known(change), &self.response, &self.entries.read(correlations)],
            |[known, response, correlation]| known + response * correlation,
        );
        let primal = [&rise[..], &scaled(&rise, -1.0)].concat();
        let point = &self.point;
        let dual =
            map_many([change, &point.primal, &point.dual, &primal], |[change, p, z, moved]| (change - z * moved) / p);
        Pair { primal, dual }
    }

    fn mark_face(&self, direction: &Pair, face: &mut Face) {
        let (a, b) = self.halves(&self.point.primal);
        for (k, &entry) in self.entries.0.iter().enumerate() {
            if stays(&self.point, direction, k) && stays(&self.point, direction, a.len() + k) {
                (face.basic[entry], face.correlations[entry]) = (f64::INFINITY, 0.0);
            }
            face.rests[entry] = if a[k] > b[k] { self.widths[k] } else { 0.0 };
        }
    }
}
