//! How fast the error of a first-order method falls, and so how far it still has to go.

/// Without an iteration limit of the caller's, a run stops after this much work, or this many iterations.
const DEFAULT_WORK: f64 = 3e11;
const MOST_ITERATIONS: f64 = 100_000.0;
/// The error may rest for a while before it falls, so a run is not given up before this share of its allowance, or
/// this many iterations.
const PATIENCE: (f64, f64) = (0.25, 5000.0);

/// The least error so far, at each iteration where it was measured.
pub struct Trend {
    history: Vec<(usize, f64)>,
    /// The iterations that a run may take.
    pub allowance: f64,
}

impl Trend {
    /// A run may take `least_allowance` iterations however much they cost.
    pub fn new(iteration_cost: f64, least_allowance: f64) -> Self {
        let allowance = (DEFAULT_WORK / iteration_cost).clamp(least_allowance, MOST_ITERATIONS);
        Self { history: Vec::new(), allowance }
    }

    pub fn record(&mut self, iteration: usize, error: f64) {
        self.history.push((iteration, self.error().min(error)));
    }

    pub fn error(&self) -> f64 {
        self.history.last().map_or(f64::INFINITY, |&(_, error)| error)
    }

    /// The further iterations until the error is `goal`, if it keeps the geometric rate of the latter half of the run.
    /// That is hopeful, since the rate of these methods slows down until the support is found.
    pub fn iterations_to(&self, goal: f64) -> Option<f64> {
        let &(now, error) = self.history.last()?;
        let &(then, earlier) = self.history[..self.history.partition_point(|&(at, _)| 2 * at <= now)].last()?;
        let rate = (earlier / error).ln() / (now - then) as f64;
        rate.is_finite().then(|| if error <= goal { 0.0 } else { (error / goal).ln() / rate })
    }

    /// Whether even a hopeful forecast does not reach `goal` within the allowance.
    pub fn rules_out(&self, goal: f64) -> bool {
        let now = self.history.last().map_or(0.0, |&(iteration, _)| iteration as f64);
        now >= (PATIENCE.0 * self.allowance).min(PATIENCE.1)
            && self.iterations_to(goal).is_some_and(|more| now + more > self.allowance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn following(error: impl Fn(f64) -> f64) -> Trend {
        let mut trend = Trend::new(DEFAULT_WORK / 4000.0, 0.0);
        (1..=1000).for_each(|iteration| trend.record(iteration, error(iteration as f64)));
        trend
    }

    #[test]
    fn a_geometric_fall_is_forecast_exactly() {
        let trend = following(|k| 10f64.powf(-k / 400.0));
        assert!((trend.iterations_to(1e-8).unwrap() - 2200.0).abs() < 1e-6);
        assert!(!trend.rules_out(1e-8));
    }

    #[test]
    fn a_slow_fall_rules_out_only_a_distant_goal() {
        let trend = following(f64::recip);
        assert!(trend.rules_out(1e-8) && !trend.rules_out(4e-4));
    }
}
