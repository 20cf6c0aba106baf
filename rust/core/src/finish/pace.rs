//! How many steps a path still needs, judged by how fast it has lately approached its goal.
//!
//! The *distance* is a quantity that falls along the path: its level, or the size of its residual. Knots lie about
//! evenly on its logarithm, so the steps of the last stretch are extrapolated on that scale.

/// A path with few knots left ends in one long piece, so a goal is never taken to be more than this many factors of e
/// away, not even a goal of zero.
const FARTHEST_GOAL: f64 = 3.0;
/// A path that has outrun the estimate for a full one is expected to need this share of its steps again.
const OVERRUN: f64 = 0.25;

#[derive(Clone, Copy)]
struct Mark {
    steps: usize,
    distance: f64,
}

pub struct Pace {
    now: Mark,
    /// Where the path was at the last two counts of steps that were powers of two.
    earlier: Mark,
    later: Mark,
}

impl Pace {
    pub fn new(distance: f64) -> Self {
        let start = Mark { steps: 0, distance };
        Self { now: start, earlier: start, later: start }
    }

    /// Counts a step that has ended at `distance`.
    pub fn record(&mut self, distance: f64) {
        self.now = Mark { steps: self.now.steps + 1, distance };
        if self.now.steps.is_power_of_two() {
            (self.earlier, self.later) = (self.later, self.now);
        }
    }

    pub fn steps(&self) -> usize {
        self.now.steps
    }

    /// The steps to the distance `goal`, on a path that would take about `full` steps in all to a full support.
    pub fn steps_left(&self, goal: f64, full: f64) -> f64 {
        let taken = self.now.steps as f64;
        let most = (full - taken).max(OVERRUN * taken);
        let fall = (self.earlier.distance / self.now.distance).ln();
        let to_go = (self.now.distance / goal).ln().clamp(0.0, FARTHEST_GOAL);
        let steps = (self.now.steps - self.earlier.steps) as f64 * to_go / fall;
        if fall > 0.0 && steps < most { steps.max(1.0) } else { most }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_steady_fall_is_extrapolated_and_a_stall_is_capped() {
        let (mut falling, mut stalled) = (Pace::new(1.0), Pace::new(1.0));
        for step in 1..=50 {
            falling.record(0.99_f64.powi(step));
            stalled.record(1.0);
        }
        assert!((falling.steps_left(0.99_f64.powi(80), 1000.0) - 30.0).abs() < 1e-6);
        assert_eq!(stalled.steps_left(0.5, 1000.0), 950.0);
        assert_eq!(stalled.steps_left(0.5, 10.0), OVERRUN * 50.0);
    }
}
