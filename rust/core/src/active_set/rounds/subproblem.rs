//! The problem on a working set W, as a change δ from the point x₀ at which the round starts:
//!
//! min −⟨c, δ⟩ + ½ ⟨δ, G δ⟩ + Σ (level · wₜ ‖xₜ‖ + ½ ridge ‖xₜ‖²), with x = x₀ + δ, G = A_Wᵀ A_W and c = A_Wᵀ r₀.
//!
//! Rounding errors are then relative to the change, so each round refines the one before it.

use std::ops::Range;

use crate::linalg::vector::{gather, larger, map_pairs};
use crate::problem::{Fit, Problem};

pub struct Term {
    /// Where its coordinates are among those of W.
    pub places: Range<usize>,
    pub weight: f64,
    pub ridge: f64,
}

pub struct Subproblem {
    pub terms: Vec<Term>,
    /// The columns of A, term by term.
    pub coordinates: Vec<usize>,
    pub is_nonnegative: bool,
    /// The squared fit, or a noise bound, for which the level is an unknown.
    pub fit: Fit,
    /// x₀.
    pub origin: Vec<f64>,
    pub correlation: Vec<f64>,
    /// ‖r₀‖².
    pub misfit: f64,
    has_ridge: bool,
}

impl Subproblem {
    pub fn new(problem: Problem, terms: &[usize], x: &[f64], correlation: &[f64], misfit: f64) -> Self {
        let (penalty, mut coordinates) = (problem.penalty, Vec::with_capacity(terms.len()));
        let describe = |&term: &usize| {
            let (first, weight) = (coordinates.len(), penalty.weight(term));
            coordinates.extend(penalty.coordinates(term));
            Term { places: first..coordinates.len(), weight, ridge: if weight > 0.0 { problem.ridge } else { 0.0 } }
        };
        Self {
            terms: terms.iter().map(describe).collect(),
            is_nonnegative: penalty.is_nonnegative(),
            fit: problem.fit,
            origin: gather(x, &coordinates),
            correlation: gather(correlation, &coordinates),
            coordinates,
            misfit,
            has_ridge: problem.ridge > 0.0,
        }
    }

    pub fn len(&self) -> usize {
        self.coordinates.len()
    }

    pub fn is_plain(&self) -> bool {
        self.terms.len() == self.len()
    }

    /// See [`crate::problem::penalty::Penalty::mirror`].
    #[inline(always)]
    pub fn mirror(&self) -> f64 {
        if self.is_nonnegative { 0.0 } else { -1.0 }
    }

    /// The part of a correlation that can move its coordinate off zero.
    #[inline(always)]
    pub fn effective(&self, correlation: f64) -> f64 {
        if self.is_nonnegative { larger(0.0, correlation) } else { correlation }
    }

    /// ‖xₜ‖.
    #[inline(always)]
    pub fn size(&self, term: &Term, change: &[f64]) -> f64 {
        if term.places.len() == 1 {
            return (self.origin[term.places.start] + change[term.places.start]).abs();
        }
        length(self.origin[term.places.clone()].iter().zip(&change[term.places.clone()]).map(|(x, change)| x + change))
    }

    /// The length of each term's part of `values`.
    pub fn lengths(&self, values: &[f64]) -> Vec<f64> {
        if self.is_plain() {
            return map_pairs(values, values, |value, _| value.abs());
        }
        self.terms.iter().map(|term| length(values[term.places.clone()].iter().copied())).collect()
    }

    /// Minimises over one term alone, with `curvature` in place of its block of G. The slices hold that term's
    /// coordinates: `correlations` comes in as Aᵀr, and goes out as the subgradient of the penalty at the
    /// new point. Returns the length of the move.
    #[inline(always)]
    pub fn relax(&self, term: &Term, level: f64, curvature: f64, change: &mut [f64], correlations: &mut [f64]) -> f64 {
        let (origin, bound) = (&self.origin[term.places.start..][..change.len()], level * term.weight);
        if let ([change], [correlation]) = (&mut *change, &mut *correlations) {
            let (before, x) = (*change, origin[0] + *change);
            let aim = curvature * x + *correlation;
            let (is_live, resistance) = (larger(aim, self.mirror() * aim) > bound, bound.copysign(aim));
            let moved = before + (*correlation - resistance - term.ridge * x) * (curvature + term.ridge).recip();
            *change = if is_live { moved } else { -origin[0] };
            *correlation = if is_live { resistance + term.ridge * (origin[0] + moved) } else { aim };
            return (*change - before).abs();
        }
        let aim =
            |i: usize, change: &[f64], correlations: &[f64]| curvature * (origin[i] + change[i]) + correlations[i];
        let strength = length((0..change.len()).map(|i| self.effective(aim(i, change, correlations))));
        let (share, compliance, mut square) = (bound / strength, (curvature + term.ridge).recip(), 0.0);
        for i in 0..change.len() {
            let (aim, before) = (aim(i, change, correlations), change[i]);
            if strength > bound && self.effective(aim) != 0.0 {
                change[i] += (correlations[i] - share * aim - term.ridge * (origin[i] + before)) * compliance;
                correlations[i] = share * aim + term.ridge * (origin[i] + change[i]);
            } else {
                (change[i], correlations[i]) = (-origin[i], aim);
            }
            square += (change[i] - before).powi(2);
        }
        square.sqrt()
    }

    /// The Hessian of the penalty at x times `direction`, or `None` where the penalty is piecewise linear.
    pub fn bend(&self, level: f64, change: &[f64], direction: &[f64]) -> Option<Vec<f64>> {
        if self.is_plain() && !self.has_ridge {
            return None;
        }
        // Each term's x is replaced by its part of the product.
        let mut bent = map_pairs(&self.origin, change, |x, change| x + change);
        for term in &self.terms {
            let (x, direction) = (&mut bent[term.places.clone()], &direction[term.places.clone()]);
            let add = |(square, inner): (f64, f64), (x, d): (&f64, &f64)| (square + x * x, inner + x * d);
            let (square, inner) = x.iter().zip(direction).fold((0.0, 0.0), add);
            if square > 0.0 {
                let across = if x.len() > 1 { level * term.weight / square.sqrt() } else { 0.0 };
                let along = inner / square;
                x.iter_mut().zip(direction).for_each(|(x, d)| *x = term.ridge * d + across * (d - along * *x));
            } else {
                x.fill(0.0);
            }
        }
        Some(bent)
    }
}

/// The Euclidean length of a few values.
#[inline(always)]
pub fn length(mut values: impl ExactSizeIterator<Item = f64>) -> f64 {
    if values.len() == 1 { values.next().map_or(0.0, f64::abs) } else { values.map(|v| v * v).sum::<f64>().sqrt() }
}
