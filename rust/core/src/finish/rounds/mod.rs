//! Rounds on a working set, for the squared fit and the noise bound: add the terms that pull hardest, solve on the set,
//! and check all columns again. Each round lowers the objective of a squared fit.
//!
//! Cheap steps ([`descent`]) need memory only in proportion to the set. Once they have spent what a factorisation would
//! cost without reaching the round's aim, Newton's method ([`newton`]) takes over.

mod bounded;
mod choice;
mod descent;
mod gram;
mod model;
mod newton;
mod pool;
mod state;
mod stepper;
mod subproblem;

use choice::{Choice, Chooser};
use descent::{Aim, descend};
use gram::Gram;
use newton::Newton;
pub use state::State;
use stepper::{Access, Products, Stepper};
use subproblem::{Subproblem, Term};

use crate::linalg::matvec::streaming_cost;
use crate::linalg::vector::{axpy, dot, norm};
use crate::operator::Structure;
use crate::operator::selection::Selection;
use crate::problem::{Fit, Problem};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// A round reduces the violation on its set to the share of new terms in it, but within these limits: it is no use to
/// solve well on a set that is far from complete.
const REDUCTIONS: (f64, f64) = (1e-4, 0.3);
/// The most that a round can gain before its own rounding errors show.
const FINEST_REDUCTION: f64 = 1e-10;
/// The level of a round stays above this share of the strongest pull that is left out.
const FLOOR: f64 = 0.4;
/// Cheap steps in a round: at most, and as expected before any have been counted.
const MOST_STEPS: usize = 100;
const EXPECTED_STEPS: usize = 30;
/// Cheap steps are tried again once a factorisation costs this many times what they have spent in vain.
const RETRY: f64 = 4.0;
/// The work of a round's passes over the columns, for each of them.
const SCAN_COST: f64 = 100.0;

pub struct Rounds<'a> {
    pub state: State,
    problem: Problem<'a>,
    control: &'a Control<'a>,
    /// The λ of the squared fit that the last round solved.
    level: f64,
    chooser: Chooser,
    gram: Gram<'a>,
    column_norms: Option<Vec<f64>>,
    /// See [`Stepper::stiffness`].
    stiffness: f64,
    /// Cheap steps in all rounds, and their work.
    steps: usize,
    step_work: f64,
    /// Their work since they last reached an aim.
    wasted: f64,
}

impl<'a> Rounds<'a> {
    pub fn new(problem: Problem<'a>, state: State, control: &'a Control<'a>) -> Flow<Self> {
        let (operator, (cost, gain)) = (problem.operator, state.cost_and_gain(problem));
        let column_norms = operator.column_norms();
        Ok(Self {
            level: if cost > 0.0 && gain > 0.0 { gain / cost } else { f64::INFINITY },
            chooser: Chooser::new(problem, &state.correlation, control)?,
            gram: Gram::new(operator),
            stiffness: 1.0,
            steps: 0,
            step_work: 0.0,
            wasted: 0.0,
            column_norms,
            state,
            problem,
            control,
        })
    }

    /// The work of a round beside that of solving on the set.
    pub fn overhead(problem: Problem) -> f64 {
        problem.operator.cost() + SCAN_COST * problem.operator.columns() as f64
    }

    /// Takes a round, which need not reduce the violation to less than the share `needed`. Returns its work.
    pub fn round(&mut self, needed: f64) -> Flow<f64> {
        let choice = self.choose();
        let share = choice.violators as f64 / (self.state.live.len() + 1) as f64;
        let final_reduction = needed.clamp(FINEST_REDUCTION, REDUCTIONS.1);
        let aim = Aim {
            reduction: share.clamp(REDUCTIONS.0, REDUCTIONS.1).max(final_reduction),
            least_work: Self::overhead(self.problem),
            final_reduction,
            floor: FLOOR * choice.cut,
        };
        let mut terms = [&self.state.live[..], &choice.terms].concat();
        terms.sort_unstable();
        Ok(Self::overhead(self.problem) + self.solve_on(terms, choice.violators, aim)?)
    }

    /// Takes a round of Newton's method with these terms added, unless it would cost more than `budget`. Returns its work.
    pub fn exact_round(&mut self, entering: &[usize], budget: f64) -> Flow<Option<f64>> {
        let terms = [&self.state.live[..], entering].concat();
        let subproblem = self.subproblem(&terms);
        let cost = self.gram.cost(&subproblem.coordinates) + newton::cost(&subproblem, entering.len());
        if cost > budget || !self.gram.has_room(subproblem.len()) {
            return Ok(None);
        }
        let aim = Aim { reduction: FINEST_REDUCTION, least_work: 0.0, final_reduction: FINEST_REDUCTION, floor: 0.0 };
        let work = self.newton(&terms, &subproblem, vec![0.0; subproblem.len()], None, aim)?;
        Ok(Some(Self::overhead(self.problem) + work))
    }

    fn choose(&mut self) -> Choice {
        let (problem, size, residual) = (self.problem, self.state.live.len(), norm(&self.state.residual));
        let has_cost = self.state.live.iter().any(|&term| problem.penalty.weights()[term] > 0.0);
        self.state.with_outside(problem, |outside| {
            // Nothing enters until the level has fallen to the strongest pull outside.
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

    fn subproblem(&self, terms: &[usize]) -> Subproblem {
        let State { x, residual, correlation, .. } = &self.state;
        Subproblem::new(self.problem, terms, x, correlation, dot(residual, residual))
    }

    /// Returns the work.
    fn solve_on(&mut self, terms: Vec<usize>, entering: usize, aim: Aim) -> Flow<f64> {
        let subproblem = self.subproblem(&terms);
        let (count, gram_cost) = (subproblem.len(), self.gram.cost(&subproblem.coordinates));
        if count == 0 {
            return Ok(0.0);
        }
        // The Gram matrix outlives the round, so all steps so far count towards its price.
        let factoring = newton::cost(&subproblem, entering);
        let price = factoring + (gram_cost - self.step_work).max(0.0);
        // Cheap steps crawl among columns that are nearly parallel, and spread the support over them.
        let step_cost = stepper::cost(
            count,
            2.0 * Selection::product_cost(self.problem.operator, count).min(self.problem.operator.cost()),
        );
        let crawling = (self.chooser.separation.recip() - 1.0) * EXPECTED_STEPS as f64 * step_cost;
        if factoring + gram_cost <= crawling.max(RETRY * self.wasted) && self.gram.has_room(count) {
            return self.newton(&terms, &subproblem, vec![0.0; count], None, aim);
        }
        let (access, mut work) = self.access(&subproblem, gram_cost)?;
        let has_gram = matches!(access, Access::Gram(_));
        let mut stepper =
            Stepper::new(&subproblem, self.problem.operator, access, self.column_norms.as_deref(), self.stiffness);
        let price = if has_gram { factoring } else { price };
        let affordable =
            if price > self.wasted { ((price - self.wasted) / stepper.cost).ceil() as usize } else { MOST_STEPS };
        let descent = descend(&subproblem, &mut stepper, self.level, aim, affordable.min(MOST_STEPS), self.control)?;
        let spent = descent.steps as f64 * stepper.cost;
        (self.steps, self.step_work, work) = (self.steps + descent.steps, self.step_work + spent, work + spent);
        (self.level, self.wasted) = (descent.level, if descent.is_done { 0.0 } else { self.wasted + spent });
        self.stiffness = stepper.stiffness;
        let change = descent.point.change;
        if self.wasted >= price && self.gram.has_room(count) {
            let gram = if let Access::Gram(gram) = stepper.access { Some(gram) } else { None };
            return Ok(work + self.newton(&terms, &subproblem, change, gram, aim)?);
        }
        match stepper.access {
            Access::Sparse(_) => self.advance(&terms, &subproblem, &change, &descent.point.image, None),
            Access::Gram(_) | Access::Lines(..) => {
                self.advance(&terms, &subproblem, &change, &self.gram.combine(&subproblem.coordinates, &change), None)
            }
            Access::Columns(columns) => self.advance(&terms, &subproblem, &change, &columns.combine(&change), None),
            Access::Whole(mut products) => {
                products.move_to(&subproblem.coordinates, &change);
                self.advance(&terms, &subproblem, &change, &products.fitted, Some(&products.correlation));
            }
        }
        Ok(work)
    }

    /// The way to the set's columns that makes the likely number of steps cheapest, and the work of preparing it.
    fn access(&mut self, subproblem: &Subproblem, gram_cost: f64) -> Flow<(Access<'a>, f64)> {
        let (operator, coordinates, count) = (self.problem.operator, &subproblem.coordinates, subproblem.len());
        if let (Structure::Sparse(matrix), true) = (operator.structure(), subproblem.is_plain()) {
            return Ok((Access::Sparse(matrix), 0.0));
        }
        let steps = EXPECTED_STEPS.max(self.steps) as f64;
        let copying = if operator.column_algebra().is_some() { 0.0 } else { count as f64 * operator.column_cost() };
        let by_gram = gram_cost + steps * streaming_cost(count * count);
        let by_columns = copying + 2.0 * steps * Selection::product_cost(operator, count);
        // Whole products leave the next round's correlations behind.
        let by_whole = (2.0 * steps - 1.0) * operator.cost();
        if let Some((lines, cost)) = self.gram.lines(coordinates)
            && cost + steps * lines.product_cost() <= by_gram.min(by_columns).min(by_whole)
            && self.gram.has_room(lines.columns.len())
        {
            let gram = self.gram.of_lines(&lines, self.control)?;
            return Ok((Access::Lines(lines, gram), cost));
        }
        if by_gram <= by_columns.min(by_whole) && self.gram.has_room(count) {
            return Ok((Access::Gram(self.gram.of(coordinates, self.control)?), gram_cost));
        }
        if by_columns < by_whole {
            let mut columns = Selection::new(operator);
            columns.extend(coordinates, self.control)?;
            return Ok((Access::Columns(columns), copying));
        }
        Ok((Access::Whole(Products::new(operator)), 0.0))
    }

    /// Ends a round by Newton's method from `change`, and returns the work.
    fn newton(
        &mut self,
        terms: &[usize],
        subproblem: &Subproblem,
        change: Vec<f64>,
        gram: Option<Vec<f64>>,
        aim: Aim,
    ) -> Flow<f64> {
        let (work, gram) = match gram {
            Some(gram) => (0.0, gram),
            None => (self.gram.cost(&subproblem.coordinates), self.gram.of(&subproblem.coordinates, self.control)?),
        };
        let mut newton = Newton::new(subproblem, &gram, change, self.level, self.control);
        newton.solve(aim)?;
        self.level = newton.level;
        self.advance(
            terms,
            subproblem,
            &newton.change,
            &self.gram.combine(&subproblem.coordinates, &newton.change),
            None,
        );
        Ok(work + newton.work)
    }

    /// Adds `change` to x, given A times it, and Aᵀ times that if it is known.
    fn advance(
        &mut self,
        terms: &[usize],
        subproblem: &Subproblem,
        change: &[f64],
        fitted: &[f64],
        back: Option<&[f64]>,
    ) {
        let (state, penalty) = (&mut self.state, self.problem.penalty);
        subproblem
            .coordinates
            .iter()
            .zip(change)
            .for_each(|(&j, change)| state.x[j] = subproblem.effective(state.x[j] + change));
        let is_live =
            |&(&index, term): &(&usize, &Term)| subproblem.size(term, change) > 0.0 || penalty.is_unrestricted(index);
        state.live = terms.iter().zip(&subproblem.terms).filter(is_live).map(|(&index, _)| index).collect();
        axpy(&mut state.residual, -1.0, fitted);
        match back {
            Some(back) => axpy(&mut state.correlation, -1.0, back),
            None => self.problem.operator.adjoint_into(&state.residual, &mut state.correlation),
        }
    }
}
