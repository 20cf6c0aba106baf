//! The problem with its gross errors capped.
//!
//! Where the fit grows linearly, a residual can be made as large as one likes without a change of the optimum, and the
//! objective with it. So the gap must also close for the data at which the largest residuals of x are cut down.

use super::checker::Checker;
use crate::linalg::rounding;
use crate::linalg::vector::{map_pairs, max_abs, quantile_of_nonzeros, shrunk};

/// A residual is gross from this multiple of a typical one.
const GROSS: f64 = 10.0;
/// A median above this multiple of the lowest decile is itself gross.
const SPREAD: f64 = 100.0;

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
        // Most rows may be fitted exactly, or else be gross. The size of the fit bounds the residuals that are neither.
        let beyond_rounding = |value: f64, y: f64| if value.abs() > rounding::TIE * y.abs() { value } else { 0.0 };
        let (inexact, fit) =
            (map_pairs(&parts, y, beyond_rounding), map_pairs(residual, y, |r, y| beyond_rounding(y - r, y)));
        let size = Some(quantile_of_nonzeros(&fit, 0.5).max(quantile_of_nonzeros(y, 0.1))).filter(|&size| size > 0.0);
        let typical = quantile_of_nonzeros(&inexact, 0.5).min(SPREAD * quantile_of_nonzeros(&inexact, 0.1));
        let typical = size.map_or(typical, |size| size.min(typical));
        let cap = GROSS * typical.max(charge * self.units.dual / y.len() as f64);
        if max_abs(&inexact) <= cap {
            return None;
        }
        // Below this cap, the rounding errors of the bound would exceed the tolerance.
        let fitted = self.in_unit(&block.operator.forward(x));
        let cap = cap.max(rounding::ENTRY * y.len() as f64 * quantile_of_nonzeros(&fitted, 0.5) / self.tol);
        let (mut data, mut residual) = (y.to_vec(), residual.to_vec());
        for (row, part) in parts.into_iter().enumerate().filter(|(_, part)| part.abs() > cap) {
            residual[row] = (residual[row] - part) + cap.copysign(part);
            data[row] = fitted[row] + residual[row];
        }
        let value = block.function.value(&residual);
        let objective_error = value
            - block
                .function
                .value(&shrunk(&residual, &map_pairs(&fitted, &fitted, |fitted, _| rounding::ENTRY * fitted.abs())));
        Some(Capped { data, objective: charge + value, objective_error })
    }
}
