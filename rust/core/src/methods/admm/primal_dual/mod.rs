//! The splitting for a penalty on D x: over-relaxed primal–dual steps, restarted from their mean when that is better.
//!
//! Over-relaxation doubles the speed of errors that creep, and the mean cancels those that swing (Applegate, Hinder, Lu
//! and Lubin, "Faster first-order primal-dual methods for linear programming using restarts and sharpness", 2023).
//! The norm ‖z‖ has the curvature w / ‖z‖, so the step sizes follow the ratio of the typical ‖zₜ‖ and ‖pₜ‖.

mod balls;
mod iteration;
mod prover;
mod setting;
mod sweep;

use std::rc::Rc;

use balls::Sizes;
use iteration::{Iteration, Movement, Stepper};
use prover::Prover;
use setting::Setting;

use super::restarts::Epoch;
use super::trend::Trend;
use crate::finish::balance::Estimate;
use crate::linalg::vector::{norm, sum_abs, sum_pairs};
use crate::methods::algorithm::{Algorithm, Outlook, Step};
use crate::problem::Problem;
use crate::problem::penalty::{Analysis, Transform};
use crate::proof::run::Run;
use crate::runtime::control::Limit;
use crate::runtime::error::{Flow, Stop};
use crate::runtime::memory;

const RELAXATION: f64 = 1.8;
/// τ ‖D‖, relative to Σ ‖zₜ‖ / Σ ‖pₜ‖. The iteration counts of photographs are flat from 0.7 to 2.
const STEP_FACTOR: f64 = 1.2;
/// The largest factor by which one restart changes the step size.
const LARGEST_CHANGE: f64 = 8.0;
/// The mean takes one state in this many. What swings faster than that dies down by itself.
const SAMPLE_INTERVAL: usize = 3;
/// A check costs about two iterations. They are this far apart, or this share of the time since the restart.
const CHECK_INTERVAL: usize = 10;
const CHECK_SHARE: f64 = 0.15;
/// The iterations that a picture may take however large it is, since their number does not fall with its size.
const LEAST_ALLOWANCE: f64 = 10_000.0;
/// Single precision serves down to this error, and from this many rows of D on,
const SINGLE_ERROR: f64 = 5e-5;
const SINGLE_ROWS: usize = 2000;
/// while the step size and the data lie in this range, whose squares it can hold,
const SINGLE_RANGE: std::ops::Range<f64> = 1e-10..1e6;
/// and while x moves by this many roundings, or by the second number if a whole epoch has brought little.
const SINGLE_ROUNDINGS: (f64, f64) = (4.0, 300.0);
/// Vectors of the length of x and of D x that the iteration and a balance hold at once.
const WORKING_VECTORS: f64 = 7.0;

/// The work of an iteration.
pub fn cost(problem: Problem, transform: &dyn Transform) -> f64 {
    let (operator, differences) = (problem.operator, transform.operator());
    let passes = sweep::pass_work(differences) + 60.0 * (operator.rows() + operator.columns()) as f64;
    1.7 * (operator.cost() + differences.cost()) + passes + 5e4
}

pub struct PrimalDual<'a> {
    setting: Rc<Setting<'a>>,
    stepper: Box<dyn Stepper + 'a>,
    is_single: bool,
    /// τ.
    step_size: f64,
    iteration: usize,
    next_check: usize,
    epoch: Epoch,
    /// The states in the mean.
    samples: usize,
    prover: Prover<'a>,
    /// Of the movement.
    trend: Trend,
    /// The movement at which the gap is expected to close.
    goal: f64,
    cost: f64,
}

impl<'a> PrimalDual<'a> {
    pub fn new(run: Run<'a>, analysis: Analysis<'a>) -> Flow<Self> {
        let (problem, differences) = (run.problem, analysis.transform.operator());
        memory::ensure(WORKING_VECTORS * (differences.rows() + differences.columns()) as f64, "the iteration on D x")?;
        let setting = Rc::new(Setting::new(run, analysis)?);
        let cold = setting.cold_start();
        let mut step_size = first_step_size(&setting, &cold.x);
        let warm = setting.warm_start(norm(&cold.x));
        if let Some(warm) = &warm {
            step_size = first_step_size(&setting, &warm.x).clamp(step_size / LARGEST_CHANGE.powi(2), step_size);
        }
        let is_single = !run.careful
            && differences.rows() >= SINGLE_ROWS
            && [step_size, norm(setting.y()), problem.fit.level()].iter().all(|size| SINGLE_RANGE.contains(size));
        let (next_check, cost) = (if warm.is_some() { 1 } else { CHECK_INTERVAL }, cost(problem, analysis.transform));
        Ok(Self {
            prover: Prover::new(Rc::clone(&setting), analysis)?,
            stepper: stepper_from(&setting, warm.unwrap_or(cold), is_single),
            trend: Trend::new(cost, LEAST_ALLOWANCE),
            epoch: Epoch::default(),
            setting,
            is_single,
            step_size,
            iteration: 0,
            next_check,
            samples: 0,
            goal: 0.0,
            cost,
        })
    }

    /// Takes the plain step from the state and from the mean, and goes on from what it finds.
    fn check(&mut self) -> Flow<Step> {
        let (movement, is_mean) = self.step_from_both();
        if movement.length.is_nan() {
            return Ok(Step::Ended);
        }
        let sizes = self.stepper.sizes();
        let (primal_error, mut work) = (self.prover.primal_error(&sizes, self.stepper.dual()), 3.0 * self.cost);
        if primal_error <= self.prover.threshold() && self.prover.is_due(self.iteration, movement.length) {
            work += self.prover.attempt(self.stepper.point(), self.iteration, movement.length)?;
            if self.setting.run.is_settled() {
                return Ok(Step::Took(work));
            }
        }
        let error = primal_error.max(self.prover.forecast(movement.length));
        self.trend.record(self.iteration, movement.length);
        self.goal = self.trend.error() * self.prover.threshold() / error;

        let is_stalled = self.epoch.has_stalled(movement.length);
        let restarts = self.epoch.is_over(movement.length, self.iteration);
        let least_roundings = if restarts && is_stalled { SINGLE_ROUNDINGS.1 } else { SINGLE_ROUNDINGS.0 };
        if self.is_single && (error <= SINGLE_ERROR || movement.roundings <= least_roundings) {
            (self.stepper, self.is_single) = (stepper_from(&self.setting, self.stepper.point(), false), false);
            self.restart(&sizes, movement.length);
        } else if restarts {
            self.restart(&sizes, movement.length);
        } else if is_mean {
            self.stepper.swap();
        }
        let age = self.epoch.age(self.iteration);
        self.next_check = self.iteration + CHECK_INTERVAL.max((CHECK_SHARE * age as f64) as usize);
        Ok(if movement.length == 0.0 && !self.is_single { Step::Ended } else { Step::Took(work) })
    }

    /// Leaves the one that moved less as the current state, and tells whether that is the mean.
    fn step_from_both(&mut self) -> (Movement, bool) {
        let last = self.stepper.plain_step(self.step_size);
        if self.samples > 0 {
            self.stepper.swap();
            let mean = self.stepper.plain_step(self.step_size);
            if mean.length < last.length {
                return (mean, true);
            }
            self.stepper.swap();
        }
        (last, false)
    }

    fn restart(&mut self, sizes: &Sizes, movement: f64) {
        let change = STEP_FACTOR * sizes.primal / (sizes.dual * self.setting.squared_norm.sqrt() * self.step_size);
        if change.is_normal() {
            self.step_size *= change.clamp(LARGEST_CHANGE.recip(), LARGEST_CHANGE);
        }
        (self.epoch, self.samples) = (Epoch::new(movement, self.iteration), 0);
    }
}

fn stepper_from<'a>(setting: &Rc<Setting<'a>>, start: Estimate, is_single: bool) -> Box<dyn Stepper + 'a> {
    let setting = Rc::clone(setting);
    if is_single {
        Box::new(Iteration::<f32>::new(setting, start))
    } else {
        Box::new(Iteration::<f64>::new(setting, start))
    }
}

/// The step size if each pₜ lay on its bound.
fn first_step_size(setting: &Setting, x: &[f64]) -> f64 {
    let Problem { penalty, fit, .. } = setting.run.problem;
    let primal: f64 = sum_abs(&penalty.magnitudes(&setting.transform.operator().forward(x)));
    let dual = fit.level() * sum_pairs(penalty.weights(), penalty.weights(), |w, _| w.min(1.0));
    let step_size = primal / (dual * setting.squared_norm.sqrt());
    if step_size.is_normal() {
        step_size
    } else if dual > 0.0 {
        norm(setting.y()).max(f64::EPSILON) / dual
    } else {
        f64::EPSILON.recip().sqrt()
    }
}

impl Algorithm for PrimalDual<'_> {
    fn step(&mut self) -> Flow<Step> {
        let run = self.setting.run;
        let is_hopeless = self.iteration as f64 >= self.trend.allowance || self.trend.rules_out(self.goal);
        if is_hopeless && !run.control.limits_iterations() {
            return Err(Stop::Limit(Limit::Iterations));
        }
        run.step(|| self.prover.report(self.stepper.point(), self.iteration, self.cost))?;
        self.iteration += 1;
        if self.iteration >= self.next_check {
            return self.check();
        }
        self.stepper.relaxed_step(self.step_size, RELAXATION);
        if self.epoch.age(self.iteration).is_multiple_of(SAMPLE_INTERVAL) {
            self.samples += 1;
            self.stepper.update_mean((self.samples as f64).recip());
        }
        Ok(Step::Took(self.cost))
    }

    fn offer(&mut self) {
        let is_mean = self.iteration > 0 && self.step_from_both().1;
        self.prover.offer(self.stepper.point());
        if is_mean {
            self.stepper.swap();
        }
    }

    fn outlook(&self) -> Outlook {
        Outlook { next_step: self.cost, remaining: self.trend.iterations_to(self.goal).map(|left| left * self.cost) }
    }
}
