//! The pivots: each lowers μ until a reduced cost vanishes, and brings that variable into the basis.
//!
//! The dual is continuous in μ, so pricing takes one adjoint a pivot, of a vector that is zero off the tight rows.

use super::basis::{Basis, Edge, Variable};
use crate::active_set::ratio_test::{CycleGuard, LEVEL_FLOOR, Prices, REFRESH_RATIO, RatioTest};
use crate::linalg::rounding;
use crate::linalg::vector::norm;
use crate::problem::path::is_same_knot;
use crate::problem::penalty::Penalty;
use crate::proof::recorder::Recorder;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The relative difference between a rate computed from the row and from the column that calls for a fresh factor.
const RATE_MISMATCH: f64 = 1e-7;

pub enum End {
    /// μ has reached its goal.
    Arrived,
    /// ε costs nothing any more.
    Fitted,
    /// Endless, or beyond repair.
    Abandoned,
}

pub struct Descent<'a> {
    pub basis: Basis<'a>,
    pub recorder: Option<Recorder<'a>>,
    /// The μ at which the descent ends.
    pub goal: f64,
    run: Run<'a>,
    last_knot: Option<f64>,
    prices: Prices,
    guard: CycleGuard,
    pivots_left: usize,
    /// The level at which the correlations were last recomputed.
    fresh_level: f64,
    /// Variables that rounding errors have proposed in vain; they are barred until the next pivot.
    barred: Vec<Variable>,
}

impl<'a> Descent<'a> {
    /// From the basis of all ε, which is optimal for large μ unless entries are free.
    pub fn new(run: Run<'a>, penalty: &Penalty, goal: f64) -> Self {
        let operator = run.problem.operator;
        let mut descent = Self {
            basis: Basis::slack(&run),
            recorder: None,
            last_knot: None,
            goal,
            run,
            prices: Prices::new(Vec::new(), Vec::new(), penalty.mirror()),
            guard: CycleGuard::new(),
            pivots_left: 5000 + 1000 * operator.rows() + 20 * operator.columns(),
            fresh_level: f64::INFINITY,
            barred: Vec::new(),
        };
        descent.restart(penalty, goal);
        descent
    }

    /// Raises μ to the least at which the basis is optimal for `penalty`, in which its columns must be free.
    pub fn restart(&mut self, penalty: &Penalty, goal: f64) {
        let correlation = self.run.problem.operator.adjoint(&self.basis.dual);
        self.basis.level = penalty.gauge(&correlation).max(goal);
        self.prices = Prices::new(correlation, penalty.weights().to_vec(), penalty.mirror());
        self.basis.support().iter().for_each(|&j| self.prices.weights[j] = f64::INFINITY);
        (self.goal, self.fresh_level) = (goal, self.basis.level);
        self.barred.clear();
    }

    /// Makes one pivot, unless μ is at its goal or the excess of ε is within `threshold`. Either is confirmed on a fresh factorisation.
    pub fn step(&mut self, penalty: &Penalty, threshold: f64) -> Flow<Option<End>> {
        let verdict = |basis: &Basis, goal: f64| match basis.errors.excess() <= threshold {
            true => Some(End::Fitted),
            false => (basis.level <= goal).then_some(End::Arrived),
        };
        let mut end = verdict(&self.basis, self.goal);
        if self.basis.is_stale() || (end.is_some() && !self.basis.is_fresh()) {
            end = if self.refactor(penalty)? { verdict(&self.basis, self.goal) } else { Some(End::Abandoned) };
        }
        if end.is_some() || self.pivots_left == 0 {
            return Ok(end.or(Some(End::Abandoned)));
        }
        self.run.step(|| self.basis.iterate(&self.run))?;
        self.pivots_left -= 1;
        if let Some((entering, sign, rate)) = self.lower_level(penalty) {
            let edge = self.basis.edge(entering, sign, penalty, self.run.control)?;
            let agrees = (edge.rate - rate).abs() <= RATE_MISMATCH * edge.rate_scale;
            // At a knot the cost of ε falls as fast as μ P(x) grows. Where that is a rounding error, as when a column
            // would replace its cheaper copy, the true knot is at μ = 0.
            let gains = self.basis.level * edge.rate > rounding::PRODUCT * edge.length * norm(&self.basis.dual);
            if !agrees && !self.basis.is_fresh() {
                self.basis.mark_stale();
            } else if !gains || !self.pivot(edge, penalty)? {
                self.bar(entering);
            }
        }
        Ok(None)
    }

    /// Lowers μ until a reduced cost vanishes. Returns that variable, its sign and the rate at which the cost fell,
    /// or `None` if the step ended for another reason.
    fn lower_level(&mut self, penalty: &Penalty) -> Option<(Variable, f64, f64)> {
        let (level, goal) = (self.basis.level, self.goal);
        let direction = self.basis.dual_direction(penalty);
        self.run.problem.operator.adjoint_into(&direction, &mut self.prices.rates);
        let at_floor = level <= LEVEL_FLOOR * norm(&self.basis.dual);
        let target = if at_floor { goal } else { goal.max(REFRESH_RATIO * self.fresh_level).min(level) };

        let mut test = RatioTest::new(level - target);
        if !at_floor {
            let speed = norm(&direction);
            for (position, &i) in self.basis.tight_rows().iter().enumerate() {
                let (sign, rate) = (-direction[i].signum(), direction[i].abs());
                if rate > f64::EPSILON * speed && !self.barred.contains(&Variable::Slack(position)) {
                    test.consider(
                        (Variable::Slack(position), sign),
                        sign * (self.basis.errors.slope_beside(i, sign) - self.basis.dual[i]),
                        rate,
                        rounding::TIE,
                    );
                }
            }
            self.prices.scan(level, speed, &mut test, |j, sign| (Variable::Column(j), sign));
        }
        let winner = test.winner(&mut self.guard);
        let step = winner.map_or(level - target, |blocker| blocker.step);
        self.basis.lower_level(step, &direction);
        self.prices.advance(step);
        if step > 1e-12 * level {
            self.guard.record(true);
        }
        if winner.is_none() {
            self.basis.level = target;
            self.refresh(penalty);
        }
        winner.map(|blocker| (blocker.key.0, blocker.key.1, blocker.rate))
    }

    /// Moves along `edge` to the next vertex, or returns `false` if nothing blocks it.
    fn pivot(&mut self, edge: Edge, penalty: &Penalty) -> Flow<bool> {
        let Some(leaving) = self.basis.ratio_test(&edge, penalty).winner(&mut self.guard) else {
            return Ok(false);
        };
        let moves = leaving.step * edge.length > self.run.noise;
        if moves {
            self.record()?;
        }
        self.guard.record(moves);
        let freed = self
            .barred
            .drain(..)
            .filter_map(Variable::column)
            .chain(leaving.key.column().map(|l| self.basis.support()[l]));
        freed.for_each(|j| self.prices.weights[j] = penalty.weight(j));
        if let Variable::Column(j) = edge.entering {
            self.prices.weights[j] = f64::INFINITY;
        }
        self.basis.exchange(edge, leaving.key, leaving.step, self.run.control)?;
        Ok(true)
    }

    fn bar(&mut self, variable: Variable) {
        if let Variable::Column(j) = variable {
            self.prices.weights[j] = f64::INFINITY;
        }
        self.barred.push(variable);
    }

    pub fn record(&mut self) -> Flow {
        // Of several solutions at one knot, the first is the one that holds above it.
        let is_new = self.last_knot.is_none_or(|knot| !is_same_knot(knot, self.basis.level));
        let Some(recorder) = self.recorder.as_mut().filter(|_| is_new) else { return Ok(()) };
        self.last_knot = Some(self.basis.level);
        recorder.push(self.basis.knot());
        if recorder.has_full_block() { recorder.certify().map(drop) } else { Ok(()) }
    }

    fn refactor(&mut self, penalty: &Penalty) -> Flow<bool> {
        let regular = self.basis.refactor(&self.run)?;
        self.refresh(penalty);
        Ok(regular)
    }

    fn refresh(&mut self, penalty: &Penalty) {
        self.basis.correct_dual(penalty);
        self.run.problem.operator.adjoint_into(&self.basis.dual, &mut self.prices.correlation);
        self.fresh_level = self.basis.level;
    }
}
