//! Solves the problem of each round, by the means that counted work shows to be cheapest.
//!
//! Cheap steps need memory only in proportion to the set. Once they have spent what a factorisation would cost without
//! reaching their aim, Newton's method takes over.

use std::cell::OnceCell;

use super::descent::{Aim, descend};
use super::gram::{self, Gram, Lines};
use super::joint_model;
use super::newton::{self, Newton};
use super::stepper::{self, Access, Products, Stepper};
use super::subproblem::Subproblem;
use crate::factor::selection::Selection;
use crate::operator::{Csc, Operator, Structure};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Cheap steps that a solve on unrelated columns takes, until more have been counted.
const EXPECTED_STEPS: usize = 30;
/// Their number grows about as this power of the squared cotangent between neighbouring columns.
const CRAWL: f64 = 1.5;

pub struct Solver<'a> {
    operator: &'a dyn Operator,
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
    /// A δ, and Aᵀ A δ if that has been computed on the way.
    pub fitted: Vec<f64>,
    pub correlation: Option<Vec<f64>>,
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

/// The kinds of [`Access`].
enum Way<'a> {
    Sparse(&'a Csc),
    /// With the lines, if it is that of the inner columns.
    Gram(Option<Lines>),
    Columns,
    Whole,
}

impl<'a> Solver<'a> {
    pub fn new(operator: &'a dyn Operator, separation: f64, control: &'a Control<'a>) -> Self {
        let (gram, column_norms) = (Gram::new(operator), OnceCell::new());
        Self {
            operator,
            control,
            separation,
            gram,
            column_norms,
            stiffness: 1.0,
            steps: 0,
            step_work: 0.0,
            wasted: 0.0,
        }
    }

    /// Starts from `level`. `entering` terms are at zero and violate it.
    pub fn solve(&mut self, subproblem: &Subproblem, entering: usize, level: f64, aim: Aim) -> Flow<Move> {
        let (count, plan) = (subproblem.len(), self.plan(subproblem, entering, level));
        let (way, preparation, products) = self.cheapest_way(subproblem);
        let step_cost = stepper::cost(count, products);
        // Cheap steps crawl among columns that are nearly parallel, and spread the support over them.
        let crawling = (self.separation.recip() - 1.0).powf(CRAWL) * EXPECTED_STEPS as f64 * step_cost;
        let beyond = plan.factoring + (plan.gram_cost - preparation).max(0.0);
        if beyond <= crawling.max(self.wasted) && self.affords(&plan, aim.most_work) {
            return self.factor(subproblem, &plan, vec![0.0; count], level, aim);
        }
        // The Gram matrix outlives the round, so all steps so far count towards its price.
        let price = plan.factoring.max(beyond - self.step_work);
        let limit = if price > self.wasted { (price - self.wasted) / step_cost } else { f64::MAX };
        let mut outcome = self.step(subproblem, (way, step_cost), level, aim, limit.ceil())?;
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
        Ok(Move {
            change: newton.change,
            fitted,
            correlation: None,
            level: newton.level,
            work: plan.gram_cost + newton.work,
        })
    }

    /// The way to the set's columns that makes the likely number of steps cheapest, with the work of preparing it and
    /// that of a step's products.
    fn cheapest_way(&self, subproblem: &Subproblem) -> (Way<'a>, f64, f64) {
        let (operator, coordinates, count) = (self.operator, &subproblem.coordinates, subproblem.len());
        if let (Structure::Sparse(matrix), true) = (operator.structure(), subproblem.is_plain()) {
            let product = count as f64 * operator.column_cost();
            return (Way::Sparse(matrix), product, 1.5 * product);
        }
        let share = operator.column_algebra().map_or(0.0, |algebra| algebra.product_share());
        let mut ways = vec![
            (Way::Whole, 0.0, 2.0 * operator.cost()),
            (Way::Gram(None), self.gram.cost(coordinates), gram::product_cost(count)),
        ];
        if share < 1.0 {
            ways.push((
                Way::Columns,
                self.gram.columns().follow_cost(coordinates),
                2.0 * Selection::product_cost(operator, count),
            ));
        }
        if let Some((lines, cost)) = self.gram.lines(coordinates) {
            let products = lines.product_cost();
            ways.push((Way::Gram(Some(lines)), cost, products));
        }
        let steps = EXPECTED_STEPS.max(self.steps) as f64;
        ways.sort_by(|a, b| (a.1 + steps * a.2).total_cmp(&(b.1 + steps * b.2)));
        let fits = |(way, ..): &(Way, f64, f64)| match way {
            Way::Gram(lines) => self.gram.has_room(lines.as_ref().map_or(count, |lines| lines.columns.len())),
            _ => true,
        };
        ways.into_iter().find(fits).expect("whole products take no room")
    }

    /// Cheap steps, of `step_cost` each; see [`descend`] for the `limit`.
    fn step(
        &mut self,
        subproblem: &Subproblem,
        (way, step_cost): (Way, f64),
        level: f64,
        aim: Aim,
        limit: f64,
    ) -> Flow<Move> {
        let (gram, coordinates, control) = (&mut self.gram, &subproblem.coordinates, self.control);
        let access = match &way {
            Way::Sparse(matrix) => Access::Sparse(matrix.select(coordinates)?),
            Way::Gram(lines) => {
                gram.follow(coordinates, lines.as_ref(), control)?;
                Access::Gram(gram.matrix(lines.as_ref()))
            }
            Way::Columns => {
                gram.columns_mut().follow(coordinates, control)?;
                Access::Columns(gram.columns())
            }
            Way::Whole => Access::Whole(Products::new(self.operator)),
        };
        let mut stepper = Stepper::new(subproblem, self.operator, access, &self.column_norms, self.stiffness);
        let descent = descend(subproblem, &mut stepper, level, aim, (aim.least_work / step_cost, limit), control)?;
        let (work, change) = (descent.steps as f64 * step_cost, descent.point.change);
        (self.steps, self.step_work, self.stiffness) =
            (self.steps + descent.steps, self.step_work + work, stepper.stiffness);
        self.wasted = if descent.is_done { 0.0 } else { self.wasted + work };
        let (fitted, correlation) = match stepper.access {
            Access::Sparse(_) => (descent.point.image, None),
            Access::Gram(_) => (gram.combine(coordinates, &change), None),
            Access::Columns(columns) => (columns.combine(&change), None),
            Access::Whole(mut products) => {
                products.move_to(coordinates, &change);
                (products.fitted, Some(products.correlation))
            }
        };
        Ok(Move { change, fitted, correlation, level: descent.level, work })
    }
}
