//! An upper triangular matrix R in double-double arithmetic.

use qd::Quad;

use super::wide::Wide;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// A pivot below this share of its diagonal entry is rounding error.
const PIVOT_FLOOR: f64 = 1e-29;

#[derive(Default)]
pub struct WideTriangle {
    /// The part of each column above the diagonal.
    pub(super) upper: Vec<Wide>,
    pub(super) diagonal: Vec<Quad>,
}

impl WideTriangle {
    /// The R with RᵀR = M, from each column of a semidefinite M down to its diagonal. A vanished pivot is made huge,
    /// which drops its row and column from the system.
    pub fn cholesky(columns: Vec<Wide>, control: &Control) -> Flow<Self> {
        let mut factor = Self::default();
        for (j, column) in columns.into_iter().enumerate() {
            control.check()?;
            let upper = factor.solve_transposed(Wide::from_fn(j, |i| column.get(i)));
            let pivot = column.get(j) - upper.dot(&upper);
            factor.upper.push(upper);
            factor.diagonal.push(if pivot.0 > PIVOT_FLOOR * column.get(j).0 {
                pivot.sqrt()
            } else {
                Quad::from(1e100)
            });
        }
        Ok(factor)
    }

    /// R⁻¹ b.
    pub fn solve(&self, mut b: Wide) -> Wide {
        for (j, (column, &diagonal)) in self.upper.iter().zip(&self.diagonal).enumerate().rev() {
            b.set(j, b.get(j) / diagonal);
            b.axpy(-b.get(j), column);
        }
        b
    }

    /// R⁻ᵀ b.
    pub fn solve_transposed(&self, mut b: Wide) -> Wide {
        for (j, (column, &diagonal)) in self.upper.iter().zip(&self.diagonal).enumerate() {
            b.set(j, (b.get(j) - column.dot(&b)) / diagonal);
        }
        b
    }
}
