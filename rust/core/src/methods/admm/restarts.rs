//! Acceleration: Halpern iteration on the reflected step, with restarts (Lu and Yang, "Restarted Halpern PDHG for linear
//! programming", 2024).
//!
//! Each restart also moves the step size towards the ratio of the distances that x and v have travelled since the last,
//! which adapts the threshold to the signal.

use super::splitting::{Splitting, State};
use crate::linalg::vector::{difference, distance};

/// Restart when the movement has fallen to this share of its value at the last restart,
const SUFFICIENT_DECAY: f64 = 0.2;
/// or to this share and has begun to grow again,
const NECESSARY_DECAY: f64 = 0.8;
/// or when the last restart lies this share of all iterations back.
const LONGEST_SHARE: f64 = 0.36;
const SHORTEST_EPOCH: usize = 4;
/// The largest factor by which one restart changes the step size.
const LARGEST_CHANGE: f64 = 10.0;

pub struct Restarts {
    anchor: Option<State>,
    x: Vec<f64>,
    dual: Vec<f64>,
    first_movement: f64,
    last_movement: f64,
    age: usize,
    iterations: usize,
}

impl Restarts {
    pub fn new(splitting: &Splitting) -> Self {
        let (x, dual) = (splitting.x.clone(), splitting.dual.clone());
        Self { anchor: None, x, dual, first_movement: 0.0, last_movement: 0.0, age: 0, iterations: 0 }
    }

    /// Moves the state on, given the `movement` of the step just computed.
    pub fn advance(&mut self, splitting: &mut Splitting, movement: f64) {
        if self.age == 0 {
            self.first_movement = movement;
        }
        self.age += 1;
        self.iterations += 1;
        let due = movement <= SUFFICIENT_DECAY * self.first_movement
            || (movement <= NECESSARY_DECAY * self.first_movement && movement > self.last_movement)
            || self.age as f64 >= LONGEST_SHARE * self.iterations as f64;
        self.last_movement = movement;
        match &self.anchor {
            Some(anchor) if !due || self.age < SHORTEST_EPOCH => {
                splitting.reflect_towards(anchor, 1.0 / (self.age + 1) as f64)
            }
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
        self.age = 0;
    }
}
