//! The path for one of many right-hand sides, from G = AᵀA and Aᵀy alone.
//!
//! A knot then costs |S| columns of G and allocates nothing. There is none of the care for ties, dependent columns and
//! drift that a single solve takes, so the end is a proposal, and an item that the certificate refuses is solved again.

use super::walk::Goal;
use crate::linalg::matvec::add_lines_with;
use crate::linalg::rounding;
use crate::linalg::triangle::Triangle;
use crate::linalg::vector::{axpy, dot, larger, max_abs};
use crate::linalg::vectorized;
use crate::problem::Fit;
use crate::problem::penalty::Penalty;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The work of a knot on the smallest problem.
const KNOT_OVERHEAD: f64 = 1e4;

pub struct GramPath<'a> {
    pub support: Vec<usize>,
    pub x: Vec<f64>,
    /// G, plus the ridge on its diagonal.
    gram: &'a [f64],
    /// Its weights must be positive.
    penalty: &'a Penalty,
    signed_weights: Vec<f64>,
    lower: Triangle,
    /// The weights, made infinite on the support.
    open: Vec<f64>,
    velocity: Vec<f64>,
    rates: Vec<f64>,
    scratch: Vec<f64>,
}

enum Event {
    Goal,
    Enter(usize),
    Leave(usize),
}

impl<'a> GramPath<'a> {
    pub fn new(gram: &'a [f64], penalty: &'a Penalty) -> Self {
        let (support, x, signed_weights, lower, velocity, scratch) = Default::default();
        let (open, rates) = (penalty.weights().to_vec(), vec![0.0; penalty.terms().count()]);
        Self { support, x, gram, penalty, signed_weights, lower, open, velocity, rates, scratch }
    }

    /// Follows the path from Aᵀy, for a y of norm 1, to the solution for `fit`, in the units of the penalty's weights. Returns the
    /// level there, or `None` if it takes more than `budget` work or more accuracy than G has.
    pub fn follow(
        &mut self,
        correlation: &mut [f64],
        fit: Fit,
        mut budget: f64,
        control: &Control,
    ) -> Flow<Option<f64>> {
        self.clear();
        let (goal, gram, len) = (Goal::of(fit), self.gram, correlation.len());
        let (mut level, mut square) = (self.penalty.gauge(correlation).max(goal.level), 1.0);
        while budget > 0.0 {
            control.count_iteration()?;
            budget -= KNOT_OVERHEAD + ((4 * self.x.len() + 20) * len + 10 * self.x.len().pow(2)) as f64;
            self.velocity.clone_from(&self.signed_weights);
            self.lower.solve(&mut self.velocity);
            // The squared residual falls by this multiple of the fall of the squared level.
            let slope = dot(&self.velocity, &self.velocity);
            self.lower.solve_transposed(&mut self.velocity);
            self.rates.fill(0.0);
            add_lines_with(|position| &gram[self.support[position] * len..], &self.velocity, &mut self.rates);

            let on_sphere = (level * level - (square - goal.radius.powi(2)) / slope).sqrt();
            let end = if goal.radius > 0.0 { larger(0.0, on_sphere) } else { goal.level };
            let (next, event) = self.next_event(correlation, level, end);
            axpy(&mut self.x, level - next, &self.velocity);
            axpy(correlation, next - level, &self.rates);
            (square, level) = (square - (level - next) * (level + next) * slope, next);
            match event {
                Event::Goal => return Ok(Some(level)),
                Event::Enter(index) if !self.enter(index, correlation[index].signum(), control)? => break,
                Event::Enter(_) => {}
                Event::Leave(position) => self.leave(position),
            }
        }
        Ok(None)
    }

    fn clear(&mut self) {
        self.support.drain(..).for_each(|index| self.open[index] = self.penalty.weight(index));
        self.x.clear();
        self.signed_weights.clear();
        self.lower.truncate(0);
    }

    /// The level, no lower than `end`, at which the current piece ends, and what ends it.
    fn next_event(&mut self, correlation: &[f64], level: f64, end: f64) -> (f64, Event) {
        let (mut next, mut event) = (end, Event::Goal);
        for (position, ((x, velocity), sign)) in self.x.iter().zip(&self.velocity).zip(&self.signed_weights).enumerate()
        {
            if sign * velocity < 0.0 && level + x / velocity > next {
                (next, event) = (level + x / velocity, Event::Leave(position));
            }
        }
        // A correlation is e + λ d on this piece, and can only meet its bound on the side of e.
        let mirror = self.penalty.mirror();
        self.scratch.resize(correlation.len(), 0.0);
        let columns = self.scratch.iter_mut().zip(correlation).zip(self.rates.iter().zip(&self.open));
        vectorized(
            #[inline(always)]
            move || {
                for ((meeting, &c), (&d, &weight)) in columns {
                    let e = c - level * d;
                    let rate = weight - if e < 0.0 { -d } else { d };
                    *meeting = larger(e, mirror * e) / larger(rounding::GRAM * weight, rate);
                }
            },
        );
        let highest = max_abs(&self.scratch);
        if highest > next
            && let Some(index) = self.scratch.iter().position(|&meeting| meeting == highest)
        {
            (next, event) = (highest, Event::Enter(index));
        }
        (next.min(level), event)
    }

    /// Adds a column, or returns `false` if it depends on the support.
    fn enter(&mut self, index: usize, sign: f64, control: &Control) -> Flow<bool> {
        let (column, row) = (&self.gram[index * self.open.len()..], &mut self.velocity);
        row.iter_mut().zip(&self.support).for_each(|(value, &other)| *value = column[other]);
        self.lower.solve(row);
        let pivot = column[index] - dot(row, row);
        let is_independent = pivot > rounding::GRAM * column[index];
        if is_independent {
            self.lower.push(row, pivot.sqrt(), control)?;
            self.support.push(index);
            self.signed_weights.push(sign * std::mem::replace(&mut self.open[index], f64::INFINITY));
            self.x.push(0.0);
        }
        Ok(is_independent)
    }

    fn leave(&mut self, position: usize) {
        let index = self.support.remove(position);
        self.open[index] = self.signed_weights.remove(position).abs();
        self.lower.remove(position, |_, _| {});
        self.x.remove(position);
    }
}
