//! An ℓ1 penalty on x itself as one function with the bounds and the ridge, and the way back to a dual of its own.

use super::side::{Builder, Kinked, cost_of};
use crate::problem::convex::{Ends, PerEntry, Pieces};

pub struct Folded {
    costs: Vec<f64>,
    bounds: Ends,
    ridge: PerEntry,
}

impl Folded {
    pub fn new(signal: Pieces, block: Pieces) -> Self {
        let (Pieces::Entrywise { ends, curvature, .. }, Pieces::Norms { penalty, level, .. }) = (signal, block) else {
            unreachable!("only norms are folded, and only into bounds");
        };
        let costs = penalty.weights().iter().map(|&weight| cost_of(weight, level)).collect();
        Self { costs, bounds: ends, ridge: curvature }
    }

    pub fn add_to(&self, signal: &mut Builder) {
        for (j, &cost) in self.costs.iter().enumerate() {
            signal.add_entry(j, Kinked::absolute(cost, self.ridge.get(j), self.bounds.both().map(|end| end.get(j))));
        }
    }

    /// The dual of the penalty's block, given the `correlations` of all others.
    ///
    /// What the penalty cannot take goes to the bound that it presses on. Where that one is so far from x that the
    /// lower bound would lose more than by a scaling of all duals, it stays with the penalty.
    pub fn dual(&self, x: &[f64], correlations: &[f64], objective: f64) -> Vec<f64> {
        let share = |(j, &cost): (usize, &f64)| {
            let ([lower, upper], correlation) = (self.bounds.both().map(|end| end.get(j)), correlations[j]);
            let best = match (lower > 0.0, upper < 0.0) {
                (true, _) => cost,
                (_, true) => -cost,
                _ => correlation.max(-cost).min(cost),
            };
            let distance = if correlation > best { upper - x[j] } else { x[j] - lower };
            -if self.ridge.get(j) == 0.0 && distance * cost > objective { correlation } else { best }
        };
        self.costs.iter().enumerate().map(share).collect()
    }
}
