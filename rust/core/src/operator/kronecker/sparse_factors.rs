//! The paper's sparse factorisation A ⊗ B = V W, with V = I ⊗ B and W = A ⊗ I.

use faer::Mat;

use super::{Kronecker, outer_product};
use crate::linalg::vector::nonzeros;
use crate::operator::Csc;
use crate::runtime::error::Error;
use crate::runtime::memory;

impl Kronecker<f64> {
    /// V and W, without explicit zeros. With more than two factors, B is the product of all but the first.
    pub fn sparse_factors(&self) -> Result<(Csc, Csc), Error> {
        let (first, others) = (&self.factors[0], &self.factors[1..]);
        let entries =
            |factor: &Mat<f64>| (0..factor.ncols()).map(|j| nonzeros(factor.col_as_slice(j)).len() as f64).sum::<f64>();
        let block_rows: usize = others.iter().map(Mat::nrows).product();
        let block_columns: usize = others.iter().map(Mat::ncols).product();
        let left_entries = first.nrows() as f64 * others.iter().map(entries).product::<f64>();
        let right_entries = entries(first) * block_columns as f64;
        // Half as much again as the two matrices, for the caller's conversion of the indices.
        let words = 2.5 * (left_entries + right_entries) + 2.0 * self.shape.1 as f64;
        memory::ensure_or_advise(words, "the pair V, W", "; pass the Kronecker operator itself to the solver")?;

        let inner = first.nrows() * block_columns;
        let left_columns = (0..inner).map(|z| {
            let columns =
                (1..self.factors.len()).map(|axis| self.factors[axis].col_as_slice(self.positions(axis, &[z])[0]));
            let offset = z / block_columns * block_rows;
            (offset..).zip(outer_product(1.0, columns)).filter(|&(_, value)| value != 0.0)
        });
        let right_columns = (0..self.shape.1).map(|j| {
            let rows = (j % block_columns..).step_by(block_columns);
            rows.zip(first.col_as_slice(j / block_columns).iter().copied()).filter(|&(_, value)| value != 0.0)
        });
        let left = Csc::from_columns(self.shape.0, left_entries, left_columns)?;
        Ok((left, Csc::from_columns(inner, right_entries, right_columns)?))
    }
}
