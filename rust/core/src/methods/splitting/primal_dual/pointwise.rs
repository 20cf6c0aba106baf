//! The step of x in one pass, where AᵀA is a diagonal d as for denoising and missing pixels. It yields no v.
//!
//! With the least-squares solution b, and δ = 0 or 1 for the exact or the squared fit, x⁺ = t + (b − t) τd / (τd + δ).

use super::setting::Setting;
use super::stepper::Strides;
use super::sweep::{self, BLOCK, Lazy};
use crate::linalg::float::{self, Float};
use crate::linalg::vector::map_pairs;
use crate::linalg::vectorized;
use crate::problem::Fit;
use crate::problem::penalty::Transform;
use crate::runtime::parallel;

pub struct Pointwise<'a, T> {
    transform: &'a dyn Transform,
    squares: Vec<T>,
    solution: Vec<T>,
    damping: T,
}

impl<'a, T: Float> Pointwise<'a, T> {
    pub fn new(setting: &Setting<'a>) -> Option<Self> {
        let operator = setting.run.problem.operator;
        let damping = match setting.run.problem.fit {
            Fit::Exact => 0.0,
            Fit::Squared(_) => 1.0,
            Fit::Within(_) | Fit::Absolute(_) => return None,
        };
        let squares = operator.orthogonal_columns().filter(|_| setting.metric.exact)?;
        let solution = map_pairs(&operator.adjoint(setting.y()), &squares, |c, d| if d > 0.0 { c / d } else { 0.0 });
        let (squares, solution) = (float::narrowed(&squares), float::narrowed(&solution));
        Some(Self { transform: setting.transform, squares, solution, damping: T::narrowed(damping) })
    }

    /// Moves `x` on from t = x − τ (Dᵀp − slack), and writes the point at which the dual step sees it.
    pub fn advance(&self, p: &[T], slack: &[T], step_size: f64, strides: Strides, x: &mut [T], ahead: &mut [T]) {
        let [tau, stride, reach] = [step_size, strides.primal, strides.ahead].map(T::narrowed);
        let (gradient, work) = (Lazy::adjoint(self.transform, p), sweep::pass_work(self.transform.operator()));
        let len = parallel::chunk_len(x.len(), work);
        parallel::for_each(work, x.chunks_mut(len).zip(ahead.chunks_mut(len)).enumerate(), |(part, (x, ahead))| {
            let blocks = x.chunks_mut(BLOCK).zip(ahead.chunks_mut(BLOCK));
            for ((x, ahead), first) in blocks.zip((part * len..).step_by(BLOCK)) {
                gradient.write(first, ahead);
                let (squares, solution) = (&self.squares[first..][..x.len()], &self.solution[first..][..x.len()]);
                let (ahead, damping) = (&mut ahead[..x.len()], self.damping);
                vectorized(
                    #[inline(always)]
                    move || {
                        if let Some(slack) = slack.get(first..) {
                            ahead.iter_mut().zip(slack).for_each(|(slope, &slack)| *slope = *slope - slack);
                        }
                        for j in 0..x.len() {
                            let (drop, weight) = (tau * ahead[j], tau * squares[j]);
                            let change = (weight * (solution[j] - x[j]) - damping * drop) / (weight + damping);
                            // An entry that no measurement sees takes the whole drop.
                            let change = if weight > T::ZERO { change } else { T::ZERO - drop };
                            ahead[j] = x[j] + reach * change;
                            x[j] += stride * change;
                        }
                    },
                );
            }
        });
    }
}
