//! Nonnegative *parts* p that each add sign · p to a coordinate, at the cost c p + ½ ridge · p².
//!
//! The dual variable is the slack z = c + ridge · p − sign · q. An absolute value is two parts of opposite signs.

use super::piece::{Entries, Face, Offsets, Pair, Piece, Start, Surroundings, map_many, stays};
use crate::linalg::blocks::Blocks;
use crate::linalg::vector::{dot, map_pairs, max_pairs};

pub struct Parts {
    entries: Entries,
    sign: f64,
    costs: Vec<f64>,
    ridge: f64,
    point: Pair,
    /// What the slacks lack.
    residual: Vec<f64>,
    /// 1 / (z + ridge · p).
    inverse: Vec<f64>,
}

impl Parts {
    pub fn new(entries: Vec<usize>, sign: f64, costs: Vec<f64>, ridge: f64) -> Self {
        Self {
            entries: Entries::new(entries),
            sign,
            costs,
            ridge,
            point: Pair::default(),
            residual: vec![],
            inverse: vec![],
        }
    }
}

impl Piece for Parts {
    fn start(&mut self, &Start { values, units, shift, least_slack }: &Start) {
        let (sign, ridge, units) = (self.sign, self.ridge, self.entries.read(units));
        let primal =
            map_pairs(&self.entries.read(values), &units, |value, unit| (sign * value).max(0.0) + shift / unit);
        let dual = map_many([&self.costs, &primal, &units], |[cost, part, unit]| {
            (cost + ridge * part).max(least_slack * unit)
        });
        self.point = Pair { primal, dual };
    }

    fn point(&self) -> &Pair {
        &self.point
    }

    fn point_mut(&mut self) -> &mut Pair {
        &mut self.point
    }

    fn cost(&self) -> f64 {
        let parts = &self.point.primal;
        dot(&self.costs, parts) + if self.ridge > 0.0 { 0.5 * self.ridge * dot(parts, parts) } else { 0.0 }
    }

    fn add_values(&self, values: &mut [f64]) {
        self.entries.add(values, self.sign, &self.point.primal);
    }

    fn linearize(&mut self, at: &Surroundings, response: &mut Blocks) -> f64 {
        let (sign, ridge, Pair { primal, dual }) = (self.sign, self.ridge, &self.point);
        self.residual = map_many(
            [&self.costs, primal, dual, &self.entries.read(at.correlations)],
            move |[cost, p, z, correlation]| cost + ridge * p - sign * correlation - z,
        );
        self.inverse = map_pairs(primal, dual, move |part, slack| (slack + ridge * part).recip());
        self.entries.add(
            &mut response.diagonal,
            1.0,
            &map_pairs(primal, &self.inverse, |part, inverse| part * inverse),
        );
        max_pairs(&self.residual, &self.entries.read(at.scales), |residual, scale| residual.abs() / scale)
    }

    fn add_offsets(&self, change: &[f64], offsets: &mut Offsets) {
        let known =
            map_many([change, &self.point.primal, &self.residual, &self.inverse], |[change, p, lack, inverse]| {
                (change - p * lack) * inverse
            });
        self.entries.add(&mut offsets.values, self.sign, &known);
    }

    fn direction(&self, change: &[f64], _: &[f64], correlations: &[f64]) -> Pair {
        let sign = self.sign;
        let mut dual = map_pairs(&self.residual, &self.entries.read(correlations), move |lack, correlation| {
            lack - sign * correlation
        });
        let primal = map_many([change, &self.point.primal, &dual, &self.inverse], |[change, part, moved, inverse]| {
            (change - part * moved) * inverse
        });
        if self.ridge > 0.0 {
            // Under a stiff ridge, the sum of the residual, the correlation and the ridge's share would cancel.
            let point = &self.point;
            dual = map_many([change, &point.primal, &point.dual, &primal], |[change, p, z, moved]| {
                (change - z * moved) / p
            });
        }
        Pair { primal, dual }
    }

    fn mark_face(&self, direction: &Pair, face: &mut Face) {
        for (place, (&entry, (&part, cost))) in
            self.entries.list.iter().zip(self.point.primal.iter().zip(&self.costs)).enumerate()
        {
            // Of two parts that stay, the larger one decides the sign.
            if stays(&self.point, direction, place) && part > face.basic[entry] {
                face.basic[entry] = part;
                face.correlations[entry] = if self.ridge > 0.0 { f64::NAN } else { self.sign * cost };
            }
        }
    }
}
