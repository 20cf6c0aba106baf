//! A sparse matrix W arranged so that Wᵀz reads only the rows where z is not zero, as the simplex's dual step allows.
//!
//! Columns with the same pattern, of which A ⊗ I has many, form a dense block whose rows need no indices.

use super::{Csc, Operator};
use crate::linalg::matvec::add_lines_with;
use crate::linalg::vector::{nonzeros, norm};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;

/// Blocks pay from this mean number of columns, which fills a vector register.
const NARROWEST_BLOCK: usize = 8;

struct Block {
    rows: Vec<u32>,
    columns: Vec<usize>,
    /// Where its values start, row after row. Equal neighbours share them, and so stay in the cache.
    start: usize,
}

pub struct ByRows {
    transpose: Csc,
    /// Empty if they would be too narrow.
    blocks: Vec<Block>,
    values: Vec<f64>,
}

impl ByRows {
    /// `groups` are the columns of `matrix`, grouped by their pattern.
    pub fn new(matrix: &Csc, groups: &[Vec<usize>], control: &Control) -> Flow<Self> {
        let (transpose, mut blocks, mut values) = (matrix.transposed(control)?, Vec::<Block>::new(), Vec::new());
        if groups.len() * NARROWEST_BLOCK > matrix.columns() {
            return Ok(Self { transpose, blocks, values });
        }
        memory::ensure(2.0 * matrix.entries() as f64, "the blocks of a sparse matrix")?;
        for group in groups {
            control.check()?;
            let (rows, mut start) = (matrix.pattern(group[0]).to_vec(), values.len());
            (0..rows.len()).for_each(|slot| values.extend(group.iter().map(|&j| matrix.values(j)[slot])));
            if let Some(last) = blocks.last().filter(|last| values[last.start..start] == values[start..]) {
                values.truncate(start);
                start = last.start;
            }
            blocks.push(Block { rows, columns: group.clone(), start });
        }
        Ok(Self { transpose, blocks, values })
    }

    /// out = Wᵀz. Returns `false` instead if a pass over the columns of W is quicker.
    pub fn adjoint_into(&self, z: &[f64], out: &mut [f64]) -> bool {
        if !self.blocks.is_empty() {
            self.each_piece(z, |columns, piece| columns.iter().zip(piece).for_each(|(&j, &value)| out[j] = value));
            return true;
        }
        // Scattering an entry costs about twice as much as gathering it.
        let is_sparse = 2 * self.entries_in(nonzeros(z)) <= self.transpose.entries();
        if is_sparse {
            self.transpose.forward_into(z, out);
        }
        is_sparse
    }

    /// ‖Wᵀz‖ for each column z of `factor`.
    pub fn adjoint_norms(&self, factor: &Csc, control: &Control) -> Flow<Vec<f64>> {
        let (mut z, mut sum, mut parts) = (vec![0.0; factor.rows()], vec![0.0; self.transpose.rows()], Vec::new());
        let norm_of = |i: usize| {
            control.check()?;
            let rows = || factor.pattern(i).iter().map(|&row| row as usize);
            let is_dense = self.entries_in(rows()) > sum.len() / 8;
            parts.clear();
            if is_dense && !self.blocks.is_empty() {
                factor.add_column(i, 1.0, &mut z);
                self.each_piece(&z, |_, piece| parts.push(norm(piece)));
                rows().for_each(|row| z[row] = 0.0);
                return Ok(norm(&parts));
            }
            factor.column(i).for_each(|(row, value)| self.transpose.add_column(row, value, &mut sum));
            if is_dense {
                parts.push(norm(&sum));
                sum.fill(0.0);
            } else {
                let touched = rows().flat_map(|row| self.transpose.pattern(row));
                parts.extend(touched.map(|&j| std::mem::take(&mut sum[j as usize])));
            }
            Ok(norm(&parts))
        };
        (0..factor.columns()).map(norm_of).collect()
    }

    fn entries_in(&self, rows: impl IntoIterator<Item = usize>) -> usize {
        rows.into_iter().map(|row| self.transpose.pattern(row).len()).sum()
    }

    /// Hands over the columns of each block, with their part of Wᵀz.
    fn each_piece(&self, z: &[f64], mut take: impl FnMut(&[usize], &[f64])) {
        let (mut coefficients, mut piece) = (Vec::new(), Vec::new());
        for Block { rows, columns, start } in &self.blocks {
            coefficients.clear();
            coefficients.extend(rows.iter().map(|&row| z[row as usize]));
            piece.clear();
            piece.resize(columns.len(), 0.0);
            add_lines_with(|slot| &self.values[start + slot * columns.len()..], &coefficients, &mut piece);
            take(columns, &piece);
        }
    }
}
