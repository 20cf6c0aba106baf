//! A point and a bound together.

use super::checker::Checker;
use super::dual::Bound;
use super::primal::{Point, ratio};
use crate::linalg::vector::{dot, larger, scaled};

/// In the caller's units.
#[derive(Clone, Copy, Debug)]
pub struct Certificate {
    pub objective: f64,
    /// Relative; infinite if the point or the bound is not finite.
    pub gap: f64,
    /// The objective less the bound, relative to the objective, with no regard for rounding.
    pub signed_gap: f64,
    pub residual_norm: f64,
    /// The relative violation of the constraint.
    pub infeasibility: f64,
}

impl Certificate {
    /// The least tolerance to which this is a proof.
    pub fn error(&self) -> f64 {
        self.gap.max(self.infeasibility)
    }
}

impl Checker<'_> {
    /// The gap if `dual` is feasible, which takes no product. Under a ridge there is no such short cut, and it is infinite.
    pub fn apparent_gap(&self, point: &Point, dual: &[f64]) -> f64 {
        let dual = scaled(dual, self.dual_unit.recip());
        let bound = self.problem.fit.lower_bound(&dual, &self.pressed(&dual), self.y_unit);
        if self.problem.ridge > 0.0 { f64::INFINITY } else { ratio((point.objective - bound).abs(), point.objective) }
    }

    pub fn certificate(&self, point: &Point, bound: &Bound) -> Certificate {
        let Point { objective, infeasibility, residual_norm, .. } = *point;
        let doubt = if bound.surplus.is_empty() { 0.0 } else { dot(&bound.surplus, &point.x).abs() };
        let distance = larger((objective - bound.value).abs() + doubt + bound.surplus_error, bound.rounding);
        let gap = |distance: f64| ratio(larger(distance - point.objective_error, 0.0), objective);
        let gap = match gap(distance) {
            _ if point.is_perfect => 0.0,
            apparent if apparent.max(infeasibility) > self.tol => apparent,
            _ => gap(larger(distance, *bound.hidden_loss.get_or_init(|| self.hidden_loss(bound)))),
        };
        Certificate {
            objective: objective * self.y_unit * self.dual_unit,
            gap: if gap.is_finite() && infeasibility.is_finite() { gap } else { f64::INFINITY },
            signed_gap: ratio(objective - bound.value, objective),
            residual_norm,
            infeasibility,
        }
    }
}
