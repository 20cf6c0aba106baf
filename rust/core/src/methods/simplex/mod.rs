//! The paper's parametric simplex method (section 2): min μ P(x) + ‖ε‖₁ subject to A x + ε = y, as μ falls.
//!
//! It starts from x = 0, ε = y, which is optimal for large μ. Each pivot lowers μ until a reduced cost vanishes, and
//! brings that variable into the basis. Once ε = 0, x solves basis pursuit. The dual is continuous in μ, so pricing
//! takes one adjoint a pivot.

mod basis;

use basis::{Basis, Edge, Variable};

use crate::finish::polish::Vertex;
use crate::finish::pricing::{CycleGuard, LEVEL_FLOOR, Prices, REFRESH_RATIO, RatioTest};
use crate::linalg::vector::{norm, scaled};
use crate::problem::Fit;
use crate::problem::path::Path;
use crate::problem::penalty::Penalty;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The relaxation of the bound |vᵢ| ≤ 1 in the ratio test.
const DUAL_RELAXATION: f64 = 1e-12;
/// The relative difference between a rate computed from the row and from the column that calls for a fresh factor.
const RATE_MISMATCH: f64 = 1e-7;

/// Pivots to the solution of the run's problem, or until `budget` work is spent.
pub fn solve(run: &Run, budget: f64) -> Flow {
    travel(run, budget, None)
}

/// Pivots down to the level of the run's problem, and records each solution with the lowest μ at which it holds.
pub fn trace(run: &Run, path: &mut Path) -> Flow {
    travel(run, f64::INFINITY, Some(path))
}

fn travel(run: &Run, budget: f64, path: Option<&mut Path>) -> Flow {
    let mut basis = Basis::slack(run);
    let outcome = Simplex::solve(run, &mut basis, budget, path);
    let (x, dual) = basis.iterate(run);
    run.offer(x, &dual);
    outcome
}

enum End {
    /// μ has reached its goal.
    Arrived,
    /// ε has vanished.
    Fitted,
    /// Out of budget, or beyond repair.
    Abandoned,
}

struct Simplex<'a, 'p> {
    run: &'p Run<'a>,
    penalty: &'p Penalty,
    basis: &'p mut Basis<'a>,
    prices: Prices,
    guard: CycleGuard,
    path: Option<&'p mut Path>,
    budget: f64,
    pivots_left: usize,
    /// The level at which the correlations were last recomputed.
    fresh_level: f64,
    /// Variables that rounding errors have proposed in vain; they are barred until the next pivot.
    barred: Vec<Variable>,
}

impl<'a, 'p> Simplex<'a, 'p> {
    fn solve(run: &Run<'a>, basis: &mut Basis<'a>, budget: f64, path: Option<&mut Path>) -> Flow {
        let penalty = run.problem.penalty;
        if penalty.smallest_weight() == 0.0 {
            // With free entries, x = 0 is not optimal for large μ: they first fit y as well as they can.
            let free = penalty.restricted(|weight| weight == 0.0);
            Simplex::new(run, &free, basis, budget, None, 0.0).descend(0.0, run.noise)?;
        }
        let goal = if let Fit::Absolute(mu) = run.problem.fit { mu } else { 0.0 };
        let mut simplex = Simplex::new(run, penalty, basis, budget, path, goal);
        if run.problem.fit == Fit::Exact { simplex.pursue() } else { simplex.regress(goal) }
    }

    fn new(
        run: &'p Run<'a>,
        penalty: &'p Penalty,
        basis: &'p mut Basis<'a>,
        budget: f64,
        path: Option<&'p mut Path>,
        goal: f64,
    ) -> Self {
        let operator = run.problem.operator;
        let mut prices = Prices::new(operator.adjoint(&basis.dual), penalty.weights().to_vec(), penalty.mirror());
        basis.level = penalty.gauge(&prices.correlation).max(goal);
        basis.support().iter().for_each(|&j| prices.weights[j] = f64::INFINITY);
        let pivots_left = 5000 + 1000 * operator.rows() + 20 * operator.columns();
        let (guard, fresh_level) = (CycleGuard::new(), basis.level);
        Self { run, penalty, basis, prices, guard, path, budget, pivots_left, fresh_level, barred: Vec::new() }
    }

    /// Basis pursuit. Every ε reaches zero in the same pivot, so the method stops there and skips the degenerate rest.
    fn pursue(&mut self) -> Flow {
        let run = self.run;
        let mut threshold = (1e3 * run.noise).min(0.1 * run.tol);
        loop {
            let end = self.descend(0.0, threshold)?;
            let (x, dual) = self.basis.iterate(run);
            match end {
                End::Abandoned => return Ok(()),
                End::Arrived if run.offer_ray(x.clone(), &self.basis.dual) => return Ok(()),
                End::Arrived | End::Fitted => {}
            }
            let (clean, _) = self.basis.without_noise(run);
            let mut vertex = Vertex::near(run, &clean)?;
            if vertex.offer(run, &dual) || vertex.prove(run, &dual, f64::INFINITY)? || run.offer(x, &dual) {
                return Ok(());
            }
            if matches!(end, End::Arrived) || threshold < 0.0 {
                return Ok(());
            }
            threshold = if threshold > run.noise { run.noise } else { -1.0 };
        }
    }

    /// The absolute fit at μ = `goal`.
    fn regress(&mut self, goal: f64) -> Flow {
        if matches!(self.descend(goal, self.run.noise)?, End::Abandoned) {
            return Ok(());
        }
        // Below the μ at which ε vanished, x stays and the dual shrinks with μ.
        let shrinkage = if self.basis.level > goal { goal / self.basis.level } else { 1.0 };
        self.basis.dual = scaled(&self.basis.dual, shrinkage);
        self.basis.level = goal;
        self.record()?;
        self.run.offer(self.basis.without_noise(self.run).0, &self.basis.dual);
        Ok(())
    }

    /// Pivots until μ = `goal` or ‖ε‖ ≤ `threshold`. Either verdict is confirmed on a fresh factorisation.
    fn descend(&mut self, goal: f64, threshold: f64) -> Flow<End> {
        loop {
            let fitted = norm(&self.basis.slack) <= threshold;
            let arrived = self.basis.level <= goal;
            if (fitted || arrived) && self.basis.is_fresh() {
                return Ok(if fitted { End::Fitted } else { End::Arrived });
            }
            if (fitted || arrived || self.basis.is_stale()) && !self.refactor()? {
                return Ok(End::Abandoned);
            }
            if fitted || arrived {
                continue;
            }
            if self.budget <= 0.0 || self.pivots_left == 0 {
                return Ok(End::Abandoned);
            }
            self.run.step(|| self.basis.iterate(self.run))?;
            self.pivots_left -= 1;
            self.budget -= self.basis.pivot_cost();
            if let Some((entering, sign, rate)) = self.lower_level(goal) {
                let edge = self.basis.edge(entering, sign, self.penalty, self.run.control)?;
                let agrees = (edge.rate - rate).abs() <= RATE_MISMATCH * edge.rate_scale;
                if !agrees && !self.basis.is_fresh() {
                    self.basis.mark_stale();
                } else if edge.rate <= 0.0 || !self.pivot(edge)? {
                    self.bar(entering);
                }
            }
        }
    }

    /// Lowers μ until a reduced cost vanishes. Returns that variable, its sign and the rate at which the cost fell,
    /// or `None` if the step ended for another reason.
    fn lower_level(&mut self, goal: f64) -> Option<(Variable, f64, f64)> {
        let level = self.basis.level;
        let direction = self.basis.dual_direction(self.penalty);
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
                        1.0 - sign * self.basis.dual[i],
                        rate,
                        DUAL_RELAXATION,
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
            self.refresh();
        }
        winner.map(|blocker| (blocker.key.0, blocker.key.1, blocker.rate))
    }

    /// Moves along `edge` to the next vertex, or returns `false` if nothing blocks it.
    fn pivot(&mut self, edge: Edge) -> Flow<bool> {
        let Some(leaving) = self.basis.ratio_test(&edge, self.penalty).winner(&mut self.guard) else {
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
        freed.for_each(|j| self.prices.weights[j] = self.penalty.weights()[j]);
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

    fn record(&mut self) -> Flow {
        // Of several solutions at one knot, the first is the one that holds above it.
        let Some(path) = self.path.as_mut().filter(|path| !path.ends_at(self.basis.level)) else { return Ok(()) };
        let values = self.basis.without_noise(self.run).1;
        Ok(path.record(self.basis.level, self.basis.support().iter().copied().zip(values))?)
    }

    fn refactor(&mut self) -> Flow<bool> {
        let regular = self.basis.refactor(self.run)?;
        self.refresh();
        Ok(regular)
    }

    fn refresh(&mut self) {
        self.basis.correct_dual(self.penalty);
        self.run.problem.operator.adjoint_into(&self.basis.dual, &mut self.prices.correlation);
        self.fresh_level = self.basis.level;
    }
}
