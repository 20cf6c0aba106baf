//! A point of the lasso path. Its invariant is A_Sᵀ r = level · w_S ∘ signs, with r = y − A_S x.
//!
//! The residual is updated and never recomputed from y, so that its errors shrink with it. What accumulates is a
//! perturbation of y at rounding level.

use crate::factor::support::Support;
use crate::linalg::rounding;
use crate::linalg::vector::{axpy, map_pairs, max_abs, norm, scaled, sphere_crossings};
use crate::problem::penalty::Penalty;
use crate::proof::recorder::Knot;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// A relative defect that shows the Gram matrix to be too inaccurate.
const GRAM_DEFECT: f64 = 1e-6;

#[derive(Clone)]
pub struct Point<'a> {
    pub support: Support<'a>,
    pub signs: Vec<f64>,
    pub x: Vec<f64>,
    pub residual: Vec<f64>,
    /// λ; infinite before the first knot is known.
    pub level: f64,
}

impl<'a> Point<'a> {
    pub fn origin(run: &Run<'a>) -> Self {
        let residual = run.problem.y.to_vec();
        Self { support: run.empty_support(), signs: Vec::new(), x: Vec::new(), residual, level: f64::INFINITY }
    }

    /// w_S ∘ signs.
    pub fn signed_weights(&self, penalty: &Penalty) -> Vec<f64> {
        penalty.signed_weights(self.support.indices(), &self.signs)
    }

    /// Lowers the level by `step`, along a piece on which r falls at the rate `direction` and x rises at `velocity`.
    pub fn advance(&mut self, step: f64, direction: &[f64], velocity: &[f64]) {
        axpy(&mut self.x, step, velocity);
        axpy(&mut self.residual, -step, direction);
        self.level -= step;
    }

    pub fn remove(&mut self, position: usize) {
        self.support.remove(position);
        self.signs.remove(position);
        self.x.remove(position);
    }

    /// Restores the invariant where it has drifted.
    pub fn correct(&mut self, run: &Run, penalty: &Penalty) -> Flow {
        let wanted = scaled(&self.signed_weights(penalty), self.level);
        for _ in 0..2 {
            let defect = map_pairs(&self.support.columns().correlate(&self.residual), &wanted, |c, wanted| c - wanted);
            let rounding = 10.0 * f64::EPSILON * norm(&self.residual);
            let visible =
                map_pairs(&defect, self.support.norms(), |defect, norm| (defect.abs() - rounding * norm).max(0.0));
            if max_abs(&visible) <= rounding::HARMLESS * self.level * penalty.smallest_weight().min(1.0) {
                break;
            }
            if max_abs(&visible) > GRAM_DEFECT * self.level {
                self.support.orthogonalize(run.control)?;
            }
            let (shift, correction) = self.support.least_norm(&defect);
            axpy(&mut self.x, 1.0, &correction);
            axpy(&mut self.residual, -1.0, &shift);
        }
        Ok(())
    }

    /// Moves along the current piece, either way, to where the residual has the norm `radius`.
    pub fn slide_to_radius(&mut self, penalty: &Penalty, radius: f64) {
        let (direction, velocity) = self.support.least_norm(&self.signed_weights(penalty));
        if let Some((_, back)) = sphere_crossings(&self.residual, &direction, radius) {
            self.advance(-back, &direction, &velocity);
        }
    }

    /// Restores the invariant at level 0, where x is a least-squares fit, and rounds a residual of noise to zero.
    pub fn settle_at_zero(&mut self, run: &Run) {
        let (correction, residual) = self.support.refined_least_squares(&self.residual);
        axpy(&mut self.x, 1.0, &correction);
        self.residual = if norm(&residual) <= run.noise { vec![0.0; residual.len()] } else { residual };
    }

    pub fn knot(&self) -> Knot {
        let (support, norms) = (self.support.indices().to_vec(), self.support.norms().to_vec());
        Knot { level: self.level, support, values: self.x.clone(), norms, dual: self.residual.clone() }
    }

    /// The full-length x, and the dual for the run's problem.
    pub fn iterate(&self, run: &Run) -> (Vec<f64>, Vec<f64>) {
        let unit = if run.problem.fit.radius().is_some() && self.level > 0.0 { self.level.recip() } else { 1.0 };
        (self.support.spread(&self.x), scaled(&self.residual, unit))
    }

    /// Offers the point without its rounding errors, and failing that as it is.
    pub fn offer(&self, run: &Run) {
        let (x, dual) = self.iterate(run);
        let clean = self.support.spread(&run.without_noise(&self.x, self.support.norms()));
        let differs = clean != x;
        if !run.offer(clean, &dual) && differs {
            run.offer(x, &dual);
        }
    }
}
