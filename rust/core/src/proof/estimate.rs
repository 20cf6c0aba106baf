//! The gap that a method can tell from its own vectors, with no product. It only says when to ask the certificate.
//!
//! Where the duals agree, the gap is the sum over the blocks of f(z) + f*(u) − ⟨u, z⟩, which the Fenchel–Young
//! inequality makes nonnegative within the domains.

use crate::linalg::rounding;
use crate::linalg::vector::{dot, larger, max_pairs, norm, scaled};
use crate::problem::convex::Convex;
use crate::problem::{Fit, Problem};

#[derive(Clone, Copy, Default)]
pub struct Estimate {
    pub objective: f64,
    /// With what the violations gain.
    pub gap: f64,
    /// The larger relative violation of the point and of the dual, where it is measured.
    pub violation: f64,
}

impl Estimate {
    /// Adds a block at `z`, with the dual `share` · `u`. The conjugate must be homogeneous unless `share` is 1.
    pub fn add(&mut self, function: &dyn Convex, z: &[f64], u: &[f64], share: f64) {
        let (value, bound) = (function.value(z), share * (dot(u, z) - function.conjugate(u).0));
        let excess = function.domain().excess(z);
        let gained = if excess.is_empty() { 0.0 } else { share * dot(&excess, u) };
        self.objective += value;
        self.gap += (value - bound + gained).abs() + gained.abs();
    }

    /// For the narrow view, at `x` with this `residual`. Of the `dual`, whose `correlation` is given, it takes the
    /// largest feasible multiple up to `most`.
    pub fn narrow(problem: Problem, [x, residual]: [&[f64]; 2], [dual, correlation]: [&[f64]; 2], most: f64) -> Self {
        let (blocks, level, gauge) = (problem.composite(), problem.fit.level(), problem.penalty.gauge(correlation));
        let (misfit, free) = (norm(residual), free_correlation(problem, correlation));
        let has_limit = level > 0.0 && problem.ridge == 0.0;
        let share = Some(if has_limit { most.min(level / gauge) } else { 1.0 }).filter(|share| share.is_finite());
        let (share, mut estimate) = (share.unwrap_or(0.0), Self::default());
        estimate.add(&*blocks.signal, x, correlation, share);
        let is_costless = estimate.objective == 0.0;
        estimate.add(&*blocks.blocks[0].function, residual, &scaled(dual, share), 1.0);
        match problem.fit {
            Fit::Squared(_) if problem.ridge == 0.0 && is_costless && (level == 0.0 || share == 1.0) => {
                // Nothing has a cost, so it takes a perfect fit or a residual that correlates with nothing.
                let strongest = if level == 0.0 { gauge.max(free) } else { free };
                Self { gap: 0.0, violation: (strongest / misfit).min(10.0 * misfit), ..estimate }
            }
            Fit::Squared(_) | Fit::Absolute(_) => {
                Self { violation: free / if has_limit { level } else { level.max(gauge) }, ..estimate }
            }
            Fit::Exact => Self { violation: larger(misfit, share * free), ..estimate }.within_objective(),
            Fit::Within(radius) => {
                let outside = (misfit - radius - rounding::PRODUCT) / radius;
                let violation = larger(outside.max(0.0), if is_costless { 0.0 } else { share * free });
                Self { violation, ..estimate }.within_objective()
            }
        }
    }

    /// The zero dual is always at hand.
    fn within_objective(self) -> Self {
        Self { gap: self.gap.min(self.objective), ..self }
    }

    pub fn relative_gap(&self) -> f64 {
        if self.gap == 0.0 { 0.0 } else { self.gap / self.objective }
    }

    /// The least tolerance that the certificate is likely to grant.
    pub fn error(&self) -> f64 {
        larger(self.relative_gap(), self.violation)
    }
}

/// The strongest correlation with a term of weight 0.
fn free_correlation(problem: Problem, correlation: &[f64]) -> f64 {
    let penalty = problem.penalty;
    if penalty.smallest_weight() > 0.0 {
        return 0.0;
    }
    max_pairs(
        &penalty.dual_norms(correlation),
        penalty.weights(),
        |size, weight| if weight == 0.0 { size } else { 0.0 },
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::operator::{Dense, Layout, Operator};
    use crate::problem::penalty::{Penalty, Terms};

    #[test]
    fn it_vanishes_at_the_optimum_and_covers_the_excess_elsewhere() {
        let operator = Dense::new(vec![1.0, 0.0, 0.0, 1.0], 2, 2, Layout::RowMajor);
        let (penalty, y) = (&Penalty::uniform(Terms::runs(2, 1), false), &[0.8, 0.06]);
        let fits = [(Fit::Squared(0.1), 0.0, 0.7), (Fit::Squared(0.1), 1.0, 0.35), (Fit::Within(0.1), 0.0, 0.72)];
        for (fit, ridge, optimum) in fits {
            let problem = Problem { operator: &operator, y, intervals: None, fit, penalty, ridge };
            let at = |first: f64| {
                let residual = problem.residual(&[first, 0.0]);
                let most = if fit.radius().is_some() { f64::INFINITY } else { 1.0 };
                Estimate::narrow(problem, [&[first, 0.0], &residual], [&residual, &operator.adjoint(&residual)], most)
            };
            let (best, near) = (at(optimum), at(optimum + 0.01));
            assert!(best.error() < 1e-14 && near.gap >= near.objective - best.objective && near.error() > 1e-5);
        }
    }
}
