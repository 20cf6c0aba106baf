//! The penalty P(x) = Σ wₜ ‖xₜ‖ over [`Terms`] of any width: its value, its proximal map and its dual bound.
//!
//! A weight of 0 leaves a term free and a weight of ∞ excludes it. On the dual side, a term counts by the *dual norm*
//! of its correlations c = (Aᴴv)ₜ, which is ‖c‖, or ‖max(c, 0)‖ if x ≥ 0. A dual is feasible if no dual norm exceeds
//! its weight.

mod terms;
mod transform;

use std::sync::{Arc, OnceLock};

pub use terms::Terms;
pub use transform::{General, Identity, Transform, Variation};

use crate::linalg::vector::{larger, map_pairs, max_pairs, positions, sum_abs, sum_pairs, update};

#[derive(Clone)]
pub struct Penalty {
    terms: Arc<Terms>,
    nonnegative: bool,
    /// One for each term, divided by `unit` so that the largest finite one is 1. A uniform penalty writes them out
    /// only when they are asked for all at once.
    weights: OnceLock<Vec<f64>>,
    unit: f64,
    smallest: f64,
    excludes: bool,
}

impl Penalty {
    /// Weights of 1 on all terms.
    pub fn uniform(terms: Terms, nonnegative: bool) -> Self {
        let weights = OnceLock::new();
        Self { terms: Arc::new(terms), nonnegative, weights, unit: 1.0, smallest: 1.0, excludes: false }
    }

    /// `weights` must be at least 0, and may be infinite.
    pub fn weighted(terms: Terms, nonnegative: bool, mut weights: Vec<f64>) -> Self {
        assert_eq!(weights.len(), terms.count());
        let largest = max_pairs(&weights, &weights, |w, _| if w < f64::INFINITY { w } else { 0.0 });
        let unit = if largest > 0.0 { largest } else { 1.0 };
        // The absolute value turns −0 into 0.
        weights.iter_mut().for_each(|weight| *weight = weight.abs() / unit);
        let smallest = max_pairs(&weights, &weights, |w, _| 1.0 / w).recip();
        let excludes = weights.contains(&f64::INFINITY);
        Self { terms: Arc::new(terms), nonnegative, weights: weights.into(), unit, smallest, excludes }
    }

    pub(crate) fn terms(&self) -> &Terms {
        &self.terms
    }

    /// Whether each term is one real coordinate, which makes the penalty piecewise linear.
    pub(crate) fn is_plain(&self) -> bool {
        self.terms.is_plain()
    }

    pub(crate) fn is_nonnegative(&self) -> bool {
        self.nonnegative
    }

    pub(crate) fn weights(&self) -> &[f64] {
        self.weights.get_or_init(|| vec![1.0; self.terms.count()])
    }

    #[inline]
    pub(crate) fn weight(&self, term: usize) -> f64 {
        if self.is_uniform() { 1.0 } else { self.weights()[term] }
    }

    /// The caller's weights are this multiple of [`Self::weights`].
    pub(crate) fn unit(&self) -> f64 {
        self.unit
    }

    pub(crate) fn smallest_weight(&self) -> f64 {
        self.smallest
    }

    /// Whether all weights are 1.
    pub(crate) fn is_uniform(&self) -> bool {
        self.smallest == 1.0 && !self.excludes
    }

    /// Whether every x has a finite penalty.
    pub(crate) fn allows_all(&self) -> bool {
        !self.nonnegative && !self.excludes
    }

    /// The coordinates of an average term, rounded up.
    pub(crate) fn width(&self) -> usize {
        self.terms.width()
    }

    pub(crate) fn coordinates(&self, term: usize) -> impl ExactSizeIterator<Item = usize> + Clone + '_ {
        self.terms.coordinates(term)
    }

    pub(crate) fn coordinates_of(&self, terms: &[usize]) -> Vec<usize> {
        terms.iter().flat_map(|&term| self.coordinates(term)).collect()
    }

    pub(crate) fn term_of(&self, coordinate: usize) -> usize {
        self.terms.term_of(coordinate)
    }

    /// The dual norm of one real correlation c is max(c, mirror · c).
    pub(crate) fn mirror(&self) -> f64 {
        if self.nonnegative { 0.0 } else { -1.0 }
    }

    /// Whether a term can pass through zero without a kink or a bound.
    pub(crate) fn is_unrestricted(&self, term: usize) -> bool {
        self.weight(term) == 0.0 && !self.nonnegative
    }

    pub(crate) fn unrestricted_coordinates(&self) -> Vec<usize> {
        if self.nonnegative { Vec::new() } else { self.free_coordinates() }
    }

    /// The coordinates of weight 0.
    pub(crate) fn free_coordinates(&self) -> Vec<usize> {
        let candidates = 0..if self.smallest == 0.0 { self.terms.count() } else { 0 };
        candidates.filter(|&term| self.weight(term) == 0.0).flat_map(|term| self.coordinates(term)).collect()
    }

    /// w ∘ signs on the given plain terms.
    pub(crate) fn signed_weights(&self, terms: &[usize], signs: &[f64]) -> Vec<f64> {
        terms.iter().zip(signs).map(|(&term, sign)| sign * self.weight(term)).collect()
    }

    /// The plain penalty with weight 1 on the coordinates whose weight passes `keep`, and the rest excluded.
    pub(crate) fn restricted(&self, keep: impl Fn(f64) -> bool) -> Self {
        let weights: Vec<f64> = self.weights().iter().map(|&w| if keep(w) { 1.0 } else { f64::INFINITY }).collect();
        Self::weighted(Terms::runs(self.terms.dimension(), 1), self.nonnegative, self.terms.spread(&weights))
    }

    /// The penalty with each weight lowered by the largest of the `amounts` at its coordinates, but by half at most.
    pub(crate) fn lowered(&self, amounts: &[f64]) -> Self {
        let weights = map_pairs(self.weights(), &self.terms.peaks(amounts), |w, amount| (w - amount).max(0.5 * w));
        Self { terms: Arc::clone(&self.terms), weights: weights.into(), smallest: 0.5 * self.smallest, ..*self }
    }

    /// The norm of one term of `x`.
    pub(crate) fn magnitude(&self, x: &[f64], term: usize) -> f64 {
        if self.is_plain() { x[term].abs() } else { self.terms.norm(x, term, |x| x) }
    }

    /// The norm of each term of `x`.
    pub(crate) fn magnitudes(&self, x: &[f64]) -> Vec<f64> {
        if self.is_plain() { map_pairs(x, x, |x, _| x.abs()) } else { self.terms.norms(x, |x| x) }
    }

    /// The dual norm of each term.
    pub(crate) fn dual_norms(&self, correlation: &[f64]) -> Vec<f64> {
        let mirror = self.mirror();
        let dual_norm = move |c: f64| larger(c, mirror * c);
        if self.is_plain() {
            map_pairs(correlation, correlation, move |c, _| dual_norm(c))
        } else {
            self.terms.norms(correlation, dual_norm)
        }
    }

    /// Calls `rule(values, mirror)` such that the dual norm of term t is max(values[t], mirror · values[t]).
    pub(crate) fn with_dual_norms<T>(&self, correlation: &[f64], rule: impl FnOnce(&[f64], f64) -> T) -> T {
        if self.is_plain() { rule(correlation, self.mirror()) } else { rule(&self.dual_norms(correlation), 0.0) }
    }

    /// P(x) / unit, for x of allowed signs.
    pub(crate) fn value(&self, x: &[f64]) -> f64 {
        self.with_dual_norms(x, |x, _| {
            if self.is_uniform() {
                return sum_abs(x);
            }
            sum_pairs(x, self.weights(), |x, w| if x == 0.0 { 0.0 } else { w * x.abs() })
        })
    }

    /// The largest ratio of dual norm to weight, over the terms of positive weight.
    pub(crate) fn gauge(&self, correlation: &[f64]) -> f64 {
        self.with_dual_norms(correlation, |c, mirror| {
            if self.is_uniform() {
                return max_pairs(c, c, move |c, _| larger(c, mirror * c));
            }
            max_pairs(c, self.weights(), move |c, w| if w > 0.0 { larger(c, mirror * c) / w } else { 0.0 })
        })
    }

    /// Up to `limit` terms whose dual norm exceeds `level` times their weight, by falling ratio of the two.
    pub(crate) fn strongest(&self, correlation: &[f64], level: f64, limit: usize) -> Vec<usize> {
        let mut found: Vec<(f64, usize)> = self.with_dual_norms(correlation, |c, mirror| {
            let above =
                |level: f64| positions(c, self.weights(), usize::MAX, move |c, w| larger(c, mirror * c) > level * w);
            // A low level lets most entries pass, and a few more scans cost less than selecting among them all.
            let few =
                positions(c, self.weights(), limit.saturating_mul(4), move |c, w| larger(c, mirror * c) > level * w);
            let entries = few.or_else(|| {
                let top = self.gauge(correlation);
                let mut levels =
                    [0.6, 0.4, 0.25, 0.12].into_iter().map(|share| share * top).take_while(|&high| high > level);
                levels.find_map(|high| above(high).filter(|entries| entries.len() >= limit)).or_else(|| above(level))
            });
            entries.into_iter().flatten().map(|j| (c[j].abs() / self.weight(j).max(1e-100), j)).collect()
        });
        let falling = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
        if found.len() > limit {
            found.select_nth_unstable_by(limit, falling);
            found.truncate(limit);
        }
        found.sort_unstable_by(falling);
        found.into_iter().map(|(_, entry)| entry).collect()
    }

    /// The proximal map of threshold · P / unit, in place.
    pub(crate) fn shrink(&self, x: &mut [f64], threshold: f64) {
        // The floor keeps 0 · ∞ out.
        let (threshold, mirror) = (threshold.max(f64::MIN_POSITIVE), self.mirror());
        if self.is_plain() {
            let shrunk = move |x: f64, w: f64| larger(0.0, x - threshold * w) - larger(0.0, mirror * x - threshold * w);
            return update(x, self.weights(), shrunk);
        }
        self.clip_signs(x);
        let mut shares = self.terms.sums(x, |x| x * x);
        update(&mut shares, self.weights(), move |square, w| larger(0.0, 1.0 - threshold * w / square.sqrt()));
        self.terms.apply(x, &shares, |x, share| x * share);
    }

    /// Moves `x` to the nearest point of finite penalty.
    pub(crate) fn clip(&self, x: &mut [f64]) {
        self.clip_signs(x);
        if self.excludes {
            self.terms.apply(x, self.weights(), |x, weight| if weight < f64::INFINITY { x } else { 0.0 });
        }
    }

    fn clip_signs(&self, x: &mut [f64]) {
        if self.nonnegative {
            x.iter_mut().for_each(|x| *x = larger(0.0, *x));
        }
    }
}
