//! Turns the iterate into a feasible point and feasible duals for the certificate, and tells when that is likely to pay.
//!
//! The gap has two parts. The one by which x and the duals miss Fenchel's equality is cheap to find. What the duals lose
//! when they are made to agree shows only in an attempt, but falls with the first, so each attempt tells when to try again.

use super::agreement::agree;
use super::iteration::Stepper;
use super::setting::{Setting, Signal};
use crate::linalg::vector::{axpy, map_pairs, update};
use crate::problem::Iterate;
use crate::proof::estimate::Estimate;
use crate::proof::restoration::Restoration;
use crate::proof::run::TIGHT_TOLERANCE;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The least and the largest factor in the iteration count between two attempts.
const WAIT: (f64, f64) = (1.1, 1.5);
/// The conjugate-gradient steps that may go to feasibility, beyond one for each iteration so far.
const RESTORING_STEPS: usize = 500;

/// The rounds that bring the duals to agree: this many, or this share of the iterations so far.
const ROUNDS: (usize, f64) = (12, 0.2);
/// The gap that is left after them, as a multiple of the estimate, until an attempt has measured it.
const TYPICAL_FACTOR: f64 = 3.0;

pub struct Prover {
    /// The iteration of the last attempt.
    last: Option<usize>,
    /// The certificate's error over the estimate.
    pub factor: f64,
}

fn rounds(setting: &Setting, iteration: usize) -> usize {
    if setting.fit_absorbs() { 0 } else { ROUNDS.0.max((ROUNDS.1 * iteration as f64) as usize).min(iteration) }
}

pub fn estimate(setting: &Setting, stepper: &dyn Stepper) -> Estimate {
    let mut estimate = Estimate::default();
    for ((function, residual), dual) in setting.functions().zip(setting.residuals(&stepper.x())).zip(stepper.duals()) {
        estimate.add(&**function, &residual, &dual, 1.0);
    }
    estimate
}

impl Prover {
    pub fn new(setting: &Setting) -> Self {
        Self { last: None, factor: if setting.fit_absorbs() { 1.0 } else { TYPICAL_FACTOR } }
    }

    pub fn is_due(&self, iteration: usize, estimate: f64, tol: f64) -> bool {
        let wait = self.last.map_or(WAIT.0, |last| iteration as f64 / last as f64);
        wait >= WAIT.0 && (if wait >= WAIT.1 { estimate } else { self.factor * estimate }) <= tol
    }

    /// Returns the work, in iterations.
    pub fn attempt(
        &mut self,
        setting: &Setting,
        stepper: &mut dyn Stepper,
        iteration: usize,
        estimate: f64,
    ) -> Flow<f64> {
        let rounds = rounds(setting, iteration);
        let (x, restoring) = feasible_point(setting, stepper, RESTORING_STEPS + iteration, setting.run.control);
        let mut duals = stepper.agreeing_duals(rounds)?;
        let agreeing = agree(setting, stepper.weights(), &mut duals, setting.run.control)?;
        duals.truncate(setting.problem.blocks.len());
        setting.run.offer_iterate(Iterate { x, duals });
        let factor = setting.run.best_error() / estimate;
        (self.last, self.factor) = (Some(iteration), if factor > 1.0 { factor } else { 1.0 });
        Ok(rounds as f64 + 0.5 * (restoring + agreeing) as f64)
    }
}

/// Offers the iterate whatever its gap. After a stop, it gets only what comes within a few products.
pub fn offer(setting: &Setting, stepper: &mut dyn Stepper, iteration: usize) {
    let run = setting.run;
    let grace = run.control.with_grace();
    let x = feasible_point(setting, stepper, iteration.min(RESTORING_STEPS) + 1, &grace).0;
    let mut duals = stepper.agreeing_duals(rounds(setting, iteration)).unwrap_or_else(|_| stepper.duals());
    let agrees = grace.check().and_then(|()| agree(setting, stepper.weights(), &mut duals, &grace)).is_ok();
    duals.truncate(setting.problem.blocks.len());
    run.offer_iterate(Iterate { x, duals: if agrees { duals } else { setting.problem.zero_duals() } });
}

/// x, with the zeros that the penalties on x itself ask for, moved into the constraints. Also returns the products.
fn feasible_point(setting: &Setting, stepper: &dyn Stepper, steps: usize, control: &Control) -> (Vec<f64>, usize) {
    let (mut x, problem, mut has_zeros) = (stepper.x(), &setting.problem, setting.signal == Signal::Proximal);
    let is_on_x = |index: &usize| problem.blocks[*index].transform.is_some_and(|transform| transform.is_identity());
    for index in (0..problem.blocks.len()).filter(is_on_x) {
        // A term is zero where the dual step leaves its argument as it is.
        let (mut target, weight) = (stepper.duals().swap_remove(index), stepper.weights()[index]);
        axpy(&mut target, -weight, &x);
        let mut dual = target.clone();
        problem.blocks[index].function.conjugate_prox(0, &mut dual, weight);
        update(
            &mut x,
            &map_pairs(&target, &dual, |target, dual| target == dual),
            |x, is_zero| if is_zero { 0.0 } else { x },
        );
        has_zeros = true;
    }
    let keeps_zeros = has_zeros && setting.run.tol <= TIGHT_TOLERANCE;
    let restoration = Restoration { problem, goal: setting.run.allowed_violation(problem), steps, keeps_zeros };
    // If the time runs out meanwhile, the point is offered as it is.
    let products = restoration.run(&mut x, control).map_or(0, |(products, _)| products);
    (x, products)
}
