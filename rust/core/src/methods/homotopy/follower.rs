//! Following the path in stretches, each on a working set of columns where that pays.
//!
//! A stretch on a working set is checked against all columns at its end, and repeated if one was missed.

use super::point::Point;
use super::walk::{Arrival, Goal, Landing, Walk};
use super::working_set::Candidates;
use crate::linalg::vector::norm;
use crate::methods::algorithm::Step;
use crate::operator::Operator;
use crate::operator::selection::Selection;
use crate::problem::path::Path;
use crate::problem::penalty::Penalty;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The work of a step on the smallest problem.
const STEP_OVERHEAD: f64 = 1e5;
/// Columns of a working set beyond the support, at least.
const SPARE_COLUMNS: usize = 128;
/// The relative excess of a pull that shows a column to be missing from the working set.
const MISSED_PULL: f64 = 1e-10;

struct Stretch<'a> {
    walk: Walk<'a>,
    /// On a working set: where the stretch began, and the size of the support at which it ends.
    checkpoint: Option<(Point<'a>, usize)>,
}

pub struct Follower<'a> {
    pub goal: Goal,
    pub path: Option<Path>,
    run: Run<'a>,
    stretch: Option<Stretch<'a>>,
    /// All correlations at the start of the stretch.
    correlation: Vec<f64>,
    /// The columns that earlier tries of this stretch have missed.
    missed: Vec<usize>,
    /// The steps left before the path counts as endless.
    steps_left: usize,
}

/// The work of a step with a support of `size` columns.
pub fn step_cost(operator: &dyn Operator, size: usize) -> f64 {
    let priced = size + spare_columns(operator, size);
    STEP_OVERHEAD
        + Candidates::cost(operator, priced)
        + 3.0 * Selection::product_cost(operator, size)
        + 10.0 * (size * size) as f64
}

fn spare_columns(operator: &dyn Operator, size: usize) -> usize {
    SPARE_COLUMNS.max(size).max(operator.columns() / 100)
}

impl<'a> Follower<'a> {
    /// Moves `point` to the first knot.
    pub fn new(run: Run<'a>, penalty: &Penalty, goal: Goal, point: &mut Point, path: Option<Path>) -> Flow<Self> {
        let operator = run.problem.operator;
        let correlation = operator.adjoint(&point.residual);
        point.level = penalty.gauge(&correlation).max(goal.level);
        let steps_left = 2000 + 200 * operator.rows().min(operator.columns()) + 10 * operator.columns();
        let mut follower = Self { goal, path, run, stretch: None, correlation, missed: Vec::new(), steps_left };
        follower.record(point)?;
        Ok(follower)
    }

    /// Takes one step. At the goal it calls `finish`, whose proof saves the check of the last stretch.
    pub fn step(
        &mut self,
        point: &mut Point<'a>,
        penalty: &Penalty,
        finish: impl FnOnce(&mut Point<'a>, &Arrival) -> Flow,
    ) -> Flow<Step> {
        let (run, operator) = (self.run, self.run.problem.operator);
        if self.steps_left == 0 {
            return Ok(Step::Ended);
        }
        run.step(|| point.iterate(&run))?;
        self.steps_left -= 1;
        let mut work = step_cost(operator, point.support.len());
        let mut stretch = match self.stretch.take() {
            Some(stretch) => stretch,
            None => self.begin_stretch(point, penalty, &mut work)?,
        };
        let arrival = match stretch.walk.step(point, penalty)? {
            Landing::Goal(arrival) => finish(point, &arrival).map(|()| Some(arrival))?,
            Landing::Knot => self.record(point).map(|()| None)?,
            Landing::Between => None,
        };
        if arrival.is_none() && stretch.checkpoint.as_ref().is_none_or(|&(_, full)| point.support.len() < full) {
            self.stretch = Some(stretch);
            return Ok(Step::Took(work));
        }
        if let Some((checkpoint, _)) = stretch.checkpoint.filter(|_| !run.is_settled()) {
            if !self.review(point, penalty, &stretch.walk.candidates, arrival.as_ref()) {
                *point = checkpoint;
                return Ok(Step::Took(work + operator.cost()));
            } else if arrival.is_none() {
                return Ok(Step::Took(work + operator.cost()));
            }
        }
        self.record(point).map(|()| Step::Ended)
    }

    fn begin_stretch(&mut self, point: &Point<'a>, penalty: &Penalty, work: &mut f64) -> Flow<Stretch<'a>> {
        let (run, operator, size) = (self.run, self.run.problem.operator, point.support.len());
        let spare = spare_columns(operator, size);
        // The check at the end says nothing about the knots before it, so a recorded path prices all columns.
        if self.path.is_some() || !Candidates::subset_pays(operator, size + spare + self.missed.len()) {
            let candidates = Candidates::all(&run, penalty, std::mem::take(&mut self.correlation));
            return Ok(Stretch { walk: Walk::new(run, self.goal, point, candidates), checkpoint: None });
        }
        let likely = penalty.strongest(&self.correlation, 0.0, size + spare);
        let indices = [point.support.indices(), &likely, &self.missed].concat();
        *work += indices.len() as f64 * operator.column_cost();
        point.support.ensure_room_for_copy()?;
        let candidates = Candidates::chosen(&run, penalty, &self.correlation, indices)?;
        let checkpoint = Some((point.clone(), size + spare / 4));
        Ok(Stretch { walk: Walk::new(run, self.goal, point, candidates), checkpoint })
    }

    /// Whether no column outside the `candidates` should have entered before `point`. Notes those that should.
    fn review(&mut self, point: &Point, penalty: &Penalty, candidates: &Candidates, arrival: Option<&Arrival>) -> bool {
        let operator = self.run.problem.operator;
        let (dual, level) = match arrival {
            Some(arrival) if point.level == 0.0 && norm(&point.residual) <= self.run.noise => (&arrival.direction, 1.0),
            _ => (&point.residual, point.level),
        };
        let reached = operator.adjoint(dual);
        let mut violators = penalty.strongest(&reached, level * (1.0 + MISSED_PULL), operator.columns());
        violators.retain(|&index| candidates.position(index).is_none());
        if violators.is_empty() {
            (self.correlation, self.missed) = (reached, Vec::new());
            return true;
        }
        let most = spare_columns(operator, point.support.len()).max(self.missed.len());
        self.missed.extend(violators.into_iter().take(most));
        false
    }

    fn record(&mut self, point: &Point) -> Flow {
        Ok(self.path.as_mut().map_or(Ok(()), |path| path.record(point.level, point.entries(&self.run)))?)
    }
}
