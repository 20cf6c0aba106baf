//! The dual step of the penalty: p moves along D x and back into the balls ‖pₜ‖ ≤ level · wₜ.
//!
//! By Moreau's identity that projection is what the shrinkage leaves over.

use super::sweep::{self, Block, Lazy};
use crate::linalg::float::{Float, block_sum};
use crate::linalg::vectorized;
use crate::problem::penalty::{Penalty, Terms, Transform};

pub struct Balls<'a, T> {
    transform: &'a dyn Transform,
    terms: &'a Terms,
    /// The radius at each coordinate of a plane, or of one block if all are equal.
    radii: Vec<T>,
    is_uniform: bool,
}

/// Sums over the terms, with z = D x.
pub struct Sizes {
    /// Σ ‖zₜ‖.
    pub primal: f64,
    /// Σ ‖pₜ‖.
    pub dual: f64,
    /// Σ radius · ‖zₜ‖, with ‖pₜ‖ for an infinite radius.
    pub cost: f64,
    /// ⟨p, z⟩, which equals the cost at the optimum.
    pub pairing: f64,
}

impl<'a, T: Float> Balls<'a, T> {
    pub fn new(transform: &'a dyn Transform, penalty: &'a Penalty, level: f64) -> Self {
        let (terms, is_uniform) = (penalty.terms(), penalty.is_uniform());
        let (planes, width) = sweep::layout(terms);
        let plane = terms.dimension() / planes;
        let radius = |j: usize| {
            let weight = penalty.weight(terms.term_of(j));
            T::narrowed(if weight.is_finite() { level * weight } else { weight })
        };
        let radii = (0..if is_uniform { plane.min(sweep::BLOCK + width) } else { plane }).map(radius).collect();
        Self { transform, terms, radii, is_uniform }
    }

    /// p ← p + relaxation · (project(p + step · D x) − p). Returns the squared length of the plain step if `measure`.
    pub fn ascend(&self, p: &mut [T], x: &[T], step: f64, relaxation: f64, measure: bool) -> f64 {
        let (step, relaxation) = (T::narrowed(step), T::narrowed(relaxation));
        let [moved] = self.sweep(p, x, |Block { first, p, z, spare }| {
            vectorized(
                #[inline(always)]
                || {
                    let (len, mut moved) = (p[0].len(), 0.0);
                    let shares = &mut spare[..len];
                    shares.fill(T::ZERO);
                    for (z, p) in z.chunks_exact_mut(len).zip(&*p) {
                        for ((z, &p), square) in z.iter_mut().zip(&**p).zip(&mut *shares) {
                            *z = p + step * *z;
                            *square += *z * *z;
                        }
                    }
                    self.join(shares);
                    for (share, &radius) in shares.iter_mut().zip(self.radii(first)) {
                        let ratio = radius / share.sqrt();
                        *share = if ratio < T::ONE { ratio } else { T::ONE };
                    }
                    for (z, p) in z.chunks_exact_mut(len).zip(p) {
                        for ((z, p), &share) in z.iter_mut().zip(&mut **p).zip(&*shares) {
                            *z = *z * share - *p;
                            *p += relaxation * *z;
                        }
                        if measure {
                            moved += block_sum(z, z, |change, _| change * change);
                        }
                    }
                    [moved]
                },
            )
        });
        moved
    }

    /// Leaves `p` as it is.
    pub fn sizes(&self, p: &mut [T], x: &[T]) -> Sizes {
        let [primal, dual, cost, pairing] = self.sweep(p, x, |Block { first, p, z, spare }| {
            vectorized(
                #[inline(always)]
                || {
                    let (len, mut pairing) = (p[0].len(), 0.0);
                    spare.fill(T::ZERO);
                    let (primal, dual) = spare.split_at_mut(len);
                    for (z, p) in z.chunks_exact(len).zip(&*p) {
                        pairing += block_sum(z, p, |z, p| z * p);
                        for (((&z, &p), primal), dual) in z.iter().zip(&**p).zip(&mut *primal).zip(&mut *dual) {
                            *primal += z * z;
                            *dual += p * p;
                        }
                    }
                    self.join(primal);
                    self.join(dual);
                    let prices = &mut z[..len];
                    for (((primal, dual), price), &radius) in
                        primal.iter_mut().zip(&mut *dual).zip(&mut *prices).zip(self.radii(first))
                    {
                        (*primal, *dual) = (primal.sqrt(), dual.sqrt());
                        *price = if radius < T::INFINITY { radius } else { *dual };
                    }
                    let cost = block_sum(primal, prices, |size, price| size * price);
                    [block_sum(primal, primal, |size, _| size), block_sum(dual, dual, |size, _| size), cost, pairing]
                },
            )
        });
        // Each term was counted at all its coordinates in a plane.
        let repeats = (self.terms.width() / sweep::layout(self.terms).0) as f64;
        Sizes { primal: primal / repeats, dual: dual / repeats, cost: cost / repeats, pairing }
    }

    fn sweep<const N: usize>(&self, p: &mut [T], x: &[T], task: impl Fn(Block<T>) -> [f64; N] + Sync) -> [f64; N] {
        let work = sweep::pass_work(self.transform.operator());
        sweep::sweep(self.terms, work, p, &Lazy::forward(self.transform, x), task)
    }

    #[inline(always)]
    fn radii(&self, first: usize) -> &[T] {
        &self.radii[if self.is_uniform { 0 } else { first }..]
    }

    /// Replaces each value of a stretch by the sum over its term.
    #[inline(always)]
    fn join(&self, values: &mut [T]) {
        match self.terms {
            Terms::Regular { width: 1, .. } => {}
            Terms::Regular { width: 2, .. } => join_runs(values, 2),
            Terms::Regular { width: 3, .. } => join_runs(values, 3),
            Terms::Regular { width, .. } => join_runs(values, *width),
            Terms::Listed { owners, .. } => {
                let mut sums = vec![T::ZERO; self.terms.count()];
                owners.iter().zip(&*values).for_each(|(&term, &value)| sums[term] += value);
                owners.iter().zip(values).for_each(|(&term, value)| *value = sums[term]);
            }
        }
    }
}

/// Inlined, so that the widths of complex numbers and of colours get loops of their own.
#[inline(always)]
fn join_runs<T: Float>(values: &mut [T], width: usize) {
    for run in values.chunks_exact_mut(width) {
        run.fill(run[1..].iter().fold(run[0], |sum, &value| sum + value));
    }
}
