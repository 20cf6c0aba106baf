//! Keeps the best point that any method has offered, and knows when the problem is settled.

use std::cell::{Cell, RefCell};

use crate::linalg::vector::{norm, scaled};
use crate::problem::solution::{Method, Solution, Status};
use crate::proof::certificate::{Certificate, Checker};
use crate::runtime::control::Limit;

struct Candidate {
    x: Vec<f64>,
    dual: Vec<f64>,
    certificate: Certificate,
    method: Method,
}

pub struct Judge<'a> {
    pub checker: Checker<'a>,
    /// The method at work.
    pub method: Cell<Method>,
    best: RefCell<Option<Candidate>>,
    verdict: Cell<Option<Status>>,
}

impl<'a> Judge<'a> {
    pub fn new(checker: Checker<'a>, method: Method) -> Self {
        Self { checker, method: Cell::new(method), best: RefCell::new(None), verdict: Cell::new(None) }
    }

    /// Whether optimality or infeasibility is proven.
    pub fn is_settled(&self) -> bool {
        self.verdict.get().is_some()
    }

    pub fn has_feasible_point(&self) -> bool {
        self.best.borrow().as_ref().is_some_and(|best| self.checker.is_feasible(&best.certificate))
    }

    /// The larger of the gap and the infeasibility of the best point so far.
    pub fn error(&self) -> f64 {
        self.best
            .borrow()
            .as_ref()
            .map_or(f64::INFINITY, |best| best.certificate.gap.max(best.certificate.infeasibility))
    }

    /// The best x so far, and the method that found it.
    pub fn best_point(&self) -> Option<(Vec<f64>, Method)> {
        self.best.borrow().as_ref().map(|best| (best.x.clone(), best.method))
    }

    /// Considers a point and its dual, and returns whether the problem is settled.
    pub fn offer(&self, x: Vec<f64>, dual: Vec<f64>) -> bool {
        if self.is_settled() {
            return true;
        }
        let candidate = self.measure(x, dual);
        // Feasibility comes first, then the gap, then the objective among points with no useful dual.
        let rank = |Candidate { certificate: c, .. }: &Candidate| {
            (c.infeasibility.max(self.checker.tol), c.gap.min(1.0), c.objective)
        };
        if self.checker.proves(&candidate.certificate) {
            self.verdict.set(Some(Status::Optimal));
        }
        let mut best = self.best.borrow_mut();
        if candidate.certificate.infeasibility.is_finite()
            && best.as_ref().is_none_or(|best| rank(&candidate) < rank(best))
        {
            *best = Some(candidate);
        }
        self.is_settled()
    }

    /// Considers a proof of infeasibility, with the point nearest to feasible. Returns whether the problem is settled.
    pub fn offer_ray(&self, x: Vec<f64>, ray: &[f64]) -> bool {
        if !self.is_settled() && !self.has_feasible_point() && self.checker.refutes(ray) {
            let mut candidate = self.measure(x, vec![0.0; ray.len()]);
            if !self.checker.is_feasible(&candidate.certificate) {
                (candidate.dual, candidate.certificate.gap) = (scaled(ray, norm(ray).recip()), f64::INFINITY);
                self.best.replace(Some(candidate));
                self.verdict.set(Some(Status::Infeasible));
            }
        }
        self.is_settled()
    }

    /// Offers x = 0, which needs no method.
    pub fn offer_zero(&self) -> bool {
        let operator = self.checker.problem.operator;
        self.offer(vec![0.0; operator.columns()], vec![0.0; operator.rows()])
    }

    /// The solution, given the limit that ended the run, if one did.
    pub fn conclude(self, limit: Option<Limit>, iterations: u64) -> Solution {
        let operator = self.checker.problem.operator;
        let zero = || self.measure(vec![0.0; operator.columns()], vec![0.0; operator.rows()]);
        let Candidate { x, dual, certificate, method } = self.best.take().unwrap_or_else(zero);
        let Certificate { objective, gap, residual_norm, infeasibility, .. } = certificate;
        let status = self.verdict.get().or(limit.map(Status::Stopped)).unwrap_or(Status::Trouble);
        Solution { x, dual, objective, gap, residual_norm, infeasibility, status, iterations, method }
    }

    fn measure(&self, mut x: Vec<f64>, mut dual: Vec<f64>) -> Candidate {
        let certificate = self.checker.check(&mut x, &mut dual);
        Candidate { x, dual, certificate, method: self.method.get() }
    }
}
