//! The exact fit when its solution is not sparse: the method of multipliers (Hestenes, 1969), on working sets.
//!
//! The squared fit of y + λ v has the residual λ v′, and v′ is a better dual than v. As v converges, x comes to fit y
//! exactly at any λ. A falling λ speeds that up, and keeps the early sets small.

use super::pursuit::{self, Vertex};
use super::refinement::{self, Improvement};
use super::rounds::{Rounds, State};
use crate::factor::support::Support;
use crate::linalg::vector::{difference, distance, map_pairs, norm, scaled};
use crate::problem::{Fit, Problem};
use crate::proof::run::{Run, TIGHT_TOLERANCE};
use crate::runtime::error::Flow;

/// λ starts at this share of the strongest correlation, and falls to this share of itself at each update of v,
const FALL: f64 = 0.1;
/// until λ‖v‖ is this small, below which the squared fit is too close to singular.
const LEAST_SHIFT: f64 = 1e-6;
/// A squared fit is solved to this share of the misfit that the one before has left, and of the tolerance at the end.
const ACCURACY: f64 = 0.1;
/// Updates that may pass without halving the misfit.
const PATIENCE: usize = 6;
/// A misfit may look this much smaller on the caller's rows than on the working ones.
const DISTORTION: f64 = 100.0;

pub struct Multipliers<'a> {
    run: Run<'a>,
    /// The squared fit at the present λ. Its state's residual is that of y + `shift`.
    squared: Problem<'a>,
    rounds: Rounds<'a>,
    shift: Vec<f64>,
    /// The error at which v is updated, the rounds since the last update, and the most that it waits for.
    aim: f64,
    taken: usize,
    most_rounds: usize,
    /// The misfit when it had last halved, and the updates since then.
    mark: f64,
    waited: usize,
    /// The work since a vertex was last tried.
    credit: f64,
}

/// Offers a point that leaves this `misfit`, unless it is deceptive. Returns whether the problem is settled.
pub fn offer(run: &Run, x: Vec<f64>, dual: &[f64], misfit: f64) -> bool {
    !is_deceptive(run, misfit) && run.offer(x, dual)
}

/// Whether a point could pass for feasible although it lacks entries of the optimum, which a linear program should not.
fn is_deceptive(run: &Run, misfit: f64) -> bool {
    run.problem.penalty.is_plain() && run.tol < TIGHT_TOLERANCE && misfit > run.noise && misfit <= DISTORTION * run.tol
}

impl<'a> Multipliers<'a> {
    /// From the best point so far, without a dual.
    pub fn new(run: Run<'a>) -> Flow<Self> {
        let Problem { operator, y, penalty, .. } = run.problem;
        let level = Some(FALL * penalty.gauge(&operator.adjoint(y))).filter(|level| level.is_normal()).unwrap_or(FALL);
        Self::at(run, level, run.best_point(), vec![0.0; y.len()], ACCURACY * FALL)
    }

    /// Solves from an `x` and a `dual` that are nearly optimal, and so at the least λ, where only Newton's method gets
    /// anywhere. It takes no further round once `budget` is spent. Returns the work.
    pub fn finish(run: Run<'a>, x: &[f64], dual: &[f64], budget: f64, most_work: f64) -> Flow<f64> {
        let level = LEAST_SHIFT / norm(dual);
        if !level.is_normal() {
            return Ok(0.0);
        }
        let near = Self::at(run, level, Some(x.to_vec()), scaled(dual, level), ACCURACY * run.tol)?;
        let mut near = Self { most_rounds: 1, ..near };
        let (mut spent, mut goes_on) = (near.rounds.settle(most_work)?, near.update()?);
        while goes_on && spent < budget {
            let step = near.step(most_work)?;
            (spent, goes_on) = (spent + step.0, step.1);
        }
        Ok(spent)
    }

    fn at(run: Run<'a>, level: f64, x: Option<Vec<f64>>, shift: Vec<f64>, aim: f64) -> Flow<Self> {
        let squared = Problem { fit: Fit::Squared(level), ..run.problem };
        let shifted = map_pairs(squared.y, &shift, |y, shift| y + shift);
        let rounds = Rounds::new(squared, State::new(Problem { y: &shifted, ..squared }, x), run.control)?;
        Ok(Self {
            run,
            squared,
            rounds,
            shift,
            aim,
            taken: 0,
            most_rounds: refinement::PATIENCE,
            mark: f64::INFINITY,
            waited: 0,
            credit: 0.0,
        })
    }

    /// Takes a round, which should not take more than `most_work`. Returns its work, and whether there may be use in
    /// another.
    pub fn step(&mut self, most_work: f64) -> Flow<(f64, bool)> {
        self.run.step(|| (self.rounds.state.x.clone(), self.dual()))?;
        let work = self.rounds.round(ACCURACY * self.aim / self.rounds.state.error(self.squared), most_work)?;
        (self.taken, self.credit) = (self.taken + 1, self.credit + work);
        let is_solved = self.rounds.state.error(self.squared) <= self.aim || self.taken >= self.most_rounds;
        Ok((work, !is_solved || self.update()?))
    }

    pub fn offer(&self) {
        let state = &self.rounds.state;
        offer(&self.run, state.x.clone(), &self.dual(), distance(&state.residual, &self.shift));
    }

    fn dual(&self) -> Vec<f64> {
        scaled(&self.rounds.state.residual, self.squared.fit.level().recip())
    }

    /// Tries to finish, and otherwise moves on to the next squared fit. Returns whether there is use in that.
    fn update(&mut self) -> Flow<bool> {
        let (run, dual) = (self.run, self.dual());
        let misfit = difference(&self.rounds.state.residual, &self.shift);
        if self.try_vertex(&dual, norm(&misfit))?
            || (norm(&misfit) <= run.tol && offer(&run, self.rounds.state.x.clone(), &dual, norm(&misfit)))
        {
            return Ok(false);
        }
        (self.mark, self.waited) =
            if norm(&misfit) < 0.5 * self.mark { (norm(&misfit), 0) } else { (self.mark, self.waited + 1) };
        let level = (FALL * self.squared.fit.level()).max(LEAST_SHIFT / norm(&dual));
        if self.waited > PATIENCE || !level.is_normal() {
            return Ok(false);
        }
        (self.shift, self.squared.fit) = (scaled(&dual, level), Fit::Squared(level));
        self.rounds.retarget(level, map_pairs(&misfit, &self.shift, |misfit, shift| misfit + shift));
        (self.aim, self.taken) = (ACCURACY * (FALL * norm(&misfit)).max(run.tol), 0);
        Ok(true)
    }

    /// Fits y exactly on the present support, once the rounds have paid for that. Returns whether that is proven.
    fn try_vertex(&mut self, dual: &[f64], misfit: f64) -> Flow<bool> {
        let (run, state) = (&self.run, &self.rounds.state);
        let size = state.live.len() * run.problem.penalty.width();
        let (cost, is_last_chance) = (Support::cost(run.problem.operator, size), is_deceptive(run, misfit));
        if size > dual.len() || (cost > self.credit && !is_last_chance) {
            return Ok(false);
        }
        let budget = std::mem::take(&mut self.credit).max(cost);
        let support = pursuit::support_of(run, &state.x, usize::MAX)?;
        let vertex = if is_last_chance {
            Vertex::complete(run, support, 1.0, &mut (4.0 * budget))
        } else {
            Vertex::on(run, support)
        }?;
        vertex.map_or(Ok(false), |mut vertex| vertex.prove(run, dual, budget))
    }
}
