//! Walking from knot to knot among some candidate columns.
//!
//! On a piece, r falls at the rate d, the vector of least norm with A_Sᵀ d = w_S ∘ signs, and x rises at the rate q
//! with d = A_S q. A piece ends where an entry of x reaches zero or a correlation reaches its bound. Ties are taken one
//! at a time in steps of length zero, which is principal pivoting on the small complementarity problem of that knot. A
//! column in the span of S stays on its bound without crossing it, so it never needs to enter.

use super::point::Point;
use super::working_set::Candidates;
use crate::active_set::ratio_test::{CycleGuard, LEVEL_FLOOR, REFRESH_RATIO, RatioTest};
use crate::linalg::rounding;
use crate::linalg::vector::{self, norm, sphere_crossings};
use crate::problem::Fit;
use crate::problem::penalty::Penalty;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// Steps between two recomputations of the correlations.
const REFRESH_INTERVAL: usize = 100;

/// The path ends at this level, or earlier at this norm of the residual.
#[derive(Clone, Copy)]
pub struct Goal {
    pub level: f64,
    pub radius: f64,
}

impl Goal {
    pub fn of(fit: Fit) -> Self {
        fit.radius().map_or(Self { level: fit.level(), radius: 0.0 }, |radius| Self { level: 0.0, radius })
    }

    /// What has to fall for `point` to arrive: the norm of its residual, or its level.
    pub fn distance(self, point: &Point) -> f64 {
        if self.radius > 0.0 { norm(&point.residual) } else { point.level }
    }
}

/// The last piece of a path. At level 0, its direction d is the dual of basis pursuit if the residual has vanished.
pub struct Arrival {
    pub direction: Vec<f64>,
    pub last_knot_dual: Vec<f64>,
}

/// Where a step has ended.
pub enum Landing {
    Knot,
    /// Within a piece, or at a knot that is an artefact of rounding.
    Between,
    Goal(Arrival),
}

#[derive(Clone, Copy, PartialEq)]
enum Event {
    Enter { index: usize, sign: f64 },
    Leave { position: usize },
    Refresh,
    Goal,
}

pub struct Walk<'a> {
    pub candidates: Candidates<'a>,
    run: Run<'a>,
    goal: Goal,
    guard: CycleGuard,
    /// Columns that rounding errors have proposed in vain; they are barred until the support loses a column.
    barred: Vec<usize>,
    newcomer: Option<usize>,
    /// The level at which the correlations were last recomputed, and the steps since.
    fresh_level: f64,
    age: usize,
    last_knot_dual: Vec<f64>,
}

impl<'a> Walk<'a> {
    pub fn new(run: Run<'a>, goal: Goal, point: &Point, penalty: &Penalty, mut candidates: Candidates<'a>) -> Self {
        let held = point.support.indices().iter().zip(point.signed_weights(penalty));
        held.for_each(|(&index, signed_weight)| candidates.hold(index, signed_weight));
        Self {
            candidates,
            run,
            goal,
            guard: CycleGuard::new(),
            barred: Vec::new(),
            newcomer: None,
            fresh_level: point.level,
            age: 0,
            last_knot_dual: vec![0.0; point.residual.len()],
        }
    }

    /// Moves `point` to the end of its piece.
    pub fn step(&mut self, point: &mut Point<'a>, penalty: &Penalty) -> Flow<Landing> {
        if self.age >= REFRESH_INTERVAL {
            point.correct(&self.run, penalty)?;
            self.candidates.update_correlation(&point.residual);
            (self.fresh_level, self.age) = (point.level, 0);
        }
        self.age += 1;
        let (direction, velocity) = point.support.least_norm(&point.signed_weights(penalty));
        let (step, event) = self.next_event(point, penalty, &direction, &velocity);
        point.advance(step, &direction, &velocity);
        self.candidates.prices.advance(step);
        self.guard.record(step > 1e-12 * point.level);
        match event {
            Event::Goal => {
                point.level = point.level.max(self.goal.level);
                let last_knot_dual = std::mem::take(&mut self.last_knot_dual);
                return Ok(Landing::Goal(Arrival { direction, last_knot_dual }));
            }
            Event::Refresh => {
                self.age = REFRESH_INTERVAL;
                return Ok(Landing::Between);
            }
            Event::Enter { index, sign } => self.enter(point, penalty, index, sign)?,
            Event::Leave { position } => self.leave(point, penalty, position, step),
        }
        let unit = point.level.recip();
        vector::convert(&point.residual, &mut self.last_knot_dual, move |r| r * unit);
        let misfit = norm(&point.residual);
        Ok(if point.level > rounding::ACCUMULATED * misfit && misfit > rounding::ACCUMULATED {
            Landing::Knot
        } else {
            Landing::Between
        })
    }

    fn enter(&mut self, point: &mut Point, penalty: &Penalty, index: usize, sign: f64) -> Flow {
        if point.support.push(index, self.run.control)? {
            self.candidates.hold(index, sign * penalty.weight(index));
            point.signs.push(sign);
            point.x.push(0.0);
            self.newcomer = Some(index);
        } else {
            self.candidates.set_weight(index, f64::INFINITY);
            self.barred.push(index);
        }
        Ok(())
    }

    fn leave(&mut self, point: &mut Point, penalty: &Penalty, position: usize, step: f64) {
        let index = point.support.indices()[position];
        point.remove(position);
        self.candidates.release(index);
        // In exact arithmetic a column never leaves on the piece on which it entered.
        let in_vain = self.newcomer.take() == Some(index) && step == 0.0;
        self.barred.push(index);
        if !in_vain {
            self.barred.drain(..).for_each(|index| self.candidates.set_weight(index, penalty.weight(index)));
        }
    }

    /// The length of the piece that starts at `point`, and what ends it.
    fn next_event(&mut self, point: &Point, penalty: &Penalty, direction: &[f64], velocity: &[f64]) -> (f64, Event) {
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
                && !penalty.is_unrestricted(index)
            {
                leaving.consider(position, size, rate, f64::MIN_POSITIVE);
            }
        }
        if let Some(blocker) = leaving.winner(&mut self.guard) {
            (step, event) = (blocker.step, Event::Leave { position: blocker.key });
        }

        // Once S spans y, all correlations shrink in proportion to the level, and none can reach its bound.
        let spans = vector::sum_pairs(residual, direction, |r, d| (r - level * d).powi(2)).sqrt() <= noise;
        let closed = spans || level <= LEVEL_FLOOR * norm(residual);
        if !(closed && event == Event::Goal) {
            self.candidates.update_rates(direction);
        }
        if !closed {
            let to_refresh = (level - REFRESH_RATIO * self.fresh_level).max(0.0);
            if to_refresh < step {
                (step, event) = (to_refresh, Event::Refresh);
            }
            let mut entering = RatioTest::new(step);
            self.candidates.prices.scan(level, norm(direction), &mut entering, |position, sign| (position, sign));
            if let Some(blocker) = entering.winner(&mut self.guard) {
                (step, event) =
                    (blocker.step, Event::Enter { index: self.candidates.index(blocker.key.0), sign: blocker.key.1 });
            }
        }
        (step, event)
    }
}
