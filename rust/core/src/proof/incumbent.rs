//! Keeps the best point and the best bound that any method has offered, and knows when the problem is settled.

use std::cell::{Cell, Ref, RefCell};

use super::certificate::{Bound, Certificate, Checker, Point};
use super::restoration;
use crate::linalg::vector::norm;
use crate::linalg::{float, rounding};
use crate::problem::Iterate;
use crate::problem::solution::{Method, Solution, Status};
use crate::runtime::control::Limit;
use crate::runtime::error::Flow;

pub struct Incumbent<'a> {
    pub checker: Checker<'a>,
    /// The method at work.
    pub method: Cell<Method>,
    /// The best point, and the method that found it.
    point: RefCell<Option<(Point, Method)>>,
    bound: RefCell<Bound>,
    /// The dual of the caller's start, until its bound matters. Measuring that takes a product.
    guess: RefCell<Option<Vec<f64>>>,
    /// The best point of the progress reports. Methods never see it, so that a report cannot change their course.
    reported: RefCell<Option<(Point, Method)>>,
    /// The figures of the last of them.
    last_report: Cell<Option<Certificate>>,
    verdict: Cell<Option<Status>>,
}

impl<'a> Incumbent<'a> {
    pub fn new(checker: Checker<'a>, method: Method) -> Self {
        let (point, guess, reported, last_report, verdict) = Default::default();
        let (bound, method) = (RefCell::new(checker.trivial_bound()), Cell::new(method));
        Self { checker, method, point, bound, guess, reported, last_report, verdict }
    }

    /// Whether optimality or infeasibility is proven.
    pub fn is_settled(&self) -> bool {
        self.verdict.get().is_some()
    }

    pub fn has_feasible_point(&self) -> bool {
        self.point.borrow().as_ref().is_some_and(|(point, _)| point.violation.relative <= self.checker.row_tolerance())
    }

    /// The least tolerance to which the best point is proven.
    pub fn error(&self) -> f64 {
        let error = |(point, _): &(Point, Method)| self.checker.certificate(point, &self.bound.borrow()).error();
        self.point.borrow().as_ref().map_or(f64::INFINITY, error)
    }

    /// The best x so far, and the method that found it.
    pub fn best_point(&self) -> Option<(Vec<f64>, Method)> {
        self.point.borrow().as_ref().map(|(point, method)| (point.x.clone(), *method))
    }

    /// The best bound so far, unless it is trivial.
    pub fn best_bound(&self) -> Option<Ref<'_, Bound>> {
        Some(self.bound.borrow()).filter(|bound| bound.value > 0.0)
    }

    /// The measurements' dual in that bound, or in a start that has not been measured.
    pub fn best_dual(&self) -> Option<Vec<f64>> {
        self.guess.borrow().clone().or_else(|| Some(self.best_bound()?.duals[0].clone()))
    }

    /// Considers a start with one block. A dual that cannot prove the point is taken on trust for now, unless its bound
    /// would be negative or twice the objective. Then it may belong to another problem.
    pub fn offer_start(&self, point: Point, dual: Vec<f64>) {
        let gap = self.checker.apparent_gap(&point, &dual);
        if gap < 1.0 && gap.max(point.violation.allowed_from) > self.checker.tol {
            self.consider(point, self.checker.trivial_bound());
            self.guess.replace(Some(dual));
        } else {
            self.consider(point, restoration::bound(&self.checker, vec![dual]));
        }
    }

    /// Considers a point and its duals, together and each with the best of the other kind. Returns x if it seems to lack
    /// nothing but the last digits of feasibility.
    pub fn offer(&self, iterate: Iterate) -> Option<Vec<f64>> {
        if self.is_settled() {
            return None;
        }
        let ((point, bound), tol) = (self.measure(iterate), self.checker.tol);
        let lacks_feasibility = |bound: &Bound| {
            let Certificate { signed_gap, infeasibility, feasible_from, .. } = self.checker.certificate(&point, bound);
            signed_gap.abs().max(infeasibility) <= tol && feasible_from > tol
        };
        let may_lack = point.violation.relative > 0.0 && point.violation.relative <= tol;
        let is_near = may_lack && (lacks_feasibility(&bound) || lacks_feasibility(&self.bound.borrow()));
        let near = is_near.then(|| point.x.clone());
        self.consider(point, bound);
        near.filter(|_| !self.is_settled())
    }

    /// Replaces a proven point by the one that `revised` makes of it, if that is proven too. It gets x, the duals and the
    /// objective.
    pub fn revise(&self, revised: impl FnOnce(&[f64], &[Vec<f64>], f64) -> Flow<Option<Vec<f64>>>) -> Flow {
        let (mut best, bound) = (self.point.borrow_mut(), self.bound.borrow());
        if let (Some(Status::Optimal), Some((point, _))) = (self.verdict.get(), &mut *best)
            && let Some(x) = revised(&point.x, &bound.duals, self.checker.certificate(point, &bound).objective)?
            && let new = self.checker.point(x)
            && self.checker.certificate(&new, &bound).error() <= self.checker.tol
        {
            *point = new;
        }
        Ok(())
    }

    /// What the certificate would say of an iterate, which is not kept.
    pub fn examine(&self, iterate: Iterate) -> Certificate {
        let (point, bound) = self.measure(iterate);
        self.checker.certificate(&point, &bound)
    }

    /// Shows the certificate and x to `tell`, for a progress report. A run that stops returns no worse a point than it has
    /// reported.
    pub fn report<T>(&self, point: Point, bound: &Bound, tell: impl FnOnce(Certificate, &[f64]) -> T) -> T {
        let certificate = self.checker.certificate(&point, bound);
        self.last_report.set(Some(certificate));
        let answer = tell(certificate, &point.x);
        self.keep_better(&mut self.reported.borrow_mut(), (point, self.method.get()));
        answer
    }

    pub fn last_report(&self) -> Option<Certificate> {
        self.last_report.get()
    }

    /// Considers a proof of infeasibility, with the point nearest to feasible. Returns whether the problem is settled.
    pub fn offer_ray(&self, x: Vec<f64>, mut ray: Vec<Vec<f64>>) -> bool {
        if self.is_settled() || self.has_feasible_point() {
            return self.is_settled();
        }
        for (block, part) in self.checker.problem.blocks.iter().zip(&mut ray) {
            // The penalties have no part in the proof.
            if block.transform.is_some() { part.fill(0.0) } else { block.function.domain().confine(part) }
        }
        let size = ray.iter().map(|part| norm(part)).fold(0.0, f64::hypot);
        ray.iter_mut().for_each(|part| float::scale(part, size.recip()));
        // A ray on small rows also picks up rounding errors, which large rows then magnify.
        let drop_errors = |ray: &mut [Vec<f64>]| {
            let errors = ray.iter_mut().flatten().filter(|entry| **entry != 0.0 && entry.abs() <= rounding::SOLVE);
            errors.map(|entry| *entry = 0.0).count() > 0
        };
        if self.checker.refutes(&ray) || (drop_errors(&mut ray) && self.checker.refutes(&ray)) {
            let point = self.checker.point(x);
            if point.violation.allowed_from > self.checker.tol {
                let mut bound = self.checker.trivial_bound();
                (bound.duals, bound.value) = (ray, f64::INFINITY);
                self.settle(Status::Infeasible, point, bound);
            }
        }
        self.is_settled()
    }

    /// The solution, given the limit that ended the run, if one did.
    pub fn conclude(self, limit: Option<Limit>, iterations: u64) -> Solution {
        if !self.is_settled() {
            self.measure_guess();
        }
        let mut best = self.point.take();
        if let Some(reported) = self.reported.take().filter(|_| !self.is_settled()) {
            self.keep_better(&mut best, reported);
        }
        let zero = || (self.checker.point(vec![0.0; self.checker.problem.columns()]), self.method.get());
        let ((point, method), bound) = (best.unwrap_or_else(zero), self.bound.into_inner());
        let Certificate { objective, gap, residual_norm, infeasibility, feasible_from, .. } =
            self.checker.certificate(&point, &bound);
        let status = self.verdict.get().or(limit.map(Status::Stopped)).unwrap_or(Status::Trouble);
        let (x, mut block_duals) = (point.x, bound.duals);
        let dual = block_duals.remove(0);
        Solution {
            x,
            dual,
            block_duals,
            objective,
            gap,
            residual_norm,
            infeasibility,
            feasible_from,
            status,
            iterations,
            method,
        }
    }

    pub fn measure(&self, Iterate { x, duals }: Iterate) -> (Point, Bound) {
        (self.checker.point(x), restoration::bound(&self.checker, duals))
    }

    /// [`Self::offer`] for a point and a bound that the checker has measured already.
    pub fn consider(&self, point: Point, bound: Bound) {
        if self.checker.certificate(&point, &bound).error() <= self.checker.tol {
            let bound = if point.is_perfect { self.checker.trivial_bound() } else { bound };
            return self.settle(Status::Optimal, point, bound);
        }
        self.measure_guess();
        self.keep_higher(bound);
        self.keep_better(&mut self.point.borrow_mut(), (point, self.method.get()));
        if self.error() <= self.checker.tol {
            self.verdict.set(Some(Status::Optimal));
        }
    }

    fn measure_guess(&self) {
        self.guess.take().into_iter().for_each(|dual| self.keep_higher(restoration::bound(&self.checker, vec![dual])));
    }

    fn keep_higher(&self, bound: Bound) {
        if bound.safe_value() > self.bound.borrow().safe_value() {
            self.bound.replace(bound);
        }
    }

    fn settle(&self, status: Status, point: Point, bound: Bound) {
        self.point.replace(Some((point, self.method.get())));
        self.bound.replace(bound);
        self.verdict.set(Some(status));
    }

    /// Feasibility comes first. The room that the tolerance leaves can put an objective below the bound, and then the
    /// nearest is best. Beside a gross error, only the capped objectives differ.
    fn keep_better(&self, best: &mut Option<(Point, Method)>, new: (Point, Method)) {
        let bound = self.bound.borrow().value;
        let rank = |point: &Point| {
            (
                point.violation.allowed_from.max(self.checker.tol),
                (point.objective - bound).abs(),
                point.capped_objective(),
            )
        };
        if new.0.violation.relative.is_finite() && best.as_ref().is_none_or(|(best, _)| rank(&new.0) < rank(best)) {
            *best = Some(new);
        }
    }
}
