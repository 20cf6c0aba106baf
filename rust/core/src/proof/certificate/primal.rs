//! The upper bound: the objective at a point, and by how much the point misses the constraint.

use super::checker::Checker;
use crate::linalg::vector::{distance, larger, norm, sum_pairs};
use crate::problem::Problem;

/// A point of allowed signs, and its figures in the checker's units.
pub struct Point {
    pub x: Vec<f64>,
    pub objective: f64,
    /// The relative violation of the constraint; infinite if the point is not finite.
    pub infeasibility: f64,
    /// In the caller's units.
    pub(super) residual_norm: f64,
    /// The rounding error of the objective, which no dual can match.
    pub(super) objective_error: f64,
    /// Whether x costs nothing and leaves no residual but rounding errors, so that it needs no dual.
    pub is_perfect: bool,
}

impl Checker<'_> {
    /// Measures `x`, after moving it into its domain.
    pub fn point(&self, x: Vec<f64>) -> Point {
        self.point_and_residual(x).0
    }

    /// [`Self::point`], and its y − A x.
    pub fn point_and_residual(&self, mut x: Vec<f64>) -> (Point, Vec<f64>) {
        match self.problem.analysis {
            None => self.problem.penalty.clip(&mut x),
            Some(analysis) if analysis.nonnegative => x.iter_mut().for_each(|x| *x = larger(0.0, *x)),
            Some(_) => {}
        }
        let residual = self.problem.residual(&x);
        (self.point_with_residual(x, &residual), residual)
    }

    /// [`Self::point`] for an x in its domain, given y − A x.
    pub fn point_with_residual(&self, x: Vec<f64>, residual: &[f64]) -> Point {
        let fit = self.problem.fit;
        let (residual_norm, residual) = (norm(residual), self.in_unit(residual));
        let misfit = self.misfit(&residual);
        let error = self.residual_error(&x, misfit - fit.radius().unwrap_or(0.0) / self.y_unit);
        let Charge { cost, is_costless, violation } = self.charge(&x);
        let infeasibility = fit.radius().map_or(0.0, |sigma| {
            let radius = sigma / self.y_unit;
            ratio((misfit - radius - error).max(0.0), if sigma > 0.0 { radius } else { self.rest_size })
        });
        let infeasibility = infeasibility.max(self.product_doubt(&x));
        let objective = cost + fit.value(&residual);
        let is_perfect = is_costless
            && (fit.radius().is_some()
                || misfit <= error
                || misfit <= error + self.cancellation_error(&x, self.rest_size));
        // An objective that has underflowed would meet any bound.
        let is_sound = residual_norm.is_finite() && (objective.is_normal() || is_perfect);
        Point {
            x,
            objective,
            infeasibility: if is_sound { infeasibility.max(violation).min(f64::MAX) } else { f64::INFINITY },
            residual_norm,
            objective_error: fit.value_error(&residual, self.rest_error()),
            is_perfect,
        }
    }

    fn charge(&self, x: &[f64]) -> Charge {
        let Problem { penalty, fit, ridge, .. } = self.problem;
        let cost = |z: &[f64]| self.level() * (penalty.value(z) / self.y_unit);
        // The norm of the terms of positive weight.
        let charged = |z: &[f64]| {
            if penalty.smallest_weight() > 0.0 {
                return norm(z);
            }
            let mut sizes = penalty.magnitudes(z);
            sizes.iter_mut().zip(penalty.weights()).filter(|(_, w)| **w == 0.0).for_each(|(size, _)| *size = 0.0);
            norm(&sizes)
        };
        let Some(analysis) = self.problem.analysis else {
            let ridge_cost = if ridge > 0.0 { 0.5 * (ridge.sqrt() * (charged(x) / self.y_unit)).powi(2) } else { 0.0 };
            let cost = cost(x) + ridge_cost;
            let is_costless = cost == 0.0 && ((fit.level() == 0.0 && ridge == 0.0) || charged(x) == 0.0);
            return Charge { cost, is_costless, violation: 0.0 };
        };
        let transform = analysis.transform.operator();
        let (mut z, error) = (transform.forward(x), self.transform_error(transform, norm(x)));
        let mut violation = 0.0;
        // A weight of ∞ is a constraint on D x.
        if sum_pairs(penalty.weights(), penalty.weights(), |w, _| w).is_infinite() {
            let whole = z.clone();
            penalty.clip(&mut z);
            violation = ratio((distance(&whole, &z) - error).max(0.0), norm(&whole));
        }
        Charge { cost: cost(&z), is_costless: fit.level() == 0.0 || charged(&z) <= error, violation }
    }
}

/// What the penalty and the ridge make of a point.
struct Charge {
    cost: f64,
    is_costless: bool,
    violation: f64,
}

/// a / b, with 0 / 0 = 0.
pub(super) fn ratio(a: f64, b: f64) -> f64 {
    if a == 0.0 { 0.0 } else { a / b }
}
