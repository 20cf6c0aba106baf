//! An explicit matrix in C or Fortran order, borrowed from the caller.

use std::borrow::Cow;

use faer::reborrow::ReborrowMut;
use faer::{MatMut, MatRef};

use super::{Operator, Structure};
use crate::linalg::gemm::PANEL;
use crate::linalg::matvec::{add_lines, add_squares, dots, dots_with, squares_of_lines, streaming_cost};
use crate::linalg::rank_update::add_gram;
use crate::linalg::vector;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;
use crate::runtime::{memory, parallel};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    RowMajor,
    ColumnMajor,
}

impl Layout {
    pub fn view<T>(self, values: &[T], rows: usize, columns: usize) -> MatRef<'_, T> {
        match self {
            Self::RowMajor => MatRef::from_row_major_slice(values, rows, columns),
            Self::ColumnMajor => MatRef::from_column_major_slice(values, rows, columns),
        }
    }
}

/// diag(row_scale) · values, so that scaling needs no copy.
pub struct Dense<'a> {
    values: Cow<'a, [f64]>,
    rows: usize,
    columns: usize,
    layout: Layout,
    row_scale: Vec<f64>,
}

impl<'a> Dense<'a> {
    pub fn new(values: impl Into<Cow<'a, [f64]>>, rows: usize, columns: usize, layout: Layout) -> Self {
        let values = values.into();
        assert_eq!(values.len(), rows * columns);
        Self { values, rows, columns, layout, row_scale: vec![1.0; rows] }
    }

    pub(super) fn with_row_scale(&'a self, scale: &[f64]) -> Self {
        Self { values: Cow::Borrowed(&self.values), row_scale: self.scaled(scale), ..*self }
    }

    /// The values, and the scale of their rows.
    pub(crate) fn parts(&self) -> (MatRef<'_, f64>, &[f64]) {
        (self.layout.view(&self.values, self.rows, self.columns), &self.row_scale)
    }

    fn scaled(&self, v: &[f64]) -> Vec<f64> {
        vector::map_pairs(v, &self.row_scale, |v, scale| v * scale)
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.columns..][..self.columns]
    }

    fn column(&self, j: usize) -> &[f64] {
        &self.values[j * self.rows..][..self.rows]
    }

    /// Writes columns one after another, each multiplied by its `weight`.
    fn gather(&self, indices: &[usize], weight: impl Fn(usize) -> f64 + Sync, out: &mut [f64]) {
        let work = self.column_cost() * indices.len() as f64;
        let width = parallel::chunk_len(indices.len(), work);
        parallel::for_each(work, indices.chunks(width).zip(out.chunks_mut(width * self.rows)), |(indices, out)| {
            if self.layout == Layout::RowMajor {
                return self.gather_across_rows(indices, &weight, out);
            }
            for (&j, column) in indices.iter().zip(out.chunks_exact_mut(self.rows)) {
                column.copy_from_slice(self.column(j));
                let weight = weight(j);
                vector::update(column, &self.row_scale, move |a, scale| a * scale * weight);
            }
        });
    }

    /// Takes as many rows at a time as fill a cache line of each column, so that many reads are under way at once.
    fn gather_across_rows(&self, indices: &[usize], weight: impl Fn(usize) -> f64, out: &mut [f64]) {
        const LINE: usize = 8;
        let weights: Vec<f64> = indices.iter().map(|&j| weight(j)).collect();
        let (bands, rest) = self.row_scale.as_chunks::<LINE>();
        for (top, scales) in (0..).step_by(LINE).zip(bands) {
            let rows: [&[f64]; LINE] = std::array::from_fn(|i| self.row(top + i));
            for ((&j, weight), column) in indices.iter().zip(&weights).zip(out.chunks_exact_mut(self.rows)) {
                let line: [f64; LINE] = std::array::from_fn(|i| rows[i][j] * scales[i] * weight);
                column[top..top + LINE].copy_from_slice(&line);
            }
        }
        for (i, scale) in (self.rows - rest.len()..).zip(rest) {
            for ((&j, weight), column) in indices.iter().zip(&weights).zip(out.chunks_exact_mut(self.rows)) {
                column[i] = self.row(i)[j] * scale * weight;
            }
        }
    }
}

impl Operator for Dense<'_> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.columns
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        if self.layout == Layout::ColumnMajor {
            add_lines(&self.values, x, out);
        } else if let Some(used) = vector::nonzeros_up_to(x, self.columns / 12) {
            parallel::for_chunks(self.column_cost() * used.len() as f64, out, |first, out| {
                for (out, row) in out.iter_mut().zip((first..).map(|i| self.row(i))) {
                    *out = used.iter().map(|&j| row[j] * x[j]).sum();
                }
            });
        } else {
            dots(&self.values, x, out);
        }
        vector::update(out, &self.row_scale, |out, scale| out * scale);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        if self.layout == Layout::ColumnMajor {
            // Rows at either end that count for nothing are not read.
            let top = v.iter().position(|&v| v != 0.0).unwrap_or(0);
            let v = &self.scaled(v)[top..v.iter().rposition(|&v| v != 0.0).map_or(0, |last| last + 1)];
            parallel::for_chunks(streaming_cost(v.len() * self.columns), out, |first, out| {
                dots_with(|j| &self.column(first + j)[top..], v, out);
            });
        } else {
            out.fill(0.0);
            add_lines(&self.values, &self.scaled(v), out);
        }
    }

    fn cost(&self) -> f64 {
        streaming_cost(self.values.len())
    }

    fn sparse_adjoint_cost(&self, nonzeros: usize) -> f64 {
        if self.layout == Layout::RowMajor {
            streaming_cost(nonzeros.min(self.rows) * self.columns)
        } else {
            self.cost()
        }
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Dense(self)
    }

    fn write_columns(&self, indices: &[usize], out: &mut [f64], _: &Control) -> Flow {
        self.gather(indices, |_| 1.0, out);
        Ok(())
    }

    fn column_cost(&self) -> f64 {
        self.rows as f64 * if self.layout == Layout::RowMajor { rates::CACHE_MISS } else { 20.0 }
    }

    fn row_norms(&self, _: &Control) -> Flow<Vec<f64>> {
        let mut norms = vec![0.0; self.rows];
        parallel::for_chunks(self.cost(), &mut norms, |first, norms| {
            match self.layout {
                Layout::RowMajor => squares_of_lines(&self.values[first * self.columns..], self.columns, norms),
                Layout::ColumnMajor => add_squares(|j| &self.column(j)[first..], self.columns, norms),
            }
            for (norm, i) in norms.iter_mut().zip(first..) {
                let row = || self.parts().0.row(i).iter().copied().collect::<Vec<_>>();
                *norm = if vector::is_safe_square(*norm) { norm.sqrt() } else { vector::norm(&row()) };
            }
        });
        Ok(self.scaled(&norms))
    }

    fn weighted_gram(&self, weights: &[f64], mut out: MatMut<f64>, control: &Control) -> Flow {
        (0..self.rows).for_each(|j| out.rb_mut().col_mut(j).subrows_mut(j, self.rows - j).fill(0.0));
        let used = vector::nonzeros(weights);
        let room = self.rows * PANEL.min(used.len());
        memory::ensure(room as f64, "a panel of the matrix")?;
        let mut buffer = vec![0.0; room];
        for indices in used.chunks(PANEL) {
            let panel = &mut buffer[..self.rows * indices.len()];
            self.gather(indices, |j| weights[j].sqrt(), panel);
            add_gram(out.rb_mut(), MatRef::from_column_major_slice(panel, self.rows, indices.len()), 1.0, control)?;
        }
        Ok(())
    }

    fn gram_cost(&self) -> f64 {
        self.values.len() as f64 * (0.6 * self.rows as f64 + 30.0)
    }
}
