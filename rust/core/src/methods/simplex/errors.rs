//! The errors ε = y − A x and their cost, whose slope is −1 below a dead zone, 0 inside it, and 1 above it.
//!
//! Without intervals the zone is the point 0. A basic ε lies on one of the three pieces, and a nonbasic one at a kink.

use crate::linalg::vector::{difference, larger, map_pairs, sum_pairs, update};
use crate::problem::Problem;

pub struct Errors {
    pub values: Vec<f64>,
    /// The ends of the dead zone.
    low: Vec<f64>,
    high: Vec<f64>,
    /// The ends of the piece on which each basic ε lies.
    floors: Vec<f64>,
    ceilings: Vec<f64>,
}

impl Errors {
    /// The errors of x = 0, on the pieces with these `slopes`.
    pub fn new(problem: Problem, slopes: &[f64]) -> Self {
        let zeros = || vec![0.0; slopes.len()];
        let (low, high) = problem.intervals.map_or_else(|| (zeros(), zeros()), |ends| ends.dead_zone(problem.y));
        let mut errors = Self { values: problem.y.to_vec(), low, high, floors: zeros(), ceilings: zeros() };
        slopes.iter().enumerate().for_each(|(row, &slope)| errors.place(row, slope));
        errors
    }

    /// The Euclidean distance of ε from the dead zone.
    pub fn excess(&self) -> f64 {
        let beyond = |a: &[f64], b: &[f64]| sum_pairs(a, b, |a, b| larger(0.0, a - b).powi(2));
        (beyond(&self.values, &self.high) + beyond(&self.low, &self.values)).sqrt()
    }

    /// How far each basic ε can move in the direction of its change before it meets a kink.
    pub fn room(&self, changes: &[f64]) -> Vec<f64> {
        let (above, below) = (difference(&self.ceilings, &self.values), difference(&self.values, &self.floors));
        let mut room = map_pairs(changes, &above, |change, room| if change > 0.0 { room } else { 0.0 });
        let falling = map_pairs(changes, &below, |change, room| if change > 0.0 { 0.0 } else { room });
        update(&mut room, &falling, |rising, falling| rising + falling);
        room
    }

    /// The slope on one side of the kink at which a nonbasic ε lies. Its dual stays between the two.
    pub fn slope_beside(&self, row: usize, side: f64) -> f64 {
        let outer = if side > 0.0 { self.high[row] } else { self.low[row] };
        if self.values[row] == outer { side } else { 0.0 }
    }

    /// Turns a nonbasic ε to the piece on one side of its kink, whose other end may then block it.
    pub fn face(&mut self, row: usize, side: f64) {
        self.place(row, self.slope_beside(row, side));
    }

    /// Puts a basic ε exactly on the kink that it has met with this `change`.
    pub fn hold(&mut self, row: usize, change: f64) {
        self.values[row] = if change > 0.0 { self.ceilings[row] } else { self.floors[row] };
    }

    fn place(&mut self, row: usize, slope: f64) {
        (self.floors[row], self.ceilings[row]) = match slope {
            0.0 => (self.low[row], self.high[row]),
            1.0 => (self.high[row], f64::INFINITY),
            _ => (f64::NEG_INFINITY, self.low[row]),
        };
    }
}
