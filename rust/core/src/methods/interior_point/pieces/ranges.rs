//! Values ξ between two ends, or beyond one, at the cost c ξ + ½ curvature · ξ²: the room that bounds and intervals leave.
//!
//! The primal variables are the distances from each end, and then ξ itself, which keeps its digits beside a distant end.
//! The slacks of the lower and the upper end obey z₋ − z₊ = c + curvature · ξ − q.

use super::piece::{Entries, Face, Offsets, Pair, Piece, Start, Surroundings, map_many, proximal_response, stays};
use crate::linalg::blocks::Blocks;
use crate::linalg::vector::{axpy, dot, map_pairs, max_pairs, scaled, update};

/// A value whose ends are distant responds at most this many times more than an unrestricted one.
const FREEDOM: f64 = 100.0;

/// The stretch from `ends[0]` to `ends[1]` of a coordinate, on which ξ is the distance from `anchor`.
#[derive(Clone, Copy)]
pub struct Segment {
    pub entry: usize,
    pub ends: [f64; 2],
    pub anchor: f64,
    pub cost: f64,
}

pub struct Ranges {
    entries: Entries,
    segments: Vec<Segment>,
    /// The ends that are finite, each with the sign of the way inside.
    ends: Vec<(usize, f64)>,
    costs: Vec<f64>,
    curvature: f64,
    point: Pair,
    /// What the equation of the slacks lacks.
    residual: Vec<f64>,
    response: Vec<f64>,
}

impl Ranges {
    /// The same ends of all `segments` must be finite.
    pub fn new(segments: Vec<Segment>, curvature: f64) -> Self {
        let ends = [(0, 1.0), (1, -1.0)].into_iter().filter(|&(end, _)| segments[0].ends[end].is_finite()).collect();
        let (entries, costs) = segments.iter().map(|segment| (segment.entry, segment.cost)).unzip();
        let (point, residual, response) = Default::default();
        Self { entries: Entries::new(entries), segments, ends, costs, curvature, point, residual, response }
    }

    fn values(&self) -> &[f64] {
        &self.point.primal[self.point.dual.len()..]
    }

    /// The sum over the ends of a vector that has a stretch for each, with their signs or without.
    fn sum_over_ends(&self, values: &[f64], is_signed: bool) -> Vec<f64> {
        let mut sum = vec![0.0; self.costs.len()];
        for (&(_, sign), values) in self.ends.iter().zip(values.chunks_exact(self.costs.len())) {
            axpy(&mut sum, if is_signed { sign } else { 1.0 }, values);
        }
        sum
    }

    /// `values` divided by the distances.
    fn per_distance(&self, values: &[f64]) -> Vec<f64> {
        map_pairs(values, &self.point.primal[..values.len()], |value, distance| value / distance)
    }

    /// The change of the values at the old correlations.
    fn known(&self, change: &[f64]) -> Vec<f64> {
        let push = self.sum_over_ends(&self.per_distance(change), true);
        map_many([&self.response, &self.residual, &push], |[response, lack, push]| response * (lack + push))
    }
}

impl Piece for Ranges {
    fn start(&mut self, &Start { values, units, shift, least_slack }: &Start) {
        let (count, ends) = (self.costs.len(), self.ends.len());
        self.point = Pair { primal: vec![0.0; (ends + 1) * count], dual: vec![0.0; ends * count] };
        for (k, segment) in self.segments.iter().enumerate() {
            let room = segment.ends.map(|end| end - segment.anchor);
            let margin = (shift / units[segment.entry]).min(0.5 * (room[1] - room[0]));
            let value = values[segment.entry].max(room[0] + margin).min(room[1] - margin);
            self.point.primal[ends * count + k] = value;
            for (place, &(end, sign)) in (k..).step_by(count).zip(&self.ends) {
                let distance = (sign * (value - room[end])).max(margin);
                let slope = sign * (segment.cost + self.curvature * value);
                self.point.primal[place] = distance;
                self.point.dual[place] = (shift * least_slack / distance).max(slope * (margin / distance));
            }
        }
    }

    fn point(&self) -> &Pair {
        &self.point
    }

    fn point_mut(&mut self) -> &mut Pair {
        &mut self.point
    }

    fn cost(&self) -> f64 {
        dot(&self.costs, self.values()) + 0.5 * self.curvature * dot(self.values(), self.values())
    }

    fn add_values(&self, values: &mut [f64]) {
        self.entries.add(values, 1.0, self.values());
    }

    fn linearize(&mut self, at: &Surroundings, response: &mut Blocks) -> f64 {
        let (curvature, mean_product, slacks) = (self.curvature, at.mean_product, &self.point.dual);
        self.residual = map_many(
            [&self.entries.read(at.correlations), &self.sum_over_ends(slacks, true), &self.costs, self.values()],
            move |[correlation, slack, cost, value]| correlation + slack - cost - curvature * value,
        );
        let most = map_pairs(self.values(), &self.entries.read(at.norms), move |value, norm| {
            FREEDOM * proximal_response(value, norm, mean_product)
        });
        self.response = self.sum_over_ends(&self.per_distance(slacks), false);
        update(&mut self.response, &most, move |stiffness, most| (stiffness + curvature).recip().min(most));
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
        let mut primal: Vec<f64> = self.ends.iter().flat_map(|&(_, sign)| scaled(&rise, sign)).collect();
        let distances = &self.point.primal[..change.len()];
        let dual =
            map_many([change, distances, &self.point.dual, &primal], |[change, p, z, moved]| (change - z * moved) / p);
        primal.extend(rise);
        Pair { primal, dual }
    }

    fn mark_face(&self, direction: &Pair, face: &mut Face) {
        let distances = &self.point.primal;
        for (k, &Segment { entry, ends, anchor, cost }) in self.segments.iter().enumerate() {
            let places = || (k..).step_by(self.costs.len()).zip(&self.ends);
            let Some((nearest, &(end, _))) = places().min_by(|a, b| distances[a.0].total_cmp(&distances[b.0])) else {
                continue;
            };
            if !places().all(|(place, _)| stays(&self.point, direction, place)) {
                // At its anchor, a segment leaves the coordinate to the others.
                face.rests[entry] = if ends[end] == anchor { face.rests[entry] } else { ends[end] };
            } else if distances[nearest] > face.basic[entry] {
                face.basic[entry] = distances[nearest];
                face.correlations[entry] = if self.curvature > 0.0 { f64::NAN } else { cost };
            }
        }
    }
}
