//! A primal–dual interior-point method on linear and second-order cones, for every fit and penalty.
//!
//! [`program`] states the problem in [`pieces`], [`newton`] finds the directions through the linear [`system`], and the
//! [`finisher`] turns a point near the optimum into a proven answer.

mod face;
mod finisher;
mod newton;
mod pieces;
mod program;
mod rows;
mod shape;
mod side;
mod start;
mod system;

use finisher::{FACE_ERROR, Finisher};
use newton::Newton;
use program::Program;
use system::System;

use super::algorithm::{Algorithm, Step, WorkEstimate};
use crate::linalg::rounding;
use crate::operator::Operator;
use crate::problem::{Fit, Problem};
use crate::proof::run::Run;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;

const TYPICAL_ITERATIONS: f64 = 16.0;
const MAX_ITERATIONS: usize = 200;
/// Iterations without progress after which the method gives up: at first, and once it is well within the tolerance.
const PATIENCE: usize = 12;
const LATE_PATIENCE: usize = 2;
/// When a factor proves too inexact, a sharper one may take this many times its work, or this much in any case.
const SHARPENING: f64 = 5.0;
const CHEAP_SHARPENING: f64 = 3e9;
/// Factors are in single precision down to this error, unless an iteration has needed more solves to make up for that.
const SINGLE_ERROR: f64 = 5e-4;
const SINGLE_SOLVES: usize = 12;
/// A centrality corrector is tried for each time that a factorisation costs this many directions.
const DIRECTIONS_PER_CORRECTOR: f64 = 2.5;

/// Fewer conjugate-gradient steps than this solve not even the first systems.
const USEFUL_STEPS: usize = 50;
/// Vectors of the length of x and of e that an iteration holds at once.
const WORKING_VECTORS: f64 = 64.0;
/// A tall system needs no proximal term on unrestricted coordinates, and gets one that is this much weaker.
const TALL_FREEDOM: f64 = 1e8;

pub fn start<'a>(run: Run<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    let mut program = Program::new(run.problem);
    let mut system = shape::system(&program, run.careful, run.control)?;
    system.normal.ensure_room()?;
    let coordinates = (program.rows.rows() + program.rows.columns()) as f64;
    memory::ensure(WORKING_VECTORS * coordinates, "the interior-point method's vectors")?;
    program.measure_columns();
    start::place(&run, &mut program, &mut system)?;
    let factor_cost = shape::factor_cost(&program, &system);
    // With orthogonal rows, the first normal matrices are so well conditioned that conjugate gradients beat factoring.
    let is_whitened = run.problem.fit == Fit::Exact && run.spectrum().is_some() && !run.careful && !system.is_tall;
    let steps = Some((factor_cost / (4.0 * program.rows.cost())) as usize)
        .filter(|&steps| is_whitened && steps >= USEFUL_STEPS);
    let (finisher, progress) = (Finisher::new(run, factor_cost), Progress::default());
    Ok(Box::new(InteriorPoint { run, program, system, finisher, factor_cost, steps, progress }))
}

pub fn expected_work(problem: Problem, control: &Control) -> Flow<WorkEstimate> {
    let iteration = match shape::picture_cost(problem) {
        Some(cost) => cost,
        None => {
            let program = Program::new(problem);
            iteration_cost(&program, &shape::system(&program, false, control)?)
        }
    };
    Ok(WorkEstimate { next_step: 2.0 * iteration, remaining: Some(TYPICAL_ITERATIONS * iteration) })
}

fn iteration_cost(program: &Program, system: &System) -> f64 {
    shape::factor_cost(program, system) + 4.0 * shape::direction_cost(program, system)
}

struct InteriorPoint<'a> {
    run: Run<'a>,
    program: Program<'a>,
    system: System<'a>,
    finisher: Finisher<'a>,
    factor_cost: f64,
    /// While it pays not to factor: the conjugate-gradient steps that an iteration may take.
    steps: Option<usize>,
    progress: Progress,
}

#[derive(Default)]
struct Progress {
    iterations: usize,
    least_error: Option<f64>,
    /// Iterations since the error last fell by a tenth.
    idle: usize,
}

impl Progress {
    /// Records an iteration, and returns whether another is worthwhile.
    fn record(&mut self, error: f64, tol: f64) -> bool {
        let least = self.least_error.unwrap_or(f64::INFINITY);
        (self.iterations, self.least_error) = (self.iterations + 1, Some(least.min(error)));
        self.idle = if error < 0.9 * least { 0 } else { self.idle + 1 };
        let patience = if least <= 0.01 * tol { LATE_PATIENCE } else { PATIENCE };
        error > rounding::SOLVE && self.idle <= patience && self.iterations < MAX_ITERATIONS
    }
}

impl InteriorPoint<'_> {
    /// One iteration. Returns whether the method can go on.
    fn iterate(&mut self) -> Flow<bool> {
        let Self { run, program, system, finisher, progress, .. } = self;
        run.step(|| program.iterate(program.signal(), &program.dual))?;
        if system.fell_short.take() && !system.normal.is_single() {
            system.normal.sharpen((SHARPENING * self.factor_cost).max(CHEAP_SHARPENING), run.control)?;
        }
        let (responses, defects) = program.linearize(if system.is_tall { TALL_FREEDOM } else { 1.0 });
        let (regularisation, error) =
            (shape::regularisation(program, system, &responses[program::ERRORS], &defects), defects.error);
        if error <= SINGLE_ERROR || (system.steps_left.get().is_none() && system.solves.get() > SINGLE_SOLVES) {
            system.normal.allow_single(false);
        }
        system.solves.set(0);
        system.steps_left.set(self.steps);
        if !system.factor(responses, regularisation)? {
            return Ok(false);
        }
        let newton = Newton::new(program, system, defects);
        let predictor = newton.predictor(error <= FACE_ERROR);
        if finisher.try_face(&newton, &predictor.0)? || !progress.record(error, run.tol) {
            return Ok(false);
        }
        let correctors =
            shape::factor_cost(program, system) / shape::direction_cost(program, system) / DIRECTIONS_PER_CORRECTOR;
        let (direction, lengths) =
            newton.corrector(&predictor, if self.steps.is_some() { 0 } else { correctors as usize });
        program.advance(&direction, lengths);
        // Each iteration needs about half as many steps again as the one before.
        self.steps = self.steps.filter(|steps| system.steps_left.get() > Some(steps / 3) && error > FACE_ERROR);
        Ok(!finisher.try_shortcuts(program, progress.iterations)?)
    }
}

impl Algorithm for InteriorPoint<'_> {
    fn step(&mut self) -> Flow<Step> {
        let factoring = if self.steps.is_some() { 0.0 } else { shape::factor_cost(&self.program, &self.system) };
        if self.iterate()? {
            let solving = self.system.solves.get() as f64 * self.system.solve_cost();
            return Ok(Step::Took(factoring + solving + 3.0 * shape::direction_cost(&self.program, &self.system)));
        }
        if !self.run.is_settled() {
            self.finisher.conclude(&self.program)?;
        }
        Ok(Step::Ended)
    }

    fn offer(&mut self) {
        self.finisher.offer_progress(&self.program);
    }

    fn work_estimate(&self) -> WorkEstimate {
        let next_step = iteration_cost(&self.program, &self.system);
        // The first iterations gain little and the last ones two digits each, so the count says more than the rate.
        let digits = (self.progress.least_error.unwrap_or(1.0).min(1.0) / self.run.tol).log10().max(1.0);
        let iterations = (TYPICAL_ITERATIONS - self.progress.iterations as f64).max(digits) + self.progress.idle as f64;
        WorkEstimate { next_step, remaining: Some(iterations * next_step) }
    }
}
