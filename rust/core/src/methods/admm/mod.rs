//! ADMM, in the form of Douglas–Rachford splitting with restarts, an adaptive threshold and the polish.
//!
//! The iteration finds the support long before it converges, so the polish is tried on the way, with no more work than
//! the iteration itself has used. Where the polish is out of reach, the run ends on the gap.

mod finisher;
mod restarts;
mod splitting;
mod trend;

use finisher::Finisher;
use restarts::Restarts;
use splitting::Splitting;

use crate::finish::{feasibility, polish};
use crate::methods::algorithm::{self, Algorithm, Outlook, Step};
use crate::problem::Problem;
use crate::proof::run::Run;
use crate::runtime::control::{Control, Limit};
use crate::runtime::error::{Flow, Stop};

/// Conjugate-gradient steps that make the last iterate feasible.
const RESTORING_STEPS: usize = 100;
/// The iterations until the support of a well-posed problem shows.
const TYPICAL_ITERATIONS: f64 = 300.0;
/// The iterations' worth of products that finding the metric may take.
const SET_UP_ITERATIONS: f64 = 30.0;

/// Iterates until the problem is settled, `budget` work is spent, or the dual diverges.
pub fn solve(run: &Run, budget: f64) -> Flow {
    algorithm::drive(run, &mut *start(*run)?, budget).map(drop)
}

pub fn start<'a>(run: Run<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    let splitting = Splitting::new(&run)?;
    let (restarts, finisher) = (Restarts::new(&splitting), Finisher::new(&run));
    Ok(Box::new(Admm { run, splitting, restarts, finisher, iteration: 0, movement: 0.0, has_ended: false }))
}

pub fn expected_work(problem: Problem, _: &Control) -> Flow<Outlook> {
    let cost = splitting::cost(problem.operator);
    Ok(Outlook { next_step: SET_UP_ITERATIONS * cost, remaining: Some(TYPICAL_ITERATIONS * cost) })
}

struct Admm<'a> {
    run: Run<'a>,
    splitting: Splitting<'a>,
    restarts: Restarts,
    finisher: Finisher<'a>,
    iteration: usize,
    /// That of the last step, which the state has yet to take.
    movement: f64,
    has_ended: bool,
}

impl Admm<'_> {
    fn iterate(&mut self) -> Flow<Step> {
        if !self.run.control.limits_iterations() && self.finisher.gives_up(&self.splitting, self.iteration) {
            return Err(Stop::Limit(Limit::Iterations));
        }
        self.run.step(|| (self.splitting.x.clone(), self.splitting.dual.clone()))?;
        if self.iteration > 0 {
            self.restarts.advance(&mut self.splitting, self.movement);
        }
        self.iteration += 1;
        self.movement = self.splitting.step();
        let work = self.finisher.try_finish(&self.splitting, self.iteration)?;
        Ok(if self.splitting.has_diverged() { Step::Ended } else { Step::Took(work) })
    }
}

impl Algorithm for Admm<'_> {
    fn step(&mut self) -> Flow<Step> {
        let outcome = self.iterate();
        self.has_ended = matches!(outcome, Ok(Step::Ended) | Err(Stop::Limit(Limit::Iterations)));
        outcome
    }

    fn offer(&mut self) {
        let (run, dual) = (&self.run, &self.splitting.dual);
        let mut x = self.splitting.feasible_point();
        if self.has_ended {
            // If the time runs out meanwhile, the point is offered as it is.
            feasibility::restore(run, &mut x, RESTORING_STEPS).ok();
        }
        let budget = if self.has_ended { trend::DEFAULT_WORK } else { self.finisher.budget(self.iteration) };
        if polish::offer_iterate(run, x.clone(), dual, budget).is_err() {
            run.offer(x, dual);
        }
    }

    fn outlook(&self) -> Outlook {
        let cost = splitting::cost(self.run.problem.operator);
        Outlook { next_step: cost, remaining: self.finisher.iterations_left(self.iteration).map(|left| left * cost) }
    }
}
