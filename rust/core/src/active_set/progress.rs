//! How many steps a path still needs, judged by how fast it has lately approached its goal.
//!
//! The *distance* is a quantity that falls along the path: its level, or the size of its residual. Knots lie about
//! evenly on its logarithm if the solution is sparse, and crowd together if it is not. So the rate of the last stretch
//! is extrapolated on that scale, and taken to go on slowing by the power of the steps by which it has slowed so far.

/// A path with few knots left ends in one long piece, so even a goal of zero is taken to be only this many factors of e
/// away. One that has fallen twice as far without an end spans many scales, and may fall nearly as far again.
const FARTHEST_GOAL: f64 = 3.0;
/// A path that has outrun the estimate for a full one is expected to need this share of its steps again.
const OVERRUN: f64 = 0.25;
/// Stretches of fewer steps are too uneven to show a slowing, which is never quite as strong as the inverse of the
/// steps.
const EVEN_STEPS: usize = 32;
const STRONGEST_SLOWING: f64 = 0.95;

#[derive(Clone, Copy)]
struct Mark {
    steps: usize,
    distance: f64,
}

impl Mark {
    /// The fall of the logarithm for each step up to `end`, and the step in the middle.
    fn rate_to(self, end: Self) -> (f64, f64) {
        ((self.distance / end.distance).ln() / (end.steps - self.steps) as f64, 0.5 * (self.steps + end.steps) as f64)
    }
}

pub struct PathProgress {
    start: Mark,
    now: Mark,
    /// Where the path was at the last three counts of steps that were powers of two.
    earliest: Mark,
    earlier: Mark,
    later: Mark,
}

impl PathProgress {
    pub fn new(distance: f64) -> Self {
        let start = Mark { steps: 0, distance };
        Self { start, now: start, earliest: start, earlier: start, later: start }
    }

    /// Counts a step that has ended at `distance`.
    pub fn record(&mut self, distance: f64) {
        self.now = Mark { steps: self.now.steps + 1, distance };
        if self.now.steps.is_power_of_two() {
            (self.earliest, self.earlier, self.later) = (self.earlier, self.later, self.now);
        }
    }

    pub fn steps(&self) -> usize {
        self.now.steps
    }

    /// The steps to the distance `goal`, on a path that would take about `full` steps in all to a full support.
    pub fn steps_left(&self, goal: f64, full: f64) -> f64 {
        let taken = self.now.steps as f64;
        let most = (full - taken).max(OVERRUN * taken);
        let ((rate, middle), (old_rate, old_middle)) =
            (self.earlier.rate_to(self.now), self.earliest.rate_to(self.earlier));
        let slowing = if self.now.steps >= EVEN_STEPS { (old_rate / rate).log(middle / old_middle) } else { 0.0 };
        let power = 1.0 - if slowing > 0.0 { slowing.min(STRONGEST_SLOWING) } else { 0.0 };
        let farthest = FARTHEST_GOAL.max((self.start.distance / self.now.distance).ln() - FARTHEST_GOAL);
        let to_go = (self.now.distance / goal).ln().clamp(0.0, farthest);
        let end = middle * ((taken / middle).powf(power) + power * to_go / (rate * middle)).powf(power.recip());
        if rate > 0.0 && end - taken < most { (end - taken).max(1.0) } else { most }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_steady_fall_is_extrapolated_and_a_stall_is_capped() {
        let (mut falling, mut stalled) = (PathProgress::new(1.0), PathProgress::new(1.0));
        for step in 1..=50 {
            falling.record(0.99_f64.powi(step));
            stalled.record(1.0);
        }
        assert!((falling.steps_left(0.99_f64.powi(80), 1000.0) - 30.0).abs() < 1e-6);
        assert_eq!(stalled.steps_left(0.5, 1000.0), 950.0);
        assert_eq!(stalled.steps_left(0.5, 10.0), OVERRUN * 50.0);
    }

    #[test]
    fn a_fall_like_a_power_is_not_taken_for_a_steady_one() {
        let mut progress = PathProgress::new(2.0);
        (1..=128).for_each(|step| progress.record(f64::from(step).recip()));
        // A steady fall would take 213 steps, and this one takes 1,152.
        assert!((800.0..1152.0).contains(&progress.steps_left(1.0 / 1280.0, 1e6)));
    }
}
