//! The problem on a working set W, as a change δ from the point x₀ at which the round starts:
//!
//! min −⟨c, δ⟩ + ½ ⟨δ, G δ⟩ + Σ (level · wₜ ‖xₜ‖ + ½ ridge ‖xₜ‖²), with x = x₀ + δ, G = A_Wᵀ A_W and c = A_Wᵀ r₀.
//!
//! Rounding errors are then relative to the change, so each round refines the one before it.

use std::ops::Range;

use crate::linalg::vector::{gather, larger};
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
            let (first, weight) = (coordinates.len(), penalty.weights()[term]);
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

    /// The part of a pull that can move its coordinate off zero.
    #[inline(always)]
    pub fn effective(&self, pull: f64) -> f64 {
        if self.is_nonnegative { larger(0.0, pull) } else { pull }
    }

    /// ‖xₜ‖.
    #[inline(always)]
    pub fn size(&self, term: &Term, change: &[f64]) -> f64 {
        if term.places.len() == 1 {
            return (self.origin[term.places.start] + change[term.places.start]).abs();
        }
        length(self.origin[term.places.clone()].iter().zip(&change[term.places.clone()]).map(|(x, change)| x + change))
    }

    /// Minimises over one term alone, with `curvature` in place of its block of G. The slices hold that term's
    /// coordinates: `pulls` comes in as the correlations, and goes out as the subgradient of the penalty at the new
    /// point. Returns the length of the move.
    #[inline(always)]
    pub fn relax(&self, term: &Term, level: f64, curvature: f64, change: &mut [f64], pulls: &mut [f64]) -> f64 {
        let (origin, bound) = (&self.origin[term.places.start..][..change.len()], level * term.weight);
        let aim = |i: usize, change: &[f64], pulls: &[f64]| curvature * (origin[i] + change[i]) + pulls[i];
        let strength = length((0..change.len()).map(|i| self.effective(aim(i, change, pulls))));
        let (share, compliance, mut square) = (bound / strength, (curvature + term.ridge).recip(), 0.0);
        let mut moved = 0.0;
        for i in 0..change.len() {
            let (aim, before) = (aim(i, change, pulls), change[i]);
            if strength > bound && self.effective(aim) != 0.0 {
                let resistance = if change.len() == 1 { bound.copysign(aim) } else { share * aim };
                change[i] += (pulls[i] - resistance - term.ridge * (origin[i] + before)) * compliance;
                pulls[i] = resistance + term.ridge * (origin[i] + change[i]);
            } else {
                (change[i], pulls[i]) = (-origin[i], aim);
            }
            moved = (change[i] - before).abs();
            square += moved * moved;
        }
        if change.len() == 1 { moved } else { square.sqrt() }
    }

    /// The Hessian of the penalty at x times `direction`, or `None` where the penalty is piecewise linear.
    pub fn bend(&self, level: f64, change: &[f64], direction: &[f64]) -> Option<Vec<f64>> {
        if self.is_plain() && !self.has_ridge {
            return None;
        }
        let mut bent = vec![0.0; self.len()];
        for term in &self.terms {
            let (size, x) = (self.size(term, change), |i: usize| self.origin[i] + change[i]);
            if size > 0.0 {
                let along = term.places.clone().map(|i| x(i) * direction[i]).sum::<f64>() / (size * size);
                let across = if term.places.len() > 1 { level * term.weight / size } else { 0.0 };
                for i in term.places.clone() {
                    bent[i] = term.ridge * direction[i] + across * (direction[i] - along * x(i));
                }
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
