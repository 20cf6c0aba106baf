//! What a correlation with free columns that is too small to refuse can still take off the bound.
//!
//! The dual would be feasible after the least change that removes those correlations, and the rounding errors that they
//! may hide. If the free columns are nearly dependent, that change is large, and the bound that is left after it can be
//! far lower.

use super::checker::Checker;
use super::dual::Bound;
use crate::linalg::vector::{difference, larger, map_pairs, scaled};
use crate::operator::probe;
use crate::problem::Problem;

/// A relative change of the dual that is itself a rounding error.
const NEGLIGIBLE_CHANGE: f64 = 1e-13;
const NOISE_PROBES: u64 = 3;

impl Checker<'_> {
    /// How far the value of `bound` may be too high. It takes a factorisation, so it is left until a proof depends on
    /// it.
    pub(super) fn hidden_loss(&self, bound: &Bound) -> f64 {
        let Problem { operator, penalty, fit, ridge, analysis, .. } = self.problem;
        let Some(columns) = self.free_columns.as_ref().filter(|_| analysis.is_none() && !bound.surplus.is_empty())
        else {
            return 0.0;
        };
        let (dual, level) = (scaled(&bound.dual, self.dual_unit.recip()), self.level());
        let (correlation, reaches) = (operator.adjoint(&dual), self.reaches(&dual));
        let errors = scaled(&penalty.magnitudes(&reaches), self.rounding());
        let is_free = |t: usize| {
            let weight = penalty.weight(t);
            weight == 0.0 || (ridge == 0.0 && level * weight <= errors[t])
        };
        let tight = self.tight_coordinates((0..errors.len()).filter(|&t| is_free(t)), &correlation, &errors);
        // The rounding error of a sum grows with the root of the number of its terms, and the reach with that number.
        let noise = scaled(&reaches, operator.precision() / (dual.len() as f64).sqrt());
        let value = |dual: &[f64]| fit.lower_bound(dual, &self.pressed(dual), self.y_unit);
        let loss = |(seed, side): (u64, f64)| {
            let mut correlations =
                map_pairs(&probe::random_vector(noise.len(), seed), &noise, |sign, noise| side * sign * noise);
            correlations
                .iter_mut()
                .zip(&bound.surplus)
                .for_each(|(correlation, surplus)| *correlation += surplus * self.y_unit);
            let change = columns.least_change(&tight, &correlations).ok()?;
            let Some(change) =
                change.filter(|change| self.dual_norm(change) > NEGLIGIBLE_CHANGE * self.dual_norm(&dual))
            else {
                return Some(0.0);
            };
            let (moved, correlations) =
                (difference(&dual, &change), difference(&correlation, &operator.adjoint(&change)));
            let correlations = penalty.dual_norms(&correlations);
            let ratio = |t: usize| (correlations[t] - errors[t]) / (level * penalty.weight(t));
            let bounded = (0..errors.len()).filter(|&t| ridge == 0.0 && !is_free(t));
            let excess = bounded.map(ratio).fold(fit.dual_excess(&moved).max(1.0), larger);
            Some((value(&dual) - value(&scaled(&moved, excess.recip()))).abs())
        };
        // Only one of two opposite changes may lose.
        let probes = (0..NOISE_PROBES).flat_map(|seed| [(seed, 1.0), (seed, -1.0)]);
        // Where a limit cuts the factorisation short, nothing is known.
        probes.map(|probe| loss(probe).unwrap_or(f64::INFINITY)).fold(0.0, f64::max)
    }
}
