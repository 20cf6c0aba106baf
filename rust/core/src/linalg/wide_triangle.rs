//! An upper triangular matrix R in double-double arithmetic.

use qd::Quad;

use super::wide::Wide;

#[derive(Default)]
pub struct WideTriangle {
    /// The part of each column above the diagonal.
    pub(super) upper: Vec<Wide>,
    pub(super) diagonal: Vec<Quad>,
}

impl WideTriangle {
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
