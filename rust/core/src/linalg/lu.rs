//! An LU factorisation that follows rows and columns into and out of a dense matrix B, in O(k²) each.
//!
//! It keeps E B = U, where U is upper triangular and the square matrix E is the product of all eliminations so far,
//! the inverse of L. Every elimination combines two rows with a multiplier of at most 1 (Bartels and Golub, 1969).
//! B may be one row or column away from square between two updates; the solves need it square.

use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::{Mat, Par};

use super::cholesky::{back_substitute_with, forward_substitute_with};
use super::matvec::{add_lines_with, dots_with};
use super::simd::{self, with_simd};
use super::vector::nonzeros_up_to;

#[derive(Default)]
struct Row {
    eliminator: Vec<f64>,
    upper: Vec<f64>,
}

#[derive(Default)]
pub struct UpdatableLu {
    rows: Vec<Row>,
}

impl UpdatableLu {
    /// Factors a square matrix with partial pivoting, or returns `None` if it is singular.
    pub fn build(matrix: &Mat<f64>) -> Option<Self> {
        let order = matrix.nrows();
        let lu = matrix.partial_piv_lu();
        let permutation = lu.P().arrays().0;
        let mut eliminator = Mat::from_fn(order, order, |i, j| f64::from(permutation[i] == j));
        solve_unit_lower_triangular_in_place(lu.L(), eliminator.as_mut(), Par::Seq);
        let row = |i: usize| Row {
            eliminator: eliminator.row(i).iter().copied().collect(),
            upper: lu.U().row(i).iter().copied().collect(),
        };
        // faer does not report a zero pivot.
        (0..order).all(|i| lu.U()[(i, i)].is_normal()).then(|| Self { rows: (0..order).map(row).collect() })
    }

    /// Returns the spike E b, which is the first half of a solve and also the new column of U if b joins B.
    pub fn spike(&self, b: &[f64]) -> Vec<f64> {
        if let Some([row]) = nonzeros_up_to(b, 1).as_deref() {
            return self.rows.iter().map(|line| line.eliminator[*row] * b[*row]).collect();
        }
        let mut spike = vec![0.0; self.rows.len()];
        dots_with(|i| &self.rows[i].eliminator, b, &mut spike);
        spike
    }

    /// Returns B⁻¹ b, given the spike of b.
    pub fn ftran(&self, spike: &[f64]) -> Vec<f64> {
        let mut x = spike.to_vec();
        back_substitute_with(|i| &self.rows[i].upper, &mut x);
        x
    }

    /// Returns B⁻ᵀ b.
    pub fn btran(&self, b: &[f64]) -> Vec<f64> {
        let (mut z, mut x) = (b.to_vec(), vec![0.0; b.len()]);
        forward_substitute_with(|i| &self.rows[i].upper, &mut z);
        add_lines_with(|i| &self.rows[i].eliminator, &z, &mut x);
        x
    }

    /// Appends a column to a square matrix, given its spike.
    pub fn push_column(&mut self, spike: &[f64]) {
        self.rows.iter_mut().zip(spike).for_each(|(row, &value)| row.upper.push(value));
    }

    /// Removes a column; later ones move up.
    pub fn remove_column(&mut self, position: usize) {
        for (i, row) in self.rows.iter_mut().enumerate() {
            if i <= position {
                row.upper.remove(position);
            } else {
                // Only zeros lie before the diagonal.
                row.upper.remove(i - 1);
            }
        }
        for i in position..self.rows.len().saturating_sub(1) {
            self.clear_below(i, i + 1);
        }
    }

    /// Appends a row to a matrix that has more columns than rows.
    pub fn push_row(&mut self, row: &[f64]) {
        let last = self.rows.len();
        self.rows.iter_mut().for_each(|row| row.eliminator.push(0.0));
        let eliminator = (0..=last).map(|i| f64::from(i == last)).collect();
        self.rows.push(Row { eliminator, upper: row.to_vec() });
        (0..last).for_each(|i| self.clear_below(i, last));
    }

    /// Removes a row; the last one takes its place.
    pub fn swap_remove_row(&mut self, position: usize) {
        // Sweep E's column for this row up into its first row, which then alone depends on it and can go.
        for i in (1..self.rows.len()).rev() {
            self.eliminate(i - 1, i, i - 1, |row| row.eliminator[position]);
        }
        self.rows.remove(0);
        for row in &mut self.rows {
            row.eliminator.swap_remove(position);
        }
    }

    /// Zeroes U[lower, diagonal] against row `diagonal`.
    fn clear_below(&mut self, diagonal: usize, lower: usize) {
        self.eliminate(diagonal, lower, diagonal, |row| row.upper[diagonal]);
        self.rows[lower].upper[diagonal] = 0.0;
    }

    /// Zeroes `entry` of row `target` against row `pivot`, after swapping the two if that gives the larger pivot.
    /// Both rows of U are zero before column `first`.
    fn eliminate(&mut self, pivot: usize, target: usize, first: usize, entry: impl Fn(&Row) -> f64) {
        let (head, tail) = self.rows.split_at_mut(target);
        let (pivot, target) = (&mut head[pivot], &mut tail[0]);
        if entry(target).abs() > entry(pivot).abs() {
            std::mem::swap(pivot, target);
        }
        if entry(target) != 0.0 {
            let multiplier = -entry(target) / entry(pivot);
            with_simd!(|simd| {
                simd::axpy(simd, &mut target.eliminator, multiplier, &pivot.eliminator);
                simd::axpy(simd, &mut target.upper[first..], multiplier, &pivot.upper[first..]);
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, random_matrix, random_vector, times};

    #[test]
    fn every_update_matches_a_fresh_factorisation() {
        let pool = random_matrix(300, 300, 5);
        let mut rng = fastrand::Rng::with_seed(6);
        let (mut lu, mut rows, mut columns) = (UpdatableLu::default(), Vec::<usize>::new(), Vec::<usize>::new());
        for fresh in 0..300 {
            // The four pivots: grow (twice as often), shrink, swap a row, swap a column.
            let kinds = [(true, true), (true, true), (false, false), (true, false), (false, true)];
            let (row_enters, column_enters) = kinds[rng.usize(..if rows.len() < 2 { 1 } else { 5 })];
            if column_enters {
                lu.push_column(&lu.spike(&rows.iter().map(|&i| pool[(i, fresh)]).collect::<Vec<_>>()));
                columns.push(fresh);
            } else {
                let position = rng.usize(..rows.len());
                lu.swap_remove_row(position);
                rows.swap_remove(position);
            }
            if !row_enters {
                let position = rng.usize(..columns.len() - 1);
                lu.remove_column(position);
                columns.remove(position);
            }
            if row_enters {
                lu.push_row(&columns.iter().map(|&j| pool[(fresh, j)]).collect::<Vec<_>>());
                rows.push(fresh);
            }
            let block = Mat::from_fn(rows.len(), rows.len(), |i, j| pool[(rows[i], columns[j])]);
            let (rebuilt, b) = (UpdatableLu::build(&block).unwrap(), random_vector(rows.len(), 7));
            assert_close(&lu.ftran(&lu.spike(&b)), &rebuilt.ftran(&rebuilt.spike(&b)), 1e-9);
            assert_close(&lu.btran(&b), &rebuilt.btran(&b), 1e-9);
            assert_close(&times(block.as_ref(), &rebuilt.ftran(&rebuilt.spike(&b))), &b, 1e-9);
        }
    }

    #[test]
    fn a_singular_matrix_is_reported() {
        assert!(UpdatableLu::build(&Mat::ones(3, 3)).is_none());
    }
}
