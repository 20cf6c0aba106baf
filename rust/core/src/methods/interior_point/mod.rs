//! A primal–dual interior-point method on linear and second-order cones, for any sum of blocks.
//!
//! [`program`] states the problem in [`pieces`], [`newton`] finds the directions through the linear [`system`], and the
//! [`finisher`] turns a point near the optimum into a proven answer.

mod face;
mod finisher;
mod layout;
mod newton;
mod on_signal;
mod pieces;
mod program;
mod shape;
mod side;
mod start;
mod system;

use face::WELL_WITHIN;
use finisher::{FACE_ERROR, Finisher, try_ray};
use layout::Layout;
use newton::Newton;
use program::{Defects, ERRORS, Program};
use system::{MAX_REFINEMENTS, System};

use super::algorithm::{Algorithm, Step, WorkEstimate};
use crate::linalg::rounding;
use crate::linalg::vector::{axpy, norm};
use crate::problem::Composite;
use crate::proof::run::BlockRun;
use crate::runtime::error::Flow;
use crate::runtime::{memory, rates};

const TYPICAL_ITERATIONS: f64 = 16.0;
const MAX_ITERATIONS: usize = 200;
/// Iterations without progress after which the method gives up: at first, and once it is well within the tolerance.
const PATIENCE: usize = 12;
const LATE_PATIENCE: usize = 2;
/// When a factor proves too inexact, a sharper one may take this many times its work, or this much in any case.
const SHARPENING: f64 = 5.0;
const CHEAP_SHARPENING: f64 = 3e9;
/// A step that such a factor has cut as short as this is not taken.
const SPOILT_STEP: f64 = 0.5;
/// A centrality corrector is tried for each time that a factorisation costs this many directions.
const DIRECTIONS_PER_CORRECTOR: f64 = 2.5;

/// Fewer conjugate-gradient steps than this solve not even the first systems.
const USEFUL_STEPS: usize = 50;
/// Vectors of the length of x and of e that an iteration holds at once.
const WORKING_VECTORS: f64 = 64.0;
/// A tall system needs no proximal term on unrestricted coordinates, and gets one that is this much weaker.
const TALL_FREEDOM: f64 = 1e8;
/// A dual of this norm is on its way along a ray.
const RAY_NORM: f64 = 1e11;
/// Rows that have been met to this error, and to the tolerance, are not what holds the method up.
const FEASIBLE: f64 = 1e-7;
/// How much farther from the boundary a bold start lies.
const BOLDNESS: f64 = 1e6;
/// Beside the operators, other methods hold about so many values for each coordinate, and so many count as nothing.
const USUAL_VECTORS: f64 = 32.0;
const SMALL_ROOM: f64 = 8e6;
/// A start that takes a multiple of that room raises the forecast by as much, up to this factor. So other methods get
/// the time to show that they cannot do without it.
const CAUTION: f64 = 8.0;

pub fn start<'a>(run: BlockRun<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    let problem = run.composite();
    memory::ensure(vectors(&Layout::whole(&problem)), "the interior-point method's vectors")?;
    let program = Program::new(&problem);
    Ok(Box::new(InteriorPoint::new(run, problem, program, Phase::First)?))
}

pub fn expected_work(run: BlockRun) -> Flow<WorkEstimate> {
    let problem = run.composite();
    let layout = Layout::whole(&problem);
    let forecast = shape::forecast(&problem, &layout, run.careful)?;
    let iteration = forecast.factor + 4.0 * shape::direction_cost(&layout, forecast.solve);
    Ok(before_start(&layout, forecast.set_up, iteration, forecast.room))
}

fn before_start(layout: &Layout, set_up: f64, iteration: f64, room: f64) -> WorkEstimate {
    let stored = layout.operators.iter().map(|operator| operator.cost()).sum::<f64>() / rates::INDEXED;
    let usual = stored + USUAL_VECTORS * (layout.rows() + layout.columns()) as f64 + SMALL_ROOM;
    let caution = ((room + vectors(layout)) / usual).clamp(1.0, CAUTION);
    let remaining = caution * (set_up + TYPICAL_ITERATIONS * iteration);
    WorkEstimate { next_step: set_up + 2.0 * iteration, remaining: Some(remaining) }
}

/// The values in the vectors of an iteration.
fn vectors(layout: &Layout) -> f64 {
    WORKING_VECTORS * (layout.rows() + layout.columns()) as f64
}

struct InteriorPoint<'a> {
    run: BlockRun<'a>,
    problem: Composite<'a>,
    program: Program<'a>,
    system: System<'a>,
    finisher: Finisher<'a>,
    phase: Phase,
    stage: Stage,
    factor_cost: f64,
    /// While it pays not to factor: the conjugate-gradient steps that an iteration may take.
    steps: Option<usize>,
    progress: Progress,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    First,
    /// The rows were never met, so the elastic program asks whether they can be.
    Elastic,
    /// They can, but with duals far beyond the first start.
    Bold,
}

/// The plan of the normal matrix tells its true cost, which the schedule hears before anything is factored.
#[derive(PartialEq)]
enum Stage {
    Planned,
    Priced,
    Iterating,
}

#[derive(Default)]
struct Progress {
    iterations: usize,
    least_error: Option<f64>,
    /// Iterations since the error last fell by a tenth.
    idle: usize,
    /// Whether the rows have ever been met.
    was_feasible: bool,
}

impl Progress {
    /// Records an iteration, and returns whether another is worthwhile.
    fn record(&mut self, &Defects { error, primal_error, .. }: &Defects, tol: f64) -> bool {
        let least = self.least_error.unwrap_or(f64::INFINITY);
        (self.iterations, self.least_error) = (self.iterations + 1, Some(least.min(error)));
        self.idle = if error < 0.9 * least { 0 } else { self.idle + 1 };
        self.was_feasible |= primal_error <= tol.min(FEASIBLE);
        let patience = if least <= WELL_WITHIN * tol { LATE_PATIENCE } else { PATIENCE };
        error > rounding::SOLVE && self.idle <= patience && self.iterations < MAX_ITERATIONS
    }
}

impl<'a> InteriorPoint<'a> {
    fn new(run: BlockRun<'a>, problem: Composite<'a>, program: Program<'a>, phase: Phase) -> Flow<Self> {
        let system = shape::system(&program, run.careful, run.control)?;
        let factor_cost = shape::factor_cost(&program, &system);
        // With orthogonal rows, the first normal matrices are so well conditioned that conjugate gradients beat factoring.
        let is_whitened = program.sides[ERRORS].pieces.is_empty() && start::spectrum(&run, &program).is_some();
        let steps = Some((factor_cost / (4.0 * program.rows.cost())) as usize)
            .filter(|&steps| is_whitened && steps >= USEFUL_STEPS);
        let (finisher, progress) = (Finisher::new(run, factor_cost), Progress::default());
        Ok(Self { run, problem, program, system, finisher, phase, stage: Stage::Planned, factor_cost, steps, progress })
    }

    fn direction_cost(&self) -> f64 {
        shape::direction_cost(&self.program.layout, self.system.factor_solve_cost())
    }

    fn place(&mut self) -> Flow {
        self.system.normal.ensure_room(vectors(&self.program.layout))?;
        self.program.measure_columns(&self.problem);
        let boldness = if self.phase == Phase::Bold { BOLDNESS } else { 1.0 };
        start::place(&self.run, &self.problem, &mut self.program, &mut self.system, boldness)?;
        self.stage = Stage::Iterating;
        Ok(())
    }

    /// Factors the system at the current point, and returns its defects and the least dual regularisation of the
    /// first rows. `None` if it is not finite.
    fn linearize(&mut self) -> Flow<Option<(Defects, Vec<f64>)>> {
        let Self { program, system, .. } = self;
        let freedom = if system.is_tall { TALL_FREEDOM } else { 1.0 };
        let (responses, defects) = program.linearize(freedom);
        let (mut regularisation, mut least) = Default::default();
        if system.is_tall {
            least = shape::least_regularisation(program, system, &responses[ERRORS]);
            regularisation = shape::regularisation(program, &defects);
            axpy(&mut regularisation[..least.len()], 1.0, &least);
        }
        // Single precision ends where the face shows, or where it takes too many solves to make up for it.
        if defects.error <= FACE_ERROR || (system.steps_left.get().is_none() && system.solves.get() > MAX_REFINEMENTS) {
            system.normal.allow_single(false);
        }
        system.solves.set(0);
        system.steps_left.set(self.steps);
        Ok(system.factor(responses, regularisation)?.then_some((defects, least)))
    }

    /// One iteration. Returns whether the method can go on.
    fn iterate(&mut self) -> Flow<bool> {
        self.run.step(|| self.program.iterate(self.program.signal(), &self.program.dual))?;
        let Some((defects, least)) = self.linearize()? else { return Ok(false) };
        let correctors = shape::factor_cost(&self.program, &self.system) / self.direction_cost();
        let Self { run, program, system, finisher, progress, .. } = self;
        let error = defects.error;
        let newton = Newton::new(program, system, defects);
        let predictor = newton.predictor(error <= FACE_ERROR);
        let has_ended = match self.phase {
            Phase::Elastic => newton.defects.objective <= rounding::HARMLESS || try_ray(run, &newton, &predictor.0)?,
            Phase::First | Phase::Bold => finisher.try_face(&newton, &predictor.0)?,
        };
        if has_ended || !progress.record(&newton.defects, run.tol) {
            return Ok(false);
        }
        let affordable = if self.steps.is_some() { 0 } else { (correctors / DIRECTIONS_PER_CORRECTOR) as usize };
        let (direction, lengths) = newton.corrector(&predictor, affordable);
        // A point that is well within the tolerance and still unproven has a face that the factor cannot resolve.
        let is_coarse = (system.fell_short.take() || error <= WELL_WITHIN * run.tol) && !system.normal.is_single();
        if is_coarse || system.is_held_back(&least, &direction.dual) {
            let budget = if is_coarse { (SHARPENING * self.factor_cost).max(CHEAP_SHARPENING) } else { 0.0 };
            let shift = system.normal.shift();
            system.normal.sharpen(budget, run.control)?;
            if system.normal.shift() < shift && lengths.0.min(lengths.1) < SPOILT_STEP {
                return Ok(true);
            }
        }
        program.advance(&direction, lengths);
        // Each iteration needs about half as many steps again as the one before.
        self.steps = self.steps.filter(|steps| system.steps_left.get() > Some(steps / 3) && error > FACE_ERROR);
        let is_proven = self.phase != Phase::Elastic && finisher.try_vertex(program, progress.iterations)?;
        Ok(!is_proven && (norm(&program.dual) <= RAY_NORM || progress.was_feasible || self.phase == Phase::Bold))
    }

    /// Ends the work on this program, and returns whether another has taken its place.
    fn conclude(&mut self) -> Flow<bool> {
        if self.phase != Phase::Elastic && !self.run.is_settled() {
            self.finisher.conclude(&self.program)?;
        }
        let (program, phase) = match self.phase {
            _ if self.run.is_settled() => return Ok(false),
            Phase::First if !self.progress.was_feasible => (Program::elastic(&self.problem), Phase::Elastic),
            Phase::Elastic if self.program.objective() <= rounding::HARMLESS => {
                (Some(Program::new(&self.problem)), Phase::Bold)
            }
            _ => return Ok(false),
        };
        let Some(program) = program else { return Ok(false) };
        self.offer();
        *self = Self::new(self.run, self.problem.clone(), program, phase)?;
        Ok(true)
    }
}

impl Algorithm for InteriorPoint<'_> {
    fn step(&mut self) -> Flow<Step> {
        match self.stage {
            Stage::Planned => {
                self.stage = Stage::Priced;
                return Ok(Step::Took(0.0));
            }
            Stage::Priced => self.place()?,
            Stage::Iterating => {}
        }
        let factoring = if self.steps.is_some() { 0.0 } else { shape::factor_cost(&self.program, &self.system) };
        let goes_on = self.iterate()?;
        let solving =
            self.system.solves.get() as f64 * (self.system.factor_solve_cost() + 2.0 * self.program.rows.cost());
        let work = factoring + solving + 3.0 * self.direction_cost();
        Ok(if goes_on || self.conclude()? { Step::Took(work) } else { Step::Ended })
    }

    fn offer(&mut self) {
        if self.phase != Phase::Elastic && self.stage == Stage::Iterating {
            self.finisher.offer_progress(&self.program);
        }
    }

    fn work_estimate(&self) -> WorkEstimate {
        let next_step = shape::factor_cost(&self.program, &self.system) + 4.0 * self.direction_cost();
        if self.stage != Stage::Iterating {
            return before_start(&self.program.layout, 0.0, next_step, self.system.normal.room());
        }
        // The first iterations gain little and the last ones two digits each, so the count says more than the rate.
        let digits = (self.progress.least_error.unwrap_or(1.0).min(1.0) / self.run.tol).log10().max(1.0);
        let iterations = (TYPICAL_ITERATIONS - self.progress.iterations as f64).max(digits) + self.progress.idle as f64;
        WorkEstimate { next_step, remaining: Some(iterations * next_step) }
    }
}
