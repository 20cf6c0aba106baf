//! The splitting for a penalty on D x: over-relaxed primal–dual steps, restarted from their mean when that is better.
//!
//! Over-relaxation doubles the speed of errors that creep, and the mean cancels those that swing (Applegate, Hinder, Lu
//! and Lubin, "Faster first-order primal-dual methods for linear programming using restarts and sharpness", 2023).
//! The norm ‖z‖ has the curvature w / ‖z‖, so the step sizes follow the ratio of the typical ‖zₜ‖ and ‖pₜ‖.
//!
//! x is good long before the duals prove it, since their worst term scales the whole bound. So they get steps of their
//! own.

mod balls;
mod iteration;
mod pointwise;
mod prover;
mod setting;
mod stepper;
mod sweep;

use std::rc::Rc;

use balls::Sizes;
use iteration::Iteration;
use prover::Prover;
use setting::Setting;
use stepper::{Movement, Stepper};

use super::restarts::Epoch;
use super::trend::Trend;
use crate::linalg::vector::{norm, sum_pairs};
use crate::methods::algorithm::{Algorithm, Step, WorkEstimate};
use crate::polish::balance::Estimate;
use crate::problem::Problem;
use crate::problem::penalty::{Analysis, Transform};
use crate::proof::run::Run;
use crate::runtime::control::Limit;
use crate::runtime::error::{Flow, Stop};
use crate::runtime::memory;

const RELAXATION: f64 = 1.8;
/// τ ‖D‖, relative to Σ ‖zₜ‖ / Σ ‖pₜ‖. The iteration counts of photographs are flat from 0.7 to 2.
const STEP_FACTOR: f64 = 1.2;
/// Where D x vanishes, that rule would freeze x. So τ changes by at least this multiple of the step's lopsidedness.
const LOPSIDED_FACTOR: f64 = 0.5;
/// The largest factor by which one restart changes the step size.
const LARGEST_CHANGE: f64 = 8.0;
/// The mean takes one state in this many. What swings faster than that dies down by itself.
const SAMPLE_INTERVAL: usize = 3;
/// A check costs about two iterations. They are this far apart, or this share of the time since the restart.
const CHECK_INTERVAL: usize = 10;
const CHECK_SHARE: f64 = 0.15;
/// Mending takes this share of the iterations so far, and no fewer than this many.
const MENDING_SHARE: f64 = 0.3;
const FEWEST_MENDING_STEPS: usize = 10;
/// Its τ, relative to the iteration's. An infinite one would let the bound drift, and a small one leave a mismatch.
const MENDING_STEP: f64 = 1e5;
/// The iterations that a picture may take however large it is, since their number does not fall with its size.
const LEAST_ALLOWANCE: f64 = 10_000.0;
/// Single precision serves down to this error, and from this many rows of D on,
const SINGLE_ERROR: f64 = 5e-5;
const SINGLE_ROWS: usize = 2000;
/// while the level and the data lie in this range, whose squares it can hold,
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

/// The steps on the duals alone that come before an attempt.
#[derive(Clone, Copy)]
struct Mending {
    done: usize,
    length: usize,
    primal_error: f64,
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
    mending: Option<Mending>,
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
        let warm = setting.warm_start();
        let is_single = !run.careful
            && differences.rows() >= SINGLE_ROWS
            && [norm(setting.y()), problem.fit.level()].iter().all(|size| SINGLE_RANGE.contains(size));
        let (next_check, cost) = (if warm.is_some() { 1 } else { CHECK_INTERVAL }, cost(problem, analysis.transform));
        let mut stepper = stepper_from(&setting, warm.unwrap_or_else(|| setting.cold_start()), is_single);
        Ok(Self {
            step_size: first_step_size(&setting, &stepper.sizes()),
            prover: Prover::new(Rc::clone(&setting), analysis)?,
            stepper,
            trend: Trend::new(cost, LEAST_ALLOWANCE),
            epoch: Epoch::default(),
            setting,
            is_single,
            iteration: 0,
            next_check,
            samples: 0,
            mending: None,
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
        let error = self.prover.forecast(primal_error);
        self.trend.record(self.iteration, movement.length);
        self.goal = self.trend.error() * self.prover.threshold() / error.max(self.prover.threshold());
        let is_due = self.prover.is_due(self.iteration, primal_error);
        if is_due && self.prover.needs_mending() {
            let length = FEWEST_MENDING_STEPS.max((MENDING_SHARE * self.iteration as f64) as usize);
            self.mending = Some(Mending { done: 0, length, primal_error });
        } else if is_due {
            work += self.prover.attempt(self.stepper.point(), self.iteration, primal_error)?;
            if self.setting.run.is_settled() {
                return Ok(Step::Took(work));
            }
        }

        let is_stalled = self.epoch.has_stalled(movement.length);
        let restarts = self.epoch.is_over(movement.length, self.iteration);
        let least_roundings = if restarts && is_stalled { SINGLE_ROUNDINGS.1 } else { SINGLE_ROUNDINGS.0 };
        if self.is_single && (error <= SINGLE_ERROR || movement.roundings <= least_roundings) {
            (self.stepper, self.is_single) = (stepper_from(&self.setting, self.stepper.point(), false), false);
            self.restart(&sizes, movement);
        } else if restarts || self.mending.is_some() {
            self.restart(&sizes, movement);
        } else if is_mean {
            self.stepper.swap();
        }
        let age = self.epoch.age(self.iteration);
        self.next_check = self.iteration + CHECK_INTERVAL.max((CHECK_SHARE * age as f64) as usize);
        let is_stuck = movement.length == 0.0 && !self.is_single && self.mending.is_none();
        Ok(if is_stuck { Step::Ended } else { Step::Took(work) })
    }

    /// One step of the mending, and after the last the attempt. If that fails, the iteration goes on with these duals.
    fn mend(&mut self, Mending { done, length, primal_error }: Mending) -> Flow<Step> {
        let is_last = done + 1 == length;
        let momentum = if is_last { 0.0 } else { done as f64 / (done + 3) as f64 };
        self.stepper.mending_step(MENDING_STEP * self.step_size, momentum);
        self.mending = (!is_last).then_some(Mending { done: done + 1, length, primal_error });
        if !is_last {
            return Ok(Step::Took(self.cost));
        }
        (self.next_check, self.epoch) = (self.iteration + CHECK_INTERVAL, self.epoch.delayed(length));
        Ok(Step::Took(self.cost + self.prover.attempt(self.stepper.point(), self.iteration, primal_error)?))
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

    fn restart(&mut self, sizes: &Sizes, movement: Movement) {
        let step_size = STEP_FACTOR * sizes.primal / (sizes.dual * self.setting.squared_norm.sqrt());
        let change = (step_size / self.step_size).max(LOPSIDED_FACTOR * movement.lopsidedness);
        if !change.is_nan() {
            self.step_size *= change.clamp(LARGEST_CHANGE.recip(), LARGEST_CHANGE);
        }
        (self.epoch, self.samples) = (Epoch::new(movement.length, self.iteration), 0);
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

/// The step size if each pₜ lay on its bound. Without a penalty, the step is a projection on the data.
fn first_step_size(setting: &Setting, sizes: &Sizes) -> f64 {
    let Problem { penalty, fit, .. } = setting.run.problem;
    let primal = if sizes.primal > 0.0 { sizes.primal } else { norm(setting.y()).max(f64::EPSILON) };
    let dual = fit.level() * sum_pairs(penalty.weights(), penalty.weights(), |w, _| w.min(1.0));
    if dual > 0.0 { primal / (dual * setting.squared_norm.sqrt()) } else { f64::EPSILON.sqrt().recip() }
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
        if let Some(mending) = self.mending {
            return self.mend(mending);
        }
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
        let is_mean = self.iteration > 0 && self.mending.is_none() && self.step_from_both().1;
        self.prover.offer(self.stepper.point());
        if is_mean {
            self.stepper.swap();
        }
    }

    fn work_estimate(&self) -> WorkEstimate {
        WorkEstimate {
            next_step: self.cost,
            remaining: self.trend.iterations_to(self.goal).map(|left| left * self.cost),
        }
    }
}
