//! What a correlation with free columns that is too small to refuse can still take off the bound.
//!
//! The dual would be feasible after the least change that removes those correlations, and the rounding errors that they
//! may hide. If the free columns are nearly dependent, that change is large, and the bound after it can be far lower.

use super::checker::Checker;
use super::dual::Bound;
use crate::linalg::rounding;
use crate::linalg::vector::{axpy, difference, larger, map_pairs, scaled};
use crate::operator::probe;

const NOISE_PROBES: u64 = 3;

impl Checker<'_> {
    /// How far the value of `bound` may be too high. It takes a factorisation, so it is left until a proof depends on it.
    pub(super) fn hidden_loss(&self, bound: &Bound) -> f64 {
        let ([dual], false) = (&bound.duals[..], bound.surplus.is_empty()) else { return 0.0 };
        let Some(columns) = &self.free_columns else { return f64::INFINITY };
        let (operator, duals) = (self.statement.operator, [scaled(dual, self.units.dual.recip())]);
        let (dual, reaches) = (&duals[0], self.reaches(&duals));
        let (correlation, errors) = (operator.adjoint(dual), scaled(&reaches, self.rounding()));
        let tight = self.tight_columns(&correlation, &errors);
        // The rounding error of a sum grows with the root of the number of its terms, and the reach with that number.
        let noise = scaled(&reaches, operator.precision() / (dual.len() as f64).sqrt());
        let loss = |(seed, side): (u64, f64)| {
            let mut hidden =
                map_pairs(&probe::random_vector(noise.len(), seed), &noise, |sign, noise| side * sign * noise);
            axpy(&mut hidden, 1.0, &bound.surplus);
            let change = columns.least_change(&tight, &hidden).ok()?;
            let Some(change) =
                change.filter(|change| self.dual_norm(change) > rounding::ACCUMULATED * self.dual_norm(dual))
            else {
                return Some(0.0);
            };
            let (mut moved, mut rest) =
                (difference(dual, &change), difference(&correlation, &operator.adjoint(&change)));
            for (j, (s, &error)) in rest.iter_mut().zip(&errors).enumerate() {
                *s = if self.radii.0.get(j) <= error { 0.0 } else { larger(0.0, s.abs() - error).copysign(*s) };
            }
            // Beside an infinite end of an interval, the dual must keep its sign.
            let fit = &self.problem.blocks[0].function;
            let radii = fit.dual_radii();
            moved
                .iter_mut()
                .enumerate()
                .filter(|(i, v)| radii.get(*i) == 0.0 && **v * dual[*i] <= 0.0)
                .for_each(|(_, v)| *v = 0.0);
            let excess = self.problem.signal.dual_gauge(&rest).max(fit.dual_gauge(&moved)).max(1.0);
            Some((self.gain(dual) - self.gain(&scaled(&moved, excess.recip()))).abs())
        };
        // Only one of two opposite changes may lose.
        let probes = (0..NOISE_PROBES).flat_map(|seed| [(seed, 1.0), (seed, -1.0)]);
        // Where a limit cuts the factorisation short, nothing is known.
        probes.map(|probe| loss(probe).unwrap_or(f64::INFINITY)).fold(0.0, f64::max)
    }
}
