//! The proof of infeasibility (Farkas): duals for which the lower bound of the bare constraints is positive. It then
//! grows without limit along that ray.

use super::checker::Checker;
use crate::linalg::vector::{map_pairs, scaled};
use crate::linalg::wide;
use crate::problem::convex::Domain;

/// A ray is the residual of a least-squares fit, whose errors are those of many products. Matrices with a condition
/// number below the inverse of this correlation are never refuted wrongly.
const RAY_CORRELATION: f64 = 1e-12;

impl Checker<'_> {
    /// `ray` has norm 1.
    pub fn refutes(&self, ray: &[Vec<f64>]) -> bool {
        let supports = self.domains.iter().zip(ray).map(|(domain, v)| domain.support(v));
        let gain = wide::dot_product(&ray[0], self.measurements()).0 - supports.sum::<f64>();
        let signal_domain = self.problem.signal.domain();
        let is_cone = self.statement.regularizer.bounds.is_unbounded();
        if gain.is_nan() || (is_cone && gain <= 0.0) {
            return false;
        }
        let correlation = self.significant_correlation(ray);
        let (pressure, blocks) = (signal_domain.support(&correlation), self.domains.iter().zip(ray).skip(1));
        let ends =
            blocks.chain([(&signal_domain, &correlation)]).map(|(domain, u)| domain.support_terms(u)).sum::<f64>();
        // The data must miss by half of what a point may, in one of the norms that count.
        let needed = self.yardsticks.iter().map(|yardstick| {
            let allowed = match self.domains[0] {
                Domain::Ball(radius) => self.radius_tolerance() * radius,
                _ => self.row_tolerance() * yardstick.rest,
            };
            yardstick.dual_norm(&ray[0]) * (0.5 * allowed + RAY_CORRELATION * yardstick.norm(self.measurements()))
        });
        let margin = gain - pressure - RAY_CORRELATION * ends;
        margin.is_finite() && margin > needed.fold(f64::INFINITY, f64::min)
    }

    /// Σ Kᵢᵀvᵢ, with 0 for each entry that is a rounding error.
    fn significant_correlation(&self, ray: &[Vec<f64>]) -> Vec<f64> {
        let allowed = scaled(&self.reaches(ray), RAY_CORRELATION);
        map_pairs(&self.problem.correlation(ray), &allowed, |s, allowed| if s.abs() <= allowed { 0.0 } else { s })
    }
}
