//! Following the path from knot to knot.
//!
//! On a piece, r falls at the rate d, the vector of least norm with A_Sᵀ d = w_S ∘ signs, and x rises at the rate q with
//! d = A_S q. A piece ends where an entry of x reaches zero or a pull reaches its bound. Ties are taken one at a time in
//! steps of length zero, which is principal pivoting on the small complementarity problem of that knot. A column in the
//! span of S stays on its bound without crossing it, so it never needs to enter.

use super::point::Point;
use super::working_set::Candidates;
use crate::finish::pricing::{CycleGuard, LEVEL_FLOOR, REFRESH_RATIO, RatioTest};
use crate::linalg::vector::{self, norm, scaled, sphere_crossings};
use crate::operator::selection::Selection;
use crate::problem::Fit;
use crate::problem::path::Path;
use crate::problem::penalty::Penalty;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The work of a step on the smallest problem.
const STEP_OVERHEAD: f64 = 1e5;
/// Steps between two recomputations of the correlations.
const REFRESH_INTERVAL: usize = 100;
/// Columns of a working set beyond the support, at least.
const SPARE_COLUMNS: usize = 128;
/// A knot below this share of the norm of the residual comes from rounding errors in the correlations.
const SPURIOUS_KNOT: f64 = 1e-13;
/// The relative excess of a pull that shows a column to be missing from the working set.
const MISSED_PULL: f64 = 1e-10;

/// The path ends at this level, or earlier at this norm of the residual.
#[derive(Clone, Copy)]
pub struct Goal {
    level: f64,
    radius: f64,
}

impl Goal {
    pub fn of(fit: Fit) -> Self {
        fit.radius().map_or(Self { level: fit.level(), radius: 0.0 }, |radius| Self { level: 0.0, radius })
    }
}

pub enum End {
    /// At the goal. At level 0, the last direction d is the dual of basis pursuit if the residual has vanished.
    Arrived { direction: Vec<f64>, last_knot_dual: Vec<f64> },
    /// Out of steps or of budget.
    Paused,
}

#[derive(Clone, Copy, PartialEq)]
enum Event {
    Enter { index: usize, sign: f64 },
    Leave { position: usize },
    Refresh,
    Goal,
}

pub struct Follower<'a, 'p> {
    run: &'p Run<'a>,
    penalty: &'p Penalty,
    goal: Goal,
    path: Option<&'p mut Path>,
    guard: CycleGuard,
    /// The work left.
    budget: f64,
    /// The steps left before the path counts as endless.
    steps_left: usize,
}

impl<'a, 'p> Follower<'a, 'p> {
    pub fn new(run: &'p Run<'a>, penalty: &'p Penalty, goal: Goal, budget: f64, path: Option<&'p mut Path>) -> Self {
        let (rows, columns) = (run.problem.operator.rows(), run.problem.operator.columns());
        let steps_left = 2000 + 200 * rows.min(columns) + 10 * columns;
        Self { run, penalty, goal, path, guard: CycleGuard::new(), budget, steps_left }
    }

    /// Follows the path to its end and calls `finish` there.
    ///
    /// A stretch followed on a working set is checked against all columns at its end only, and repeated if one was
    /// missed. That says nothing about the knots in between, so a recorded path prices all columns.
    pub fn follow(&mut self, point: &mut Point<'a>, finish: impl Fn(&mut Point<'a>, &End) -> Flow) -> Flow<End> {
        let (run, operator) = (self.run, self.run.problem.operator);
        let mut correlation = self.begin(point)?;
        let mut missed = Vec::new();
        loop {
            let spare = SPARE_COLUMNS.max(point.support.len()).max(operator.columns() / 100);
            if self.path.is_some() || !Candidates::subset_pays(operator, point.support.len() + spare + missed.len()) {
                let end = self.walk(point, &mut Candidates::all(run, self.penalty, correlation), usize::MAX)?;
                finish(point, &end)?;
                return self.record(point).map(|()| end);
            }
            let likely = self.penalty.strongest(&correlation, 0.0, point.support.len() + spare);
            let indices = [point.support.indices(), &likely, &missed].concat();
            self.budget -= operator.cost() + indices.len() as f64 * operator.column_cost();
            point.support.ensure_room_for_copy()?;
            let checkpoint = point.clone();
            let mut candidates = Candidates::chosen(run, self.penalty, &correlation, indices)?;
            let end = self.walk(point, &mut candidates, spare / 4)?;
            finish(point, &end)?;
            if run.is_settled() || self.is_exhausted() {
                return Ok(end);
            }
            let (dual, level) = match &end {
                End::Arrived { direction, .. } if point.level == 0.0 && norm(&point.residual) <= run.noise => {
                    (direction, 1.0)
                }
                _ => (&point.residual, point.level),
            };
            let reached = operator.adjoint(dual);
            let mut violators = self.penalty.strongest(&reached, level * (1.0 + MISSED_PULL), operator.columns());
            violators.retain(|&index| candidates.position(index).is_none());
            if !violators.is_empty() {
                missed.extend(violators.into_iter().take(spare.max(missed.len())));
                *point = checkpoint;
            } else if let End::Paused = end {
                (correlation, missed) = (reached, Vec::new());
            } else {
                return Ok(end);
            }
        }
    }

    fn is_exhausted(&self) -> bool {
        self.budget <= 0.0 || self.steps_left == 0
    }

    /// Finds the first knot, and returns all correlations there.
    fn begin(&mut self, point: &mut Point) -> Flow<Vec<f64>> {
        let correlation = self.run.problem.operator.adjoint(&point.residual);
        point.level = self.penalty.gauge(&correlation).max(self.goal.level);
        self.record(point)?;
        Ok(correlation)
    }

    fn record(&mut self, point: &Point) -> Flow {
        Ok(self.path.as_mut().map_or(Ok(()), |path| path.record(point.level, point.entries(self.run)))?)
    }

    /// Walks from knot to knot among the `candidates`, until the support has grown by `growth`.
    fn walk(&mut self, point: &mut Point<'a>, candidates: &mut Candidates, growth: usize) -> Flow<End> {
        let (run, weights) = (self.run, self.penalty.weights());
        point.support.indices().iter().for_each(|&index| candidates.set_weight(index, f64::INFINITY));
        let full = point.support.len().saturating_add(growth);
        // Columns that rounding errors have proposed in vain; they are barred until the support loses a column.
        let mut barred = Vec::new();
        let mut newcomer = None;
        let (mut fresh_level, mut age) = (point.level, 0);
        let mut last_knot_dual = vec![0.0; point.residual.len()];
        while point.support.len() < full && !self.is_exhausted() {
            run.step(|| point.iterate(run))?;
            let size = point.support.len();
            self.steps_left -= 1;
            self.budget -= STEP_OVERHEAD
                + candidates.cost()
                + 3.0 * Selection::product_cost(run.problem.operator, size)
                + 10.0 * (size * size) as f64;

            let (direction, velocity) = point.support.least_norm(&point.signed_weights(self.penalty));
            let (step, event) = self.next_event(point, candidates, &direction, &velocity, fresh_level);
            point.advance(step, &direction, &velocity);
            candidates.prices.advance(step);
            self.guard.record(step > 1e-12 * point.level);
            match event {
                Event::Goal => {
                    point.level = point.level.max(self.goal.level);
                    return Ok(End::Arrived { direction, last_knot_dual });
                }
                Event::Enter { index, sign } => {
                    candidates.set_weight(index, f64::INFINITY);
                    if point.support.push(index, run.control)? {
                        point.signs.push(sign);
                        point.x.push(0.0);
                        newcomer = Some(index);
                    } else {
                        barred.push(index);
                    }
                }
                Event::Leave { position } => {
                    let index = point.support.indices()[position];
                    point.remove(position);
                    // In exact arithmetic a column never leaves on the piece on which it entered.
                    if newcomer.take() == Some(index) && step == 0.0 {
                        barred.push(index);
                    } else {
                        barred.drain(..).chain([index]).for_each(|index| candidates.set_weight(index, weights[index]));
                    }
                }
                Event::Refresh => age = REFRESH_INTERVAL,
            }
            if event != Event::Refresh {
                last_knot_dual = scaled(&point.residual, point.level.recip());
            }
            if event != Event::Refresh && point.level > SPURIOUS_KNOT * norm(&point.residual) {
                self.record(point)?;
            }
            age += 1;
            if age >= REFRESH_INTERVAL {
                point.correct(run, self.penalty)?;
                candidates.update_correlation(&point.residual);
                (fresh_level, age) = (point.level, 0);
            }
        }
        Ok(End::Paused)
    }

    /// The length of the piece that starts at `point`, and what ends it.
    fn next_event(
        &mut self,
        point: &Point,
        candidates: &mut Candidates,
        direction: &[f64],
        velocity: &[f64],
        fresh_level: f64,
    ) -> (f64, Event) {
        let (level, residual, noise) = (point.level, &point.residual, self.run.noise);
        let mut to_goal = level - self.goal.level;
        if self.goal.radius > 0.0 && norm(residual) <= self.goal.radius {
            to_goal = 0.0;
        } else if self.goal.radius > 0.0
            && let Some((_, back)) = sphere_crossings(residual, direction, self.goal.radius)
        {
            to_goal = to_goal.min(-back).max(0.0);
        }
        let (mut step, mut event) = (to_goal, Event::Goal);

        let mut leaving = RatioTest::new(to_goal);
        for (position, (&index, norm)) in point.support.indices().iter().zip(point.support.norms()).enumerate() {
            let (size, rate) = (point.signs[position] * point.x[position], -point.signs[position] * velocity[position]);
            // An entry that vanishes at the goal, give or take rounding, need not leave.
            if rate > 0.0
                && (size - to_goal * rate) * norm
                    < -noise * f64::from(self.goal.level == 0.0 && self.goal.radius == 0.0)
                && !self.penalty.is_unrestricted(index)
            {
                leaving.consider(position, size, rate, f64::MIN_POSITIVE);
            }
        }
        if let Some(blocker) = leaving.winner(&mut self.guard) {
            (step, event) = (blocker.step, Event::Leave { position: blocker.key });
        }

        // Once S spans y, all pulls shrink in proportion to the level, and none can reach its bound.
        let spans = vector::sum_pairs(residual, direction, |r, d| (r - level * d).powi(2)).sqrt() <= noise;
        let closed = spans || level <= LEVEL_FLOOR * norm(residual);
        if !(closed && event == Event::Goal) {
            candidates.update_rates(direction);
        }
        if !closed {
            let to_refresh = (level - REFRESH_RATIO * fresh_level).max(0.0);
            if to_refresh < step {
                (step, event) = (to_refresh, Event::Refresh);
            }
            let mut entering = RatioTest::new(step);
            candidates.prices.scan(level, norm(direction), &mut entering, |position, sign| (position, sign));
            if let Some(blocker) = entering.winner(&mut self.guard) {
                (step, event) =
                    (blocker.step, Event::Enter { index: candidates.index(blocker.key.0), sign: blocker.key.1 });
            }
        }
        (step, event)
    }
}
