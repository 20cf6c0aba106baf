//! The lasso homotopy (Osborne, Presnell and Turlach, 2000): the exact minimiser of ½‖y − A x‖² + λ P(x) as λ falls.
//!
//! It stops at a given λ, at a given residual norm, or at λ = 0, where x solves basis pursuit.

mod by_gram;
mod follower;
mod point;
mod walk;
mod working_set;

pub use by_gram::GramPath;
use follower::{Follower, step_cost};
use point::Point;
use walk::{Arrival, Goal};

use crate::active_set::progress::PathProgress;
use crate::active_set::pursuit::Vertex;
use crate::linalg::vector::norm;
use crate::methods::algorithm::{self, Algorithm, Step, WorkEstimate};
use crate::operator::Operator;
use crate::problem::path::Path;
use crate::problem::penalty::Penalty;
use crate::problem::{Fit, Problem};
use crate::proof::recorder::Recorder;
use crate::proof::run::Run;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The typical number of steps to a full support, for each of its columns.
const STEPS_PER_COLUMN: f64 = 1.7;

pub fn start<'a>(run: Run<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    Ok(Box::new(Homotopy::new(run, false)))
}

/// The work to a full support, which few paths need: the first steps tell far more.
pub fn expected_work(problem: Problem, _: &Control) -> Flow<WorkEstimate> {
    let operator = problem.operator;
    let remaining = work_of(operator, 0, full_path(operator));
    Ok(WorkEstimate { next_step: operator.cost() + step_cost(operator, 0), remaining: Some(remaining) })
}

/// Follows the whole path down to the level of the run's problem, and records its knots.
pub fn trace(run: Run) -> (Path, Flow) {
    let mut homotopy = Homotopy::new(run, true);
    let outcome = algorithm::exhaust(&mut homotopy);
    homotopy.follower.recorder.unwrap_or_else(|| Recorder::new(run)).close(outcome)
}

/// The allowed x of least residual, and that residual.
pub fn least_residual(run: &Run) -> Flow<(Vec<f64>, Vec<f64>)> {
    let (mut point, allowed) = (Point::origin(run), run.problem.penalty.restricted(f64::is_finite));
    let mut follower = Follower::new(*run, &allowed, Goal::of(Fit::Exact), &mut point, false);
    while let Step::Took(_) = follower.step(&mut point, &allowed, |_, _| Ok(()))? {}
    point.settle_at_zero(run);
    Ok((point.support.spread(&point.x), point.residual))
}

struct Homotopy<'a> {
    run: Run<'a>,
    point: Point<'a>,
    follower: Follower<'a>,
    /// The path starts where the free entries fit y as well as they can. Until then, it is the path of this penalty.
    free: Option<Penalty>,
    records: bool,
    progress: PathProgress,
    has_offered: bool,
}

impl<'a> Homotopy<'a> {
    fn new(run: Run<'a>, records: bool) -> Self {
        let (mut point, penalty) = (Point::origin(&run), run.problem.penalty);
        let free = (penalty.smallest_weight() == 0.0).then(|| penalty.restricted(|weight| weight == 0.0));
        let follower = match &free {
            Some(free) => Follower::new(run, free, Goal::of(Fit::Exact), &mut point, false),
            None => Follower::new(run, penalty, Goal::of(run.problem.fit), &mut point, records),
        };
        let progress = PathProgress::new(follower.goal.distance(&point));
        Self { run, point, follower, free, records, progress, has_offered: false }
    }
}

impl Algorithm for Homotopy<'_> {
    fn step(&mut self) -> Flow<Step> {
        let Self { run, point, follower, free, .. } = self;
        let mut has_finished = false;
        let step = follower.step(point, free.as_ref().unwrap_or(run.problem.penalty), |point, arrival| {
            has_finished = free.is_none();
            if has_finished { finish(run, point, arrival) } else { Ok(()) }
        })?;
        self.progress.record(follower.goal.distance(point));
        if let Step::Ended = step {
            self.has_offered = has_finished;
            if free.take().is_some() {
                point.settle_at_zero(run);
                let goal = Goal::of(run.problem.fit);
                *follower = Follower::new(*run, run.problem.penalty, goal, point, self.records);
                self.progress = PathProgress::new(goal.distance(point));
                return Ok(Step::Took(run.problem.operator.cost()));
            }
        }
        Ok(step)
    }

    fn offer(&mut self) {
        if !self.has_offered {
            self.point.offer(&self.run);
        }
    }

    fn work_estimate(&self) -> WorkEstimate {
        let (operator, size, goal) = (self.run.problem.operator, self.point.support.len(), self.follower.goal);
        let full = full_path(operator);
        let steps =
            if self.free.is_some() { full } else { self.progress.steps_left(goal.level.max(goal.radius), full) };
        WorkEstimate { next_step: step_cost(operator, size), remaining: Some(work_of(operator, size, steps)) }
    }
}

/// The steps to a full support.
fn full_path(operator: &dyn Operator) -> f64 {
    STEPS_PER_COLUMN * operator.rows().min(operator.columns()) as f64
}

/// The work of some `steps` from a support of `size` columns, by Simpson's rule.
fn work_of(operator: &dyn Operator, size: usize, steps: f64) -> f64 {
    let after = |steps: f64| step_cost(operator, (size + steps as usize).min(operator.rows()).min(operator.columns()));
    steps * (after(0.0) + 4.0 * after(0.5 * steps) + after(steps)) / 6.0
}

/// Offers the point where the path has ended.
fn finish<'a>(run: &Run<'a>, point: &mut Point<'a>, arrival: &Arrival) -> Flow {
    let Arrival { direction, last_knot_dual } = arrival;
    if point.level > 0.0 {
        point.correct(run, run.problem.penalty)?;
        if let Fit::Within(radius) = run.problem.fit {
            point.slide_to_radius(run.problem.penalty, radius);
        }
        point.offer(run);
        return Ok(());
    }
    point.settle_at_zero(run);
    let x = point.support.spread(&point.x);
    if run.problem.fit.radius().is_none() {
        run.offer(x, &point.residual);
    } else if !(norm(&point.residual) > run.noise && run.offer_ray(x.clone(), &point.residual)) {
        point.support.ensure_room_for_copy()?;
        let mut vertex = Vertex::from_fit(run, point.support.clone(), point.x.clone())?;
        let _ = vertex.offer(run, direction)
            || vertex.prove(run, direction, f64::INFINITY)?
            || run.offer(x, last_knot_dual);
    }
    Ok(())
}
