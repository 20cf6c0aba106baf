//! Rounds on a working set, for the squared fit and the noise bound: add the terms that correlate most, solve on the
//! set, and check the other columns again. Each round lowers the objective of a squared fit.

mod bounded;
mod check;
mod choice;
mod dense_model;
mod descent;
mod joint_model;
mod model;
mod newton;
mod solver;
mod state;
mod stepper;
mod subproblem;
mod sweep;
#[cfg(test)]
mod tests;

use check::Checks;
use choice::{Choice, Chooser};
pub use choice::{NEARLY, batch_size, spare};
use descent::Aim;
pub use descent::MOST_STEPS;
use solver::{Move, Solver};
pub use state::State;
use subproblem::{Subproblem, Term};

use super::refinement::{Improvement, Refinement};
use crate::linalg::rounding;
use crate::linalg::vector::{axpy, dot, map_pairs, norm};
use crate::problem::{Fit, Iterate, Problem};
use crate::proof::run::Run;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// A round reduces the violation on its set to the share of new terms in it, but within these limits: it is no use to
/// solve well on a set that is far from complete.
const REDUCTIONS: (f64, f64) = (1e-4, 0.3);
/// The level of a round stays above this share of the strongest correlation that is left out.
const FLOOR: f64 = 0.4;
/// The work of a round's passes over the columns, for each of them.
const SCAN_COST: f64 = 100.0;
/// The relative margins of a strictly feasible dual, in the order in which they are tried.
const MARGINS: [f64; 5] = [1e-11, 1e-12, 1e-10, 1e-13, 1e-9];

/// The share of the violation that a round may leave, if `entering` of its `size` terms are new and `needed` would do.
pub fn reduction(entering: usize, size: usize, needed: f64) -> f64 {
    (entering as f64 / (size + 1) as f64).max(REDUCTIONS.0).max(needed).min(REDUCTIONS.1)
}

/// The share beyond which a round has nothing to gain.
pub fn final_reduction(needed: f64) -> f64 {
    needed.clamp(rounding::HARMLESS, REDUCTIONS.1)
}

pub struct Rounds<'a> {
    pub state: State,
    problem: Problem<'a>,
    control: &'a Control<'a>,
    /// The λ of the squared fit that the last round solved.
    level: f64,
    /// The last round's set.
    terms: Vec<usize>,
    chooser: Chooser,
    solver: Solver<'a>,
    checks: Checks,
}

/// The rounds of a `run` with a squared fit or a noise bound, from `start`.
pub fn refinement<'a>(run: Run<'a>, start: Option<Vec<f64>>) -> Flow<Refinement<'a, Problem<'a>>> {
    let rounds = Rounds::new(run.problem, State::new(run.problem, start), run.control)?;
    Ok(Refinement::new(run, rounds, Rounds::overhead(run.problem)))
}

impl<'a> Rounds<'a> {
    pub fn new(problem: Problem<'a>, state: State, control: &'a Control<'a>) -> Flow<Self> {
        let (chooser, (cost, gain)) =
            (Chooser::new(problem, &state.correlation, control)?, state.cost_and_gain(problem));
        let level = if cost > 0.0 && gain > 0.0 { gain / cost } else { f64::INFINITY };
        let solver = Solver::new(problem.operator, chooser.separation, control);
        Ok(Self {
            terms: state.live.clone(),
            state,
            problem,
            control,
            level,
            chooser,
            solver,
            checks: Checks::default(),
        })
    }

    /// The work of a round beside that of solving on the set.
    pub fn overhead(problem: Problem) -> f64 {
        problem.operator.cost() + SCAN_COST * problem.operator.columns() as f64
    }

    /// Takes a round that adds no terms. It and all later ones use Newton's method if they can afford it.
    pub fn settle(&mut self, most_work: f64) -> Flow<f64> {
        self.solver.wasted = f64::INFINITY;
        self.solve(&Choice { terms: Vec::new(), violators: 0, cut: 0.0 }, 0.0, most_work)
    }

    fn solve(&mut self, choice: &Choice, needed: f64, most_work: f64) -> Flow<f64> {
        let aim = Aim {
            reduction: reduction(choice.violators, self.state.live.len(), needed),
            least_work: Self::overhead(self.problem),
            final_reduction: final_reduction(needed),
            floor: FLOOR * choice.cut,
            most_work,
        };
        self.checks.these(self.problem, &mut self.state, &choice.terms, self.control)?;
        let subproblem = self.admit(&choice.terms);
        if subproblem.terms.is_empty() {
            return Ok(Self::overhead(self.problem));
        }
        let outcome = self.solver.solve(&subproblem, choice.violators, self.level, aim)?;
        self.advance(&subproblem, outcome)
    }

    /// Moves on to the squared fit at `level` of other data, which leave this `residual`.
    pub fn retarget(&mut self, level: f64, residual: Vec<f64>) {
        (self.problem.fit, self.level, self.state.residual) = (Fit::Squared(level), level, residual);
        self.checks.all(self.problem, &mut self.state);
    }

    fn choose(&mut self) -> Choice {
        let (problem, size, residual) = (self.problem, self.state.live.len(), norm(&self.state.residual));
        let has_cost = self.state.live.iter().any(|&term| problem.penalty.weight(term) > 0.0);
        self.state.with_outside(problem, |outside| {
            // Nothing enters until the level has fallen to the strongest correlation outside.
            let highest = || self.level.min(problem.penalty.gauge(outside)).max(f64::MIN_POSITIVE);
            let goal = match problem.fit {
                Fit::Within(radius) => {
                    if !has_cost || self.level == f64::INFINITY {
                        self.level = highest();
                    }
                    self.level * (radius / residual).min(1.0)
                }
                fit => {
                    let goal = fit.level();
                    self.level = if goal > 0.0 && self.level > goal { highest().max(goal) } else { goal };
                    goal
                }
            };
            self.chooser.choose(problem.penalty, outside, goal, size)
        })
    }

    /// Makes the set of the live terms and these rising ones. Those that stay keep their order, for the Gram matrix.
    fn admit(&mut self, entering: &[usize]) -> Subproblem {
        let (mut is_new, mut live) = (vec![true; entering.len()], self.state.live.iter().peekable());
        self.terms.retain(|term| {
            live.next_if_eq(&term).is_some() || entering.binary_search(term).map(|place| is_new[place] = false).is_ok()
        });
        self.terms.extend(entering.iter().zip(is_new).filter(|(_, is_new)| *is_new).map(|(term, _)| term));
        let State { x, residual, correlation, .. } = &self.state;
        Subproblem::new(self.problem, &self.terms, x, correlation, dot(residual, residual))
    }

    /// Returns the work of the whole round.
    fn advance(&mut self, subproblem: &Subproblem, outcome: Move) -> Flow<f64> {
        let (problem, state, change) = (self.problem, &mut self.state, &outcome.change);
        for (&j, change) in subproblem.coordinates.iter().zip(change) {
            state.x[j] = subproblem.effective(state.x[j] + change);
        }
        let is_live = |&(&index, term): &(&usize, &Term)| {
            subproblem.size(term, change) > 0.0 || problem.penalty.is_unrestricted(index)
        };
        state.live = self.terms.iter().zip(&subproblem.terms).filter(is_live).map(|(&index, _)| index).collect();
        axpy(&mut state.residual, -1.0, &outcome.fitted);
        self.level = outcome.level;
        let level = if let Fit::Squared(goal) = problem.fit { goal } else { self.level };
        let checking = self.checks.near(problem, state, level, self.control)?;
        Ok(outcome.work + checking + SCAN_COST * problem.operator.columns() as f64)
    }
}

impl Improvement for Rounds<'_> {
    fn round(&mut self, needed: f64, most_work: f64) -> Flow<f64> {
        let choice = self.choose();
        self.solve(&choice, needed, most_work)
    }

    fn error(&self) -> f64 {
        self.state.error(self.problem)
    }

    fn residual(&self) -> &[f64] {
        &self.state.residual
    }

    fn iterate(&self) -> Iterate {
        (self.state.x.clone(), self.state.dual(self.problem)).into()
    }

    fn refresh(&mut self) -> Option<f64> {
        self.checks.is_stale().then(|| self.checks.all(self.problem, &mut self.state))
    }

    /// Under x ≥ 0 the correlations with live columns of no cost are zero, and if those columns are nearly dependent,
    /// rounding errors around zero can void the bound. A strictly feasible dual is safe, and loses only its margin.
    fn offer_safer(&self, budget: f64, offer: &dyn Fn(Iterate) -> bool) -> Flow {
        if let Some([residual, inward]) = self.state.way_inside(self.problem, budget, self.control)? {
            for margin in MARGINS {
                let dual = map_pairs(&residual, &inward, move |residual, inward| residual + margin * inward);
                if offer((self.state.x.clone(), dual).into()) {
                    break;
                }
            }
        }
        Ok(())
    }
}
