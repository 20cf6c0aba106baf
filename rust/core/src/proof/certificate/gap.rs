//! A point and a bound together.

use super::capped::Capped;
use super::checker::{Checker, TRUSTED_ROUNDING};
use super::dual::Bound;
use super::primal::{Point, Violation, ratio};
use crate::linalg::vector::{dot, larger, max_abs, norm, scaled};
use crate::linalg::wide;

/// In the caller's units.
#[derive(Clone, Copy, Debug)]
pub struct Certificate {
    pub objective: f64,
    /// Relative; infinite if the point or the bound is not finite.
    pub gap: f64,
    /// The objective less the bound, relative to the objective, with no regard for rounding.
    pub signed_gap: f64,
    pub residual_norm: f64,
    /// The relative violation of the constraints,
    pub infeasibility: f64,
    /// and the least tolerance that allows it.
    pub feasible_from: f64,
}

impl Certificate {
    /// The least tolerance to which this is a proof.
    pub fn error(&self) -> f64 {
        self.gap.max(self.feasible_from)
    }
}

impl Checker<'_> {
    /// The gap if the measurements' `dual` is feasible, which takes no product. Where the conjugate of g is smooth there
    /// is no such short cut, and it is infinite.
    pub fn apparent_gap(&self, point: &Point, dual: &[f64]) -> f64 {
        let bound = self.gain(&scaled(dual, self.units.dual.recip()));
        if self.statement.regularizer.ridge > 0.0 {
            f64::INFINITY
        } else {
            ratio((point.objective - bound).abs(), point.objective)
        }
    }

    /// ⟨v, y⟩ − f*(v) for the measurements' block.
    pub(super) fn gain(&self, dual: &[f64]) -> f64 {
        (wide::dot_product(dual, self.measurements()) - self.problem.blocks[0].function.conjugate(dual)).0
    }

    pub fn certificate(&self, point: &Point, bound: &Bound) -> Certificate {
        let Point { objective, residual_norm, .. } = *point;
        let violation = point.violation.max(self.violation_beside_dual(point, bound));
        // What the violations could have gained, to first order.
        let gained = point.excesses.iter().zip(&bound.duals).filter(|(excess, _)| !excess.is_empty());
        let gained: f64 = gained.map(|(excess, dual)| dot(excess, dual).abs() / self.units.dual).sum();
        let doubt = self.doubt(point, bound);
        let apart = |objective: f64, bound: f64| (bound - objective).max(objective + gained - bound) + doubt;
        // The product of the surplus with x rounds as the bound does.
        let trust = if bound.duals.len() > 1 || !bound.surplus.is_empty() { 1.0 } else { TRUSTED_ROUNDING };
        let distance = apart(objective, bound.value) + bound.sum_error / trust + point.hidden_cost;
        // The rounding error of a heavy row earns the others no tolerance.
        let gap =
            |distance: f64| ratio(larger(distance - point.objective_error, 0.0), objective - point.objective_error);
        let capped_gap = |Capped { data, objective, objective_error }: &Capped| {
            let bound =
                (wide::dot_product(&scaled(&bound.duals[0], self.units.dual.recip()), data) - bound.conjugates).0;
            ratio(larger(apart(*objective, bound) - objective_error, 0.0), *objective)
        };
        let gap = match larger(gap(distance), point.capped.as_ref().map_or(0.0, capped_gap)) {
            _ if point.is_perfect => 0.0,
            apparent if apparent.max(violation.allowed_from) > self.tol => apparent,
            apparent => larger(apparent, gap(*bound.hidden_loss.get_or_init(|| self.hidden_loss(bound)))),
        };
        Certificate {
            objective: objective * self.units.signal * self.units.dual,
            gap: if gap.is_finite() && violation.relative.is_finite() { gap } else { f64::INFINITY },
            signed_gap: ratio(objective - bound.value, objective),
            residual_norm,
            infeasibility: violation.relative,
            feasible_from: violation.allowed_from,
        }
    }

    /// What the surplus of s can take off the bound. Duals of stiff penalties may cancel and leave a large one, so there
    /// it also counts for the move of one entry that would fit y, even if x is 0.
    fn doubt(&self, point: &Point, Bound { surplus, duals, .. }: &Bound) -> f64 {
        if surplus.is_empty() {
            return 0.0;
        }
        let rest = self.yardsticks[self.yardsticks.len() - 1].rest;
        let rest = point.capped.as_ref().map_or(rest, |capped| rest.min(norm(&capped.data)));
        let elsewhere = if duals.len() > 1 { max_abs(surplus) * rest / self.largest_row() } else { 0.0 };
        (dot(surplus, &point.x) / self.units.signal).abs().max(elsewhere)
    }

    /// Feasible duals do not see what costs nothing, so the rest of y is at least their bound over the norm of v. That
    /// stands in for the rest where it is not known.
    fn violation_beside_dual(&self, point: &Point, bound: &Bound) -> Violation {
        let excess = &point.excesses[0];
        if self.knows_rest || excess.is_empty() || self.yardsticks[0].scale.is_none() || bound.value <= 0.0 {
            return Violation::default();
        }
        let gains = self.yardsticks.iter().map(|norms| norms.norm(excess) * norms.dual_norm(&bound.duals[0]));
        let (dual, regularizer) = (scaled(&bound.duals[0], self.units.dual.recip()), self.statement.regularizer);
        // Bounds that keep x from zero can raise the bound far above what y accounts for, and let v see the free part.
        let of_data = if regularizer.least_size(point.x.len()) > 0.0 {
            let mut free = self.in_unit(&point.x);
            regularizer.keep_null_part(&mut free);
            (self.gain(&dual) - dot(&dual, &self.statement.operator.forward(&free))).abs()
        } else {
            f64::INFINITY
        };
        self.row_violation(gains.fold(0.0, f64::max) / self.units.dual / bound.value.min(of_data))
    }
}
