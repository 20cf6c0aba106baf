//! A point with its residual and its correlations, and how far these are from a proof.

use crate::factor::support::Support;
use crate::linalg::vector::{dot, norm, positions, scaled, sum_pairs};
use crate::problem::{Fit, Problem};
use crate::proof::estimate::Estimate;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

pub struct State {
    pub x: Vec<f64>,
    /// Updated with each change before that is rounded into x, so that even a tiny residual is an accurate dual.
    pub residual: Vec<f64>,
    pub correlation: Vec<f64>,
    /// The terms that are not zero, or are unrestricted.
    pub live: Vec<usize>,
}

impl State {
    /// At `start`, unless zero is the better point.
    pub fn new(problem: Problem, start: Option<Vec<f64>>) -> Self {
        let (operator, penalty) = (problem.operator, problem.penalty);
        let with_residual = |mut x: Vec<f64>| {
            penalty.clip(&mut x);
            let residual = problem.residual(&x);
            (objective(problem, &x, &residual) < 0.5 * dot(problem.y, problem.y)).then_some((x, residual))
        };
        let (x, residual) =
            start.and_then(with_residual).unwrap_or_else(|| (vec![0.0; operator.columns()], problem.y.to_vec()));
        let is_signed = !penalty.is_nonnegative();
        let is_live = move |size: f64, weight: f64| size != 0.0 || (weight == 0.0 && is_signed);
        let live = positions(&penalty.magnitudes(&x), penalty.weights(), usize::MAX, is_live).unwrap_or_default();
        Self { correlation: operator.adjoint(&residual), x, residual, live }
    }

    /// Calls `body` with the correlations of the live terms set to zero.
    pub fn with_outside<T>(&mut self, problem: Problem, body: impl FnOnce(&[f64]) -> T) -> T {
        let coordinates = problem.penalty.coordinates_of(&self.live);
        let inside: Vec<f64> = coordinates.iter().map(|&j| std::mem::take(&mut self.correlation[j])).collect();
        let outcome = body(&self.correlation);
        coordinates.iter().zip(inside).for_each(|(&j, value)| self.correlation[j] = value);
        outcome
    }

    /// P(x), and ⟨x, Aᵀr⟩, which is the level times that at the optimum.
    pub fn cost_and_gain(&self, problem: Problem) -> (f64, f64) {
        let penalty = problem.penalty;
        self.live.iter().fold((0.0, 0.0), |(cost, gain), &term| {
            let inner: f64 = penalty.coordinates(term).map(|j| self.x[j] * self.correlation[j]).sum();
            (cost + penalty.weight(term) * penalty.magnitude(&self.x, term), gain + inner)
        })
    }

    /// The residual as a dual of the problem.
    pub fn dual(&self, problem: Problem) -> Vec<f64> {
        let Fit::Within(_) = problem.fit else { return self.residual.clone() };
        let gauge = problem.penalty.gauge(&self.correlation);
        scaled(&self.residual, if gauge.is_normal() { gauge.recip() } else { 0.0 })
    }

    /// For x ≥ 0 under a squared fit, the residual with no correlation with the live columns of no cost, and the least
    /// move that lowers those correlations by ‖column‖ · ‖residual‖. `None` if there are no such columns, or their factor
    /// exceeds the `budget`.
    pub fn way_inside(&self, problem: Problem, budget: f64, control: &Control) -> Flow<Option<[Vec<f64>; 2]>> {
        let Problem { operator, penalty, ridge, fit: Fit::Squared(level), .. } = problem else { return Ok(None) };
        let is_free = |&term: &usize| penalty.is_nonnegative() && penalty.weight(term) * (level + ridge) == 0.0;
        let free = penalty.coordinates_of(&self.live.iter().copied().filter(is_free).collect::<Vec<_>>());
        if free.is_empty() || Support::cost(operator, free.len()) > budget {
            return Ok(None);
        }
        let mut support = Support::new(operator, false);
        support.extend(&free, control)?;
        let residual = support.refined_least_squares(&self.residual).1;
        let inward = support.least_norm(&scaled(support.norms(), -norm(&residual))).0;
        Ok(Some([residual, inward]))
    }

    /// An estimate of the larger of the relative gap and the infeasibility, which takes no product.
    pub fn error(&self, problem: Problem) -> f64 {
        let most = if let Fit::Within(_) = problem.fit { f64::INFINITY } else { 1.0 };
        Estimate::narrow(problem, [&self.x, &self.residual], [&self.residual, &self.correlation], most).error()
    }
}

/// That of the squared fit. Under a noise bound it is ½‖r‖² alone.
fn objective(problem: Problem, x: &[f64], residual: &[f64]) -> f64 {
    let (penalty, fit) = (problem.penalty, 0.5 * dot(residual, residual));
    let Fit::Squared(level) = problem.fit else { return fit };
    let cost = move |size: f64, weight: f64| {
        if size > 0.0 && weight > 0.0 { size * (level * weight + 0.5 * problem.ridge * size) } else { 0.0 }
    };
    fit + sum_pairs(&penalty.magnitudes(x), penalty.weights(), cost)
}
