//! The splitting for any blocks: primal–dual hybrid gradient steps (Chambolle and Pock, 2011) in a metric that the cosine
//! transform diagonalises (Jacobs, Léger, Li and Osher, 2019), with a step size for each block that adapts at restarts.

mod agreement;
mod iteration;
mod metric;
mod part;
mod prover;
mod setting;
mod spectrum;

use std::rc::Rc;

use iteration::{Iteration, Stepper};
use metric::Basis;
use prover::Prover;
use setting::Setting;

use super::trend::Trend;
use crate::methods::algorithm::{Algorithm, Step, WorkEstimate};
use crate::problem::{Composite, Iterate};
use crate::proof::run::BlockRun;
use crate::runtime::control::Limit;
use crate::runtime::error::{Flow, Stop};
use crate::runtime::{memory, rates};

const RELAXATION: f64 = 1.8;
/// The iterations before the first restart, and the factor in the iteration count between two.
const FIRST_RESTART: usize = 8;
const RESTART_GROWTH: f64 = 1.5;
/// Iterates that get less than this share of their steps away from a restart are circling, as on a linear program. From
/// then on they take Halpern's iteration (Lu and Yang, 2024), which would halve the speed of those that head straight.
const CIRCLING: f64 = 0.25;
/// A check costs about three iterations. One comes at each restart and when a proof is expected, within these shares of
/// the iterations so far.
const CHECK_SHARES: (f64, f64) = (0.08, 0.2);
/// The iterations that a picture takes to this tolerance. They grow with the root of the tolerance's inverse.
const TYPICAL: (f64, f64) = (300.0, 1e-3);
/// The iterations' worth of products that the set-up may take.
const SET_UP_ITERATIONS: f64 = 30.0;
/// The iterations that a picture may take however large it is, since their number does not fall with its size.
const LEAST_ALLOWANCE: f64 = 10_000.0;
/// Single precision serves down to this error, from this many coordinates on,
const SINGLE_ERROR: f64 = 5e-5;
const SINGLE_COORDINATES: usize = 4000;
/// while the weights lie in this range, whose squares it can hold, and while x moves by this many roundings.
const SINGLE_RANGE: std::ops::Range<f64> = 1e-10..1e8;
const SINGLE_ROUNDINGS: f64 = 30.0;
/// Its passes take this share of the work.
const SINGLE_COST: f64 = 0.4;
/// Vectors of the length of x and of the duals that the iteration and an attempt hold at once.
const WORKING_VECTORS: f64 = 8.0;

fn coordinates(problem: &Composite) -> usize {
    problem.columns() + problem.blocks.iter().map(|block| block.operator.rows()).sum::<usize>()
}

/// The work of an iteration.
fn cost(problem: &Composite, is_single: bool) -> f64 {
    let columns = problem.columns() as f64;
    let solving = Basis::of(problem).map_or(0.0, |_| 2.0 * rates::BUTTERFLY * columns * columns.log2());
    let passes = solving + rates::ELEMENTWISE * coordinates(problem) as f64;
    1.7 * problem.cost() + passes * if is_single { SINGLE_COST } else { 1.0 } + rates::CALL
}

fn typical_iterations(tol: f64) -> f64 {
    TYPICAL.0 * (TYPICAL.1 / tol).sqrt().max(1.0)
}

pub fn expected_work(run: BlockRun) -> WorkEstimate {
    let cost = cost(&run.composite(), false);
    WorkEstimate { next_step: SET_UP_ITERATIONS * cost, remaining: Some(typical_iterations(run.tol) * cost) }
}

pub fn start<'a>(run: BlockRun<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    let size = coordinates(&run.composite());
    memory::ensure(WORKING_VECTORS * size as f64, "the splitting's vectors")?;
    let may_be_single = !run.careful && size >= SINGLE_COORDINATES;
    let setting = Rc::new(Setting::new(run, may_be_single)?);
    let (start, weights) = setting.start();
    let is_single = may_be_single && weights.iter().all(|weight| SINGLE_RANGE.contains(weight));
    let cost = cost(&setting.problem, is_single);
    Ok(Box::new(PrimalDual {
        stepper: stepper(&setting, start, weights, is_single)?,
        prover: Prover::new(&setting),
        setting,
        is_single,
        iteration: 0,
        next_check: FIRST_RESTART,
        last_restart: 0,
        next_restart: FIRST_RESTART,
        is_circling: false,
        trend: Trend::new(cost, LEAST_ALLOWANCE),
        objective: 0.0,
        cost,
    }))
}

fn stepper<'a>(
    setting: &Rc<Setting<'a>>,
    start: Iterate,
    weights: Vec<f64>,
    is_single: bool,
) -> Flow<Box<dyn Stepper + 'a>> {
    let setting = Rc::clone(setting);
    Ok(match is_single {
        true => Box::new(Iteration::<f32>::new(setting, start, weights)?),
        false => Box::new(Iteration::<f64>::new(setting, start, weights)?),
    })
}

struct PrimalDual<'a> {
    setting: Rc<Setting<'a>>,
    stepper: Box<dyn Stepper + 'a>,
    is_single: bool,
    iteration: usize,
    next_check: usize,
    last_restart: usize,
    next_restart: usize,
    is_circling: bool,
    prover: Prover,
    /// Of the estimated gap. Relative to the objective, it would not fall while that does.
    trend: Trend,
    objective: f64,
    cost: f64,
}

impl PrimalDual<'_> {
    /// Takes a plain step, after which the duals are in their domains, and goes on from what it finds.
    fn check(&mut self) -> Flow<Step> {
        let (setting, iteration) = (&self.setting, self.iteration);
        self.stepper.step(1.0);
        let (stride, figures) = (self.stepper.stride(), prover::estimate(setting, &*self.stepper));
        let (headway, estimate) = (stride.headway / (iteration - self.last_restart) as f64, figures.relative_gap());
        if estimate.is_nan() {
            return Ok(Step::Ended);
        }
        let mut iterations = 4.0;
        if self.prover.is_due(iteration, estimate, setting.run.tol) {
            iterations += self.prover.attempt(setting, &mut *self.stepper, iteration, estimate)?;
        }
        self.trend.record(iteration, figures.gap);
        self.objective = figures.objective;
        if iteration >= self.next_restart {
            // The first steps overshoot, and say nothing of the rest.
            let adapts = iteration > FIRST_RESTART;
            self.stepper.restart(adapts);
            self.is_circling |= adapts && headway < CIRCLING;
            self.last_restart = iteration;
            self.next_restart = (RESTART_GROWTH * iteration as f64) as usize + FIRST_RESTART / 2;
        }
        let is_fine = self.stepper.weights().iter().all(|weight| *weight < SINGLE_RANGE.end);
        if self.is_single
            && !setting.run.is_settled()
            && (self.prover.factor * estimate <= SINGLE_ERROR || stride.roundings <= SINGLE_ROUNDINGS || !is_fine)
        {
            let state = Iterate { x: self.stepper.x(), duals: self.stepper.duals() };
            (self.stepper, self.is_single) = (stepper(setting, state, self.stepper.weights().to_vec(), false)?, false);
            (self.last_restart, self.cost) = (iteration, cost(&setting.problem, false));
        }
        let [soonest, latest] = [CHECK_SHARES.0, CHECK_SHARES.1].map(|share| share * iteration as f64);
        let wait = self
            .trend
            .iterations_to(self.goal())
            .unwrap_or(latest)
            .clamp(soonest, latest.max(2.0 * FIRST_RESTART as f64));
        self.next_check = self.next_restart.min(iteration.saturating_add(wait.ceil() as usize));
        Ok(Step::Took(iterations * self.cost))
    }

    /// The estimated gap at which an attempt is expected to succeed.
    fn goal(&self) -> f64 {
        self.setting.run.tol * self.objective / self.prover.factor
    }
}

impl Algorithm for PrimalDual<'_> {
    fn step(&mut self) -> Flow<Step> {
        let run = self.setting.run;
        let is_hopeless = self.iteration as f64 >= self.trend.allowance || self.trend.rules_out(self.goal());
        if is_hopeless && !run.control.limits_iterations() {
            return Err(Stop::Limit(Limit::Iterations));
        }
        run.step_cheaply(|| self.stepper.x(), (self.prover.factor * self.trend.error() / self.objective).min(1.0))?;
        self.iteration += 1;
        if self.iteration >= self.next_check {
            return self.check();
        }
        self.stepper.step(RELAXATION);
        if self.is_circling {
            self.stepper.draw_back(((self.iteration - self.last_restart + 1) as f64).recip());
        }
        Ok(Step::Took(self.cost))
    }

    fn offer(&mut self) {
        if self.iteration > 0 {
            self.stepper.step(1.0);
        }
        prover::offer(&self.setting, &mut *self.stepper, self.iteration);
    }

    /// The gap often rests and then drops, so a rest is not taken to last longer than a typical run.
    fn work_estimate(&self) -> WorkEstimate {
        let left = self.trend.iterations_to(self.goal()).map(|left| left.min(typical_iterations(self.setting.run.tol)));
        WorkEstimate { next_step: self.cost, remaining: left.map(|left| left * self.cost) }
    }
}
