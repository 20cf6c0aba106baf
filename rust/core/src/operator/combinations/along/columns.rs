//! Arithmetic on chosen columns of I ⊗ A ⊗ I. Columns on different lines are orthogonal.

use faer::{Mat, MatMut, MatRef};

use super::Along;
use crate::linalg::{gemm, vector};
use crate::operator::{ColumnAlgebra, Operator};
use crate::runtime::control::Control;

impl Along<'_> {
    /// The line and the inner column of each index, with its place in `indices`, line by line.
    fn located(&self, indices: &[usize]) -> Vec<(usize, usize, usize)> {
        let locate = |(place, &position): (usize, &usize)| {
            let (line, j) = self.shape().locate(position, self.inner.columns());
            (line, j, place)
        };
        let mut located: Vec<_> = indices.iter().enumerate().map(locate).collect();
        located.sort_unstable();
        located
    }

    fn inner_gram(&self, left: &[usize], right: &[usize], out: MatMut<f64>) {
        if let Some(algebra) = self.inner.column_algebra() {
            return algebra.gram(left, right, out);
        }
        let rows = self.inner.rows();
        let [left, right] = [left, right].map(|indices| {
            let mut columns = vec![0.0; rows * indices.len()];
            self.inner.write_columns(indices, &mut columns, &Control::unlimited()).expect("a dense matrix copies them");
            columns
        });
        let [left, right] = [&left, &right].map(|all| MatRef::from_column_major_slice(all, rows, all.len() / rows));
        gemm::multiply(out, left.transpose(), right);
    }
}

impl ColumnAlgebra for Along<'_> {
    fn combine(&self, indices: &[usize], x: &[f64]) -> Vec<f64> {
        self.forward(&vector::scatter(self.columns(), indices, x))
    }

    fn correlate(&self, indices: &[usize], v: &[f64]) -> Vec<f64> {
        vector::gather(&self.adjoint(v), indices)
    }

    fn gram(&self, left: &[usize], right: &[usize], mut out: MatMut<f64>) {
        let (left, right) = (self.located(left), self.located(right));
        let columns = |located: &[(usize, usize, usize)]| located.iter().map(|entry| entry.1).collect::<Vec<_>>();
        out.fill(0.0);
        for rows in left.chunk_by(|a, b| a.0 == b.0) {
            let rest = &right[right.partition_point(|entry| entry.0 < rows[0].0)..];
            let others = &rest[..rest.partition_point(|entry| entry.0 == rows[0].0)];
            let mut block = Mat::zeros(rows.len(), others.len());
            self.inner_gram(&columns(rows), &columns(others), block.as_mut());
            for (b, other) in others.iter().enumerate() {
                rows.iter().enumerate().for_each(|(a, row)| out[(row.2, other.2)] = block[(a, b)]);
            }
        }
    }

    fn product_share(&self) -> f64 {
        1.0
    }
}
