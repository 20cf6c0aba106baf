//! The penalty P(x) = Σ wⱼ |xⱼ| with its weights and its domain: the one place that knows what they mean.
//!
//! A weight of 0 leaves an entry free and a weight of ∞ excludes it. On the dual side, entry j feels the *pull* of its
//! correlation c = (Aᴴv)ⱼ, which is |c|, or max(c, 0) if x ≥ 0. A dual is feasible if no pull exceeds its weight.

use std::ops::Range;

use crate::linalg::vector::{is_safe_square, larger, max_pairs, positions, sum_pairs, update};
use crate::linalg::vectorized;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Real,
    Nonnegative,
    /// Each entry is a pair of coordinates, and |xⱼ| is their Euclidean length.
    Complex,
}

pub struct Penalty {
    domain: Domain,
    /// One for each entry, divided by `unit` so that the largest finite one is 1.
    weights: Vec<f64>,
    unit: f64,
    smallest: f64,
    excludes: bool,
}

impl Penalty {
    /// `weights` must be at least 0, and may be infinite.
    pub fn new(mut weights: Vec<f64>, domain: Domain) -> Self {
        let largest = max_pairs(&weights, &weights, |w, _| if w < f64::INFINITY { w } else { 0.0 });
        let unit = if largest > 0.0 { largest } else { 1.0 };
        // The absolute value turns −0 into 0.
        weights.iter_mut().for_each(|weight| *weight = weight.abs() / unit);
        let smallest = max_pairs(&weights, &weights, |w, _| 1.0 / w).recip();
        Self { domain, unit, smallest, excludes: weights.contains(&f64::INFINITY), weights }
    }

    /// Weights of 1 on all `entries`.
    pub fn uniform(entries: usize, domain: Domain) -> Self {
        Self { domain, weights: vec![1.0; entries], unit: 1.0, smallest: 1.0, excludes: false }
    }

    pub(crate) fn domain(&self) -> Domain {
        self.domain
    }

    pub(crate) fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The caller's weights are this multiple of [`Self::weights`].
    pub(crate) fn unit(&self) -> f64 {
        self.unit
    }

    pub(crate) fn smallest_weight(&self) -> f64 {
        self.smallest
    }

    /// Whether every x has a finite penalty.
    pub(crate) fn allows_all(&self) -> bool {
        self.domain != Domain::Nonnegative && !self.excludes
    }

    /// Coordinates in an entry.
    pub(crate) fn width(&self) -> usize {
        if self.domain == Domain::Complex { 2 } else { 1 }
    }

    pub(crate) fn coordinates(&self, entry: usize) -> Range<usize> {
        entry * self.width()..(entry + 1) * self.width()
    }

    pub(crate) fn coordinates_of(&self, entries: &[usize]) -> Vec<usize> {
        entries.iter().flat_map(|&entry| self.coordinates(entry)).collect()
    }

    /// The pull of a real correlation c is max(c, mirror · c).
    pub(crate) fn mirror(&self) -> f64 {
        if self.domain == Domain::Nonnegative { 0.0 } else { -1.0 }
    }

    /// Whether an entry can pass through zero without a kink or a bound.
    pub(crate) fn is_unrestricted(&self, entry: usize) -> bool {
        self.weights[entry] == 0.0 && self.domain != Domain::Nonnegative
    }

    pub(crate) fn unrestricted_coordinates(&self) -> Vec<usize> {
        let candidates = 0..if self.smallest == 0.0 { self.weights.len() } else { 0 };
        candidates.filter(|&entry| self.is_unrestricted(entry)).flat_map(|entry| self.coordinates(entry)).collect()
    }

    /// w ∘ signs on the given real entries.
    pub(crate) fn signed_weights(&self, entries: &[usize], signs: &[f64]) -> Vec<f64> {
        entries.iter().zip(signs).map(|(&entry, sign)| sign * self.weights[entry]).collect()
    }

    /// The real penalty with weight 1 on the coordinates whose weight passes `keep`, and the rest excluded.
    pub(crate) fn restricted(&self, keep: impl Fn(f64) -> bool) -> Self {
        let weight = |&w: &f64| std::iter::repeat_n(if keep(w) { 1.0 } else { f64::INFINITY }, self.width());
        let domain = if self.domain == Domain::Complex { Domain::Real } else { self.domain };
        Self::new(self.weights.iter().flat_map(weight).collect(), domain)
    }

    /// The penalty with each weight lowered by `amounts` at its coordinates, but by no more than half.
    pub(crate) fn lowered(&self, amounts: &[f64]) -> Self {
        let amounts = amounts.iter().step_by(self.width());
        let weights =
            self.weights.iter().zip(amounts).map(|(weight, amount)| (weight - amount).max(0.5 * weight)).collect();
        Self { weights, smallest: 0.5 * self.smallest, ..*self }
    }

    /// The size of one entry of `x`.
    pub(crate) fn magnitude(&self, x: &[f64], entry: usize) -> f64 {
        if self.domain == Domain::Complex { modulus(x[2 * entry], x[2 * entry + 1]) } else { x[entry].abs() }
    }

    /// The pull on each entry.
    pub(crate) fn pulls(&self, correlation: &[f64]) -> Vec<f64> {
        match self.domain {
            Domain::Complex => correlation.chunks_exact(2).map(|c| modulus(c[0], c[1])).collect(),
            _ => correlation.iter().map(|&c| larger(c, self.mirror() * c)).collect(),
        }
    }

    /// Calls `rule(values, mirror)` such that the pull on entry j is max(values[j], mirror · values[j]).
    fn with_pulls<T>(&self, correlation: &[f64], rule: impl FnOnce(&[f64], f64) -> T) -> T {
        if self.domain == Domain::Complex {
            rule(&self.pulls(correlation), 0.0)
        } else {
            rule(correlation, self.mirror())
        }
    }

    /// P(x) / unit, for x in the domain.
    pub(crate) fn value(&self, x: &[f64]) -> f64 {
        self.with_pulls(x, |x, _| sum_pairs(x, &self.weights, |x, w| if x == 0.0 { 0.0 } else { w * x.abs() }))
    }

    /// The largest ratio of pull to weight, over the entries of positive weight.
    pub(crate) fn gauge(&self, correlation: &[f64]) -> f64 {
        self.with_pulls(correlation, |c, mirror| {
            if self.smallest == 1.0 && !self.excludes {
                return max_pairs(c, c, move |c, _| larger(c, mirror * c));
            }
            max_pairs(c, &self.weights, move |c, w| if w > 0.0 { larger(c, mirror * c) / w } else { 0.0 })
        })
    }

    /// Up to `limit` entries whose pull exceeds `level` times their weight, by falling ratio of the two.
    pub(crate) fn strongest(&self, correlation: &[f64], level: f64, limit: usize) -> Vec<usize> {
        let mut found: Vec<(f64, usize)> = self.with_pulls(correlation, |c, mirror| {
            let above =
                |level: f64| positions(c, &self.weights, usize::MAX, move |c, w| larger(c, mirror * c) > level * w);
            // A low level lets most entries pass, and a few more scans cost less than selecting among them all.
            let few =
                positions(c, &self.weights, limit.saturating_mul(4), move |c, w| larger(c, mirror * c) > level * w);
            let entries = few.or_else(|| {
                let top = self.gauge(correlation);
                let mut levels =
                    [0.6, 0.4, 0.25, 0.12].into_iter().map(|share| share * top).take_while(|&high| high > level);
                levels.find_map(|high| above(high).filter(|entries| entries.len() >= limit)).or_else(|| above(level))
            });
            entries.into_iter().flatten().map(|j| (c[j].abs() / self.weights[j].max(1e-100), j)).collect()
        });
        let falling = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
        if found.len() > limit {
            found.select_nth_unstable_by(limit, falling);
            found.truncate(limit);
        }
        found.sort_unstable_by(falling);
        found.into_iter().map(|(_, entry)| entry).collect()
    }

    /// The proximal map of threshold · P / unit, in place, on the stretch of x that starts at coordinate `first`.
    pub(crate) fn shrink(&self, first: usize, x: &mut [f64], threshold: f64) {
        // The floor keeps 0 · ∞ out.
        let threshold = threshold.max(f64::MIN_POSITIVE);
        let weights = &self.weights[first / self.width()..][..x.len() / self.width()];
        match self.domain {
            Domain::Real => {
                update(x, weights, move |x, w| larger(0.0, x - threshold * w) - larger(0.0, -x - threshold * w))
            }
            Domain::Nonnegative => update(x, weights, move |x, w| larger(0.0, x - threshold * w)),
            Domain::Complex => vectorized(
                #[inline(always)]
                || {
                    for (x, w) in x.as_chunks_mut::<2>().0.iter_mut().zip(weights) {
                        let keep = larger(0.0, 1.0 - threshold * w / (x[0] * x[0] + x[1] * x[1]).sqrt());
                        *x = [keep * x[0], keep * x[1]];
                    }
                },
            ),
        }
    }

    /// Moves `x` to the nearest point of finite penalty.
    pub(crate) fn clip(&self, x: &mut [f64]) {
        if self.domain == Domain::Nonnegative {
            x.iter_mut().for_each(|x| *x = larger(0.0, *x));
        }
        if self.excludes {
            let entries = x.chunks_exact_mut(self.width()).zip(&self.weights);
            entries.filter(|(_, weight)| weight.is_infinite()).for_each(|(x, _)| x.fill(0.0));
        }
    }
}

fn modulus(re: f64, im: f64) -> f64 {
    let square = re * re + im * im;
    if is_safe_square(square) || (re == 0.0 && im == 0.0) { square.sqrt() } else { re.hypot(im) }
}
