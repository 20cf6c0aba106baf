//! A penalty on x itself, beside the bounds and the ridge.
//!
//! An ℓ1 penalty is *folded* into one function with them, and needs no rows. Folded or not, its dual can make up for
//! what the others leave unbalanced.

use super::side::{Builder, Kinked, cost_of};
use crate::linalg::vector::map_pairs;
use crate::problem::Composite;
use crate::problem::convex::{Ends, PerEntry, Pieces};

pub struct OnSignal {
    /// That of its block.
    pub place: usize,
    /// The cost of each coordinate's term.
    costs: Vec<f64>,
    bounds: Ends,
    ridge: PerEntry,
}

impl OnSignal {
    /// `None` unless the block at `place` is such a penalty.
    pub fn new(problem: &Composite, place: usize) -> Option<Self> {
        let block = Some(&problem.blocks[place]).filter(|block| block.transform.is_some_and(|it| it.is_identity()))?;
        let (Pieces::Entrywise { ends, curvature, .. }, Pieces::Norms { penalty, level, .. }) =
            (problem.signal.pieces(), block.function.pieces())
        else {
            return None;
        };
        let costs = map_pairs(penalty.weights(), penalty.weights(), |weight, _| cost_of(weight, level));
        Some(Self { place, costs: penalty.terms().spread(&costs), bounds: ends, ridge: curvature })
    }

    pub fn fold_into(&self, signal: &mut Builder) {
        for (j, &cost) in self.costs.iter().enumerate() {
            signal.add_entry(j, Kinked::absolute(cost, self.ridge.get(j), self.bounds.both().map(|end| end.get(j))));
        }
    }

    /// The best dual of a folded penalty, given the `correlations` of all other blocks.
    pub fn folded_dual(&self, correlations: &[f64]) -> Vec<f64> {
        let best = |(j, &cost): (usize, &f64)| match self.bounds.both().map(|end| end.get(j)) {
            [lower, _] if lower > 0.0 => -cost,
            [_, upper] if upper < 0.0 => cost,
            _ => -correlations[j].max(-cost).min(cost),
        };
        self.costs.iter().enumerate().map(best).collect()
    }

    /// The sum of all `correlations` presses on the bounds. Where that bound is so far from x that the lower bound would
    /// lose more than by a scaling of all duals, the penalty's `dual` takes the sum instead.
    pub fn absorb(&self, correlations: &[f64], x: &[f64], objective: f64, dual: &mut [f64]) {
        for (j, (&correlation, &cost)) in correlations.iter().zip(&self.costs).enumerate() {
            let distance = (self.bounds.both()[usize::from(correlation > 0.0)].get(j) - x[j]).abs();
            if self.ridge.get(j) == 0.0 && distance * cost > objective {
                dual[j] -= correlation;
            }
        }
    }
}
