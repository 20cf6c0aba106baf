//! The Newton system of one interior-point iteration, reduced to the normal equations A D Aᵀ Δv = b with D = ξ / z.
//!
//! An unrestricted entry gets the D of a part of its size, which is a proximal term that fades with the gap.

use std::cell::Cell;

use super::program::{Point, Program};
use crate::linalg::vector::{self, axpy, difference, dot, gather, map_pairs, max_pairs, norm};
use crate::operator::normal::NormalMatrix;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The share of the way to the boundary that a step takes.
const TO_BOUNDARY: f64 = 0.995;
const MAX_REFINEMENTS: usize = 12;
/// A factored solve is usually far better than it has to be, so one without a factor must aim this much lower.
const UNFACTORED_ACCURACY: f64 = 0.1;
/// Gondzio's centrality correctors (1996): the longer step that each aims at, the band around the target to which it
/// brings the products ξ z, and the gain for which it is kept.
const AIM: f64 = 0.25;
const BAND: f64 = 10.0;
const WORTHWHILE: f64 = 1.02;
/// A corrector is tried for each time that a factorisation costs this many solves, up to a limit.
const SOLVES_PER_CORRECTOR: f64 = 2.5;
const MAX_CORRECTORS: usize = 2;

pub struct Direction {
    pub parts: Vec<f64>,
    pub whole: Vec<f64>,
    pub dual: Vec<f64>,
    pub slacks: Vec<f64>,
}

impl Direction {
    /// The primal and the dual step length.
    pub fn step_lengths(&self, point: &Point) -> (f64, f64) {
        let length =
            |values, changes| (TO_BOUNDARY / max_pairs(values, changes, |value, change| -change / value)).min(1.0);
        (length(&point.parts, &self.parts), length(&point.slacks, &self.slacks))
    }

    /// The products ξ z after steps of these lengths.
    fn products(&self, point: &Point, (primal, dual): (f64, f64)) -> Vec<f64> {
        let mut products = map_pairs(&point.parts, &self.parts, move |part, change| part + primal * change);
        let slacks = map_pairs(&point.slacks, &self.slacks, move |slack, change| slack + dual * change);
        vector::update(&mut products, &slacks, |part, slack| part * slack);
        products
    }

    /// For the predictor: 1 at the entries that stay nonzero, which are those with a part that falls relatively less
    /// than its slack (Tapia's indicator), and 0 elsewhere.
    pub fn basic_entries(&self, program: &Program, point: &Point) -> Vec<f64> {
        let stays = self.parts.iter().zip(&point.parts).map(|(change, part)| f64::from(*change > -0.5 * part));
        program.collect(stays, &vec![1.0; point.whole.len()]).iter().map(|count| count.min(1.0)).collect()
    }
}

pub struct Newton<'a> {
    pub program: &'a Program<'a>,
    pub point: &'a Point,
    pub normal: &'a NormalMatrix<'a>,
    control: &'a Control<'a>,
    /// D, for each entry.
    pub weights: Vec<f64>,
    primal_residual: Vec<f64>,
    dual_residual: Vec<f64>,
    /// Aᵀv at the unrestricted entries, where it should vanish.
    whole_residual: Vec<f64>,
    /// ξᵀz.
    gap: f64,
    /// If the factorisation was skipped: the conjugate-gradient steps that the solves may still take.
    steps_left: Option<Cell<usize>>,
}

impl<'a> Newton<'a> {
    /// Factors the system at `point`, or returns `None` if it is not finite. Given a number of `steps`, it leaves the
    /// system to that many steps of plain conjugate gradients instead.
    pub fn new<'n: 'a>(
        program: &'a Program,
        point: &'a Point,
        normal: &'a mut NormalMatrix<'n>,
        steps: Option<usize>,
        control: &'a Control<'a>,
    ) -> Flow<Option<Self>> {
        let gap = dot(&point.parts, &point.slacks);
        let mean_product = if point.parts.is_empty() { 1.0 } else { gap / point.parts.len() as f64 };
        // y has norm 1, so an entry of the reciprocal of its column's norm is a large one.
        let whole_norms = gather(&program.norms, &program.unrestricted);
        let whole_weights = map_pairs(&point.whole, &whole_norms, |x, norm| (x * x + norm.powi(-2)) / mean_product);
        let weights =
            program.collect(point.parts.iter().zip(&point.slacks).map(|(part, slack)| part / slack), &whole_weights);
        if steps.is_none() && !normal.factor(&weights, control)? {
            return Ok(None);
        }
        let correlation = program.operator.adjoint(&point.dual);
        Ok(Some(Self {
            primal_residual: difference(program.y, &program.operator.forward(&program.signal(point))),
            dual_residual: difference(&difference(&program.costs, &program.distribute(&correlation)), &point.slacks),
            whole_residual: gather(&correlation, &program.unrestricted),
            program,
            point,
            normal,
            control,
            weights,
            gap,
            steps_left: steps.map(Cell::new),
        }))
    }

    /// The largest of the relative residuals and the relative gap.
    pub fn error(&self) -> f64 {
        let (program, size) = (self.program, norm(&self.point.dual));
        let scales =
            map_pairs(&program.costs, &gather(&program.norms, &program.entries), |cost, norm| cost + norm * size);
        let parts = max_pairs(&self.dual_residual, &scales, |residual, scale| residual.abs() / scale);
        let whole_norms = gather(&program.norms, &program.unrestricted);
        let whole = max_pairs(&self.whole_residual, &whole_norms, |residual, norm| residual.abs() / (norm * size));
        // An objective of zero is approached with a relative gap of one, and only its own size shows progress.
        let objective = dot(&program.costs, &self.point.parts);
        let gap = if self.gap == 0.0 { 0.0 } else { self.gap / objective };
        norm(&self.primal_residual).max(parts.max(whole).max(gap).min(1e6 * objective.max(self.gap)))
    }

    /// The steps that are left, if the factorisation was skipped.
    pub fn steps_left(&self) -> Option<usize> {
        self.steps_left.as_ref().map(Cell::get)
    }

    /// The affine-scaling direction, which aims straight at ξ z = 0.
    pub fn predictor(&self) -> Direction {
        self.direction(&map_pairs(&self.point.parts, &self.point.slacks, |part, slack| -part * slack), false)
    }

    /// The direction that recentres and makes up for the predictor's second-order error.
    pub fn corrector(&self, predictor: &Direction, factor_cost: f64) -> Direction {
        let (point, operator) = (self.point, self.program.operator);
        let predicted: f64 = predictor.products(point, predictor.step_lengths(point)).iter().sum();
        let target = (predicted / self.gap).powi(3) * self.gap / point.parts.len() as f64;
        let mut change = map_pairs(&point.parts, &point.slacks, move |part, slack| target - part * slack);
        axpy(&mut change, -1.0, &map_pairs(&predictor.parts, &predictor.slacks, |part, slack| part * slack));
        let mut direction = self.direction(&change, true);

        let solve_cost = 3.0 * operator.cost() + self.normal.solve_cost() + 300.0 * point.parts.len() as f64;
        let correctors = if self.steps_left.is_some() { 0.0 } else { factor_cost / solve_cost / SOLVES_PER_CORRECTOR };
        for _ in 0..(correctors as usize).min(MAX_CORRECTORS) {
            let (primal, dual) = direction.step_lengths(point);
            if primal.min(dual) > 1.0 - 0.5 * AIM {
                break;
            }
            let products = direction.products(point, ((primal + AIM).min(1.0), (dual + AIM).min(1.0)));
            let (low, high) = (target / BAND, target * BAND);
            vector::update(&mut change, &products, move |change, product| {
                change + (product.max(low).min(high) - product).max(-high)
            });
            let candidate = self.direction(&change, true);
            let (new_primal, new_dual) = candidate.step_lengths(point);
            if new_primal + new_dual < WORTHWHILE * (primal + dual) {
                break;
            }
            direction = candidate;
        }
        direction
    }

    /// The direction that removes the residuals and changes each product ξ z by `change`, to first order.
    fn direction(&self, change: &[f64], refine: bool) -> Direction {
        let (program, point) = (self.program, self.point);
        let part_change = |slack_changes: &[f64]| -> Vec<f64> {
            let state = point.parts.iter().zip(&point.slacks).zip(slack_changes);
            change.iter().zip(state).map(|(change, ((part, slack), moved))| (change - part * moved) / slack).collect()
        };
        let whole_change =
            |pull: &[f64]| map_pairs(pull, &gather(&self.weights, &program.unrestricted), |pull, weight| pull * weight);

        let known = part_change(&self.dual_residual);
        let known = program.collect(
            known.iter().zip(&program.signs).map(|(part, sign)| part * sign),
            &whole_change(&self.whole_residual),
        );
        let rhs = difference(&self.primal_residual, &program.operator.forward(&known));
        // The step need only keep the primal residual small beside itself and beside the gap.
        let accuracy =
            (0.01 * norm(&self.primal_residual)).max(1e-3 * self.gap / norm(&point.dual).max(1.0)).max(1e-16);
        let accuracy = match (refine, &self.steps_left) {
            (_, Some(_)) => UNFACTORED_ACCURACY * accuracy,
            (true, None) => accuracy,
            (false, None) => f64::INFINITY,
        };
        let (dual, correlation) = self.solve(&rhs, accuracy);

        let slacks = difference(&self.dual_residual, &program.distribute(&correlation));
        let pull = map_pairs(&self.whole_residual, &gather(&correlation, &program.unrestricted), |old, new| old + new);
        Direction { parts: part_change(&slacks), whole: whole_change(&pull), dual, slacks }
    }

    /// Solves A D Aᵀ v = b by conjugate gradients, preconditioned by the factor if there is one. Returns v and Aᵀv.
    fn solve(&self, b: &[f64], accuracy: f64) -> (Vec<f64>, Vec<f64>) {
        let operator = self.program.operator;
        let image =
            |correlation: &[f64]| operator.forward(&map_pairs(correlation, &self.weights, |c, weight| c * weight));
        let precondition = |r: &[f64]| if self.steps_left.is_some() { r.to_vec() } else { self.normal.solve(r) };
        let mut v = if self.steps_left.is_some() { vec![0.0; b.len()] } else { precondition(b) };
        let mut correlation = operator.adjoint(&v);
        if accuracy.is_infinite() {
            return (v, correlation);
        }
        let mut residual = difference(b, &image(&correlation));
        let mut best = (norm(&residual), v.clone(), correlation.clone());
        let (mut search, mut previous) = (vec![0.0; b.len()], f64::INFINITY);
        for _ in 0..self.steps_left().map_or(MAX_REFINEMENTS, |steps| steps * 2 / 3) {
            // A stop is raised again by the next iteration.
            if best.0 <= accuracy || self.control.check().is_err() {
                break;
            }
            self.steps_left.iter().for_each(|steps| steps.set(steps.get() - 1));
            let preconditioned = precondition(&residual);
            let energy = dot(&residual, &preconditioned);
            vector::update(&mut search, &preconditioned, |search, z| z + energy / previous * search);
            let search_correlation = operator.adjoint(&search);
            let search_image = image(&search_correlation);
            let step = energy / dot(&search, &search_image);
            axpy(&mut v, step, &search);
            axpy(&mut correlation, step, &search_correlation);
            axpy(&mut residual, -step, &search_image);
            previous = energy;
            if norm(&residual) < best.0 {
                best = (norm(&residual), v.clone(), correlation.clone());
            }
        }
        (best.1, best.2)
    }
}
