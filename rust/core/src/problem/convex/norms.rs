//! level · Σ wₜ‖zₜ‖ + ½ ridge · ‖z‖², on the signs that the [`Penalty`] allows. Terms of weight 0 have no ridge.
//!
//! Without a ridge, its conjugate is 0 while no term of u has a dual norm above level · wₜ. With one, it is the sum of the
//! squared excesses over 2 · ridge.

use std::sync::OnceLock;

use qd::Quad;

use super::{ConjugateProx, Convex, Coupling, Domain, Ends, PerEntry, Pieces};
use crate::linalg::float::Float;
use crate::linalg::vector::{larger, map_pairs, max_pairs, norm, update};
use crate::linalg::vectorized;
use crate::problem::penalty::{Penalty, Terms};

pub struct Norms<'a> {
    penalty: &'a Penalty,
    /// The factor of the penalty's relative weights.
    level: f64,
    ridge: f64,
    /// w at each coordinate of a plane.
    weights: OnceLock<PerEntry>,
}

impl<'a> Norms<'a> {
    pub fn new(penalty: &'a Penalty, level: f64, ridge: f64) -> Self {
        Self { penalty, level, ridge, weights: OnceLock::new() }
    }

    /// level · weight, where an infinite weight stays so at a level of 0.
    fn radius(&self) -> impl Fn(f64) -> f64 + Copy + use<> {
        let level = self.level;
        move |weight| if weight < f64::INFINITY { level * weight } else { weight }
    }

    /// `figure(weight)` at each of the first `len` coordinates.
    fn by_weight(&self, len: usize, figure: impl Fn(f64) -> f64) -> PerEntry {
        if self.penalty.is_uniform() {
            return PerEntry::Same(figure(1.0));
        }
        let weights = self.penalty.weights();
        let mut figures = self.penalty.terms().spread(&map_pairs(weights, weights, |weight, _| figure(weight)));
        figures.truncate(len);
        figures.into()
    }

    fn planes(&self) -> usize {
        if let Coupling::Local { planes, .. } = self.coupling() { planes } else { 1 }
    }

    /// Replaces each value of a stretch by the sum over its term.
    fn join<T: Float>(&self, values: &mut [T]) {
        match self.penalty.terms() {
            Terms::Regular { width: 1, .. } => {}
            Terms::Regular { width: 2, .. } => vectorized(
                #[inline(always)]
                move || join_runs(values, 2),
            ),
            Terms::Regular { width: 3, .. } => join_runs(values, 3),
            Terms::Regular { width, .. } => join_runs(values, *width),
            Terms::Listed { owners, starts, .. } => {
                let mut sums = vec![T::ZERO; starts.len()];
                owners.iter().zip(&*values).for_each(|(&term, &value)| sums[term] += value);
                owners.iter().zip(values).for_each(|(&term, value)| *value = sums[term]);
            }
        }
    }
}

/// Inlined, so that the widths of complex numbers and of colours get loops of their own.
#[inline(always)]
fn join_runs<T: Float>(values: &mut [T], width: usize) {
    for run in values.chunks_exact_mut(width) {
        run.fill(run[1..].iter().fold(run[0], |sum, &value| sum + value));
    }
}

impl Convex for Norms<'_> {
    fn domain(&self) -> Domain {
        if self.penalty.allows_all() {
            return Domain::Whole;
        }
        let upper =
            self.by_weight(self.penalty.terms().dimension(), |w| if w.is_finite() { f64::INFINITY } else { 0.0 });
        let lower = if self.penalty.is_nonnegative() { PerEntry::Same(0.0) } else { upper.map(|end| 0.0 - end) };
        Domain::Box(Ends { lower, upper })
    }

    fn value(&self, z: &[f64]) -> f64 {
        let mut clipped = Vec::new();
        if !self.penalty.allows_all() {
            clipped.extend_from_slice(z);
            self.penalty.clip(&mut clipped);
        }
        let z = if clipped.is_empty() { z } else { &clipped };
        let ridged = |size: f64, weight: f64| if weight > 0.0 { size } else { 0.0 };
        let ridged_norm = || norm(&map_pairs(&self.penalty.magnitudes(z), self.penalty.weights(), ridged));
        let ridge_cost = if self.ridge > 0.0 { 0.5 * (self.ridge.sqrt() * ridged_norm()).powi(2) } else { 0.0 };
        self.level * self.penalty.value(z) + ridge_cost
    }

    fn value_error(&self, z: &[f64], error: f64) -> f64 {
        error * (self.level * (self.penalty.terms().count() as f64).sqrt() + self.ridge * (norm(z) + 0.5 * error))
    }

    fn linear_parts(&self, _: &[f64]) -> Option<Vec<f64>> {
        None
    }

    fn conjugate(&self, u: &[f64]) -> Quad {
        if self.ridge == 0.0 {
            return Quad::ZERO;
        }
        let radius = self.radius();
        let beyond = move |size: f64, weight: f64| if weight > 0.0 { larger(0.0, size - radius(weight)) } else { 0.0 };
        let excess = norm(&map_pairs(&self.penalty.dual_norms(u), self.penalty.weights(), beyond));
        Quad::from(0.5 * (excess / self.ridge.sqrt()).powi(2))
    }

    fn dual_gauge(&self, u: &[f64]) -> f64 {
        if self.ridge == 0.0 && self.level * self.penalty.smallest_weight() > 0.0 {
            return self.penalty.gauge(u) / self.level;
        }
        let (radius, ridge) = (self.radius(), self.ridge);
        let ratio = move |size: f64, weight: f64| if weight * ridge > 0.0 { 0.0 } else { size / radius(weight) };
        max_pairs(&self.penalty.dual_norms(u), self.penalty.weights(), ratio)
    }

    fn dual_radii(&self) -> PerEntry {
        let radius = |weight: f64| if weight * self.ridge > 0.0 { f64::INFINITY } else { self.radius()(weight) };
        self.by_weight(self.penalty.terms().dimension(), radius)
    }

    fn coupling(&self) -> Coupling {
        match *self.penalty.terms() {
            Terms::Regular { planes, width, .. } => Coupling::Local { planes, width },
            Terms::Listed { .. } => Coupling::Global,
        }
    }

    fn pieces(&self) -> Pieces<'_> {
        Pieces::Norms { penalty: self.penalty, level: self.level, ridge: self.ridge }
    }
}

impl<T: Float> ConjugateProx<T> for Norms<'_> {
    /// Each term keeps the share of its allowed part that lies in its ball, and some of the rest under a ridge.
    fn conjugate_prox(&self, first: usize, u: &mut [T], step: f64) {
        let (planes, is_signed) = (self.planes(), !self.penalty.is_nonnegative());
        let plane = self.penalty.terms().dimension() / planes;
        let (weights, radius) = (self.weights.get_or_init(|| self.by_weight(plane, |weight| weight)), self.radius());
        let kept = T::narrowed(if self.ridge > 0.0 { self.ridge / (self.ridge + step) } else { 0.0 });
        let shares = &mut vec![T::ZERO; u.len() / planes][..];
        // What the signs forbid does not count, and stays as it is.
        let floor = if is_signed { T::ZERO - T::INFINITY } else { T::ZERO };
        for plane in u.chunks_exact(shares.len()) {
            update(shares, plane, move |square: T, u: T| square + if u > floor { u * u } else { T::ZERO });
        }
        self.join(shares);
        PerEntry::update([weights], first, shares, move |square, [weight]| {
            let inside = T::narrowed(radius(weight)) / square.sqrt();
            let share = inside + if weight > 0.0 { kept } else { T::ZERO } * (T::ONE - inside);
            if inside < T::ONE { share } else { T::ONE }
        });
        for plane in u.chunks_exact_mut(shares.len()) {
            update(plane, shares, move |u: T, share: T| u * if u > floor { share } else { T::ONE });
        }
    }
}
