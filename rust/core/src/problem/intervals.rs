//! Measurements known only to lie in intervals, lower ≤ A x ≤ upper, whose ends may be equal or infinite.
//!
//! The residual is then the signed distance of A x from the intervals, and an exact or an absolute fit judges it as it
//! would any other.

use crate::linalg::vector::{difference, map_pairs};

pub struct Intervals {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Intervals {
    /// The point of each interval that is nearest to zero. It serves as y, since it is the residual of x = 0.
    pub fn nearest_to_zero(&self) -> Vec<f64> {
        self.residual(&vec![0.0; self.lower.len()])
    }

    /// The ends of the range in which the error e = y − A x is free of charge. They enclose zero.
    pub(crate) fn dead_zone(&self, y: &[f64]) -> (Vec<f64>, Vec<f64>) {
        (difference(y, &self.upper), difference(y, &self.lower))
    }

    /// What takes `fitted` into the intervals.
    pub(crate) fn residual(&self, fitted: &[f64]) -> Vec<f64> {
        let raised = map_pairs(fitted, &self.lower, f64::max);
        difference(&map_pairs(&raised, &self.upper, f64::min), fitted)
    }

    /// The intervals with both ends put through a rising `map`.
    pub(crate) fn map(&self, map: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        Self { lower: map(&self.lower), upper: map(&self.upper) }
    }
}
