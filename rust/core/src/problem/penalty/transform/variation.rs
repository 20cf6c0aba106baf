//! The transform of total variation.

use std::sync::OnceLock;

use super::Transform;
use crate::linalg::vector::update;
use crate::operator::transforms::{Cosine, Grid};
use crate::operator::{Constants, Differences, Direction, Operator};
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};

/// The work of two cosine transforms, for each entry and each factor of two in their number.
const SOLVE_COST: f64 = 40.0;

pub struct Variation {
    differences: Differences,
    constants: Constants,
    cosines: Cosine,
    spectrum: OnceLock<Vec<f64>>,
}

impl Variation {
    /// As [`Differences::new`].
    pub fn new(shape: &[usize], axes: &[usize], order: usize) -> Result<Self, Error> {
        let mut sorted = axes.to_vec();
        sorted.sort_unstable();
        Ok(Self {
            differences: Differences::new(shape, axes, order),
            constants: Constants::new(shape, axes),
            cosines: Cosine::new(&Grid::new(shape, &sorted))?,
            spectrum: OnceLock::new(),
        })
    }
}

impl Transform for Variation {
    fn operator(&self) -> &dyn Operator {
        &self.differences
    }

    fn keep_null_part(&self, x: &mut [f64]) {
        self.constants.forward_into(&self.constants.adjoint(x), x);
    }

    fn squared_norm(&self, _: &Control) -> Flow<f64> {
        // Differences of a single point are zero. Any others have a norm above 1.
        Ok(self.differences.norm_bound().map_or(1.0, |norm| norm.max(1.0).powi(2)))
    }

    fn differences(&self) -> Option<&Differences> {
        Some(&self.differences)
    }

    fn solve(&self, x: &mut [f64], shift: f64) {
        self.cosines.apply(Direction::Forward, None, x);
        let spectrum = self.spectrum.get_or_init(|| self.differences.spectrum());
        update(x, spectrum, move |x, value| if value + shift > 0.0 { x / (value + shift) } else { 0.0 });
        self.cosines.apply(Direction::Adjoint, None, x);
    }

    fn solve_cost(&self) -> f64 {
        let size = self.differences.columns() as f64;
        SOLVE_COST * size * size.log2()
    }
}
