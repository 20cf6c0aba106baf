//! The problem with its gross errors capped.
//!
//! Where the fit grows linearly, a residual can be made as large as one likes without a change of the optimum, and the
//! objective with it. So the gap must also close for the data at which the largest residuals of x are cut down.

use super::checker::Checker;
use crate::linalg::rounding;
use crate::linalg::vector::{max_abs, norm};

/// A residual is gross from this multiple of a typical one.
const GROSS: f64 = 10.0;

pub struct Capped {
    /// In place of y, in its unit.
    pub data: Vec<f64>,
    pub objective: f64,
    pub objective_error: f64,
}

impl Checker<'_> {
    /// `None` if no residual is gross. `charge` is the objective but for the fit.
    pub(super) fn capped(&self, x: &[f64], residual: &[f64], charge: f64) -> Option<Capped> {
        let (block, y) = (&self.problem.blocks[0], self.measurements());
        let parts = block.function.linear_parts(residual)?;
        // Rows in which nothing was measured or predicted tell no size.
        let mut sizes = Vec::from_iter(
            parts.iter().zip(y).filter(|&(&part, &y)| part != 0.0 || y != 0.0).map(|(part, _)| part.abs()),
        );
        let middle = sizes.len().checked_sub(1)? / 2;
        let median = *sizes.select_nth_unstable_by(middle, f64::total_cmp).1;
        let cap = GROSS * median.max(charge * self.units.dual / sizes.len() as f64);
        if max_abs(&parts) <= cap {
            return None;
        }
        let fitted = self.in_unit(&block.operator.forward(x));
        let (mut data, mut residual) = (y.to_vec(), residual.to_vec());
        for (row, part) in parts.into_iter().enumerate().filter(|(_, part)| part.abs() > cap) {
            residual[row] = (residual[row] - part) + cap.copysign(part);
            data[row] = fitted[row] + residual[row];
        }
        let objective_error = block.function.value_error(&residual, rounding::ENTRY * norm(&fitted));
        Some(Capped { data, objective: charge + block.function.value(&residual), objective_error })
    }
}
