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
use crate::proof::restoration::Restoration;
use crate::proof::run::Run;
use crate::runtime::control::Limit;
use crate::runtime::error::{Flow, Stop};

/// Conjugate-gradient steps that make the last iterate feasible.
const RESTORING_STEPS: usize = 100;
/// A move gives up the momentum, so the best point must have less than this share of the iterate's error.
const WORTH_A_MOVE: f64 = 0.1;
/// The iterations until the support of a well-posed problem shows.
const TYPICAL_ITERATIONS: f64 = 300.0;
/// The iterations' worth of products that finding the metric may take.
const SET_UP_ITERATIONS: f64 = 30.0;

pub fn start<'a>(run: Run<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    let splitting = Splitting::new(&run)?;
    let (restarts, finisher) = (Restarts::new(&splitting), Finisher::new(&run));
    let mut admm = Admm { run, splitting, restarts, finisher, iteration: 0, movement: None, has_ended: false };
    admm.move_to_best();
    Ok(Box::new(admm))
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
    fn move_to_best(&mut self) {
        if let Some(x) = self.run.best_point() {
            let dual = self.run.best_dual().unwrap_or_else(|| vec![0.0; self.run.problem.y.len()]);
            self.splitting.move_to(x, dual);
            (self.restarts, self.movement) = (Restarts::new(&self.splitting), None);
        }
    }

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

    fn resume(&mut self) -> Flow {
        if self.run.best_error() < WORTH_A_MOVE * self.finisher.error().min(1.0) {
            self.move_to_best();
        }
        Ok(())
    }

    fn work_estimate(&self) -> WorkEstimate {
        let cost = iteration::cost(self.run.problem.operator);
        WorkEstimate {
            next_step: cost,
            remaining: self.finisher.iterations_left(self.iteration).map(|left| left * cost),
        }
    }
}
