//! Decides when the iterate is worth balancing and offering.
//!
//! The gap has two parts. That of x is known at every check. That of the duals shows only in a balance, but falls with
//! the first, so that each balance tells when to try the next.

use std::rc::Rc;

use super::balls::Sizes;
use super::setting::Setting;
use crate::linalg::vector::{difference, dot, larger, norm, update};
use crate::polish::balance::{Accuracy, Balancer, Estimate};
use crate::problem::Fit;
use crate::problem::penalty::Analysis;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The least and the largest factor in the iteration count between two attempts.
const WAIT: (f64, f64) = (1.1, 1.5);
/// The gap after the duals are mended and balanced, as a multiple of its first part, until an attempt has measured it.
const TYPICAL_FACTOR: f64 = 2.5;

/// What a balance found.
#[derive(Clone, Copy)]
struct Finding {
    iteration: usize,
    primal_error: f64,
    error: f64,
}

pub struct Prover<'a> {
    setting: Rc<Setting<'a>>,
    balancer: Balancer<'a>,
    /// The objective of the base; infinite if it is not allowed.
    base_objective: f64,
    /// The error, as estimated on the working problem, at which the iterate is offered.
    threshold: f64,
    last: Option<Finding>,
    /// The duals of the last progress report, and the iteration until which they serve.
    reported: (Vec<f64>, Vec<f64>, usize),
}

impl<'a> Prover<'a> {
    pub fn new(setting: Rc<Setting<'a>>, analysis: Analysis<'a>) -> Flow<Self> {
        let run = setting.run;
        let is_allowed = setting.floor.iter().flat_map(|floor| &floor.zero).all(|&zero| zero <= 0.0);
        let is_near = run.problem.fit.radius().is_none_or(|radius| norm(setting.y()) <= radius + run.noise);
        let base_objective = if is_allowed && is_near { run.problem.fit.value(setting.y()) } else { f64::INFINITY };
        let (balancer, reported) = (Balancer::new(run.problem, analysis, run.control)?, Default::default());
        Ok(Self { setting, balancer, base_objective, threshold: run.tol, last: None, reported })
    }

    pub fn threshold(&self) -> f64 {
        self.threshold
    }

    /// The share of the objective by which x, or else the base, misses the bound of a dual that is taken on trust.
    pub fn primal_error(&self, sizes: &Sizes, dual: &[f64]) -> f64 {
        let bound = self.bound(dual, 1.0);
        let own = (sizes.cost - sizes.pairing) / sizes.cost.max(bound).max(f64::MIN_POSITIVE);
        own.max(0.0).min((1.0 - bound / self.base_objective).abs())
    }

    /// Whether a balance changes p, so that the duals should be mended first.
    pub fn needs_mending(&self) -> bool {
        !self.balancer.spares_p()
    }

    /// The error that an attempt would find now, judging by the last.
    pub fn forecast(&self, primal_error: f64) -> f64 {
        let typical = primal_error * if self.needs_mending() { TYPICAL_FACTOR } else { 1.0 };
        let scaled = |last: Finding| {
            last.error * if primal_error < last.primal_error { primal_error / last.primal_error } else { 1.0 }
        };
        self.last.map_or(typical, scaled).max(primal_error)
    }

    pub fn is_due(&self, iteration: usize, primal_error: f64) -> bool {
        let wait = self.last.map_or(WAIT.0, |last| iteration as f64 / last.iteration as f64);
        wait >= WAIT.0 && (if wait >= WAIT.1 { primal_error } else { self.forecast(primal_error) }) <= self.threshold
    }

    /// Balances the point, and offers it if it seems to meet the tolerance. Returns the work.
    pub fn attempt(&mut self, mut point: Estimate, iteration: usize, primal_error: f64) -> Flow<f64> {
        let control = self.setting.run.control;
        let (objective, infeasibility) = self.settle(&mut point.x, control)?;
        let mut work = self.balancer.balance(&mut point, Accuracy::Rough, control)?;
        let bound = self.bound(&point.v, self.excess(&point).recip());
        // Where the objective is rounding error, only the certificate can tell.
        let is_perfect = objective <= self.setting.run.noise * norm(&point.v).min(1.0) || objective == 0.0;
        let error = infeasibility.max(if is_perfect { 0.0 } else { (1.0 - bound / objective).abs() });
        self.last = Some(Finding { iteration, primal_error, error: error.max(self.threshold) });
        if error <= self.threshold {
            work += self.balancer.balance(&mut point, Accuracy::Exact, control)?;
            if !self.setting.run.offer_iterate(point.into()) {
                self.threshold *= 0.5;
            }
        }
        Ok(work)
    }

    /// Offers the point whatever its gap. After a stop, it gets duals only if they come quickly.
    pub fn offer(&self, mut point: Estimate) {
        let (run, unlimited) = (self.setting.run, Control::unlimited());
        let control =
            if self.balancer.is_quick() && !run.control.observer.interrupted() { &unlimited } else { run.control };
        let is_settled = self.settle(&mut point.x, control).is_ok();
        if !is_settled {
            point.x = self.setting.signal(point.x);
        }
        if control.check().and_then(|()| self.balancer.balance(&mut point, Accuracy::Exact, control)).is_err() {
            point.v.fill(0.0);
            point.p.fill(0.0);
        }
        run.offer_iterate(point.into());
    }

    /// The point for a progress report. New duals are balanced only as often as the iterations pay for it.
    pub fn report(&mut self, mut point: Estimate, iteration: usize, iteration_cost: f64) -> Estimate {
        point.x = self.setting.signal(point.x);
        if iteration >= self.reported.2 {
            let work = self.balancer.balance(&mut point, Accuracy::Exact, self.setting.run.control).unwrap_or(0.0);
            self.reported = (point.v, point.p, iteration + (work / iteration_cost) as usize);
        }
        Estimate { x: point.x, v: self.reported.0.clone(), p: self.reported.1.clone() }
    }

    /// Turns an x of the iteration into an allowed signal, or into the base if that is better. Returns its objective and
    /// its relative infeasibility.
    fn settle(&self, x: &mut Vec<f64>, control: &Control) -> Flow<(f64, f64)> {
        let (setting, problem) = (&*self.setting, self.setting.run.problem);
        self.balancer.flatten(x, control)?;
        if let Some(floor) = &setting.floor {
            update(x, &floor.zero, larger);
        }
        let residual = difference(setting.y(), &problem.operator.forward(x));
        let mut z = setting.transform.operator().forward(x);
        problem.penalty.clip(&mut z);
        let objective = problem.fit.level() * problem.penalty.value(&z) + problem.fit.value(&residual);
        if self.base_objective <= objective {
            *x = setting.signal(vec![0.0; x.len()]);
            return Ok((self.base_objective, 0.0));
        }
        *x = setting.signal(std::mem::take(x));
        let miss = |radius: f64| (norm(&residual) - radius) / if radius > 0.0 { radius } else { norm(setting.y()) };
        Ok((objective, problem.fit.radius().map_or(0.0, miss)))
    }

    /// The factor by which the duals exceed their bounds, or 1.
    fn excess(&self, point: &Estimate) -> f64 {
        let problem = self.setting.run.problem;
        larger(problem.fit.dual_excess(&point.v).max(1.0), problem.penalty.gauge(&point.p) / problem.fit.level())
    }

    /// The lower bound of scale · v, if it is feasible.
    fn bound(&self, v: &[f64], scale: f64) -> f64 {
        let (gain, size) = (scale * dot(v, self.setting.run.problem.y), scale * norm(v));
        match self.setting.run.problem.fit {
            Fit::Within(radius) => gain - radius * size,
            Fit::Squared(_) => gain - 0.5 * size * size,
            Fit::Exact | Fit::Absolute(_) => gain,
        }
    }
}
