//! The proof of infeasibility (Farkas): a ray that correlates with nothing allowed, and yet has ⟨ray, y⟩ > σ‖ray‖.

use super::checker::Checker;
use crate::linalg::vector::{dot, larger, map_pairs, norm, scaled};
use crate::operator::probe;
use crate::problem::{Fit, Problem};

/// A ray is the residual of a least-squares fit, whose errors are those of many products. Matrices with a condition
/// number below the inverse of this correlation are never refuted wrongly.
const RAY_CORRELATION: f64 = 1e-12;

impl Checker<'_> {
    pub fn refutes(&self, ray: &[f64]) -> bool {
        let fit = self.problem.fit;
        let Some(radius) = fit.radius().map(|sigma| sigma / self.y_unit) else { return false };
        let ray = &scaled(ray, norm(ray).recip());
        let distance = dot(ray, &self.pressed(ray)) / if fit == Fit::Exact { self.dual_norm(ray) } else { 1.0 };
        let margin = distance - radius - RAY_CORRELATION * self.misfit(&self.y);
        margin.is_finite()
            && margin > 0.5 * self.tol * if radius > 0.0 { radius } else { self.rest_size }
            && self.is_uncorrelated(ray)
    }

    fn is_uncorrelated(&self, ray: &[f64]) -> bool {
        let Problem { operator, penalty, fit, analysis, .. } = self.problem;
        let mut allowed = scaled(&self.reaches(ray), RAY_CORRELATION);
        if fit != Fit::Exact {
            // Where the rows count as they are, a ray on small rows also picks up rounding errors from the large ones.
            allowed = map_pairs(&allowed, &probe::term_sizes(operator, &vec![self.rounding(); ray.len()]), larger);
        }
        let mut correlation = operator.adjoint(ray);
        if analysis.is_none() {
            penalty.clip(&mut correlation);
        }
        let signed = !self.problem.is_nonnegative();
        correlation.iter().zip(allowed).all(|(&c, allowed)| (if signed { c.abs() } else { c }) <= allowed)
    }
}
