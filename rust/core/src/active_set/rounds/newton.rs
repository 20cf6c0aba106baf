//! Solves a [`Subproblem`] by Newton's method: minimise its [`Model`], and search the line to that minimum.
//!
//! It costs a factorisation a step, and does not slow down where columns are nearly parallel.

use super::dense_model::{self, DenseModel};
use super::descent::Aim;
use super::joint_model::{self, JointModel};
use super::model::Model;
use super::subproblem::{Subproblem, length};
use crate::active_set::gram::{Lines, Matrix};
use crate::linalg::vector::{axpy, difference, dot, larger, map_pairs};
use crate::problem::Fit;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

const STEPS: usize = 12;
/// Steps that wide terms typically take.
const WIDE_STEPS: f64 = 4.0;
/// Models that may follow one whose minimum takes wide terms to zero.
const CLOSINGS: usize = 3;
/// Their steps leave exact zeros, and are preferred unless they give less than this share of the descent.
const CLOSED_SHARE: f64 = 0.5;
/// Trials of the level for a noise bound. Each is exact unless a variable enters or leaves.
const LEVEL_TRIALS: usize = 20;
/// While a noise bound is out of the set's reach, the level falls to this share in a round.
const UNREACHED_FALL: f64 = 0.1;
const HALVINGS: i32 = 20;
/// The share of the promised descent that a step must deliver (Armijo's rule).
const SUFFICIENT: f64 = 1e-4;

pub struct Newton<'a> {
    pub change: Vec<f64>,
    pub level: f64,
    pub work: f64,
    subproblem: &'a Subproblem,
    gram: Matrix<'a>,
    control: &'a Control<'a>,
    lowest_level: f64,
}

/// The minimum of a model.
struct Target {
    change: Vec<f64>,
    level: f64,
    /// The wide terms that it takes to zero along their direction, but not across it.
    vanishing: Vec<usize>,
}

/// The likely work of a solve in which `entering` terms may enter.
pub fn cost(subproblem: &Subproblem, joint: Option<&Lines>, entering: usize) -> f64 {
    let pivots = entering as f64 * rates::COPY * (subproblem.terms.len() as f64).powi(2);
    // A term at zero is one variable, and about half of those that enter stay.
    let (count, terms) = (subproblem.len(), subproblem.terms.len());
    let order = count - entering.min(terms) * (count - terms) / (2 * terms).max(1);
    let model = joint.map_or(dense_model::cost(order, count), joint_model::cost);
    pivots + model * if subproblem.is_plain() { 1.0 } else { WIDE_STEPS }
}

impl<'a> Newton<'a> {
    /// A `gram` in lines must [suit](joint_model::suits) the joint model.
    pub fn new(
        subproblem: &'a Subproblem,
        gram: Matrix<'a>,
        change: Vec<f64>,
        level: f64,
        control: &'a Control,
    ) -> Self {
        let level = if let Fit::Squared(goal) = subproblem.fit { goal } else { level };
        Self { change, level, work: 0.0, subproblem, gram, control, lowest_level: UNREACHED_FALL * level }
    }

    pub fn solve(&mut self, aim: Aim) -> Flow {
        let first = self.violation();
        for _ in 0..STEPS {
            if !self.step()? {
                break;
            }
            let scale = if self.level > 0.0 { first.min(self.level) } else { first };
            if self.work >= aim.most_work || self.violation() <= aim.reduction * scale {
                break;
            }
        }
        Ok(())
    }

    /// Returns whether it has moved.
    fn step(&mut self) -> Flow<bool> {
        let Some(mut target) = self.target(&self.change.clone())? else { return Ok(false) };
        // Under a noise bound each target has its own level. All are judged at the first, or they could cycle.
        let (level, mut vanishing) = (target.level, target.vanishing.clone());
        let (mut length, mut fall) = self.search(&target.change, level);
        // The others can make up for what a vanishing term leaves across its direction, once it is taken out of the
        // model.
        let mut base = self.change.clone();
        for _ in 0..CLOSINGS {
            if vanishing.is_empty() {
                break;
            }
            self.close(&vanishing, &mut base);
            let Some(mut closed) = self.target(&base)? else { break };
            vanishing = std::mem::take(&mut closed.vanishing);
            self.close(&vanishing, &mut closed.change);
            let (closed_length, closed_fall) = self.search(&closed.change, level);
            if closed_length > 0.0 && closed_fall >= CLOSED_SHARE * fall {
                (target, length, fall) = (closed, closed_length, closed_fall.max(fall));
            }
        }
        if length == 1.0 {
            self.change = target.change;
        } else if length > 0.0 {
            self.change = map_pairs(&self.change, &target.change, |from, to| from + length * (to - from));
        }
        self.level = target.level;
        Ok(length > 0.0)
    }

    fn close(&self, terms: &[usize], change: &mut [f64]) {
        let places = terms.iter().flat_map(|&term| self.subproblem.terms[term].places.clone());
        places.for_each(|i| change[i] = -self.subproblem.origin[i]);
    }

    fn correlation(&self, change: &[f64]) -> Vec<f64> {
        difference(&self.subproblem.correlation, &self.gram.times(change))
    }

    /// The largest correlation that the penalty does not balance.
    fn violation(&self) -> f64 {
        let (mut change, mut correlations) = (self.change.clone(), self.correlation(&self.change));
        let unbalanced = self.subproblem.terms.iter().map(|term| {
            let places = || term.places.clone();
            let curvature = places().map(|i| self.gram.diagonal(i, self.change.len())).fold(f64::MIN_POSITIVE, larger);
            curvature
                * self.subproblem.relax(term, self.level, curvature, &mut change[places()], &mut correlations[places()])
        });
        unbalanced.fold(0.0, larger)
    }

    /// The minimum of the model around `base`.
    fn target(&mut self, base: &[f64]) -> Flow<Option<Target>> {
        let (subproblem, control) = (self.subproblem, self.control);
        let x = map_pairs(&subproblem.origin, base, |origin, change| origin + change);
        let (level, correlation) = (self.level, self.correlation(base));
        let model = match self.gram {
            Matrix::Whole(gram) => DenseModel::new(subproblem, gram, level, &x, &correlation, control)?
                .map(|model| Box::new(model) as Box<dyn Model>),
            Matrix::Lines(lines, inner) => {
                JointModel::new(subproblem, (lines, inner), level, &x, &correlation, control)?
                    .map(|model| Box::new(model) as Box<dyn Model>)
            }
        };
        let Some(mut model) = model else { return Ok(None) };
        let (mut level, mut bracket, mut change) = (self.level, (0.0, f64::INFINITY), Vec::new());
        for trial in 1..=LEVEL_TRIALS {
            let pivots = model.program().pivots;
            change = model.step(level, control)?;
            axpy(&mut change, 1.0, base);
            let Fit::Within(radius) = subproblem.fit else { break };
            let (next, is_exact) = self.level_for(radius, level, &change, &model.velocity(), &mut bracket);
            let has_arrived =
                trial > 1 && is_exact && model.program().pivots == pivots && (next / level - 1.0).abs() < 1e-6;
            if has_arrived || next == level || trial == LEVEL_TRIALS {
                break;
            }
            level = next;
        }
        model.vanishing_coordinates().into_iter().for_each(|i| change[i] = -subproblem.origin[i]);
        let mut vanishing = model.vanishing_terms();
        vanishing.retain(|&term| subproblem.terms[term].places.len() > 1);
        let pivoting = model.program().pivots as f64 * rates::COPY * (model.program().solution.len() as f64).powi(2);
        self.work += model.work() + pivoting;
        Ok(Some(Target { change, level, vanishing }))
    }

    /// The level at which ‖r‖ = `radius` if `change` keeps its `velocity`, and whether that is inside the `bracket` of
    /// the levels tried. Otherwise it is one that narrows the bracket.
    fn level_for(
        &self,
        radius: f64,
        level: f64,
        change: &[f64],
        velocity: &[f64],
        bracket: &mut (f64, f64),
    ) -> (f64, bool) {
        let (subproblem, correlation) = (self.subproblem, self.correlation(change));
        let excess =
            subproblem.misfit - radius * radius - dot(change, &subproblem.correlation) - dot(change, &correlation);
        let (slope, curvature) = (-dot(velocity, &correlation), dot(velocity, &self.gram.times(velocity)));
        *if excess > 0.0 { &mut bracket.1 } else { &mut bracket.0 } = level;
        let exact = level - excess / (slope + (slope * slope - curvature * excess).sqrt());
        match *bracket {
            (low, high) if exact > 0.0 && exact.is_finite() && (low..=high).contains(&exact) => (exact, true),
            (0.0, _) => (self.lowest_level.min(level), false),
            (_, f64::INFINITY) => (level, false),
            (low, high) => ((low * high).sqrt(), false),
        }
    }

    /// The longest of the lengths 1, ½, … that descends enough towards `target`, or 0, and that descent.
    fn search(&self, target: &[f64], level: f64) -> (f64, f64) {
        let (subproblem, step) = (self.subproblem, difference(target, &self.change));
        let (slope, curvature) = (-dot(&step, &self.correlation(&self.change)), dot(&step, &self.gram.times(&step)));
        let x = map_pairs(&subproblem.origin, &self.change, |origin, change| origin + change);
        // The change of the objective, and the size of its parts. A difference of sizes is taken without cancellation.
        let rise = |t: f64| {
            subproblem.terms.iter().fold((t * slope + 0.5 * t * t * curvature, t * slope.abs()), |(sum, size), term| {
                let places = || term.places.clone();
                let growth: f64 = places().map(|i| t * step[i] * (2.0 * x[i] + t * step[i])).sum();
                let sizes = length(places().map(|i| x[i])) + length(places().map(|i| x[i] + t * step[i]));
                let part = growth * (level * term.weight / sizes.max(f64::MIN_POSITIVE) + 0.5 * term.ridge);
                if growth == 0.0 { (sum, size) } else { (sum + part, size + part.abs()) }
            })
        };
        let descends = |&t: &f64| {
            let (rise, size) = rise(t);
            rise <= 8.0 * f64::EPSILON * size - SUFFICIENT * t * curvature
        };
        let length = (0..HALVINGS).map(|halvings| 0.5_f64.powi(halvings)).find(descends);
        length.map_or((0.0, 0.0), |length| (length, larger(0.0, -rise(length).0)))
    }
}
