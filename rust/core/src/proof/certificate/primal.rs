//! The upper bound: the objective at a point, and by how much the point misses each constraint.

use std::cell::LazyCell;

use super::capped::Capped;
use super::checker::{Checker, TRUSTED_ROUNDING};
use crate::linalg::rounding;
use crate::linalg::vector::{difference, map_pairs, max_abs, norm, quantile_of_nonzeros, scaled, shrunk, update};
use crate::operator::{Adjoint, Part, probe};
use crate::problem::convex::{Domain, PerEntry};

/// No tolerance lets a constraint be missed by more than this, but for the rows of an equality or of intervals,
const LOOSEST_CONSTRAINT: f64 = 1e-6;
/// which may be missed by this share of the tolerance.
const ROW_SHARE: f64 = 0.1;
/// Products that round more coarsely than `f64` meet a constraint to this multiple of their rounding unit.
pub const COARSE_TOLERANCE: f64 = 80.0;

/// An allowance below this share of the tolerance is not worth a closer look.
const NEGLIGIBLE: f64 = 0.01;

/// A point within its bounds, and its figures in the checker's units.
pub struct Point {
    pub x: Vec<f64>,
    pub objective: f64,
    pub violation: Violation,
    /// For each block, what takes its residual into the function's domain. Empty if nothing. That of the fit leaves out
    /// rounding errors, but elsewhere a huge column can make much of one.
    pub(super) excesses: Vec<Vec<f64>>,
    /// In the caller's units.
    pub(super) residual_norm: f64,
    /// The rounding error of the objective, which no dual can match.
    pub(super) objective_error: f64,
    /// What the rounding of a large offset can hide of the objective.
    pub(super) hidden_cost: f64,
    pub(super) capped: Option<Capped>,
    /// Whether x costs nothing and leaves no residual but rounding errors, so that it needs no dual.
    pub is_perfect: bool,
}

impl Point {
    /// The objective without the size of its gross errors.
    pub fn capped_objective(&self) -> f64 {
        self.capped.as_ref().map_or(self.objective, |capped| capped.objective)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Violation {
    /// Infinite if the point is not finite.
    pub relative: f64,
    /// The least tolerance that allows it; above 1 if none does.
    pub allowed_from: f64,
}

impl Violation {
    const NOT_FINITE: Self = Self { relative: f64::INFINITY, allowed_from: f64::INFINITY };

    /// One that is allowed up to `limit`, as far as the tolerance is.
    fn up_to(limit: f64, relative: f64) -> Self {
        let relative = if relative < f64::MAX { relative } else { f64::MAX };
        Self { relative, allowed_from: if relative <= limit { relative } else { 1.0 + relative } }
    }

    pub(super) fn max(self, other: Self) -> Self {
        Self { relative: self.relative.max(other.relative), allowed_from: self.allowed_from.max(other.allowed_from) }
    }
}

/// What one block makes of a point.
struct Verdict {
    value: f64,
    violation: Violation,
    excess: Vec<f64>,
    /// Whether the value is a rounding error.
    is_nil: bool,
}

impl Checker<'_> {
    /// Measures `x`, after moving it within its bounds.
    pub fn point(&self, x: Vec<f64>) -> Point {
        self.point_and_residual(x).0
    }

    pub fn within_bounds(&self, mut x: Vec<f64>) -> Vec<f64> {
        self.signal_domain.project(&mut x);
        x
    }

    /// [`Self::point`], and its y − A x.
    pub fn point_and_residual(&self, x: Vec<f64>) -> (Point, Vec<f64>) {
        let x = self.within_bounds(x);
        let residual = difference(self.statement.data.y, &self.statement.operator.forward(&x));
        (self.point_with_residual(x, &residual), residual)
    }

    /// [`Self::point`] for an x within its bounds, given y − A x.
    pub fn point_with_residual(&self, x: Vec<f64>, residual: &[f64]) -> Point {
        let (fit, in_unit, x_in_unit) = (&self.problem.blocks[0].function, self.in_unit(residual), self.in_unit(&x));
        let cost = self.problem.signal.value(&x_in_unit);
        let others: Vec<Verdict> =
            (1..self.domains.len()).map(|index| self.judge_block(index, &x, &x_in_unit)).collect();
        let is_costless = cost == 0.0 && others.iter().all(|verdict| verdict.is_nil);
        let measurements = self.judge_measurements(&x, &in_unit, is_costless);
        let charge = cost + others.iter().map(|verdict| verdict.value).sum::<f64>();
        let (objective, is_nil) = (charge + measurements.value, is_costless && measurements.is_nil);

        let (mut violation, mut excesses) = (Violation::default(), Vec::new());
        for verdict in std::iter::once(measurements).chain(others) {
            violation = violation.max(verdict.violation);
            excesses.push(verdict.excess);
        }
        // Without a dual, nothing tells what a violation has gained.
        let violation = if is_nil { Violation::up_to(0.0, violation.relative) } else { violation };
        let misfit = norm(residual);
        let residual_norm = match self.statement.data.intervals {
            Some(intervals) => norm(&intervals.residual(&difference(self.statement.data.y, residual))),
            None => misfit,
        };
        // An objective that has underflowed would meet any bound.
        let is_sound = misfit.is_finite() && (objective.is_normal() || is_nil);
        let rest_error = if self.knows_rest { self.rounding() * self.yardsticks[0].rest } else { 0.0 };
        let objective_error = match fit.value_error(&in_unit, rest_error) {
            error if error <= NEGLIGIBLE * self.tol * objective => 0.0,
            error => error.min(
                fit.value(&in_unit)
                    - fit.value(&self.beyond_rounding(&in_unit, &self.terms_of(&self.problem.blocks[0], &x))),
            ),
        };
        Point {
            hidden_cost: self.hidden_cost(&in_unit, objective),
            capped: self.capped(&x, &in_unit, charge).filter(|_| is_sound),
            x,
            objective,
            violation: if is_sound { violation } else { Violation::NOT_FINITE },
            is_perfect: is_nil && violation.relative == 0.0,
            excesses,
            residual_norm,
            objective_error,
        }
    }

    /// A residual that is computed as 0 beside an offset is really a rounding error of that, and a fit with a kink
    /// charges for it in full. Elsewhere the errors of either sign cancel, as in this second difference.
    fn hidden_cost(&self, residual: &[f64], objective: f64) -> f64 {
        let (fit, y) = (&self.problem.blocks[0].function, self.measurements());
        if (self.knows_rest && self.costless.is_none())
            || fit.value_error(residual, f64::EPSILON * norm(y)) <= NEGLIGIBLE * self.tol * objective
        {
            return 0.0;
        }
        let known = self.costless.as_ref().filter(|_| self.knows_rest);
        let offset = known.map_or_else(|| y.to_vec(), |costless| difference(y, &self.in_unit(&costless.rest)));
        let moved = |share: f64| fit.value(&map_pairs(residual, &offset, |r, offset| r + share * offset));
        (0.5 * (moved(f64::EPSILON) + moved(-f64::EPSILON)) - fit.value(residual)).max(0.0)
    }

    pub fn row_tolerance(&self) -> f64 {
        row_tolerance(self.tol, self.statement.operator.precision())
    }

    /// The violation that a bound on the residual's norm may have.
    pub fn radius_tolerance(&self) -> f64 {
        self.tol.min(loosest_constraint(self.statement.operator.precision()))
    }

    pub(super) fn row_violation(&self, relative: f64) -> Violation {
        let Violation { relative, .. } = Violation::up_to(0.0, relative);
        let is_small = relative <= loosest_constraint(self.statement.operator.precision());
        Violation { relative, allowed_from: if is_small { relative } else { (relative / ROW_SHARE).min(f64::MAX) } }
    }

    /// The measurements' residual, with each row moved towards zero by its own rounding error. In a norm of all errors, a
    /// heavy row would hide the others.
    fn beyond_rounding(&self, residual: &[f64], terms: &[f64]) -> Vec<f64> {
        let (y, rounding) = (self.measurements(), self.rounding());
        let typical = quantile_of_nonzeros(&map_pairs(y, self.row_scale, |y, scale| y * scale), 0.5);
        let mut errors = map_pairs(y, terms, move |y, term| rounding * (y.abs() + term.abs()));
        update(&mut errors, self.row_scale, move |error, scale| error + rounding * typical / scale);
        shrunk(residual, &errors)
    }

    fn judge_measurements(&self, x: &[f64], residual: &[f64], is_costless: bool) -> Verdict {
        let (block, domain) = (&self.problem.blocks[0], &self.domains[0]);
        let (excess, terms) = (domain.excess(residual), LazyCell::new(|| self.terms_of(block, x)));
        // Where x = 0 is not allowed, y does not tell the size of A x.
        let is_driven = self.statement.regularizer.least_size(x.len()) > 0.0;
        let rounding =
            if self.knows_rest { self.rounding() } else { self.rounding() * rounding::ENTRY / rounding::SOLVE };
        let (mut violation, mut share) = (self.product_doubt(x), 0.0_f64);
        for (place, yardstick) in self.yardsticks.iter().enumerate().filter(|_| !excess.is_empty()) {
            let size = yardstick.norm(&excess);
            let mut beyond = size - rounding * yardstick.rest;
            // The terms take a product, and so are asked for only if they decide.
            let cancels = (yardstick.offset_error..=yardstick.cancellation_limit).contains(&beyond);
            let own = if cancels { yardstick.cancellation_error(&terms, f64::INFINITY) } else { 0.0 };
            beyond -= yardstick.offset_error.max(own.min(yardstick.cancellation_limit));
            // A large row may measure nothing. It is held to the first yardstick, and here to its rounding.
            if beyond > 0.0 && (is_driven || (place > 0 && violation.allowed_from <= self.tol)) {
                beyond -= self.rounding() * yardstick.norm(&terms);
            }
            if let Domain::Ball(radius) = domain
                && size - beyond.max(0.0) > NEGLIGIBLE * self.radius_tolerance() * radius
            {
                beyond = beyond.max(norm(&self.beyond_rounding(residual, &terms)) - radius);
            }
            if beyond <= 0.0 {
                continue;
            }
            let own = match domain {
                Domain::Ball(radius) => {
                    Violation::up_to(loosest_constraint(self.statement.operator.precision()), beyond / radius)
                }
                _ => self.row_violation(beyond / yardstick.rest),
            };
            let is_projected = beyond <= rounding::ACCUMULATED * yardstick.rest || !self.offers_projection();
            violation = violation.max(if is_projected { own } else { Violation::up_to(0.0, own.relative) });
            share = share.max(beyond / size);
        }
        let (value, yardstick) = (block.function.value(residual), &self.yardsticks[0]);
        let is_within = |error: f64| value <= block.function.value_error(residual, error);
        let error = rounding * yardstick.rest + yardstick.offset_error;
        let cancellation = || {
            let limit = if is_driven { f64::INFINITY } else { yardstick.cancellation_limit };
            yardstick.cancellation_error(&terms, f64::INFINITY).min(limit)
                + yardstick.cancellation_error(&terms, yardstick.rest)
        };
        let is_rounding = || {
            (is_within(error) || is_within(error + cancellation()))
                && block.function.value(&self.beyond_rounding(residual, &terms)) == 0.0
        };
        let is_nil = is_costless && (value == 0.0 || is_rounding());
        Verdict { value, violation, excess: if share > 0.0 { scaled(&excess, share) } else { Vec::new() }, is_nil }
    }

    /// A block without data, whose residual is compared with the terms that it sums.
    fn judge_block(&self, index: usize, x: &[f64], x_in_unit: &[f64]) -> Verdict {
        let (block, domain) = (&self.problem.blocks[index], &self.domains[index]);
        let (residual, terms) = (block.residual(x_in_unit), LazyCell::new(|| self.terms_of(block, x)));
        let (value, excess) = (block.function.value(&residual), domain.excess(&residual));
        let violation = match (max_abs(&excess), block.transform) {
            (0.0, _) => Violation::default(),
            (_, Some(_)) => {
                let size = norm(&domain.excess(&terms)) + norm(&residual);
                Violation::up_to(0.0, (norm(&excess) / size - rounding::SOLVE).max(0.0))
            }
            (_, None) => self.constraint_violation(index, x, &excess, constraint_size(&residual, &terms)),
        };
        // Without the weights too, since a huge one would hide the other terms.
        let charged = |z: &[f64]| {
            norm(&PerEntry::mapped([&block.function.dual_radii()], z, |z, [radius]| if radius > 0.0 { z } else { 0.0 }))
        };
        let is_rounding = |size: &dyn Fn(&[f64]) -> f64| size(&residual) <= rounding::PRODUCT * size(&terms);
        // The terms take a product, which a bound on them mostly spares.
        let may_be_nil = || {
            let bound = block.operator.norm_bound().map_or(f64::INFINITY, |gain| gain * norm(x_in_unit));
            charged(&residual) <= rounding::SOLVE * bound
        };
        let is_nil =
            value == 0.0 || (may_be_nil() && is_rounding(&|z| block.function.value(z)) && is_rounding(&charged));
        Verdict { value, violation, excess, is_nil }
    }

    /// The `excess` of linear constraints beyond rounding, relative to the `size` of C x and its terms. What costs nothing
    /// earns no tolerance and hides no other row, and neither does an entry that no row holds.
    fn constraint_violation(&self, index: usize, x: &[f64], excess: &[f64], mut size: f64) -> Violation {
        let block = &self.problem.blocks[index];
        let rest = self.costless.as_ref().map(|costless| difference(x, &costless.x));
        if let Some(rest) = &rest {
            size = size.min(constraint_size(&self.in_unit(&block.residual(rest)), &self.terms_of(block, rest)));
        }
        // Beside gross errors, the costless fit can be far larger than x.
        let held = self.in_unit(rest.as_deref().filter(|rest| norm(rest) < norm(x)).unwrap_or(x));
        let held = PerEntry::mapped([self.column_norms(index)], &held, |x, [norm]| x * norm.min(1.0));
        let common = rounding::SOLVE * if self.knows_rest { max_abs(&held) } else { quantile_of_nonzeros(&held, 0.5) };
        let mut beyond = max_abs(excess) - common;
        if beyond > 0.0 && (rest.is_some() || !self.knows_rest) {
            let terms = probe::term_sizes(&Adjoint(Part::Borrowed(block.operator)), &self.in_unit(x));
            beyond = max_abs(&shrunk(excess, &scaled(&terms, rounding::SOLVE))) - common;
        }
        let relative = ratio(beyond.max(0.0), size);
        if self.knows_rest { self.row_violation(relative) } else { Violation::up_to(0.0, relative) }
    }

    /// By how much the rounding errors of A x put its misfit in doubt, if that is beyond the tolerance. Nothing bounds a
    /// free entry, and a huge one can fit y with the errors of a fast transform.
    fn product_doubt(&self, x: &[f64]) -> Violation {
        let (operator, yardstick) = (self.statement.operator, &self.yardsticks[0]);
        let offset_error = yardstick.offset_error.max(yardstick.cancellation_limit);
        let least = self.statement.regularizer.least_size(x.len()) / self.units.signal;
        let gain = || if yardstick.scale.is_some() { 1.0 } else { self.largest_row() };
        let allowed = || TRUSTED_ROUNDING * (self.tol * (yardstick.rest + least * gain()) + offset_error);
        let is_free = self.is_delicate() || self.domains.len() > 1;
        if !is_free || operator.precision() * norm(x) / self.units.signal * gain() <= allowed() {
            return Violation::default();
        }
        // A multiple of x rounds differently.
        let image = |factor: f64| scaled(&operator.forward(&scaled(x, factor)), factor.recip());
        let error = yardstick.norm(&self.in_unit(&difference(&image(1.0), &image(std::f64::consts::FRAC_1_SQRT_2))));
        Violation::up_to(f64::MAX, if error <= allowed() { 0.0 } else { error / yardstick.rest })
    }
}

/// The violation that an equality, intervals or a linear constraint may have, under products of this `precision`.
pub fn row_tolerance(tol: f64, precision: f64) -> f64 {
    (ROW_SHARE * tol).max(tol.min(loosest_constraint(precision)))
}

fn loosest_constraint(precision: f64) -> f64 {
    LOOSEST_CONSTRAINT.max(COARSE_TOLERANCE * precision)
}

/// a / b, with 0 / 0 = 0.
pub(super) fn ratio(a: f64, b: f64) -> f64 {
    if a == 0.0 { 0.0 } else { a / b }
}

/// The size of C x and its terms, to which a violation of linear constraints is relative.
fn constraint_size(images: &[f64], terms: &[f64]) -> f64 {
    max_abs(images).max(0.8 * max_abs(terms))
}
