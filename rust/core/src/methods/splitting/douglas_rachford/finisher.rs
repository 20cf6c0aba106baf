//! Decides when the ADMM iterate is worth a polish or a certificate, and when it never will be.

use super::iteration::{self, Splitting};
use crate::active_set::pursuit::{self, Vertex};
use crate::factor::support::Support;
use crate::linalg::vector::{self, difference};
use crate::methods::splitting::trend::Trend;
use crate::polish;
use crate::problem::Fit;
use crate::proof::estimate::Estimate;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

const FIRST_POLISH: usize = 4;
/// Polishes are spaced by this factor in the iteration count.
const POLISH_SPACING: f64 = 1.6;
/// All polishes together may use the work of all iterations, and of this many more.
const POLISH_CREDIT: f64 = 40.0;
/// The iterations that a run may take however large the problem.
const LEAST_ALLOWANCE: f64 = 1500.0;
const GAP_INTERVAL: usize = 5;
/// The error above which a full basis is too many exchanges away from the optimal one.
const BASIS_ERROR: f64 = 1e-2;

pub struct Finisher<'a> {
    run: Run<'a>,
    iteration_cost: f64,
    next_polish: usize,
    /// The work that polishes may use beyond that of the iterations.
    credit: f64,
    /// The error, as estimated on the working problem, at which the iterate is offered.
    threshold: f64,
    trend: Trend,
}

fn first_credit(iteration_cost: f64) -> f64 {
    POLISH_CREDIT * iteration_cost + 1e6
}

impl<'a> Finisher<'a> {
    pub fn new(run: &Run<'a>) -> Self {
        let iteration_cost = iteration::cost(run.problem.operator);
        let (threshold, trend) = (run.tol, Trend::new(iteration_cost, LEAST_ALLOWANCE));
        let credit = first_credit(iteration_cost);
        Self { run: *run, iteration_cost, next_polish: FIRST_POLISH, credit, threshold, trend }
    }

    /// The work that a polish may use.
    fn budget(&self, iteration: usize) -> f64 {
        self.credit + iteration as f64 * self.iteration_cost
    }

    /// Returns the work of the iteration and of what was tried after it.
    pub fn try_finish(&mut self, splitting: &Splitting, iteration: usize) -> Flow<f64> {
        let (mut has_converged, mut spent) = (false, 0.0);
        if iteration.is_multiple_of(GAP_INTERVAL) {
            let (problem, Splitting { x, fitted, dual, correlation, .. }) = (self.run.problem, splitting);
            let error =
                Estimate::narrow(problem, [x, &difference(problem.y, fitted)], [dual, correlation], 1.0).error();
            self.trend.record(iteration, error);
            has_converged = error <= self.threshold;
        }
        let is_last_chance = has_converged && self.threshold == self.run.tol;
        if iteration >= self.next_polish || is_last_chance {
            self.next_polish = (POLISH_SPACING * iteration as f64) as usize + FIRST_POLISH;
            // Only a polish makes the answer exact, so earlier ones do not count against the last.
            let whole = first_credit(self.iteration_cost) + iteration as f64 * self.iteration_cost;
            spent = self.polish(splitting, if is_last_chance { whole } else { self.budget(iteration) })?;
            self.credit -= spent;
        }
        if has_converged && !self.run.offer(splitting.x.clone(), &splitting.dual) {
            self.threshold *= 0.5;
        }
        Ok(self.iteration_cost + spent)
    }

    /// The least error so far, as estimated on the working problem.
    pub fn error(&self) -> f64 {
        self.trend.error()
    }

    /// The iterations until the gap closes or the allowance ends.
    pub fn iterations_left(&self) -> Option<f64> {
        Some(self.trend.iterations_to(self.threshold)?.min(self.trend.allowance))
    }

    /// Whether the allowance is used up, or will be before the gap closes or a polish can be paid for.
    pub fn gives_up(&self, splitting: &Splitting, iteration: usize) -> bool {
        let operator = self.run.problem.operator;
        let is_dense = || {
            let nonzeros = vector::nonzeros(&splitting.x).len();
            2.0 * Support::cost(operator, nonzeros) > self.budget(self.trend.allowance as usize)
        };
        iteration as f64 >= self.trend.allowance || (self.trend.rules_out(self.run.tol) && is_dense())
    }

    /// Returns the work.
    fn polish(&mut self, splitting: &Splitting, budget: f64) -> Flow<f64> {
        let (run, Splitting { x, dual, .. }) = (&self.run, splitting);
        let (operator, penalty, nonzeros) = (run.problem.operator, run.problem.penalty, vector::nonzeros(x).len());
        let (cost, mut left) = (Support::cost(operator, nonzeros), budget);
        let prove = |vertex: Option<Vertex>, budget: f64| {
            vertex.map_or(Ok(0.0), |mut vertex| vertex.prove(run, dual, budget).map(|_| vertex.take_work()))
        };
        let is_sparse = run.problem.fit == Fit::Exact && 2 * nonzeros <= operator.rows();
        if cost > 0.5 * budget {
            return Ok(0.0);
        }
        if run.problem.fit != Fit::Exact {
            return polish::refine(run, x, dual, budget);
        }
        if is_sparse {
            let support = pursuit::support_of(run, x, usize::MAX)?;
            let vertex = Vertex::complete(run, support, pursuit::SPARSE_SHARE, &mut left)?;
            left -= cost;
            if vertex.is_some() {
                return Ok(budget - left + prove(vertex, budget)?);
            }
        }
        if !penalty.is_plain() && nonzeros >= operator.rows() {
            return polish::refine(run, x, dual, 2.0 * budget);
        }
        let basis_cost = Support::cost(operator, operator.rows().min(operator.columns()));
        if basis_cost <= budget && self.trend.error() <= BASIS_ERROR {
            // A full basis: the support first, then the columns nearest to their bounds, which is the order of x + τ
            // Aᵀv.
            let mut ranking = x.clone();
            vector::axpy(&mut ranking, splitting.step_size, &splitting.correlation);
            let support = pursuit::support_of(run, &ranking, 2 * operator.rows())?;
            left -= basis_cost + prove(Vertex::on(run, support)?, budget)?;
        }
        Ok(budget - left)
    }
}
