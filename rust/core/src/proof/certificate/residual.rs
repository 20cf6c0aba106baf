//! One norm of the measurements' residual, the size of the data in it, and what rounding alone can leave.

use crate::linalg::rounding;
use crate::linalg::vector::{difference, map_pairs, norm};

/// Terms that cancel leave rounding errors, but a sum that has lost half its digits counts as wrong.
const HALF_THE_DIGITS: f64 = 1e-8;

#[derive(Clone)]
pub struct Yardstick<'a> {
    /// The factor of each row, unless they count as the caller has them.
    pub scale: Option<&'a [f64]>,
    /// The norm of y less its costless fit.
    pub rest: f64,
    /// The rounding error that the costless fit leaves in any residual.
    pub offset_error: f64,
    /// The most that the cancelling terms of a point may add to that.
    pub cancellation_limit: f64,
}

impl<'a> Yardstick<'a> {
    /// For a y of which nothing is free. An empty one earns no tolerance.
    pub fn new(scale: Option<&'a [f64]>, y: &[f64]) -> Self {
        let empty = Self { scale, rest: 0.0, offset_error: 0.0, cancellation_limit: 0.0 };
        Self { rest: empty.norm(y), ..empty }
    }

    pub fn norm(&self, residual: &[f64]) -> f64 {
        self.scale
            .map_or_else(|| norm(residual), |scale| norm(&map_pairs(residual, &scale[..residual.len()], |r, s| r * s)))
    }

    /// The norm of a dual, which pairs with [`Self::norm`].
    pub fn dual_norm(&self, dual: &[f64]) -> f64 {
        self.scale.map_or_else(|| norm(dual), |scale| norm(&map_pairs(dual, scale, |v, scale| v / scale)))
    }

    /// Takes note of a costless fit, which leaves `rest` of y and sums these `terms`.
    pub fn take_off(&mut self, y: &[f64], rest: &[f64], terms: &[f64]) {
        let (whole, rest_size) = (self.norm(y), self.norm(rest));
        self.rest = whole.min(rest_size);
        self.offset_error = rounding::ENTRY * self.norm(&difference(y, rest)).min(whole);
        // A point may cancel as much as that fit does, or more if the fit leaves nothing of y to be lost.
        let cancellation = self.cancellation_error(terms, whole);
        let leaves_nothing = rest_size <= self.offset_error + cancellation;
        self.cancellation_limit = if leaves_nothing { HALF_THE_DIGITS * whole } else { cancellation };
    }

    /// The rounding error of a product whose `terms` cancel to a sum of the given `size`.
    pub fn cancellation_error(&self, terms: &[f64], size: f64) -> f64 {
        (rounding::ENTRY * self.norm(terms)).min(HALF_THE_DIGITS * size)
    }
}
