//! Following the path in stretches, each on a working set of columns where that pays.
//!
//! A stretch on a working set is checked against all columns at its end, and repeated if one was missed. A
//! column can also enter and leave again before that end, which a recorded path learns from its knots' certificates.

use super::point::Point;
use super::walk::{Arrival, Goal, Landing, Walk};
use super::working_set::Candidates;
use crate::factor::selection::Selection;
use crate::linalg::rounding;
use crate::linalg::vector::norm;
use crate::methods::algorithm::Step;
use crate::operator::Operator;
use crate::problem::penalty::Penalty;
use crate::proof::recorder::Recorder;
use crate::proof::run::Run;
use crate::runtime::error::Flow;
use crate::runtime::rates;

/// Columns of a working set beyond the support, at least.
const SPARE_COLUMNS: usize = 128;

struct Stretch<'a> {
    walk: Walk<'a>,
    /// On a working set: where the stretch began, and the size of the support at which it ends.
    checkpoint: Option<(Point<'a>, usize)>,
}

pub struct Follower<'a> {
    pub goal: Goal,
    pub recorder: Option<Recorder<'a>>,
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
    rates::STEP
        + Candidates::cost(operator, size, spare_columns(operator, size))
        + 3.0 * Selection::product_cost(operator, size)
        + 10.0 * (size * size) as f64
}

fn spare_columns(operator: &dyn Operator, size: usize) -> usize {
    SPARE_COLUMNS.max(size).max(operator.columns() / 100)
}

impl<'a> Follower<'a> {
    /// Moves `point` to the first knot.
    pub fn new(run: Run<'a>, penalty: &Penalty, goal: Goal, point: &mut Point, records: bool) -> Self {
        let operator = run.problem.operator;
        let correlation = operator.adjoint(&point.residual);
        point.level = penalty.gauge(&correlation).max(goal.level);
        let steps_left = 2000 + 200 * operator.rows().min(operator.columns()) + 10 * operator.columns();
        let recorder = records.then(|| Recorder::new(run));
        let mut follower = Self { goal, recorder, run, stretch: None, correlation, missed: Vec::new(), steps_left };
        follower.record(point);
        follower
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
        let landing = stretch.walk.step(point, penalty)?;
        let arrival = if let Landing::Goal(arrival) = &landing { Some(arrival) } else { None };
        arrival.map_or(Ok(()), |arrival| finish(point, arrival))?;
        if !matches!(landing, Landing::Between) {
            self.record(point);
        }
        let is_over =
            arrival.is_some() || stretch.checkpoint.as_ref().is_some_and(|&(_, full)| point.support.len() >= full);
        // A proof of the end says nothing about the knots before it.
        let is_due = is_over && stretch.checkpoint.is_some() && (self.recorder.is_some() || !run.is_settled());
        let candidates = &stretch.walk.candidates;
        work += f64::from(is_due) * operator.cost();
        let review = is_due.then(|| self.review(point, arrival));
        let has_missed =
            review.as_ref().is_some_and(|(correlations, level)| self.misses(correlations, *level, penalty, candidates))
                || self.certify(is_over, penalty, candidates)?;
        if let Some((checkpoint, _)) = stretch.checkpoint.take_if(|_| has_missed) {
            *point = checkpoint;
            self.recorder.iter_mut().for_each(|recorder| recorder.rewind(point.level));
            return Ok(Step::Took(work));
        }
        if let Some((correlation, _)) = review {
            (self.correlation, self.missed) = (correlation, Vec::new());
        }
        self.stretch = Some(stretch).filter(|_| !is_over);
        Ok(if arrival.is_some() { Step::Ended } else { Step::Took(work) })
    }

    fn begin_stretch(&mut self, point: &Point<'a>, penalty: &Penalty, work: &mut f64) -> Flow<Stretch<'a>> {
        let (run, operator, size) = (self.run, self.run.problem.operator, point.support.len());
        let spare = spare_columns(operator, size);
        if !Candidates::subset_pays(operator, size + spare + self.missed.len()) {
            let candidates = Candidates::all(&run, penalty, std::mem::take(&mut self.correlation));
            return Ok(Stretch { walk: Walk::new(run, self.goal, point, penalty, candidates), checkpoint: None });
        }
        let likely = penalty.strongest(&self.correlation, 0.0, size + spare);
        let indices = [point.support.indices(), &likely, &self.missed].concat();
        *work += indices.len() as f64 * operator.column_cost();
        point.support.ensure_room_for_copy()?;
        let candidates = Candidates::chosen(&run, penalty, &self.correlation, indices)?;
        let checkpoint = Some((point.clone(), size + spare / 4));
        Ok(Stretch { walk: Walk::new(run, self.goal, point, penalty, candidates), checkpoint })
    }

    /// All correlations at the end of a stretch, and the level that bounds them.
    fn review(&self, point: &Point, arrival: Option<&Arrival>) -> (Vec<f64>, f64) {
        let (dual, level) = match arrival {
            Some(arrival) if point.level == 0.0 && norm(&point.residual) <= self.run.noise => (&arrival.direction, 1.0),
            _ => (&point.residual, point.level),
        };
        (self.run.problem.operator.adjoint(dual), level)
    }

    /// Certifies the recorded knots if they fill a block or end a stretch. Returns whether they show a missed column.
    fn certify(&mut self, is_over: bool, penalty: &Penalty, candidates: &Candidates) -> Flow<bool> {
        let recorder = self.recorder.as_mut().filter(|recorder| is_over || recorder.has_full_block());
        let Some(suspect) = recorder.map_or(Ok(None), Recorder::certify)? else { return Ok(false) };
        Ok(self.misses(&self.run.problem.operator.adjoint(&suspect.dual), suspect.level, penalty, candidates))
    }

    /// Whether a column outside the `candidates` violates its bound. Such columns join the next working set.
    fn misses(&mut self, correlation: &[f64], level: f64, penalty: &Penalty, candidates: &Candidates) -> bool {
        let mut violators = penalty.strongest(correlation, level * (1.0 + rounding::HARMLESS), correlation.len());
        violators.retain(|&index| candidates.position(index).is_none());
        violators.truncate(candidates.prices.weights.len());
        self.missed.extend(&violators);
        !violators.is_empty()
    }

    fn record(&mut self, point: &Point) {
        self.recorder.iter_mut().for_each(|recorder| recorder.push(point.knot()));
    }
}
