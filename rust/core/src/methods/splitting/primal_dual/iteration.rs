//! The primal–dual hybrid gradient step in the metric M, in either precision.
//!
//! ```text
//! x⁺ = x + M⁺ (Σ Kᵢᵀvᵢ − w)        vᵢ⁺ = prox of ρᵢfᵢ* at vᵢ + ρᵢ (bᵢ − Kᵢ (2 x⁺ − x))
//! ```
//!
//! The map is firmly nonexpansive, so it may be over-relaxed.

use std::rc::Rc;

use super::metric::Metric;
use super::part::{Map, Part};
use super::setting::{Setting, Signal};
use crate::linalg::float::{self, BLOCK, Float};
use crate::linalg::vector::{dot, update};
use crate::linalg::vectorized;
use crate::methods::splitting::LARGEST_CHANGE;
use crate::operator::transforms::Real;
use crate::problem::Iterate;
use crate::problem::convex::{ConjugateProx, Convex, PerEntry};
use crate::runtime::error::Flow;
use crate::runtime::{parallel, rates};

/// The factor of all ρ while the duals are brought to agree. Only the pull of a bound far beyond x is left by it.
const DAMPING: f64 = 1e-7;
/// A metric that is exact and no more uneven than this is not worth its two transforms.
const EVEN_METRIC: f64 = 50.0;

pub struct Stride {
    /// The length of a step of x, in roundings of x.
    pub roundings: f64,
    /// The distance of x from the anchor, in lengths of that step.
    pub headway: f64,
}

/// The iteration, with its precision hidden.
pub trait Stepper {
    /// A `relaxation` of 1 is the plain step, after which the duals are in their domains.
    fn step(&mut self, relaxation: f64);

    /// Of the last step, which must have been a plain one.
    fn stride(&self) -> Stride;

    /// Moves the state by this `share` of its way to the anchor.
    fn draw_back(&mut self, share: f64);

    /// Moves the anchor to the current state, which a plain step has left. If `adapts`, each ρ also moves halfway, in its
    /// logarithm, to ‖Δv‖ / ‖Δx‖, with Δx measured in its own S.
    fn restart(&mut self, adapts: bool);

    fn weights(&self) -> &[f64];

    fn x(&self) -> Vec<f64>;

    /// That of each block, and then w unless g is absent.
    fn duals(&self) -> Vec<Vec<f64>>;

    /// The duals after accelerated steps towards Σ Kᵢᵀvᵢ = w, with x held.
    fn agreeing_duals(&mut self, rounds: usize) -> Flow<Vec<Vec<f64>>>;
}

pub struct Iteration<'a, T: Real> {
    setting: Rc<Setting<'a>>,
    parts: Vec<Part<'a, T>>,
    /// The ρ of each part.
    weights: Vec<f64>,
    metric: Metric<T>,
    x: Vec<T>,
    anchor: Vec<T>,
    /// 2 x⁺ − x.
    ahead: Vec<T>,
    /// w, if it comes from the proximal map of g.
    multiplier: Vec<T>,
}

impl<'a, T: Real + Float> Iteration<'a, T>
where
    dyn Convex + 'a: ConjugateProx<T>,
{
    pub fn new(setting: Rc<Setting<'a>>, Iterate { x, duals }: Iterate, weights: Vec<f64>) -> Flow<Self> {
        let (problem, is_single) = (&setting.problem, size_of::<T>() < size_of::<f64>());
        let mut parts = Vec::from_iter(problem.blocks.iter().zip(&duals).map(|(block, dual)| {
            Part::new(
                Map::of(block, is_single),
                Rc::clone(&block.function),
                block.data.as_deref().unwrap_or_default(),
                dual,
            )
        }));
        let (last, mut multiplier) = (&duals[duals.len() - 1], Vec::new());
        match setting.signal {
            Signal::Absent => {}
            Signal::Proximal => multiplier = float::narrowed(last),
            Signal::Block => parts.push(Part::new(Map::Multiple(-1.0), Rc::clone(&problem.signal), &[], last)),
        }
        let (metric, x) = (Metric::new(setting.basis.as_ref())?, float::narrowed(&x));
        let mut iteration =
            Self { setting, parts, weights, metric, anchor: x.clone(), ahead: x.clone(), x, multiplier };
        iteration.set_metric();
        Ok(iteration)
    }

    fn set_metric(&mut self) {
        let is_exact = self.setting.spectra.iter().all(|spectrum| spectrum.is_exact);
        let spectra = self.setting.spectra.iter().map(|spectrum| &spectrum.values);
        self.metric.set(self.weights.iter().copied().zip(spectra), if is_exact { EVEN_METRIC } else { 1.0 });
    }

    /// Writes x⁺ − x to `ahead`, for the metric `damping` · M.
    fn find_change(&mut self, damping: f64) {
        self.parts.iter_mut().for_each(Part::correlate);
        let sources = Vec::from_iter(self.parts.iter().map(Part::correlations));
        let work = rates::COPY * self.parts.iter().map(|part| part.dual.len() as f64).sum::<f64>();
        parallel::for_chunks(work, &mut self.ahead, |first, sums| {
            for (sum, first) in sums.chunks_mut(BLOCK).zip((first..).step_by(BLOCK)) {
                sum.fill(T::ZERO);
                sources.iter().for_each(|add| add(first, sum));
            }
        });
        if self.setting.signal == Signal::Proximal {
            // By Moreau's identity. Where w takes all of its argument, x⁺ is exactly zero.
            let (step, target) = (damping * self.metric.largest, &mut self.ahead);
            let [weight, inverse] = [step, step.recip()].map(<T as Float>::narrowed);
            update(target, &self.x, move |s: T, x: T| s + weight * x);
            self.multiplier.copy_from_slice(target);
            self.setting.problem.signal.conjugate_prox(0, &mut self.multiplier, step);
            update(target, &self.multiplier, move |target: T, w: T| (target - w) * inverse);
            return update(target, &self.x, |next: T, x: T| next - x);
        }
        self.metric.solve(&mut self.ahead);
        if damping != 1.0 {
            float::scale(&mut self.ahead, damping.recip());
        }
    }

    fn ascend(&mut self, damping: f64, relaxation: f64) {
        self.parts
            .iter_mut()
            .zip(&self.weights)
            .for_each(|(part, weight)| part.ascend(&self.ahead, damping * weight, relaxation));
    }
}

impl<'a, T: Real + Float> Stepper for Iteration<'a, T>
where
    dyn Convex + 'a: ConjugateProx<T>,
{
    fn step(&mut self, relaxation: f64) {
        self.find_change(1.0);
        let (stride, work) = (<T as Float>::narrowed(relaxation), rates::COPY * self.x.len() as f64);
        let len = parallel::chunk_len(self.x.len(), work);
        parallel::for_each(work, self.x.chunks_mut(len).zip(self.ahead.chunks_mut(len)), |(x, ahead)| {
            vectorized(
                #[inline(always)]
                move || {
                    for (x, change) in x.iter_mut().zip(ahead) {
                        (*x, *change) = (*x + stride * *change, *x + *change + *change);
                    }
                },
            );
        });
        self.ascend(1.0, relaxation);
    }

    fn stride(&self) -> Stride {
        let square = float::squared_distance(&self.x, &self.ahead);
        Stride {
            roundings: (square / float::dot(&self.x, &self.x)).sqrt() / T::EPSILON,
            headway: (float::squared_distance(&self.x, &self.anchor) / square).sqrt(),
        }
    }

    fn draw_back(&mut self, share: f64) {
        let share = <T as Float>::narrowed(share);
        let duals = self.parts.iter_mut().map(|part| (&mut part.dual, &part.anchor));
        for (state, anchor) in duals.chain([(&mut self.x, &self.anchor)]) {
            update(state, anchor, move |state: T, anchor: T| state + share * (anchor - state));
        }
    }

    fn restart(&mut self, adapts: bool) {
        if adapts {
            let powers = self.metric.powers(self.x.iter().zip(&self.anchor).map(|(&x, &anchor)| x - anchor).collect());
            let total: f64 = powers.iter().sum();
            for ((weight, part), spectrum) in self.weights.iter_mut().zip(&self.parts).zip(&self.setting.spectra) {
                let primal = match &spectrum.values {
                    PerEntry::Same(value) => value * total,
                    PerEntry::Each(values) => dot(values, &powers),
                };
                let change = ((float::squared_distance(&part.dual, &part.anchor) / primal).sqrt() / *weight).sqrt();
                if !change.is_nan() {
                    *weight *= change.clamp(LARGEST_CHANGE.recip(), LARGEST_CHANGE);
                }
            }
            self.set_metric();
        }
        self.anchor.copy_from_slice(&self.x);
        self.parts.iter_mut().for_each(|part| part.anchor.copy_from_slice(&part.dual));
    }

    fn weights(&self) -> &[f64] {
        &self.weights
    }

    fn x(&self) -> Vec<f64> {
        float::widened(&self.x)
    }

    fn duals(&self) -> Vec<Vec<f64>> {
        let multiplier = Some(&self.multiplier).filter(|multiplier| !multiplier.is_empty());
        self.parts.iter().map(|part| &part.dual).chain(multiplier).map(|dual| float::widened(dual)).collect()
    }

    /// They are plain steps with all ρ damped, so that agreement counts for far more than the bound.
    fn agreeing_duals(&mut self, rounds: usize) -> Flow<Vec<Vec<f64>>> {
        if rounds == 0 {
            return Ok(self.duals());
        }
        let saved = Vec::from_iter(self.parts.iter().map(|part| part.dual.clone()));
        let (mut before, mut outcome) = (saved.clone(), Ok(()));
        for round in 0..rounds {
            outcome = self.setting.run.control.check();
            if outcome.is_err() {
                break;
            }
            let momentum = <T as Float>::narrowed(round as f64 / (round + 3) as f64);
            for (part, before) in self.parts.iter_mut().zip(&mut before) {
                vectorized(
                    #[inline(always)]
                    || {
                        part.dual
                            .iter_mut()
                            .zip(before)
                            .for_each(|(v, old)| (*v, *old) = (*v + momentum * (*v - *old), *v))
                    },
                );
            }
            self.find_change(DAMPING);
            update(&mut self.ahead, &self.x, |change: T, x: T| x + change);
            self.ascend(DAMPING, 1.0);
        }
        drop(before);
        let duals = outcome.map(|()| self.duals());
        self.parts.iter_mut().zip(saved).for_each(|(part, saved)| part.dual = saved);
        duals
    }
}
