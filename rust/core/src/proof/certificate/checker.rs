//! The problem in the units in which it is judged, and the sizes of its rounding errors.

use std::cell::OnceCell;
use std::rc::Rc;

use super::free_columns::{FreeColumns, Projector, ROUNDING};
use crate::linalg::vector::{difference, map_pairs, max_pairs, norm, power_of_two, scaled};
use crate::operator::{Operator, probe};
use crate::problem::form::Form;
use crate::problem::{Fit, Problem};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The rounding error of a sum of a few stored values, relative to them.
const STORAGE_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Terms that cancel leave rounding errors, but a sum that has lost half its digits counts as wrong.
const HALF_THE_DIGITS: f64 = 1e-8;
/// A proof must also hold when the caller checks it in `f64`, so a residual, a correlation or a bound whose rounding
/// error there exceeds this multiple of the tolerance is not taken at its face value.
pub(super) const TRUSTED_ROUNDING: f64 = 4.0;
/// Weights below this share of the largest are so small that rounding in Aᴴv is visible beside them.
pub(super) const DELICATE_WEIGHT: f64 = 1e-5;

/// The best fit of y by what the penalty does not charge for, such as an intercept. It can be huge beside the rest of
/// y, so tolerances are relative to that rest alone.
#[derive(Clone)]
pub struct CostlessFit {
    pub x: Vec<f64>,
    /// y − A x.
    pub rest: Vec<f64>,
}

#[derive(Clone)]
pub struct Checker<'a> {
    pub problem: Problem<'a>,
    pub tol: f64,
    pub costless: Option<CostlessFit>,
    /// Powers of two in which objectives and bounds can neither underflow nor overflow.
    pub(super) y_unit: f64,
    pub(super) dual_unit: f64,
    /// y in its unit.
    pub(super) y: Vec<f64>,
    /// The [`Self::misfit`] of y less its costless fit.
    pub(super) rest_size: f64,
    /// The rounding error that the costless fit leaves in any residual.
    offset_error: f64,
    /// The most that the cancelling terms of a point may add to that.
    cancellation_limit: f64,
    pub(super) free_columns: Option<Rc<dyn Projector + 'a>>,
    /// Brings each row to unit norm.
    row_scale: &'a [f64],
    column_norms: OnceCell<Vec<f64>>,
    transform_gain: OnceCell<f64>,
}

impl<'a> Checker<'a> {
    /// Until [`Self::fit_free_part`] has run, a problem with a costless part gets no tolerance in its constraint.
    pub fn new(problem: Problem<'a>, row_scale: &'a [f64], tol: f64) -> Self {
        let y_unit = Some(power_of_two(norm(problem.y))).filter(|_| norm(problem.y) > 0.0).unwrap_or(1.0);
        let mut checker = Self {
            problem,
            tol,
            costless: None,
            y_unit,
            dual_unit: power_of_two(problem.fit.dual_size(y_unit, problem.penalty.unit())),
            y: scaled(problem.y, y_unit.recip()),
            rest_size: 0.0,
            offset_error: 0.0,
            cancellation_limit: 0.0,
            free_columns: None,
            row_scale,
            column_norms: OnceCell::new(),
            transform_gain: OnceCell::new(),
        };
        if !checker.has_costless_part() {
            checker.rest_size = checker.misfit(&checker.y);
        }
        checker
    }

    /// Whether some x is free of charge or nearly so, so that [`Self::fit_free_part`] has work to do.
    pub fn has_free_part(&self) -> bool {
        self.problem.analysis.is_some() || self.is_delicate()
    }

    /// Whether some bound on a correlation is zero, or so small that rounding errors are visible beside it.
    pub(super) fn is_delicate(&self) -> bool {
        self.problem.penalty.smallest_weight() < DELICATE_WEIGHT || (self.level() == 0.0 && self.problem.ridge == 0.0)
    }

    fn has_costless_part(&self) -> bool {
        self.problem.analysis.is_some() || self.problem.penalty.smallest_weight() == 0.0
    }

    /// Finds the costless fit. `plain` is the form that only scales the rows.
    pub fn fit_free_part(&mut self, plain: &'a Form<'a>, control: &'a Control<'a>) -> Flow {
        let free_columns = FreeColumns::new(plain, control);
        if self.has_costless_part() {
            let x = scaled(&free_columns.costless_fit(self.problem, &self.y)?, self.y_unit);
            let rest = self.problem.residual(&x);
            let (whole, rest_size) = (self.misfit(&self.y), self.misfit(&self.in_unit(&rest)));
            self.rest_size = whole.min(rest_size);
            let fitted = self.misfit(&difference(&self.y, &self.in_unit(&rest)));
            self.offset_error = STORAGE_ROUNDING * fitted;
            // A point may cancel as much as that fit does, or more if the fit leaves nothing of y to be lost.
            let cancellation = self.cancellation_error(&x, whole);
            let leaves_nothing = rest_size <= self.offset_error + cancellation;
            self.cancellation_limit = if leaves_nothing { HALF_THE_DIGITS * whole } else { cancellation };
            self.costless = (rest_size <= whole).then_some(CostlessFit { x, rest });
        }
        self.free_columns = Some(Rc::new(free_columns));
        Ok(())
    }

    /// The rounding error of a product with A, relative to the norms of its factors.
    pub(super) fn rounding(&self) -> f64 {
        ROUNDING.max(4.0 * self.problem.operator.precision())
    }

    /// The factor of the penalty in the objective, in the dual's unit.
    pub(super) fn level(&self) -> f64 {
        self.problem.fit.level() * (self.problem.penalty.unit() / self.dual_unit)
    }

    pub(super) fn in_unit(&self, values: &[f64]) -> Vec<f64> {
        scaled(values, self.y_unit.recip())
    }

    /// The norm of a residual. In an exact fit each row counts at unit norm, so that a tiny one still counts.
    pub(super) fn misfit(&self, residual: &[f64]) -> f64 {
        if self.problem.fit == Fit::Exact {
            norm(&map_pairs(residual, self.row_scale, |r, scale| r * scale))
        } else {
            norm(residual)
        }
    }

    /// The [`Self::misfit`] that rounding alone can leave, apart from the costless fit.
    pub(super) fn rest_error(&self) -> f64 {
        self.rounding() * self.rest_size
    }

    /// The same in all at `x`, which takes a product only if it decides whether `excess` is rounding error.
    pub(super) fn residual_error(&self, x: &[f64], excess: f64) -> f64 {
        let decides = (self.offset_error..=self.cancellation_limit).contains(&(excess - self.rest_error()));
        let own = if decides { self.cancellation_error(x, f64::INFINITY).min(self.cancellation_limit) } else { 0.0 };
        self.rest_error() + self.offset_error.max(own)
    }

    /// The rounding error of A x where its terms cancel to a sum of the given `size`. Random signs undo the
    /// cancellation.
    pub(super) fn cancellation_error(&self, x: &[f64], size: f64) -> f64 {
        let terms = self.problem.operator.forward(&map_pairs(x, &probe::random_vector(x.len(), 0), |x, sign| x * sign));
        (STORAGE_ROUNDING * self.misfit(&self.in_unit(&terms))).min(HALF_THE_DIGITS * size)
    }

    /// By how much the rounding errors of A x put its misfit in doubt, relative to y, if that is beyond the tolerance.
    /// Nothing bounds a free entry, and a huge one can fit y with the errors of a fast transform.
    pub(super) fn product_doubt(&self, x: &[f64]) -> f64 {
        let allowed = TRUSTED_ROUNDING * (self.tol * self.rest_size + self.offset_error.max(self.cancellation_limit));
        let gain = || max_pairs(self.row_scale, self.row_scale, |scale, _| scale.recip());
        let size = || norm(x) / self.y_unit * if self.problem.fit == Fit::Exact { 1.0 } else { gain() };
        if !self.has_free_part() || self.problem.operator.precision() * size() <= allowed {
            return 0.0;
        }
        // A multiple of x rounds differently.
        let image = |factor: f64| scaled(&self.problem.operator.forward(&scaled(x, factor)), factor.recip());
        let error = self.misfit(&self.in_unit(&difference(&image(1.0), &image(std::f64::consts::FRAC_1_SQRT_2))));
        if error <= allowed { 0.0 } else { error / self.rest_size }
    }

    /// The rounding error of D x, given the norm of x.
    pub(super) fn transform_error(&self, transform: &dyn Operator, size: f64) -> f64 {
        STORAGE_ROUNDING * self.transform_gain(transform) * size
    }

    /// The typical norm of a column of D.
    pub(super) fn transform_gain(&self, transform: &dyn Operator) -> f64 {
        *self.transform_gain.get_or_init(|| {
            let x = probe::random_vector(transform.columns(), 0);
            norm(&transform.forward(&x)) / norm(&x)
        })
    }

    /// For each column, the largest correlation that a dual of this size could have: ‖column‖ · ‖dual‖.
    pub(super) fn reaches(&self, dual: &[f64]) -> Vec<f64> {
        let norms = self.column_norms.get_or_init(|| probe::term_sizes(self.problem.operator, self.row_scale));
        scaled(norms, self.dual_norm(dual))
    }

    /// The norm of a dual, for rows of unit norm.
    pub(super) fn dual_norm(&self, v: &[f64]) -> f64 {
        norm(&map_pairs(v, self.row_scale, |v, scale| v / scale))
    }
}
