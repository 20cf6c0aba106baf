//! Decides when the ADMM iterate is worth a polish or a certificate.

use super::splitting::Splitting;
use crate::finish::polish::{self, Vertex};
use crate::linalg::vector::{self, distance, dot, norm};
use crate::operator::support::Support;
use crate::problem::Fit;
use crate::problem::penalty::Domain;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

const FIRST_POLISH: usize = 4;
/// Polishes are spaced by this factor in the iteration count, so that failed ones cost a bounded share of the work.
const POLISH_SPACING: f64 = 1.6;
/// A polish may use the work of this many iterations, plus that of all iterations so far.
const POLISH_CREDIT: f64 = 40.0;
const GAP_INTERVAL: usize = 5;
/// From this tolerance on, a dense x may be the answer.
const LOOSE_TOLERANCE: f64 = 1e-6;

pub struct Finisher<'a> {
    run: Run<'a>,
    iteration_cost: f64,
    next_polish: usize,
    spent: f64,
    /// The error, as estimated on the working problem, at which the iterate is offered.
    threshold: f64,
}

impl<'a> Finisher<'a> {
    pub fn new(run: &Run<'a>, iteration_cost: f64) -> Self {
        Self { run: *run, iteration_cost, next_polish: FIRST_POLISH, spent: 0.0, threshold: run.tol }
    }

    /// The work of the polishes so far.
    pub fn spent(&self) -> f64 {
        self.spent
    }

    /// Returns whether the problem is settled.
    pub fn try_finish(&mut self, splitting: &Splitting, iteration: usize) -> Flow<bool> {
        let converged = iteration.is_multiple_of(GAP_INTERVAL).then(|| self.converged_point(splitting)).flatten();
        if iteration >= self.next_polish || (converged.is_some() && self.threshold == self.run.tol) {
            self.next_polish = (POLISH_SPACING * iteration as f64) as usize + FIRST_POLISH;
            self.polish(splitting, (POLISH_CREDIT + iteration as f64) * self.iteration_cost + 1e6)?;
        }
        if let Some(x) = converged
            && !polish::offer_iterate(&self.run, x, &splitting.dual, iteration as f64 * self.iteration_cost)?
        {
            self.threshold *= 0.5;
        }
        Ok(self.run.is_settled())
    }

    /// The sparse or the feasible iterate, if one of them seems to meet the tolerance.
    fn converged_point(&self, splitting: &Splitting) -> Option<Vec<f64>> {
        let (y, penalty, fit) = (self.run.problem.y, self.run.problem.penalty, self.run.problem.fit);
        let excess = penalty.gauge(&splitting.correlation) / fit.level();
        let shrinkage = if excess > 1.0 && fit.level() > 0.0 { excess.recip() } else { 1.0 };
        let (gain, size) = (shrinkage * dot(&splitting.dual, y), shrinkage * norm(&splitting.dual));
        let (misfit, cost) = (distance(y, &splitting.fitted), fit.level() * penalty.value(&splitting.x));
        let closes = |objective: f64, bound: f64| (objective - bound).abs() <= self.threshold * objective.max(1e-16);
        let Some(radius) = fit.radius() else {
            return closes(cost + 0.5 * misfit * misfit, gain - 0.5 * size * size).then(|| splitting.x.clone());
        };
        let bound = if cost == 0.0 { 0.0 } else { gain - radius * size };
        if !closes(cost, bound) {
            return None;
        }
        if misfit - radius <= self.threshold * if radius > 0.0 { radius } else { 1.0 } {
            return Some(splitting.x.clone());
        }
        let dense = (self.run.tol >= LOOSE_TOLERANCE).then(|| splitting.feasible_point());
        dense.filter(|x| closes(penalty.value(x), bound))
    }

    fn polish(&mut self, splitting: &Splitting, budget: f64) -> Flow {
        let run = &self.run;
        let (operator, penalty, x) = (run.problem.operator, run.problem.penalty, &splitting.x);
        let nonzeros = vector::nonzeros(x).len();
        let cost = Support::cost(operator, nonzeros);
        if cost > 0.5 * budget {
            return Ok(());
        }
        self.spent += (4.0 * cost).min(budget);
        let is_complex = penalty.domain() == Domain::Complex;
        if run.problem.fit != Fit::Exact && !is_complex {
            let support = polish::support_of(run, x, usize::MAX)?;
            let values = vector::gather(x, support.indices());
            return polish::complete(run, support, &values, budget);
        }
        if run.problem.fit == Fit::Exact && 2 * nonzeros <= operator.rows() {
            self.spent += 0.5 * budget;
            if let Some(mut vertex) =
                Vertex::complete(run, polish::support_of(run, x, usize::MAX)?, polish::SPARSE_SHARE, budget)?
            {
                return vertex.prove(run, &splitting.dual, budget).map(drop);
            }
        }
        if is_complex && (run.problem.fit != Fit::Exact || nonzeros >= operator.rows()) {
            return polish::align_phases(run, x, &splitting.dual, 2.0 * budget);
        }
        if run.problem.fit == Fit::Exact && Support::cost(operator, operator.rows().min(operator.columns())) <= budget {
            // A full basis: the support first, then the columns nearest to their bounds, which is the order of x + τ Aᵀv.
            let mut ranking = x.clone();
            vector::axpy(&mut ranking, splitting.step_size, &splitting.correlation);
            if let Some(mut vertex) = Vertex::on(run, polish::support_of(run, &ranking, 2 * operator.rows())?)? {
                vertex.prove(run, &splitting.dual, budget)?;
            }
        }
        Ok(())
    }
}
