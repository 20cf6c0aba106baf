//! One method on one form of the problem. A plan is a list of these; each does nothing once the problem is settled.

use std::cell::Cell;

use crate::finish::{feasibility, precise};
use crate::linalg::vector::norm;
use crate::methods::homotopy;
use crate::operator::support::Support;
use crate::problem::Problem;
use crate::problem::form::{Form, Forms, Frame, Treatment};
use crate::problem::solution::Method;
use crate::proof::judge::Judge;
use crate::proof::run::Run;
use crate::runtime::control::{Control, Limit};
use crate::runtime::error::{Error, Flow, Stop};

/// Conjugate-gradient steps, and work of factoring, that the search for the least residual may take.
const LEAST_RESIDUAL_STEPS: usize = 500;
const LEAST_RESIDUAL_WORK: f64 = 1e10;
/// The error up to which a converged precise polish has failed only for the rounding of its answer.
const NEAR_MISS: f64 = 1e-2;

#[derive(Clone, Copy, PartialEq)]
pub enum Care {
    Quick,
    /// The most stable arithmetic, on a form that is skipped if it does not fit in memory.
    Careful,
}

pub struct Attempts<'a, 'f> {
    pub forms: &'a Forms<'f>,
    pub judge: &'a Judge<'a>,
    pub control: &'a Control<'a>,
    /// Whether a method has used up its own allowance of iterations, which ends that method but not the plan.
    pub ran_out: Cell<bool>,
    /// Whether the optimum is known in extended precision, so that further attempts could prove no more.
    pub is_futile: Cell<bool>,
}

impl Attempts<'_, '_> {
    pub fn problem(&self) -> Problem<'_> {
        self.judge.checker.problem
    }

    pub fn is_settled(&self) -> bool {
        self.judge.is_settled()
    }

    /// Runs `body`, which is `method` or a part of it, on the problem under `treatment`.
    pub fn run(&self, method: Method, treatment: Treatment, care: Care, body: impl FnOnce(&Run) -> Flow) -> Flow {
        self.framed(treatment, care, |frame, run| {
            self.judge.method.set(method);
            if frame.is_out_of_reach(run.tol) { refute(run) } else { body(run) }
        })
    }

    /// Looks for a proof of infeasibility, unless a feasible point is known.
    pub fn diagnose(&self, treatment: Treatment) -> Flow {
        if self.problem().fit.radius().is_none() || self.judge.has_feasible_point() {
            return Ok(());
        }
        self.framed(treatment, Care::Careful, |_, run| refute(run))
    }

    /// Polishes the best point so far in extended precision, within `budget` work.
    pub fn polish_precisely(&self, budget: f64) -> Flow {
        self.framed(Treatment::plain(self.problem().fit), Care::Careful, |frame, run| {
            let zero = || (vec![0.0; run.problem.operator.columns()], self.judge.method.get());
            let (x, method) = self.judge.best_point().unwrap_or_else(zero);
            self.judge.method.set(method);
            let converged = precise::polish(&run.without_ridge(), frame.working_signal(x), budget)?;
            self.is_futile.set(converged && self.judge.error() <= NEAR_MISS);
            Ok(())
        })
    }

    /// Under a transform, what costs nothing is taken off y, since methods resolve y only relative to its size.
    fn frame<'s>(&'s self, form: &'s Form<'s>) -> Frame<'s> {
        let problem = self.problem();
        let is_shifted = problem.analysis.is_some_and(|analysis| !analysis.nonnegative);
        match self.judge.checker.costless.as_ref().filter(|_| is_shifted) {
            Some(costless) => Frame::new(form, Problem { y: &costless.rest, ..problem }, Some(&costless.x)),
            None => Frame::new(form, problem, None),
        }
    }

    pub fn framed(&self, treatment: Treatment, care: Care, body: impl FnOnce(&Frame, &Run) -> Flow) -> Flow {
        if self.is_settled() || self.is_futile.get() {
            return Ok(());
        }
        let outcome = self.forms.get(treatment, self.control).and_then(|form| {
            let frame = self.frame(form);
            body(&frame, &Run::new(&frame, self.judge, self.control, care == Care::Careful))
        });
        match outcome {
            Err(Stop::Failed(Error::Memory { .. })) if care == Care::Careful => Ok(()),
            Err(Stop::Limit(Limit::Iterations)) if !self.control.limits_iterations() => {
                self.ran_out.set(true);
                Ok(())
            }
            outcome => outcome,
        }
    }
}

/// Offers the least residual that an allowed x can reach, which is a ray if the problem is infeasible.
fn refute(run: &Run) -> Flow {
    let operator = run.problem.operator;
    let mut x = vec![0.0; operator.columns()];
    let mut residual = feasibility::restore(run, &mut x, LEAST_RESIDUAL_STEPS)?;
    let radius = run.problem.fit.radius().unwrap_or(0.0);
    let within_reach = norm(&residual) <= run.noise.max(radius * (1.0 + 1e-12));
    if within_reach {
        residual.fill(0.0);
    }
    let affordable = Support::cost(operator, operator.rows().min(operator.columns())) <= LEAST_RESIDUAL_WORK;
    if !run.offer_ray(x, &residual) && !within_reach && (affordable || !run.problem.penalty.allows_all()) {
        let (x, residual) = homotopy::least_residual(run)?;
        run.offer_ray(x, &residual);
    }
    Ok(())
}
