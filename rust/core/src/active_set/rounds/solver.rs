//! Solves the problem of each round, by the means that counted work shows to be cheapest.
//!
//! Cheap steps need memory only in proportion to the set. Once they have spent what a factorisation would cost without
//! reaching their aim, Newton's method takes over.

use std::cell::OnceCell;

use super::descent::{Aim, descend};
use super::joint_model;
use super::newton::{self, Newton};
use super::stepper::Stepper;
use super::subproblem::Subproblem;
use crate::active_set::access::{EXPECTED_STEPS, Way};
use crate::active_set::gram::{Gram, Lines};
use crate::operator::Operator;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The number of cheap steps grows about as this power of the squared cotangent between neighbouring columns.
const CRAWL: f64 = 1.5;

pub struct Solver<'a> {
    control: &'a Control<'a>,
    /// See [`super::choice::Chooser::separation`].
    separation: f64,
    gram: Gram<'a>,
    column_norms: OnceCell<Option<Vec<f64>>>,
    /// See [`Stepper::stiffness`].
    stiffness: f64,
    /// Cheap steps in all rounds, and their work.
    steps: usize,
    step_work: f64,
    /// Their work since they last reached an aim.
    pub wasted: f64,
}

/// The end of a round.
pub struct Move {
    pub change: Vec<f64>,
    /// A δ.
    pub fitted: Vec<f64>,
    pub level: f64,
    pub work: f64,
}

/// What Newton's method needs: the lines if it can work on the inner columns, the cost and order of its Gram matrix,
/// and its own likely work.
struct Plan {
    joint: Option<Lines>,
    gram_cost: f64,
    order: usize,
    factoring: f64,
}

impl<'a> Solver<'a> {
    pub fn new(operator: &'a dyn Operator, separation: f64, control: &'a Control<'a>) -> Self {
        let (gram, column_norms) = (Gram::new(operator), OnceCell::new());
        Self { control, separation, gram, column_norms, stiffness: 1.0, steps: 0, step_work: 0.0, wasted: 0.0 }
    }

    /// Starts from `level`. `entering` terms are at zero and violate it.
    pub fn solve(&mut self, subproblem: &Subproblem, entering: usize, level: f64, aim: Aim) -> Flow<Move> {
        let (count, plan) = (subproblem.len(), self.plan(subproblem, entering, level));
        let way = Way::cheapest(&self.gram, &subproblem.coordinates, self.steps, subproblem.is_plain());
        let Way { preparation, step_cost, .. } = way;
        // Cheap steps crawl among columns that are nearly parallel, and spread the support over them.
        let crawling = (self.separation.recip() - 1.0).powf(CRAWL) * EXPECTED_STEPS as f64 * step_cost;
        let beyond = plan.factoring + (plan.gram_cost - preparation).max(0.0);
        if beyond <= crawling.max(self.wasted) && self.affords(&plan, aim.most_work) {
            return self.factor(subproblem, &plan, vec![0.0; count], level, aim);
        }
        // The Gram matrix outlives the round, so all steps so far count towards its price.
        let price = plan.factoring.max(beyond - self.step_work);
        let limit = if price > self.wasted { (price - self.wasted) / step_cost } else { f64::MAX };
        let mut outcome = self.step(subproblem, &way, level, aim, limit.ceil())?;
        outcome.work += preparation;
        if self.wasted < price || !self.affords(&plan, aim.most_work) {
            return Ok(outcome);
        }
        // The steps may have built the Gram matrix.
        let plan = self.plan(subproblem, entering, outcome.level);
        let factored = self.factor(subproblem, &plan, outcome.change, outcome.level, aim)?;
        Ok(Move { work: outcome.work + factored.work, ..factored })
    }

    /// For Newton's method from `level`, where `entering` terms may enter.
    fn plan(&self, subproblem: &Subproblem, entering: usize, level: f64) -> Plan {
        let (coordinates, level) = (&subproblem.coordinates, level.min(subproblem.fit.level()));
        let lines = self.gram.lines(coordinates).filter(|(lines, _)| joint_model::suits(subproblem, lines, level));
        let (order, gram_cost, joint) = match lines {
            Some((lines, gram_cost)) => (lines.shape().0, gram_cost, Some(lines)),
            None => (subproblem.len(), self.gram.cost(coordinates), None),
        };
        Plan { factoring: newton::cost(subproblem, joint.as_ref(), entering), joint, gram_cost, order }
    }

    /// Whether Newton's method can do with this much work, and with the memory.
    fn affords(&self, plan: &Plan, budget: f64) -> bool {
        plan.gram_cost + plan.factoring <= budget && self.gram.has_room(plan.order)
    }

    /// Newton's method from `change`.
    fn factor(&mut self, subproblem: &Subproblem, plan: &Plan, change: Vec<f64>, level: f64, aim: Aim) -> Flow<Move> {
        self.gram.follow(&subproblem.coordinates, plan.joint.as_ref(), self.control)?;
        let mut newton = Newton::new(subproblem, self.gram.matrix(plan.joint.as_ref()), change, level, self.control);
        newton.solve(aim)?;
        let fitted = self.gram.combine(&subproblem.coordinates, &newton.change);
        Ok(Move { change: newton.change, fitted, level: newton.level, work: plan.gram_cost + newton.work })
    }

    /// Cheap steps; see [`descend`] for the `limit`.
    fn step(&mut self, subproblem: &Subproblem, way: &Way<'a>, level: f64, aim: Aim, limit: f64) -> Flow<Move> {
        let (coordinates, control, step_cost) = (&subproblem.coordinates, self.control, way.step_cost);
        let operator = self.gram.operator;
        let access = way.prepare(&mut self.gram, coordinates, control)?;
        let mut stepper = Stepper::new(subproblem, operator, access, &self.column_norms, self.stiffness);
        let descent = descend(subproblem, &mut stepper, level, aim, (aim.least_work / step_cost, limit), control)?;
        let (work, change) = (descent.steps as f64 * step_cost, descent.point.change);
        (self.steps, self.step_work, self.stiffness) =
            (self.steps + descent.steps, self.step_work + work, stepper.stiffness);
        self.wasted = if descent.is_done { 0.0 } else { self.wasted + work };
        let fitted = stepper.access.into_fitted(coordinates, &change);
        Ok(Move { change, fitted, level: descent.level, work })
    }
}
