//! What the method needs to know of a function f on some coordinates ξ, whose *correlations* q should be a subgradient
//! of f.
//!
//! A piece relaxes that condition by a barrier, under which the *products* of its primal and dual variables are a
//! common μ instead of zero. To first order, a step then obeys Δξ = Θ (Δq + h) + g. Θ is the piece's *response*, and
//! the offsets g and h carry its residuals and the wanted change of the products. Pieces on one coordinate add their
//! values.

use std::borrow::Cow;
use std::ops::Range;

use crate::linalg::blocks::Blocks;
use crate::linalg::vector::{self, axpy, dot, gather, map_pairs, max_pairs};
use crate::linalg::vectorized;

/// A piece's own variables, or a change of them. Primal ones beyond the number of dual ones are unrestricted.
#[derive(Clone, Default)]
pub struct Pair {
    pub primal: Vec<f64>,
    pub dual: Vec<f64>,
}

impl Pair {
    pub fn gap(&self) -> f64 {
        dot(&self.dual, &self.primal)
    }

    /// The gap after steps of these lengths.
    pub fn gap_after(&self, change: &Self, (primal, dual): (f64, f64)) -> f64 {
        let cross = primal * dot(&self.dual, &change.primal) + dual * dot(&change.dual, &self.primal);
        (self.gap() + cross + primal * dual * change.gap()).max(0.0)
    }

    pub fn advance(&mut self, change: &Self, (primal, dual): (f64, f64)) {
        axpy(&mut self.primal, primal, &change.primal);
        axpy(&mut self.dual, dual, &change.dual);
    }
}

/// Where to start: `shift` inside the cones from `values`, with slacks of at least `least_slack`, both in `units`.
pub struct Start<'a> {
    pub values: &'a [f64],
    pub units: &'a [f64],
    pub shift: f64,
    pub least_slack: f64,
}

pub struct Surroundings<'a> {
    pub correlations: &'a [f64],
    /// For each coordinate, the size beside which an error in its correlation is small.
    pub scales: &'a [f64],
    /// The rough norm of each coordinate's column.
    pub norms: &'a [f64],
    /// The products to which the response of an unrestricted coordinate is matched.
    pub mean_product: f64,
}

pub struct Offsets {
    /// g.
    pub values: Vec<f64>,
    /// h.
    pub correlations: Vec<f64>,
}

impl Offsets {
    pub fn zeros(len: usize) -> Self {
        Self { values: vec![0.0; len], correlations: vec![0.0; len] }
    }
}

/// A guess of the optimal face, for each coordinate.
pub struct Face {
    /// Positive where the coordinate can move on the face, and 0 where it rests at a kink or a bound.
    pub basic: Vec<f64>,
    /// Where it rests.
    pub rests: Vec<f64>,
    /// The correlation that it must have, or NaN if the face leaves that open.
    pub correlations: Vec<f64>,
}

/// The provided methods are those of variables that are each nonnegative.
pub trait Piece {
    fn start(&mut self, start: &Start);

    fn point(&self) -> &Pair;

    fn point_mut(&mut self) -> &mut Pair;

    /// The value of f that the primal variables stand for.
    fn cost(&self) -> f64;

    fn add_values(&self, values: &mut [f64]);

    /// Adds Θ at the current point to `response`, and returns the largest relative error in the correlations.
    fn linearize(&mut self, at: &Surroundings, response: &mut Blocks) -> f64;

    fn add_offsets(&self, change: &[f64], offsets: &mut Offsets);

    /// The change of the piece's variables that goes with these changes of the products, of ξ and of q.
    fn direction(&self, change: &[f64], values: &[f64], correlations: &[f64]) -> Pair;

    /// A variable is basic if `direction` lowers it relatively less than its partner (Tapia's indicator: El-Bakry,
    /// Tapia and Zhang, 1994).
    fn mark_face(&self, direction: &Pair, face: &mut Face);

    /// The gap is this many times μ.
    fn degree(&self) -> usize {
        self.point().dual.len()
    }

    /// The products of any pair, in the scaling of the current point.
    fn products(&self, pair: &Pair) -> Vec<f64> {
        map_pairs(&pair.primal[..pair.dual.len()], &pair.dual, |primal, dual| primal * dual)
    }

    /// Adds the products of the central point for μ = `target`.
    fn add_centre(&self, products: &mut [f64], target: f64) {
        products.iter_mut().for_each(|product| *product += target);
    }

    /// Adds to `change` what brings `products` into a band.
    fn add_recentring(&self, change: &mut [f64], products: &[f64], band: (f64, f64)) {
        vector::update(change, products, move |change, product| change + recentring(product, band));
    }

    /// The inverses of the primal and the dual step to the boundary.
    fn rates(&self, direction: &Pair) -> (f64, f64) {
        let point = self.point();
        (rate(&point.primal[..point.dual.len()], &direction.primal), rate(&point.dual, &direction.dual))
    }
}

/// The inverse of the step at which a value reaches zero.
pub fn rate(values: &[f64], changes: &[f64]) -> f64 {
    max_pairs(values, changes, |value, change| -change / value)
}

/// What brings a product into the band. A large one is lowered only a little, or it would dominate the step.
#[inline(always)]
pub fn recentring(product: f64, (low, high): (f64, f64)) -> f64 {
    (product.max(low).min(high) - product).max(-high)
}

/// Whether the primal variable at `place` falls relatively less than its dual one.
pub fn stays(point: &Pair, direction: &Pair, place: usize) -> bool {
    direction.primal[place] * point.dual[place] > direction.dual[place] * point.primal[place]
}

/// The response of a part of this size, which stands in for an infinite one: a proximal term that fades with the gap.
/// y has norm 1, so the reciprocal of its column's `norm` is a large value.
#[inline(always)]
pub fn proximal_response(value: f64, norm: f64, mean_product: f64) -> f64 {
    (value * value + (norm * norm).recip()) / mean_product
}

/// Distinct coordinates, which are often consecutive.
pub struct Entries {
    pub list: Vec<usize>,
    range: Option<Range<usize>>,
}

impl Entries {
    pub fn new(list: Vec<usize>) -> Self {
        let range = Some(list[0]..list[0] + list.len()).filter(|range| range.clone().eq(list.iter().copied()));
        Self { list, range }
    }

    pub fn read<'a>(&self, values: &'a [f64]) -> Cow<'a, [f64]> {
        self.range.clone().map_or_else(|| gather(values, &self.list).into(), |range| values[range].into())
    }

    pub fn add(&self, out: &mut [f64], scale: f64, values: &[f64]) {
        match self.range.clone() {
            Some(range) => axpy(&mut out[range], scale, values),
            None => self.list.iter().zip(values).for_each(|(&entry, value)| out[entry] += scale * value),
        }
    }
}

/// The vector of `rule` applied to the values of several vectors at each position.
pub fn map_many<const N: usize>(inputs: [&[f64]; N], rule: impl Fn([f64; N]) -> f64) -> Vec<f64> {
    let mut out = vec![0.0; inputs[0].len()];
    let slots = &mut out[..];
    vectorized(
        #[inline(always)]
        move || {
            assert!(inputs.iter().all(|input| input.len() == slots.len()));
            for (i, slot) in slots.iter_mut().enumerate() {
                let mut values = [0.0; N];
                for k in 0..N {
                    values[k] = inputs[k][i];
                }
                *slot = rule(values);
            }
        },
    );
    out
}
