//! One Douglas–Rachford step, for every fit and every operator.
//!
//! The state is a pair (p, u), and M is a diagonal matrix of at least A Aᵀ. With the step size τ,
//!
//! ```text
//! x = shrink(p, τ)        v = argmin h*(v) + τ/2 vᵀM v − ⟨v, y + u − 2 A x⟩        (p, u) ← (x + τ Aᵀv, A x + τ M v)
//! ```
//!
//! where h* is the conjugate of the fit, and the shrinkage includes any ridge. If M = A Aᵀ, then u = A p and the second
//! line is the exact projection on the constraint. Otherwise it is the linearised step of Chambolle and Pock (2011).

use crate::linalg::vector::{self, dot, map_pairs, max_abs, norm, sum_pairs};
use crate::linalg::vectorized;
use crate::operator::Operator;
use crate::problem::form::Metric;
use crate::proof::run::Run;
use crate::runtime::error::Flow;
use crate::runtime::parallel;
use crate::runtime::rates;

/// The first threshold is the peak of the back-projection. A peak of more than this many times the mean marks a
/// compressible signal, whose many small entries decide the speed and want a far lower threshold.
const SPARSE_PEAK: f64 = 14.0;
const LONGEST_STEP: f64 = 1e3;
/// From this tolerance and this work of a product on, the iteration uses single precision. The certificate never does.
const SINGLE_TOLERANCE: f64 = 1e-4;
const SINGLE_WORK: f64 = 1e6;
/// A dual of this norm is a ray: the problem is infeasible, or too ill-conditioned for a first-order method.
const DIVERGED: f64 = 1e13;

/// The work of an iteration.
pub fn cost(operator: &dyn Operator) -> f64 {
    1.7 * operator.cost() + rates::ELEMENTWISE * (operator.columns() + 4 * operator.rows()) as f64 + 3e4
}

/// The pair (p, u).
#[derive(Clone)]
pub struct State {
    signal: Vec<f64>,
    image: Vec<f64>,
}

pub struct Splitting<'a> {
    run: Run<'a>,
    /// The operator in single precision, where that is enough.
    single: Option<Box<dyn Operator + 'a>>,
    metric: &'a Metric,
    /// τ.
    pub step_size: f64,
    state: State,
    pub x: Vec<f64>,
    /// A x.
    pub fitted: Vec<f64>,
    pub dual: Vec<f64>,
    /// Aᵀ v.
    pub correlation: Vec<f64>,
}

impl<'a> Splitting<'a> {
    pub fn new(run: &Run<'a>) -> Flow<Self> {
        let (operator, metric) = (run.problem.operator, run.metric()?);
        let (signal, image) = (vec![0.0; operator.columns()], vec![0.0; operator.rows()]);
        let correlation = operator.adjoint(run.problem.y);
        let gain = dot(&correlation, &correlation) / sum_pairs(run.problem.y, &metric.diagonal, |y, m| (y * m).powi(2));
        let (peak, mean) = (max_abs(&correlation), vector::sum_abs(&correlation) / correlation.len() as f64);
        let step_size = gain * peak * (SPARSE_PEAK * mean / peak).powi(2).min(1.0) / run.problem.fit.level();
        // A ridge alone is solved fastest by the geometric mean of the two inverse curvatures.
        let longest = (run.problem.ridge * max_abs(&metric.diagonal)).sqrt().recip().min(LONGEST_STEP);
        let step_size = (if step_size > 0.0 { step_size } else { 1.0 }).min(longest);
        let single = (run.tol >= SINGLE_TOLERANCE && operator.cost() >= SINGLE_WORK)
            .then(|| operator.single_precision())
            .flatten();
        let (x, fitted, dual) = (signal.clone(), image.clone(), image.clone());
        Ok(Self { run: *run, single, metric, step_size, state: State { signal, image }, x, fitted, dual, correlation })
    }

    /// Takes the state that has `x` and `dual` as its step if they are optimal.
    pub fn move_to(&mut self, x: Vec<f64>, dual: Vec<f64>) {
        let operator = self.run.problem.operator;
        (self.fitted, self.correlation) = (operator.forward(&x), operator.adjoint(&dual));
        (self.x, self.dual) = (x, dual);
        self.restart();
    }

    pub fn has_diverged(&self) -> bool {
        let size = norm(&self.dual);
        size.is_nan() || size > DIVERGED
    }

    /// Computes x and v from the state, and returns how far the plain step would move it.
    pub fn step(&mut self) -> f64 {
        let problem = self.run.problem;
        let operator = self.single.as_deref().unwrap_or(problem.operator);
        let (tau, signal) = (self.step_size, &self.state.signal);
        self.x.copy_from_slice(signal);
        problem.penalty.shrink(&mut self.x, tau * problem.fit.level());
        if problem.ridge > 0.0 {
            let share = (1.0 + tau * problem.ridge).recip();
            let rule = move |x: f64, weight: f64| if weight > 0.0 { share * x } else { x };
            problem.penalty.terms().apply(&mut self.x, problem.penalty.weights(), rule);
        }
        operator.forward_into(&self.x, &mut self.fitted);
        let mut target = map_pairs(problem.y, &self.state.image, |y, u| y + u);
        vector::axpy(&mut target, -2.0, &self.fitted);
        problem.fit.dual_step(&self.metric.diagonal, tau, &mut target);
        self.dual = target;
        operator.adjoint_into(&self.dual, &mut self.correlation);

        let movement = vector::distance_to_sum(&self.state.signal, &self.x, tau, &self.correlation);
        if self.metric.exact {
            return movement;
        }
        movement.hypot(vector::distance(&self.next_image(), &self.state.image) / self.metric.diagonal[0].sqrt())
    }

    /// Takes the plain step, and returns the new state.
    pub fn restart(&mut self) -> State {
        self.state.signal.copy_from_slice(&self.x);
        vector::axpy(&mut self.state.signal, self.step_size, &self.correlation);
        self.state.image = self.next_image();
        self.state.clone()
    }

    /// Takes the doubled step, and moves the given share of the way from there back to `anchor`.
    pub fn reflect_towards(&mut self, anchor: &State, share: f64) {
        let blend = move |old: f64, next: f64, anchor: f64| (1.0 - share) * (2.0 * next - old) + share * anchor;
        let (tau, x, correlation) = (self.step_size, &self.x, &self.correlation);
        parallel::for_chunks(self.pass_work(), &mut self.state.signal, |first, signal| {
            let [x, c, anchor] = [x, correlation, &anchor.signal].map(|values| &values[first..][..signal.len()]);
            vectorized(
                #[inline(always)]
                move || (0..signal.len()).for_each(|j| signal[j] = blend(signal[j], x[j] + tau * c[j], anchor[j])),
            );
        });
        let next = self.next_image();
        self.state
            .image
            .iter_mut()
            .zip(next)
            .zip(&anchor.image)
            .for_each(|((u, next), &anchor)| *u = blend(*u, next, anchor));
    }

    /// The iterate on the side of the data: dense, and feasible if the projection is exact.
    pub fn feasible_point(&self) -> Vec<f64> {
        if !self.metric.exact || self.run.problem.fit.radius().is_none() {
            return self.x.clone();
        }
        let mut point = map_pairs(&self.x, &self.state.signal, |x, p| 2.0 * x - p);
        vector::axpy(&mut point, self.step_size, &self.correlation);
        point
    }

    /// The norm of a change of the dual, in the metric M.
    pub fn dual_norm(&self, change: &[f64]) -> f64 {
        sum_pairs(change, &self.metric.diagonal, |v, m| m * v * v).sqrt()
    }

    fn pass_work(&self) -> f64 {
        rates::ELEMENTWISE * self.x.len() as f64
    }

    fn next_image(&self) -> Vec<f64> {
        let mut image = map_pairs(&self.dual, &self.metric.diagonal, |v, m| v * m);
        let tau = self.step_size;
        vector::update(&mut image, &self.fitted, move |shift, fitted| fitted + tau * shift);
        image
    }
}
