//! The transform of total variation.

use super::Transform;
use crate::operator::{Constants, Differences, Operator};

pub struct Variation {
    differences: Differences,
    constants: Constants,
}

impl Variation {
    /// As [`Differences::new`].
    pub fn new(shape: &[usize], axes: &[usize], spacing: &[f64], order: usize) -> Self {
        Self { differences: Differences::new(shape, axes, spacing, order), constants: Constants::new(shape, axes) }
    }
}

impl Transform for Variation {
    fn operator(&self) -> &dyn Operator {
        &self.differences
    }

    fn keep_null_part(&self, x: &mut [f64]) {
        self.constants.forward_into(&self.constants.adjoint(x), x);
    }

    fn differences(&self) -> Option<&Differences> {
        Some(&self.differences)
    }

    fn grid(&self) -> Option<(Vec<usize>, Vec<usize>)> {
        Some((self.differences.shape().to_vec(), self.differences.axes().to_vec()))
    }
}
