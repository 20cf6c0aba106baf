//! FISTA (Beck and Teboulle, 2009) with backtracking, restarted when a step opposes the momentum (O'Donoghue and
//! Candès, 2015), for the change δ on a working set:
//!
//! min −⟨c, δ⟩ + ½ ⟨δ, H δ⟩ + h(x₀ + δ), where h is known by its proximal map.

use super::prox::Prox;
use crate::active_set::access::Point;
use crate::active_set::rounds::MOST_STEPS;
use crate::linalg::vector::{axpy, difference, dot, map_pairs, norm};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// A proximal map may be off by this share of the step before it.
const INEXACTNESS: f64 = 0.01;
/// The least growth of the assumed curvature after a step that was too long.
const GROWTH: f64 = 1.2;

pub struct Fista<'a> {
    pub prox: &'a Prox,
    /// x₀ and c.
    pub origin: &'a [f64],
    pub descent: &'a [f64],
    /// The largest curvature of H that has been met.
    pub curvature: f64,
    pub steps: usize,
}

impl Fista<'_> {
    /// Steps until the gradient mapping has fallen to the share of the first that `reduction` asks for after so many
    /// steps. `times` is H. Returns x₀ + δ.
    pub fn run(
        &mut self,
        mut times: impl FnMut(&[f64]) -> Vec<f64>,
        reduction: impl Fn(usize) -> f64,
        control: &Control,
    ) -> Flow<Vec<f64>> {
        let zero = vec![0.0; self.origin.len()];
        let mut last = Point { change: zero.clone(), image: zero };
        let (mut x, mut ahead, mut first, mut length, mut age) = (self.origin.to_vec(), last.clone(), None, 0.0, 0.0);
        while self.steps < MOST_STEPS {
            control.check()?;
            self.steps += 1;
            let size = self.curvature.recip();
            let mut trial = map_pairs(self.descent, &ahead.image, move |c, image| size * (c - image));
            axpy(&mut trial, 1.0, &ahead.change);
            axpy(&mut trial, 1.0, self.origin);
            let trial = self.prox.apply(trial, size, INEXACTNESS * length).0;
            // The product is with the step alone, so that its curvature is right however short it is.
            let change = difference(&trial, self.origin);
            let step = difference(&change, &ahead.change);
            let bent = times(&step);
            length = norm(&step);
            let curvature = dot(&step, &bent) / (length * length);
            if curvature > self.curvature {
                self.curvature = curvature.max(GROWTH * self.curvature);
                continue;
            }
            x = trial;
            let mapping = length * self.curvature;
            if mapping <= reduction(self.steps) * *first.get_or_insert(mapping) || !mapping.is_finite() {
                break;
            }
            ahead.change = change;
            axpy(&mut ahead.image, 1.0, &bent);
            let momentum = ahead.minus(&last);
            last = ahead.clone();
            age = if dot(&step, &momentum.change) < 0.0 { 0.0 } else { age + 1.0 };
            ahead.add(age / (age + 3.0), &momentum);
        }
        Ok(x)
    }
}
