//! Douglas–Rachford splitting (Lions and Mercier, 1979) with restarts, an adaptive threshold and the polish.
//!
//! The iteration finds the support long before it converges, so the polish is tried on the way, with no more work than
//! the iteration itself has used. Where the polish is out of reach, the run ends on the gap.

mod finisher;
mod iteration;
mod restarts;

use finisher::Finisher;
use iteration::Splitting;
use restarts::Restarts;

use crate::methods::algorithm::{Algorithm, Step, WorkEstimate};
use crate::problem::Problem;
use crate::proof::restoration::{RESTORING_STEPS, Restoration};
use crate::proof::run::Run;
use crate::runtime::control::Limit;
use crate::runtime::error::{Flow, Stop};

/// The iterations until the support of a well-posed problem shows.
const TYPICAL_ITERATIONS: f64 = 300.0;
/// The iterations' worth of products that finding the metric may take.
const SET_UP_ITERATIONS: f64 = 30.0;

pub fn start<'a>(run: Run<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    let mut splitting = Splitting::new(&run)?;
    if let Some(x) = run.best_point() {
        splitting.move_to(x, run.best_dual().unwrap_or_else(|| vec![0.0; run.problem.y.len()]));
    }
    let (restarts, finisher) = (Restarts::new(&splitting), Finisher::new(&run));
    Ok(Box::new(Admm { run, splitting, restarts, finisher, iteration: 0, movement: None, has_ended: false }))
}

pub fn expected_work(problem: Problem) -> WorkEstimate {
    let cost = iteration::cost(problem.operator);
    WorkEstimate { next_step: SET_UP_ITERATIONS * cost, remaining: Some(TYPICAL_ITERATIONS * cost) }
}

struct Admm<'a> {
    run: Run<'a>,
    splitting: Splitting<'a>,
    restarts: Restarts,
    finisher: Finisher<'a>,
    iteration: usize,
    /// That of the last step, which the state has yet to take.
    movement: Option<f64>,
    has_ended: bool,
}

impl Admm<'_> {
    fn iterate(&mut self) -> Flow<Step> {
        if !self.run.control.limits_iterations() && self.finisher.gives_up(&self.splitting, self.iteration) {
            return Err(Stop::Limit(Limit::Iterations));
        }
        self.run.step_cheaply(|| self.splitting.x.clone(), self.finisher.error().min(1.0))?;
        if let Some(movement) = self.movement {
            self.restarts.advance(&mut self.splitting, movement);
        }
        self.iteration += 1;
        self.movement = Some(self.splitting.step());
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
            let problem = &run.composite();
            Restoration { problem, goal: run.noise, steps: RESTORING_STEPS, keeps_zeros: false }
                .run(&mut x, run.control)
                .ok();
        }
        run.offer(x, dual);
    }

    fn work_estimate(&self) -> WorkEstimate {
        let cost = iteration::cost(self.run.problem.operator);
        WorkEstimate { next_step: cost, remaining: self.finisher.iterations_left().map(|left| left * cost) }
    }
}
