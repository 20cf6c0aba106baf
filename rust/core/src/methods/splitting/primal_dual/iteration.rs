//! One primal–dual step, for every fit and every operator, in either precision.
//!
//! With a diagonal M of at least A Aᵀ, the step sizes τ and σ = 1 / (τ ‖D‖²), and the conjugate h* of the fit,
//!
//! ```text
//! t = x − τ (Dᵀp − Aᵀv)      v⁺ = argmin h*(u) + τ/2 ‖u − v‖²_M − ⟨u, y − A t⟩
//! x⁺ = t + τ Aᵀ(v⁺ − v)      p⁺ = project(p + σ D (2 x⁺ − x))
//! ```
//!
//! If M = A Aᵀ the old v cancels, and x⁺ is the exact projection on the data: the method of Chambolle and Pock (2011).
//! Otherwise the data get the step of Loris and Verhoeven (2011). A sign constraint has a multiplier s ≥ 0 that is
//! treated like p. The map is firmly nonexpansive, so it may be over-relaxed.

use std::rc::Rc;

use super::balls::{Balls, Sizes};
use super::pointwise::Pointwise;
use super::setting::Setting;
use super::stepper::{Movement, Stepper, Strides};
use super::sweep::{self, BLOCK, ENTRY_COST, Lazy, blend, overshoot};
use crate::linalg::float::{self, Float, block_sum};
use crate::linalg::{vector, vectorized};
use crate::operator::Operator;
use crate::polish::balance::Estimate;
use crate::runtime::parallel;

/// The share of the dual step size that goes to the multiplier of a sign constraint.
const SIGN_SHARE: f64 = 0.25;

#[derive(Clone)]
struct State<T> {
    x: Vec<T>,
    p: Vec<T>,
    v: Vec<f64>,
    /// Aᵀv; empty if the projection is exact.
    correlation: Vec<T>,
    /// s; empty without a sign constraint.
    slack: Vec<T>,
}

pub struct Iteration<'a, T> {
    setting: Rc<Setting<'a>>,
    /// The operator in single precision, where that is enough.
    single: Option<Box<dyn Operator + 'a>>,
    pointwise: Option<Pointwise<'a, T>>,
    balls: Balls<'a, T>,
    state: State<T>,
    mean: State<T>,
    /// 2 x⁺ − x.
    ahead: Vec<T>,
    trial: Vec<f64>,
    next_dual: Vec<f64>,
    next_correlation: Vec<f64>,
}

impl<'a, T: Float> Iteration<'a, T> {
    pub fn new(setting: Rc<Setting<'a>>, start: Estimate) -> Self {
        let (problem, transform, Estimate { x, v, p }) = (setting.run.problem, setting.transform, start);
        let correlation = (!setting.metric.exact || setting.floor.is_some()).then(|| problem.operator.adjoint(&v));
        let slack = correlation.as_ref().filter(|_| setting.floor.is_some()).map_or_else(Vec::new, |correlation| {
            float::narrowed(&vector::map_pairs(&transform.operator().adjoint(&p), correlation, |d, c| (d - c).max(0.0)))
        });
        let correlation = correlation
            .filter(|_| !setting.metric.exact)
            .map_or_else(Vec::new, |correlation| float::narrowed(&correlation));
        let state = State { x: float::narrowed(&x), p: float::narrowed(&p), v, correlation, slack };
        Self {
            single: (size_of::<T>() < size_of::<f64>()).then(|| problem.operator.single_precision()).flatten(),
            pointwise: Pointwise::new(&setting),
            balls: Balls::new(transform, problem.penalty, problem.fit.level()),
            mean: state.clone(),
            ahead: state.x.clone(),
            next_dual: state.v.clone(),
            next_correlation: vec![0.0; x.len()],
            trial: x,
            state,
            setting,
        }
    }

    /// Only a `thorough` step is sure to find v, and returns the squared length of the plain step of p.
    fn step(&mut self, step_size: f64, strides: Strides, thorough: bool) -> f64 {
        let State { x, p, slack, .. } = &mut self.state;
        match self.pointwise.as_ref().filter(|_| !thorough) {
            Some(pointwise) => pointwise.advance(p, slack, step_size, strides, x, &mut self.ahead),
            None => self.advance(step_size, strides),
        }
        self.press_on_floor(step_size, strides.dual);
        let dual_step = self.dual_step_size(step_size);
        self.balls.ascend(&mut self.state.p, &self.ahead, dual_step, strides.dual, thorough)
    }

    /// The steps of v and x.
    fn advance(&mut self, step_size: f64, strides: Strides) {
        self.descend(step_size);
        let (setting, problem) = (&*self.setting, self.setting.run.problem);
        let operator = self.single.as_deref().unwrap_or(problem.operator);
        operator.forward_into(&self.trial, &mut self.next_dual);
        let (metric, y, old) = (setting.metric, setting.y(), &self.state.v);
        parallel::for_chunks(ENTRY_COST * old.len() as f64, &mut self.next_dual, |first, target| {
            vector::update(target, &y[first..][..target.len()], |fitted, y| y - fitted);
            if !metric.exact {
                let pairs = old[first..].iter().zip(&metric.diagonal[first..]);
                target.iter_mut().zip(pairs).for_each(|(target, (v, m))| *target += step_size * m * v);
            }
        });
        problem.fit.dual_step(&metric.diagonal, step_size, &mut self.next_dual);
        operator.adjoint_into(&self.next_dual, &mut self.next_correlation);
        if setting.metric.exact {
            std::mem::swap(&mut self.state.v, &mut self.next_dual);
        } else {
            blend(&mut self.state.v, &self.next_dual, strides.dual);
        }
        self.extrapolate(step_size, strides);
    }

    fn dual_step_size(&self, step_size: f64) -> f64 {
        (if self.state.slack.is_empty() { 1.0 } else { 1.0 - SIGN_SHARE }) / (step_size * self.setting.squared_norm)
    }

    /// trial = x − τ (Dᵀp − Aᵀv − s).
    fn descend(&mut self, step_size: f64) {
        let (State { x, p, correlation, slack, .. }, tau) = (&self.state, T::narrowed(step_size));
        let gradient = Lazy::adjoint(self.setting.transform, p);
        parallel::for_chunks(sweep::pass_work(self.setting.transform.operator()), &mut self.trial, |first, trial| {
            let mut buffer = [T::ZERO; BLOCK];
            for (trial, first) in trial.chunks_mut(BLOCK).zip((first..).step_by(BLOCK)) {
                let slope = &mut buffer[..trial.len()];
                gradient.write(first, slope);
                vectorized(
                    #[inline(always)]
                    || {
                        for other in [correlation, slack].into_iter().filter_map(|other| other.get(first..)) {
                            slope.iter_mut().zip(other).for_each(|(slope, &other)| *slope = *slope - other);
                        }
                        for ((trial, &x), &slope) in trial.iter_mut().zip(&x[first..]).zip(&*slope) {
                            *trial = (x - tau * slope).widened();
                        }
                    },
                );
            }
        });
    }

    /// Finds x⁺, stores 2 x⁺ − x, and moves x and Aᵀv on.
    fn extrapolate(&mut self, step_size: f64, strides: Strides) {
        let [tau, primal, dual, reach] = [step_size, strides.primal, strides.dual, strides.ahead].map(T::narrowed);
        let work = sweep::pass_work(self.setting.transform.operator());
        let len = parallel::chunk_len(self.trial.len(), work);
        let old_correlations = self.state.correlation.chunks_mut(len).map(Some).chain(std::iter::repeat_with(|| None));
        let inputs = self.trial.chunks(len).zip(self.next_correlation.chunks(len));
        let parts = self.state.x.chunks_mut(len).zip(self.ahead.chunks_mut(len)).zip(inputs).zip(old_correlations);
        parallel::for_each(work, parts, |(((x, ahead), (trial, correlation)), old_correlation)| {
            vectorized(
                #[inline(always)]
                || {
                    let advance = |x: &mut T, ahead: &mut T, trial: f64, correlation: T| {
                        let change = (T::narrowed(trial) - *x) + tau * correlation;
                        *ahead = *x + reach * change;
                        *x += primal * change;
                    };
                    let entries = x.iter_mut().zip(ahead).zip(trial).zip(correlation);
                    let Some(old_correlation) = old_correlation else {
                        return entries.for_each(|(((x, ahead), &trial), &correlation)| {
                            advance(x, ahead, trial, T::narrowed(correlation))
                        });
                    };
                    for ((((x, ahead), &trial), &correlation), old) in entries.zip(old_correlation) {
                        let change = T::narrowed(correlation) - *old;
                        advance(x, ahead, trial, change);
                        *old += dual * change;
                    }
                },
            );
        });
    }

    /// s⁺ = max(0, s − σ (2 x⁺ − x − floor)).
    fn press_on_floor(&mut self, step_size: f64, relaxation: f64) {
        let Some(floor) = &self.setting.floor else { return };
        let (step, relaxation) = (T::narrowed(SIGN_SHARE / step_size), T::narrowed(relaxation));
        vectorized(
            #[inline(always)]
            || {
                for ((slack, &ahead), &floor) in self.state.slack.iter_mut().zip(&self.ahead).zip(&floor.zero) {
                    let next = *slack - step * (ahead - T::narrowed(floor));
                    *slack += relaxation * (if next > T::ZERO { next } else { T::ZERO } - *slack);
                }
            },
        );
    }
}

impl<T: Float> Stepper for Iteration<'_, T> {
    fn relaxed_step(&mut self, step_size: f64, relaxation: f64) {
        self.step(step_size, Strides { primal: relaxation, dual: relaxation, ahead: 2.0 }, false);
    }

    fn plain_step(&mut self, step_size: f64) -> Movement {
        let dual =
            self.step(step_size, Strides { primal: 1.0, dual: 1.0, ahead: 2.0 }, true) / self.dual_step_size(step_size);
        let (mut primal, mut size) = (0.0, 0.0);
        vectorized(
            #[inline(always)]
            || {
                for (x, ahead) in self.state.x.chunks(BLOCK).zip(self.ahead.chunks(BLOCK)) {
                    primal += block_sum(x, ahead, |x, ahead| (ahead - x) * (ahead - x));
                    size += block_sum(x, x, |x, _| x * x);
                }
            },
        );
        Movement {
            length: (primal / step_size + dual).sqrt(),
            lopsidedness: (primal / step_size / dual).sqrt(),
            roundings: (primal / size).sqrt() / T::EPSILON,
        }
    }

    fn mending_step(&mut self, step_size: f64, momentum: f64) {
        self.step(step_size, Strides { primal: 0.0, dual: 1.0, ahead: 1.0 }, momentum == 0.0);
        let (before, state) = (&mut self.mean, &mut self.state);
        overshoot(&mut state.p, &mut before.p, momentum);
        overshoot(&mut state.slack, &mut before.slack, momentum);
        if !self.setting.metric.exact {
            overshoot(&mut state.correlation, &mut before.correlation, momentum);
            overshoot(&mut state.v, &mut before.v, momentum);
        }
    }

    fn update_mean(&mut self, share: f64) {
        let (mean, state) = (&mut self.mean, &self.state);
        blend(&mut mean.x, &state.x, share);
        blend(&mut mean.p, &state.p, share);
        blend(&mut mean.slack, &state.slack, share);
        if !self.setting.metric.exact {
            blend(&mut mean.correlation, &state.correlation, share);
            blend(&mut mean.v, &state.v, share);
        }
    }

    fn swap(&mut self) {
        std::mem::swap(&mut self.state, &mut self.mean);
    }

    fn sizes(&mut self) -> Sizes {
        self.balls.sizes(&mut self.state.p, &self.state.x)
    }

    fn point(&self) -> Estimate {
        Estimate { x: float::widened(&self.state.x), v: self.state.v.clone(), p: float::widened(&self.state.p) }
    }

    fn dual(&self) -> &[f64] {
        &self.state.v
    }
}
