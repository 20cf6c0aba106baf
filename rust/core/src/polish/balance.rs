//! Makes the two duals of a transform agree: Dᵀp = Aᵀv, or Dᵀp ≥ Aᵀv under a sign constraint.
//!
//! The certificate then scales both by the largest ‖pₜ‖ / wₜ, so the change should be small on every term. For the
//! mismatch r = Aᵀv − Dᵀp, there are three ways to remove it:
//!
//! ```text
//! v alone    v −= A (AᵀA)⁻¹ r                                  if AᵀA is diagonal and even
//! p alone    p += D (DᵀD)⁺ r                                   after v has taken the part of r in the null space of D
//! both       p += C D φ, v −= η A φ, (DᵀC D + η AᵀA) φ = r      by conjugate gradients; C is small on small weights
//! ```
//!
//! The second is direct for differences, but magnifies the smooth part of r, so the third may take that part first.

use crate::linalg::conjugate_gradients::ConjugateGradients;
use crate::linalg::vector::{self, axpy, map_pairs, max_abs, norm};
use crate::problem::penalty::{Analysis, free_fit};
use crate::problem::{Fit, Iterate, Problem};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The mismatch that rounding leaves, relative to the terms that it is the sum of.
const ROUNDING: f64 = 1e-15;
/// A mismatch below this share of those terms is too small to matter wherever it is put.
const HARMLESS: f64 = 1e-9;
/// The share of the mismatch that a rough balance may leave.
const ROUGH_SHARE: f64 = 3e-3;
const PASSES: usize = 4;
const ROUGH_STEPS: usize = 100;
const EXACT_STEPS: usize = 2000;
/// The joint steps that take the smooth part of r from second differences. They cut the gap about tenfold.
const SMOOTHING_STEPS: usize = 5;
/// The mean eigenvalue of η AᵀA, relative to ‖D‖²: small before a direct solve, which takes the rough part,
const LIGHT_COUPLING: f64 = 1.0 / 600.0;
/// and otherwise large enough to keep the joint system well conditioned.
const FIRM_COUPLING: f64 = 1.0 / 32.0;
/// Squared column norms within this factor are even.
const EVEN_COLUMNS: f64 = 4.0;

/// A signal and its two duals.
pub struct Estimate {
    pub x: Vec<f64>,
    pub v: Vec<f64>,
    pub p: Vec<f64>,
}

impl From<Estimate> for Iterate {
    fn from(Estimate { x, v, p }: Estimate) -> Self {
        Self { x, dual: v, penalty_dual: Some(p) }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Accuracy {
    /// Enough to tell the gap.
    Rough,
    /// Enough for the certificate.
    Exact,
}

pub struct Balancer<'a> {
    problem: Problem<'a>,
    analysis: Analysis<'a>,
    squared_norm: f64,
    /// The diagonal of AᵀA, if v alone can take the mismatch.
    column_squares: Option<Vec<f64>>,
    /// C for each term, unless all are 1.
    shares: Option<Vec<f64>>,
    /// The least of C if p alone can take the mismatch, else 0.
    direct_share: f64,
}

impl<'a> Balancer<'a> {
    pub fn new(problem: Problem<'a>, analysis: Analysis<'a>, control: &Control) -> Flow<Self> {
        let weights = problem.penalty.weights();
        let is_even = |squares: &Vec<f64>| {
            let floor = max_abs(squares) / EVEN_COLUMNS;
            squares.iter().all(|&square| square > floor)
        };
        // The absolute fit bounds each entry of v, so that v has no more room than p.
        let is_boxed = matches!(problem.fit, Fit::Absolute(_));
        let shares = (problem.penalty.smallest_weight() < 1.0 || problem.fit.level() == 0.0).then(|| {
            let mean = vector::sum_pairs(weights, weights, |w, _| w.min(1.0)) / weights.len() as f64;
            let share = |w: f64, _| if w * problem.fit.level() > 0.0 { (w / mean).min(1.0) } else { 0.0 };
            map_pairs(weights, weights, share)
        });
        let least_share = shares.iter().flatten().copied().fold(1.0, f64::min);
        Ok(Self {
            problem,
            analysis,
            squared_norm: analysis.transform.squared_norm(control)?,
            column_squares: problem.operator.orthogonal_columns().filter(|squares| !is_boxed && is_even(squares)),
            direct_share: if analysis.transform.differences().is_some() { least_share } else { 0.0 },
            shares,
        })
    }

    /// Whether p stays as it is, and so within its bounds.
    pub fn spares_p(&self) -> bool {
        self.column_squares.is_some()
    }

    /// Whether a balance takes a few products only.
    pub fn is_quick(&self) -> bool {
        self.column_squares.is_some() || self.direct_share == 1.0
    }

    /// Changes v and p, and returns the work. x only tells where a sign constraint is active.
    pub fn balance(&self, point: &mut Estimate, accuracy: Accuracy, control: &Control) -> Flow<f64> {
        let (operator, transform) = (self.problem.operator, self.analysis.transform);
        if let Some(shares) = &self.shares {
            self.problem.penalty.terms().apply(&mut point.p, shares, |p, share| if share > 0.0 { p } else { 0.0 });
        }
        let (mut slack, mut previous, mut steps) = (None, f64::INFINITY, 0);
        for _ in 0..if accuracy == Accuracy::Rough { 1 } else { PASSES } {
            let mut mismatch = operator.adjoint(&point.v);
            let scale = norm(&mismatch) + self.squared_norm.sqrt() * norm(&point.p);
            axpy(&mut mismatch, -1.0, &transform.operator().adjoint(&point.p));
            if self.analysis.nonnegative {
                let slack = slack.get_or_insert_with(|| self.slack(&point.x, &mismatch));
                axpy(&mut mismatch, 1.0, slack);
            }
            let size = norm(&mismatch);
            if !(size > ROUNDING * scale && size < 0.5 * previous) {
                break;
            }
            previous = size;
            let goal = if accuracy == Accuracy::Rough { ROUGH_SHARE * size } else { 0.0 }.max(ROUNDING * scale);
            steps += 2;
            if let Some(squares) = &self.column_squares {
                axpy(&mut point.v, -1.0, &operator.forward(&map_pairs(&mismatch, squares, |r, square| r / square)));
                continue;
            }
            if self.direct_share == 0.0 || size > HARMLESS * scale {
                let limit = if accuracy == Accuracy::Rough { ROUGH_STEPS } else { EXACT_STEPS };
                let goal = goal.max(self.direct_share * size);
                steps += self.move_both(point, &mut mismatch, goal, limit, control)?;
            }
            if self.direct_share > 0.0 {
                let image = operator.forward(&free_fit(operator, transform, mismatch.clone(), control)?);
                axpy(&mut point.v, -1.0, &image);
                axpy(&mut mismatch, -1.0, &operator.adjoint(&image));
                transform.solve(&mut mismatch, 0.0);
                axpy(&mut point.p, 1.0, &transform.operator().forward(&mismatch));
            }
        }
        Ok((steps + 1) as f64 * (2.0 * (operator.cost() + transform.operator().cost()) + transform.solve_cost()))
    }

    /// Dᵀp − Aᵀv where it is positive and, each in its own units, larger than x.
    fn slack(&self, x: &[f64], mismatch: &[f64]) -> Vec<f64> {
        let rate = max_abs(mismatch) / max_abs(x).max(f64::MIN_POSITIVE);
        let mut slack = map_pairs(mismatch, x, move |r, x| if -r > rate * x.max(0.0) { -r } else { 0.0 });
        // If A does not see a constant, no v can pay for a slack, and the optimum needs none.
        let mut level = slack.clone();
        self.analysis.transform.keep_null_part(&mut level);
        if norm(&self.problem.operator.forward(&level)) < HARMLESS * norm(&level) {
            slack.fill(0.0);
        }
        slack
    }

    /// Joint steps, until the norm of `mismatch` is `goal`. Returns their number.
    fn move_both(
        &self,
        point: &mut Estimate,
        mismatch: &mut Vec<f64>,
        goal: f64,
        limit: usize,
        control: &Control,
    ) -> Flow<usize> {
        let (operator, transform) = (self.problem.operator, self.analysis.transform);
        let is_smoothing = self.direct_share > 0.0 && transform.differences().is_some_and(|d| d.order() > 1);
        if !is_smoothing && norm(mismatch) <= goal {
            return Ok(0);
        }
        let shift = self.squared_norm * if self.direct_share == 1.0 { LIGHT_COUPLING } else { FIRM_COUPLING };
        // The rows of A have about unit norm.
        let coupling = shift * operator.columns() as f64 / operator.rows() as f64;
        let flow = |potential: &[f64]| {
            let mut flow = transform.operator().forward(potential);
            if let Some(shares) = &self.shares {
                self.problem.penalty.terms().apply(&mut flow, shares, |flow, share| flow * share);
            }
            flow
        };
        let apply = |potential: &[f64]| {
            let mut image = transform.operator().adjoint(&flow(potential));
            axpy(&mut image, coupling, &operator.adjoint(&operator.forward(potential)));
            image
        };
        let precondition = |residual: &[f64]| {
            let mut potential = residual.to_vec();
            transform.solve(&mut potential, shift);
            potential
        };
        let mut solver = ConjugateGradients::new(std::mem::take(mismatch));
        if is_smoothing {
            solver.run(apply, precondition, ROUGH_SHARE * goal, SMOOTHING_STEPS, control)?;
        }
        solver.run(apply, precondition, goal, limit, control)?;
        axpy(&mut point.p, 1.0, &flow(&solver.x));
        axpy(&mut point.v, -coupling, &operator.forward(&solver.x));
        *mismatch = solver.residual;
        Ok(solver.steps)
    }

    /// Moves `x` to the nearest point where the terms of infinite weight are zero, to rounding.
    pub fn flatten(&self, x: &mut [f64], control: &Control) -> Flow {
        let (penalty, differences) = (self.problem.penalty, self.analysis.transform.operator());
        if penalty.allows_all() {
            return Ok(());
        }
        let excluded_part = |x: &[f64]| {
            let mut z = differences.forward(x);
            penalty.terms().apply(&mut z, penalty.weights(), |z, weight| if weight.is_finite() { 0.0 } else { z });
            z
        };
        let mut solver = ConjugateGradients::new(excluded_part(x));
        let goal = ROUNDING * self.squared_norm.sqrt() * max_abs(x);
        solver.run(|p| excluded_part(&differences.adjoint(p)), <[f64]>::to_vec, goal, EXACT_STEPS, control)?;
        axpy(x, -1.0, &differences.adjoint(&solver.x));
        Ok(())
    }
}
