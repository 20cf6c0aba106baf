//! Proofs of optimality and of infeasibility, recomputed on the caller's data. Nothing else may declare either.
//!
//! By weak duality, a dual v whose pulls are within the weights bounds the objective from below: by ⟨v, y⟩ − σ‖v‖ under
//! a constraint, by ⟨v, y⟩ − ½‖v‖² for the squared fit, and by ⟨v, y⟩ with |v| ≤ 1 for the absolute fit. A dual is first
//! scaled down until it is feasible, so any violation shows in the gap.

mod free_columns;

use std::cell::OnceCell;

use qd::Quad;

use crate::linalg::vector::{dot, larger, map_pairs, max_abs, max_pairs, norm, scaled, sum_abs};
use crate::linalg::wide::Wide;
use crate::operator::probe;
use crate::problem::penalty::Domain;
use crate::problem::{Fit, Problem};

/// The rounding error of an inner product, relative to the product of the norms.
const ROUNDING: f64 = 1e-14;
/// A proof must also hold when the caller checks it in `f64`, so a pull or a bound whose rounding error there exceeds
/// this multiple of the tolerance is not taken at its face value.
const TRUSTED_ROUNDING: f64 = 4.0;
/// Beyond that, a pull must keep this many times its typical rounding error away from its bound.
const SAFETY: f64 = 4.0;
/// Weights below this share of the largest are so small that rounding in Aᴴv is visible beside them.
const DELICATE_WEIGHT: f64 = 1e-5;
/// A ray may correlate this much with a column. Matrices with a condition number below its inverse are never refuted
/// wrongly.
const RAY_CORRELATION: f64 = 1e-12;
/// ‖r‖ ≤ σ is judged relative to σ, but to no less than this share of ‖y‖, which sets the rounding error of r.
const SMALLEST_RADIUS: f64 = 1e-4;
/// The gap is relative to the objective, but to no less than that of a residual of this share of y, since an exact
/// fit leaves a residual of rounding errors that no dual can match.
const SMALLEST_ABSOLUTE_FIT: f64 = 1e-6;
const SMALLEST_SQUARED_FIT: f64 = 1e-8;

#[derive(Clone, Copy, Debug)]
pub struct Certificate {
    pub objective: f64,
    /// Relative; infinite without a feasible dual.
    pub gap: f64,
    /// The objective less the bound, relative to the objective, with no regard for rounding.
    pub signed_gap: f64,
    pub residual_norm: f64,
    /// The relative violation of the constraint.
    pub infeasibility: f64,
}

pub struct Checker<'a> {
    pub problem: Problem<'a>,
    pub tol: f64,
    /// Brings each row to unit norm.
    row_scale: &'a [f64],
    column_norms: OnceCell<Vec<f64>>,
}

impl<'a> Checker<'a> {
    pub fn new(problem: Problem<'a>, row_scale: &'a [f64], tol: f64) -> Self {
        Self { problem, tol, row_scale, column_norms: OnceCell::new() }
    }

    pub fn is_feasible(&self, certificate: &Certificate) -> bool {
        certificate.infeasibility <= self.tol
    }

    pub fn proves(&self, certificate: &Certificate) -> bool {
        self.is_feasible(certificate) && certificate.gap <= self.tol
    }

    /// Measures `x` against `dual`, after moving `x` into its domain and scaling `dual` to be feasible.
    pub fn check(&self, x: &mut [f64], dual: &mut [f64]) -> Certificate {
        let Problem { y, penalty, fit, .. } = self.problem;
        penalty.clip(x);
        let residual = self.problem.residual(x);
        let (residual_norm, y_norm) = (norm(&residual), norm(y));
        // Objectives and bounds are compared in units in which they can neither underflow nor overflow.
        let (dual_unit, y_unit) = match fit {
            Fit::Exact | Fit::Within(_) => (power_of_two(penalty.unit()), 1.0),
            Fit::Squared(_) if y_norm > 0.0 => (power_of_two(y_norm), power_of_two(y_norm)),
            Fit::Squared(_) | Fit::Absolute(_) => (1.0, 1.0),
        };
        let cost = fit.level() * (penalty.unit() / dual_unit) * (penalty.value(x) / y_unit);
        let (objective, floor) = match fit {
            Fit::Exact | Fit::Within(_) => (cost, 0.0),
            Fit::Squared(_) => (
                cost + 0.5 * (residual_norm / y_unit).powi(2),
                0.5 * (SMALLEST_SQUARED_FIT * (y_norm / y_unit)).powi(2),
            ),
            Fit::Absolute(_) => (cost + sum_abs(&residual), SMALLEST_ABSOLUTE_FIT * sum_abs(y)),
        };
        let infeasibility = match fit {
            Fit::Exact => ratio(self.scaled_norm(&residual), self.scaled_norm(y)),
            Fit::Within(sigma) => (residual_norm - sigma).max(0.0) / sigma.max(SMALLEST_RADIUS * y_norm),
            Fit::Squared(_) | Fit::Absolute(_) => 0.0,
        };
        // An x that fits y at no cost needs no dual.
        let is_perfect = cost == 0.0 && (objective == 0.0 || residual_norm <= 0.1 * self.tol * y_norm);
        if is_perfect || !self.make_feasible(dual) {
            dual.fill(0.0);
        }
        let (dual, y) = (map_pairs(dual, dual, |v, _| v / dual_unit), map_pairs(y, y, |y, _| y / y_unit));
        let bound = lower_bound(fit, &dual, &y);
        let rounding = f64::EPSILON * norm(&map_pairs(&dual, &y, |v, y| v * y)) / TRUSTED_ROUNDING;
        let mut distance = larger((objective - bound).abs(), rounding);
        let has_free_entries = penalty.smallest_weight() < DELICATE_WEIGHT || fit.level() == 0.0;
        if has_free_entries && !is_perfect && infeasibility <= self.tol && distance <= self.tol * objective.max(floor) {
            distance = larger(self.free_column_error(&dual, &y, dual_unit), distance);
        }
        let gap = if is_perfect { 0.0 } else { ratio(distance, objective.max(floor)) };
        let signed_gap = ratio(objective - bound, objective);
        let objective = objective * y_unit * dual_unit;
        let sound = residual_norm.is_finite() && gap.is_finite();
        let or_infinite = |figure: f64| if sound { figure } else { f64::INFINITY };
        let (gap, infeasibility) = (or_infinite(gap), or_infinite(infeasibility));
        Certificate { objective, gap, signed_gap, residual_norm, infeasibility }
    }

    /// Whether `ray` pulls on no allowed entry and yet ⟨ray, y⟩ > σ‖ray‖, so that no x meets the constraint (Farkas).
    pub fn refutes(&self, ray: &[f64]) -> bool {
        let Problem { operator, y, penalty, fit } = self.problem;
        let margin = match fit {
            Fit::Exact => dot(ray, y) / (self.dual_norm(ray) * self.scaled_norm(y)),
            Fit::Within(sigma) => (dot(ray, y) / norm(ray) - sigma) / sigma.max(SMALLEST_RADIUS * norm(y)),
            Fit::Squared(_) | Fit::Absolute(_) => return false,
        };
        margin.is_finite() && margin > 0.5 * self.tol && {
            // Where the rows count as they are, a ray on small rows also picks up rounding errors from the large ones.
            let spread = if fit == Fit::Exact { 0.0 } else { ROUNDING * norm(ray) };
            let noise = probe::term_sizes(operator, &vec![spread; ray.len()]);
            let allowed = self
                .reaches(ray)
                .zip(noise.iter().step_by(penalty.width()))
                .map(|(reach, noise)| noise.max(RAY_CORRELATION * reach));
            let mut entries = penalty.pulls(&operator.adjoint(ray)).into_iter().zip(allowed).zip(penalty.weights());
            entries.all(|((pull, allowed), weight)| weight.is_infinite() || pull <= allowed)
        }
    }

    /// Scales `dual` to be feasible, or returns `false` if no scale will do.
    fn make_feasible(&self, dual: &mut [f64]) -> bool {
        let Problem { operator, penalty, fit, .. } = self.problem;
        // A dual of unit size keeps the product in range.
        let size = Some(norm(dual)).filter(|size| size.is_normal()).unwrap_or(1.0);
        let direction = &scaled(dual, size.recip());
        let correlation = operator.adjoint(direction);
        let level = fit.level() * (penalty.unit() / size);
        if !norm(&correlation).is_finite() {
            return false;
        }
        let mut excess = if level > 0.0 && penalty.smallest_weight() >= DELICATE_WEIGHT {
            penalty.gauge(&correlation) / level
        } else {
            self.excess_beyond_rounding(&correlation, direction, level)
        };
        excess = excess
            .max(self.excess_with_rounding(&correlation, direction, level) - SAFETY * TRUSTED_ROUNDING * self.tol);
        if let Fit::Absolute(_) = fit {
            excess = excess.max(max_abs(dual));
        }
        if excess > 1.0 {
            dual.iter_mut().for_each(|v| *v /= excess);
        }
        excess.is_finite()
    }

    /// The largest ratio of pull to bound if each pull is raised for its own rounding error, or 0 if that cannot matter.
    /// It does where Aᴴv is a sum of huge terms that cancel.
    fn excess_with_rounding(&self, correlation: &[f64], dual: &[f64], level: f64) -> f64 {
        let penalty = self.problem.penalty;
        let largest_error = f64::EPSILON * self.dual_norm(dual) * (dual.len() as f64).sqrt();
        if level == 0.0 || largest_error <= self.tol * level * penalty.smallest_weight().max(DELICATE_WEIGHT) {
            return 0.0;
        }
        let errors = scaled(&probe::adjoint_errors(self.problem.operator, dual), SAFETY);
        let signed = penalty.domain() != Domain::Nonnegative;
        let raised = map_pairs(correlation, &errors, |c, error| if signed { c.abs() + error } else { c + error });
        let relative = |pull: f64, weight: f64| if weight >= DELICATE_WEIGHT { pull / weight } else { 0.0 };
        max_pairs(&penalty.pulls(&raised), penalty.weights(), relative) / level
    }

    /// The largest ratio of pull to bound when some bounds are tiny or zero, infinite if a free entry is pulled.
    fn excess_beyond_rounding(&self, correlation: &[f64], dual: &[f64], level: f64) -> f64 {
        let penalty = self.problem.penalty;
        let has_bounds = level > 0.0 && penalty.weights().iter().any(|weight| weight.is_normal());
        let slack = if has_bounds { self.tol * level } else { f64::INFINITY };
        let mut excess = 0.0_f64;
        for ((pull, reach), weight) in
            penalty.pulls(correlation).into_iter().zip(self.reaches(dual)).zip(penalty.weights())
        {
            if weight.is_finite() && level * weight > 0.0 {
                excess = excess.max((pull - (ROUNDING * reach).min(1e-4 * slack)) / (level * weight));
            } else if weight.is_finite() && pull > (1e-4 * (self.tol * reach).min(slack)).max(0.4 * ROUNDING * reach) {
                return f64::INFINITY;
            }
        }
        excess
    }

    /// For each entry, the largest pull that a dual of this size could exert: ‖column‖ · ‖dual‖.
    fn reaches(&self, dual: &[f64]) -> impl Iterator<Item = f64> {
        let norms = self.column_norms.get_or_init(|| probe::term_sizes(self.problem.operator, self.row_scale));
        let size = self.dual_norm(dual);
        norms.iter().step_by(self.problem.penalty.width()).map(move |norm| norm * size)
    }

    fn scaled_norm(&self, v: &[f64]) -> f64 {
        norm(&map_pairs(v, self.row_scale, |v, scale| v * scale))
    }

    fn dual_norm(&self, v: &[f64]) -> f64 {
        norm(&map_pairs(v, self.row_scale, |v, scale| v / scale))
    }
}

/// The dual objective. Its terms may cancel to a tiny share of their size, so they are summed in double-double.
fn lower_bound(fit: Fit, dual: &[f64], y: &[f64]) -> f64 {
    let size = power_of_two(norm(dual));
    let direction = Wide::new(&scaled(dual, size.recip()));
    let conjugate = match fit {
        Fit::Within(sigma) => Quad::from(sigma) * direction.dot(&direction).sqrt(),
        Fit::Squared(_) => Quad::from(0.5 * size) * direction.dot(&direction),
        Fit::Exact | Fit::Absolute(_) => Quad::ZERO,
    };
    size * (direction.dot(&Wide::new(y)) - conjugate).0
}

/// A unit near `size` by which division is exact.
fn power_of_two(size: f64) -> f64 {
    f64::from_bits(size.to_bits() & f64::INFINITY.to_bits()).max(f64::MIN_POSITIVE)
}

/// a / b, with 0 / 0 = 0.
fn ratio(a: f64, b: f64) -> f64 {
    if a == 0.0 { 0.0 } else { a / b }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::operator::{Dense, Layout};
    use crate::problem::penalty::Penalty;

    /// Checks min ‖x‖₁ subject to x₀ + x₂ = 3 and 1e-12 (x₁ + x₂) = 1e-12, whose optimum is (2, 0, 1).
    fn with_checker(domain: Domain, y: [f64; 2], test: impl Fn(&Checker)) {
        let operator = Dense::new(vec![1.0, 0.0, 1.0, 0.0, 1e-12, 1e-12], 2, 3, Layout::RowMajor);
        let problem = Problem { operator: &operator, y: &y, penalty: &Penalty::uniform(3, domain), fit: Fit::Exact };
        test(&Checker::new(problem, &[1.0, 1e12], 1e-8));
    }

    #[test]
    fn only_the_optimum_is_proven() {
        with_checker(Domain::Real, [3.0, 1e-12], |checker| {
            let proves = |mut x: [f64; 3], mut dual: [f64; 2]| checker.proves(&checker.check(&mut x, &mut dual));
            assert!(proves([2.0, 0.0, 1.0], [1.0, 0.0]));
            assert!(!proves([3.0, 0.0, 0.0], [1.0, 0.0]), "the tiny row counts");
            assert!(!proves([3.0, 1.0, 0.0], [1.0, 1e12]), "an infeasible dual closes no gap");
            assert!(!proves([2.0, f64::NAN, 1.0], [1.0, 0.0]));
            assert!(!proves([2.0, 0.0, 1.0], [f64::NAN, 0.0]));
        });
    }

    #[test]
    fn a_ray_on_a_tiny_row_is_judged_at_that_row_s_scale() {
        let operator = Dense::new(vec![1.0, 1.0, 1e-20, -1e-20], 2, 2, Layout::RowMajor);
        let penalty = &Penalty::uniform(2, Domain::Real);
        let problem = Problem { operator: &operator, y: &[1.0, 1e-20], penalty, fit: Fit::Exact };
        assert!(!Checker::new(problem, &[1.0, 1e20], 1e-8).refutes(&[0.0, 1.0]));
    }

    #[test]
    fn a_ray_refutes_only_with_the_sign_constraint() {
        with_checker(Domain::Nonnegative, [-3.0, 1e-12], |checker| assert!(checker.refutes(&[-1.0, 0.0])));
        with_checker(Domain::Real, [-3.0, 1e-12], |checker| assert!(!checker.refutes(&[-1.0, 0.0])));
    }
}
