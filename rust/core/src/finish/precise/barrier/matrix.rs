//! Chosen complex columns of the operator, stored by rows in double-double.

use qd::Quad;

use crate::linalg::vector::max_abs;
use crate::linalg::wide::Wide;
use crate::proof::run::Run;
use crate::runtime::control::WORK_PER_POLL;
use crate::runtime::error::Flow;
use crate::runtime::{memory, parallel};

/// The work of a multiply–add in double-double.
const PRODUCT_COST: f64 = 32.0;
/// Values below this share of their column count for nothing, and their products would be slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-40;
/// Columns of the Gram matrix that share a pass over the rows.
const PANEL: usize = 8;

/// One vector for the real parts of the entries, and one for the imaginary parts.
pub type Parts = [Wide; 2];

pub struct Matrix {
    rows: Vec<Parts>,
    entries: usize,
}

impl Matrix {
    pub fn new(run: &Run, entries: &[usize]) -> Flow<Self> {
        let (operator, count) = (run.problem.operator, entries.len());
        memory::ensure((4 * operator.rows() * (count + operator.rows())) as f64, "the matrix in double-double")?;
        let mut rows = vec![[Wide::zeros(count), Wide::zeros(count)]; operator.rows()];
        let mut columns = vec![0.0; 2 * operator.rows()];
        for (position, &entry) in entries.iter().enumerate() {
            run.control.check()?;
            operator.write_columns(&[2 * entry, 2 * entry + 1], &mut columns, run.control)?;
            let negligible = NEGLIGIBLE * max_abs(&columns);
            columns.iter_mut().filter(|value| value.abs() < negligible).for_each(|value| *value = 0.0);
            for (part, column) in columns.chunks(operator.rows()).enumerate() {
                rows.iter_mut().zip(column).for_each(|(row, &value)| row[part].set(position, value.into()));
            }
        }
        Ok(Self { rows, entries: count })
    }

    /// The work of [`Self::weighted_gram`].
    pub fn gram_cost(rows: usize, entries: usize) -> f64 {
        PRODUCT_COST * (rows as f64 + 12.0) * rows as f64 * entries as f64
    }

    pub fn forward(&self, x: &Parts) -> Wide {
        Wide::from_fn(self.rows.len(), |i| dot(&self.rows[i], x))
    }

    pub fn adjoint(&self, v: &Wide) -> Parts {
        [0, 1].map(|part| {
            let mut sum = Wide::zeros(self.entries);
            self.rows.iter().enumerate().for_each(|(i, row)| sum.axpy(v.get(i), &row[part]));
            sum
        })
    }

    /// Each column of A D Aᵀ + E down to its diagonal, where D has a 2 × 2 block for each entry.
    pub fn weighted_gram(
        &self,
        run: &Run,
        blocks: &[Parts; 2],
        extra: impl Fn(usize, usize) -> Quad + Sync,
    ) -> Flow<Vec<Wide>> {
        let mut columns: Vec<Wide> = (1..=self.rows.len()).map(Wide::zeros).collect();
        let weighted = |row: &Parts| {
            blocks.each_ref().map(|block| {
                let mut sum = Wide::zeros(self.entries);
                block.iter().zip(row).for_each(|(weights, part)| sum.add_products(weights, part));
                sum
            })
        };
        let column_work = Self::gram_cost(self.rows.len(), self.entries) / self.rows.len() as f64;
        let per_poll = ((WORK_PER_POLL / column_work) as usize).max(1).next_multiple_of(2 * PANEL);
        for (offset, group) in (0..).step_by(per_poll).zip(columns.chunks_mut(per_poll)) {
            run.control.check()?;
            let work = column_work * group.len() as f64;
            parallel::for_each(work, group.chunks_mut(PANEL).zip((offset..).step_by(PANEL)), |(panel, first)| {
                let weighted: Vec<Parts> = self.rows[first..][..panel.len()].iter().map(weighted).collect();
                for (i, row) in self.rows[..first + panel.len()].iter().enumerate() {
                    for ((column, weighted), j) in panel.iter_mut().zip(&weighted).zip(first..).filter(|(_, j)| i <= *j)
                    {
                        column.set(i, dot(row, weighted) + extra(i, j));
                    }
                }
            });
        }
        Ok(columns)
    }
}

fn dot(a: &Parts, b: &Parts) -> Quad {
    a[0].dot(&b[0]) + a[1].dot(&b[1])
}
