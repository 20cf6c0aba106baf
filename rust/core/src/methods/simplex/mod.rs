//! The paper's parametric simplex method (section 2): min μ P(x) + ‖ε‖₁ subject to A x + ε = y, as μ falls.
//!
//! It starts from x = 0, ε = y, which is optimal for large μ. Once ε = 0, x solves basis pursuit. With intervals,
//! ‖ε‖₁ is the distance of ε from a dead zone.

mod basis;
mod descent;
mod errors;

use basis::pivot_cost;
use descent::{Descent, End};

use crate::active_set::progress::PathProgress;
use crate::active_set::pursuit::Vertex;
use crate::linalg::vector::scaled;
use crate::methods::algorithm::{self, Algorithm, Step, WorkEstimate};
use crate::operator::Operator;
use crate::problem::path::Path;
use crate::problem::penalty::Penalty;
use crate::problem::{Fit, Problem};
use crate::proof::recorder::Recorder;
use crate::proof::run::Run;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// On random matrices, the pivots for each column of a full support are this multiple of the root of the rows.
const PIVOTS_PER_COLUMN: f64 = 0.5;

pub fn start<'a>(run: Run<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    Ok(Box::new(Simplex::new(run, false)))
}

/// The work to a full support, which few problems need: the first pivots tell far more.
pub fn expected_work(problem: Problem, _: &Control) -> Flow<WorkEstimate> {
    let operator = problem.operator;
    let remaining = full_path(operator) * pivot_cost(operator, 2 * operator.rows().min(operator.columns()) / 3);
    Ok(WorkEstimate { next_step: operator.cost() + pivot_cost(operator, 0), remaining: foreseen(problem, remaining) })
}

/// With intervals, few rows are tight at the end and μ stands still for long, so the path gives no sign of its length.
fn foreseen(problem: Problem, work: f64) -> Option<f64> {
    problem.intervals.is_none().then_some(work)
}

/// Pivots down to the level of the run's problem, and records each solution with the lowest μ at which it holds.
pub fn trace(run: Run) -> (Path, Flow) {
    let mut simplex = Simplex::new(run, true);
    let outcome = algorithm::exhaust(&mut simplex);
    simplex.descent.recorder.unwrap_or_else(|| Recorder::new(run)).close(outcome)
}

struct Simplex<'a> {
    run: Run<'a>,
    descent: Descent<'a>,
    /// With free entries, x = 0 is not optimal for large μ. They first fit y as well as they can, under this penalty.
    free: Option<Penalty>,
    records: bool,
    /// The norm of ε that counts as zero.
    threshold: f64,
    progress: PathProgress,
}

impl<'a> Simplex<'a> {
    fn new(run: Run<'a>, records: bool) -> Self {
        let penalty = run.problem.penalty;
        let free = (penalty.smallest_weight() == 0.0).then(|| penalty.restricted(|weight| weight == 0.0));
        let mut descent = match &free {
            Some(free) => Descent::new(run, free, 0.0),
            None => Descent::new(run, penalty, goal(run.problem.fit)),
        };
        descent.recorder = (records && free.is_none()).then(|| Recorder::new(run));
        // In basis pursuit every ε reaches zero in the same pivot, so the method stops near it and skips the rest.
        let threshold = if run.problem.fit == Fit::Exact { (1e3 * run.noise).min(0.1 * run.tol) } else { run.noise };
        Self { run, progress: PathProgress::new(descent.basis.level), descent, free, records, threshold }
    }

    /// Offers the solution of basis pursuit, and returns whether more pivots could give a better one.
    fn finish_pursuit(&mut self, end: End) -> Flow<bool> {
        let (run, basis) = (&self.run, &self.descent.basis);
        let (x, dual) = basis.iterate(run);
        let has_arrived = matches!(end, End::Arrived);
        if has_arrived && run.offer_ray(x.clone(), &basis.dual) {
            return Ok(false);
        }
        let clean = basis.without_noise(run);
        let is_settled = if run.problem.intervals.is_some() {
            run.offer(clean, &scaled(&basis.dual, basis.level.recip()))
        } else {
            let mut vertex = Vertex::near(run, &clean)?;
            vertex.offer(run, &dual) || vertex.prove(run, &dual, f64::INFINITY)?
        } || run.offer(x, &dual);
        let goes_on = !is_settled && !has_arrived && self.threshold >= 0.0;
        self.threshold = if self.threshold > run.noise { run.noise } else { -1.0 };
        Ok(goes_on)
    }

    /// Offers the solution of the absolute fit.
    fn finish_regression(&mut self) -> Flow {
        let (goal, basis) = (self.descent.goal, &mut self.descent.basis);
        // Below the μ at which ε vanished, x stays and the dual shrinks with μ.
        let shrinkage = if basis.level > goal { goal / basis.level } else { 1.0 };
        (basis.dual, basis.level) = (scaled(&basis.dual, shrinkage), goal);
        self.run.offer(basis.without_noise(&self.run), &basis.dual);
        self.descent.record()
    }
}

impl Algorithm for Simplex<'_> {
    fn step(&mut self) -> Flow<Step> {
        let Problem { operator, penalty, fit, .. } = self.run.problem;
        let work = Step::Took(pivot_cost(operator, self.descent.basis.support().len()));
        let end = match &self.free {
            Some(free) => self.descent.step(free, self.run.noise)?,
            None => self.descent.step(penalty, self.threshold)?,
        };
        self.progress.record(self.descent.basis.level);
        match end {
            None => Ok(work),
            Some(End::Abandoned) => Ok(Step::Ended),
            Some(_) if self.free.take().is_some() => {
                self.descent.restart(penalty, goal(fit));
                self.descent.recorder = self.records.then(|| Recorder::new(self.run));
                self.progress = PathProgress::new(self.descent.basis.level);
                Ok(work)
            }
            Some(end) if fit == Fit::Exact => Ok(if self.finish_pursuit(end)? { work } else { Step::Ended }),
            Some(_) => self.finish_regression().map(|()| Step::Ended),
        }
    }

    fn offer(&mut self) {
        let (x, dual) = self.descent.basis.iterate(&self.run);
        self.run.offer(x, &dual);
    }

    fn work_estimate(&self) -> WorkEstimate {
        let (operator, size) = (self.run.problem.operator, self.descent.basis.support().len());
        let pivots = self.progress.steps_left(self.descent.goal, full_path(operator));
        // The support is taken to go on growing as it has so far.
        let halfway = size as f64 * (1.0 + 0.5 * pivots / self.progress.steps().max(1) as f64);
        let halfway = (halfway as usize).min(operator.rows()).min(operator.columns());
        let remaining = foreseen(self.run.problem, pivots * pivot_cost(operator, halfway));
        WorkEstimate { next_step: pivot_cost(operator, size), remaining }
    }
}

/// The μ at which the path ends.
fn goal(fit: Fit) -> f64 {
    if let Fit::Absolute(mu) = fit { mu } else { 0.0 }
}

/// The pivots to a full support.
fn full_path(operator: &dyn Operator) -> f64 {
    PIVOTS_PER_COLUMN * (operator.rows() as f64).sqrt() * operator.rows().min(operator.columns()) as f64
}
