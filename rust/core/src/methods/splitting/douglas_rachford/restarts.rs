//! Acceleration: Halpern iteration on the reflected step, with restarts (Lu and Yang, "Restarted Halpern PDHG for linear
//! programming", 2024).
//!
//! Each restart also moves the step size towards the ratio of the distances that x and v have travelled since the last,
//! which adapts the threshold to the signal.

use super::iteration::{Splitting, State};
use crate::linalg::vector::{difference, distance};
use crate::methods::splitting::LARGEST_CHANGE;

/// Restart when the movement has fallen to this share of its value at the last restart,
const SUFFICIENT_DECAY: f64 = 0.2;
/// or to this share and has begun to grow again,
const NECESSARY_DECAY: f64 = 0.8;
/// or when the last restart lies this share of all iterations back.
const LONGEST_SHARE: f64 = 0.36;
const SHORTEST_EPOCH: usize = 4;

/// The iterations since a restart.
struct Epoch {
    start: usize,
    first_movement: f64,
    last_movement: f64,
}

impl Epoch {
    pub fn new(movement: f64, iteration: usize) -> Self {
        Self { start: iteration, first_movement: movement, last_movement: movement }
    }

    pub fn age(&self, iteration: usize) -> usize {
        iteration - self.start
    }

    /// Takes note of the `movement`, and tells whether a restart is due.
    pub fn is_over(&mut self, movement: f64, iteration: usize) -> bool {
        let has_grown = movement > std::mem::replace(&mut self.last_movement, movement);
        movement <= SUFFICIENT_DECAY * self.first_movement
            || (movement <= NECESSARY_DECAY * self.first_movement && has_grown)
            || self.age(iteration) as f64 >= LONGEST_SHARE * iteration as f64
    }
}

pub struct Restarts {
    anchor: Option<State>,
    x: Vec<f64>,
    dual: Vec<f64>,
    /// None right after a restart, until the first movement is known.
    epoch: Option<Epoch>,
    iterations: usize,
}

impl Restarts {
    pub fn new(splitting: &Splitting) -> Self {
        let (x, dual) = (splitting.x.clone(), splitting.dual.clone());
        Self { anchor: None, x, dual, epoch: None, iterations: 0 }
    }

    /// Moves the state on, given the `movement` of the step just computed.
    pub fn advance(&mut self, splitting: &mut Splitting, movement: f64) {
        let epoch = self.epoch.get_or_insert(Epoch::new(movement, self.iterations));
        self.iterations += 1;
        let (due, age) = (epoch.is_over(movement, self.iterations), epoch.age(self.iterations));
        match &self.anchor {
            Some(anchor) if !due || age < SHORTEST_EPOCH => splitting.reflect_towards(anchor, 1.0 / (age + 1) as f64),
            _ => self.restart(splitting),
        }
    }

    fn restart(&mut self, splitting: &mut Splitting) {
        if self.anchor.is_some() {
            let ratio = distance(&splitting.x, &self.x) / splitting.dual_norm(&difference(&splitting.dual, &self.dual));
            let change = (ratio / splitting.step_size).sqrt();
            if !change.is_nan() {
                splitting.step_size *= change.clamp(LARGEST_CHANGE.recip(), LARGEST_CHANGE);
            }
        }
        self.x.copy_from_slice(&splitting.x);
        self.dual.copy_from_slice(&splitting.dual);
        self.anchor = Some(splitting.restart());
        self.epoch = None;
    }
}
