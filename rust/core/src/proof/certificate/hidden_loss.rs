//! What a correlation with free columns that is too small to refuse can still take off the bound.
//!
//! The dual would be feasible after the least change that removes those correlations, and the rounding errors that they
//! may hide. If the free columns are nearly dependent, that change is large, and the bound after it can be far lower.
//! Much of that may come from the change itself, where it disturbs correlations that lie on their bounds. Cutting planes
//! take such parts out of it.

use super::checker::Checker;
use super::dual::Bound;
use crate::linalg::rounding;
use crate::linalg::vector::{axpy, difference, dot, map_pairs, norm, scaled, shrunk};
use crate::operator::probe;
use crate::problem::convex::PerEntry;

const NOISE_PROBES: u64 = 3;
/// Cutting planes for one change. It takes up to one for each term on its bound that the change disturbs.
const CUTS: usize = 8;

impl Checker<'_> {
    /// How far the value of `bound` may be too high. It takes a factorisation, so it is left until a proof depends on it.
    pub(super) fn hidden_loss(&self, bound: &Bound) -> f64 {
        let ([dual], false) = (&bound.duals[..], bound.surplus.is_empty()) else { return 0.0 };
        let Some(columns) = &self.free_columns else { return f64::INFINITY };
        let (operator, duals) = (self.statement.operator, [scaled(dual, self.units.dual.recip())]);
        let (dual, reaches) = (&duals[0], self.reaches(&duals));
        let (correlation, errors) = (operator.adjoint(dual), scaled(&reaches, self.rounding()));
        let tight = self.tight_columns(&correlation, &self.clipped(&correlation).1, &errors);
        // The rounding error of a sum grows with the root of the number of its terms, and the reach with that number.
        let noise = scaled(&reaches, operator.precision() / (dual.len() as f64).sqrt());
        // The correlations after a change with this `image`, less their rounding errors.
        let forgiven = PerEntry::mapped(
            [&self.radii.0],
            &errors,
            |error, [radius]| if radius <= error { f64::INFINITY } else { error },
        );
        let after = |image: &[f64]| shrunk(&difference(&correlation, image), &forgiven);
        let enough = 0.5 * self.tol * self.gain(dual).abs();
        let loss = |(seed, side): (u64, f64), most_cuts: usize| {
            let mut hidden =
                map_pairs(&probe::random_vector(noise.len(), seed), &noise, |sign, noise| side * sign * noise);
            axpy(&mut hidden, 1.0, &bound.surplus);
            let change = columns.least_change(&tight, &hidden).ok()?;
            let Some(mut change) =
                change.filter(|change| self.dual_norm(change) > rounding::ACCUMULATED * self.dual_norm(dual))
            else {
                return Some(0.0);
            };
            let first = operator.adjoint(&change);
            let mut loss = self.loss_after(dual, &change, &after(&first));
            let (mut image, mut cuts) = (first.clone(), Vec::<[Vec<f64>; 2]>::new());
            while loss > enough && cuts.len() < most_cuts {
                // The plane's normal is where the change, or its opposite, breaks the bounds. The change leaves the plane
                // along a direction that the free columns and the earlier planes do not see.
                let [ahead, behind] = [1.0, -1.0].map(|side| {
                    let mut inside = after(&scaled(&image, side));
                    let rest = inside.clone();
                    self.problem.signal.clip_dual(&mut inside);
                    difference(&rest, &inside)
                });
                let normal = operator.forward(&difference(&behind, &ahead));
                let mut direction =
                    difference(&normal, &columns.least_change(&tight, &operator.adjoint(&normal)).ok()??);
                for [earlier, along] in &cuts {
                    let share = dot(earlier, &direction);
                    axpy(&mut direction, -share, along);
                }
                let (direction, share) = (scaled(&direction, dot(&normal, &direction).recip()), dot(&normal, &change));
                axpy(&mut change, -share, &direction);
                cuts.push([normal, direction]);
                image = operator.adjoint(&change);
                if !norm(&image).is_finite() || tight.iter().any(|&j| (image[j] - first[j]).abs() > 0.1 * noise[j]) {
                    break;
                }
                loss = loss.min(self.loss_after(dual, &change, &after(&image)));
            }
            Some(loss)
        };
        // Only one of two opposite changes may lose.
        let probes = (0..NOISE_PROBES).flat_map(|seed| [(seed, 1.0), (seed, -1.0)]);
        // Where a limit cuts the factorisation short, nothing is known.
        probes.fold(0.0, |worst: f64, probe| {
            worst.max(loss(probe, if worst <= 2.0 * enough { CUTS } else { 0 }).unwrap_or(f64::INFINITY))
        })
    }

    /// What the bound of `dual` loses if it takes this `change`, which leaves the correlations `rest`.
    fn loss_after(&self, dual: &[f64], change: &[f64], rest: &[f64]) -> f64 {
        let (fit, mut moved) = (&self.problem.blocks[0].function, difference(dual, change));
        // Beside an infinite end of an interval, the dual must keep its sign.
        let radii = fit.dual_radii();
        moved
            .iter_mut()
            .enumerate()
            .filter(|(i, v)| radii.get(*i) == 0.0 && **v * dual[*i] <= 0.0)
            .for_each(|(_, v)| *v = 0.0);
        let excess = self.problem.signal.dual_gauge(rest).max(fit.dual_gauge(&moved)).max(1.0);
        (self.gain(dual) - self.gain(&scaled(&moved, excess.recip()))).abs()
    }
}
