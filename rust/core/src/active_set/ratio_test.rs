//! The ratio test that the two path-following methods share: which correlation reaches its bound first?
//!
//! As the level falls by a step θ, correlation j moves as cⱼ − θ dⱼ and its bound as (level − θ) wⱼ. The test is
//! Harris's: bounds are relaxed a little to find the longest step, and the best pivot within that step wins.

use crate::linalg::rounding;
use crate::linalg::vector::{axpy, larger, max_pairs, positions};
use crate::linalg::vectorized;

/// Steps of length zero in a row after which ties are broken at random.
const STALL_PATIENCE: usize = 30;
/// Correlations are recomputed before the level falls below this share of the level of their last computation,
/// because their rounding errors do not shrink with it.
pub const REFRESH_RATIO: f64 = 0.01;
/// A level below this share of the norm of the dual is zero, as far as correlations can tell.
pub const LEVEL_FLOOR: f64 = 1e-15;

/// Something that blocks a step.
#[derive(Clone, Copy, Debug)]
pub struct Blocker<K> {
    pub key: K,
    pub step: f64,
    /// How fast it approaches its bound.
    pub rate: f64,
}

/// Collects what may block a step, in one pass.
pub struct RatioTest<K> {
    longest: f64,
    blockers: Vec<Blocker<K>>,
}

impl<K: Copy> RatioTest<K> {
    pub fn new(longest: f64) -> Self {
        Self { longest, blockers: Vec::new() }
    }

    /// Considers a quantity at distance `slack` from its bound, which it approaches at `rate` and may pass by
    /// `relaxation`.
    #[inline]
    pub fn consider(&mut self, key: K, slack: f64, rate: f64, relaxation: f64) {
        let slack = larger(0.0, slack);
        if slack < self.longest * rate {
            self.blockers.push(Blocker { key, step: slack / rate, rate });
            self.longest = self.longest.min((slack + relaxation) / rate);
        }
    }

    /// [`Self::consider`] for many quantities, of which those with a rate of 0 do not block.
    pub fn consider_all(&mut self, key: impl Fn(usize) -> K, slacks: &[f64], rates: &[f64], relaxation: f64) {
        let speed = max_pairs(slacks, rates, move |slack, rate| rate / (larger(0.0, slack) + relaxation));
        let near = move |slack: f64, rate: f64| (rate > 0.0) & (slack * speed <= 1.001 * rate);
        for i in positions(slacks, rates, usize::MAX, near).into_iter().flatten() {
            self.consider(key(i), slacks[i], rates[i], relaxation);
        }
    }

    /// The fastest of the blockers within the longest step, or a random fast one during a stall.
    pub fn winner(mut self, guard: &mut CycleGuard) -> Option<Blocker<K>> {
        self.blockers.retain(|blocker| blocker.step <= self.longest);
        let fastest = *self.blockers.iter().max_by(|a, b| a.rate.total_cmp(&b.rate))?;
        if guard.stalled <= STALL_PATIENCE {
            return Some(fastest);
        }
        self.blockers.retain(|blocker| blocker.rate >= 1e-3 * fastest.rate);
        Some(self.blockers[guard.rng.usize(..self.blockers.len())])
    }
}

/// The guard against cycling. A cycle consists of steps of length zero, and seeded random tie-breaking leaves it.
pub struct CycleGuard {
    stalled: usize,
    rng: fastrand::Rng,
}

impl CycleGuard {
    pub fn new() -> Self {
        Self { stalled: 0, rng: fastrand::Rng::with_seed(0) }
    }

    pub fn record(&mut self, progressed: bool) {
        self.stalled = if progressed { 0 } else { self.stalled + 1 };
    }
}

/// The correlations c of the candidate columns, and the rates d at which they fall.
pub struct Prices {
    pub correlation: Vec<f64>,
    pub rates: Vec<f64>,
    /// The weights, made infinite for columns that must not enter.
    pub weights: Vec<f64>,
    mirror: f64,
}

impl Prices {
    pub fn new(correlation: Vec<f64>, weights: Vec<f64>, mirror: f64) -> Self {
        Self { rates: vec![0.0; correlation.len()], correlation, weights, mirror }
    }

    /// Adds the columns that block to `test`, as `key(position, sign)`. The longest step must be below `level`.
    pub fn scan<K: Copy>(
        &self,
        level: f64,
        direction_norm: f64,
        test: &mut RatioTest<K>,
        key: impl Fn(usize, f64) -> K,
    ) {
        const BLOCK: usize = 32;
        let mirror = self.mirror;
        let examine = |test: &mut RatioTest<K>, j: usize| {
            let (c, d, weight) = (self.correlation[j], self.rates[j], self.weights[j]);
            let end = c - test.longest * d;
            if larger(end, mirror * end) > (level - test.longest) * weight {
                let (sign, bound) = (end.signum(), level * weight);
                let rate = weight - sign * d;
                if rate > rounding::TIE * weight + rounding::PRODUCT * direction_norm {
                    test.consider(key(j, sign), bound - sign * c, rate, rounding::TIE * bound);
                }
            }
        };
        vectorized(
            #[inline(always)]
            || {
                let (blocks, rest) = self.correlation.as_chunks::<BLOCK>();
                let others = self.rates.as_chunks::<BLOCK>().0.iter().zip(self.weights.as_chunks::<BLOCK>().0);
                for (block, (c, (d, weights))) in blocks.iter().zip(others).enumerate() {
                    let (step, remaining) = (test.longest, level - test.longest);
                    let crosses =
                        |i: usize| larger(c[i] - step * d[i], mirror * (c[i] - step * d[i])) > remaining * weights[i];
                    if (0..BLOCK).fold(false, |any, i| any | crosses(i)) {
                        (block * BLOCK..(block + 1) * BLOCK).for_each(|j| examine(test, j));
                    }
                }
                (self.correlation.len() - rest.len()..self.correlation.len()).for_each(|j| examine(test, j));
            },
        );
    }

    pub fn advance(&mut self, step: f64) {
        if step != 0.0 {
            axpy(&mut self.correlation, -step, &self.rates);
        }
    }
}
