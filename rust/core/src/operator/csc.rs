//! A sparse matrix in compressed columns.

use std::sync::{Arc, OnceLock};

use faer::MatMut;
use faer::reborrow::ReborrowMut;

use super::csc_single::{FEWEST_ENTRIES, SingleCsc};
use super::{ColumnAlgebra, Operator, Structure};
use crate::linalg::sparse_cholesky::Analysis;
use crate::linalg::{gemm, vector};
use crate::runtime::control::{COLUMNS_PER_POLL, Control};
use crate::runtime::error::{Error, Flow};
use crate::runtime::rates;
use crate::runtime::{memory, parallel};

const GRAM_BAND: usize = 4;

/// Invariant: the row indices of each column are below `rows` and strictly increasing.
#[derive(Clone)]
pub struct Csc {
    rows: usize,
    starts: Vec<usize>,
    /// Shared with scaled copies.
    row_indices: Arc<Vec<u32>>,
    values: Vec<f64>,
    /// The analysis of A Aᵀ, once made; `None` inside if that matrix is best treated as dense.
    pub(crate) analysis: OnceLock<Option<Arc<Analysis>>>,
}

impl Csc {
    /// Checks and takes the three arrays of the format.
    pub fn new(rows: usize, starts: Vec<usize>, row_indices: Vec<u32>, values: Vec<f64>) -> Result<Self, Error> {
        let invalid = |fault: &str| Err(Error::Invalid(format!("A has a corrupt sparse structure: {fault}")));
        check_rows(rows)?;
        if starts.first() != Some(&0) || starts.last() != Some(&values.len()) || !starts.is_sorted() {
            return invalid("expected column pointers that rise from 0 to the number of values");
        }
        if row_indices.len() != values.len() || row_indices.iter().copied().max().is_some_and(|i| i as usize >= rows) {
            return invalid("expected one row index for each value, below the number of rows");
        }
        if !starts.windows(2).all(|ends| row_indices[ends[0]..ends[1]].is_sorted_by(|a, b| a < b)) {
            return invalid("expected strictly increasing row indices in each column");
        }
        Ok(Self::from_parts(rows, starts, row_indices, values))
    }

    fn from_parts(rows: usize, starts: Vec<usize>, row_indices: Vec<u32>, values: Vec<f64>) -> Self {
        Self { rows, starts, row_indices: Arc::new(row_indices), values, analysis: OnceLock::new() }
    }

    /// Builds from columns that keep the invariant and hold about `entries` values in all.
    pub(crate) fn from_columns<C: Iterator<Item = (usize, f64)>>(
        rows: usize,
        entries: f64,
        columns: impl ExactSizeIterator<Item = C>,
    ) -> Result<Self, Error> {
        memory::ensure(1.5 * entries + columns.len() as f64, "a sparse matrix")?;
        check_rows(rows)?;
        let (mut row_indices, mut values) =
            (Vec::with_capacity(entries as usize), Vec::with_capacity(entries as usize));
        let mut starts = vec![0];
        for column in columns {
            for (i, value) in column {
                row_indices.push(i as u32);
                values.push(value);
            }
            starts.push(values.len());
        }
        Ok(Self::from_parts(rows, starts, row_indices, values))
    }

    /// The column pointers, the row indices and the values.
    pub fn into_parts(self) -> (Vec<usize>, Vec<u32>, Vec<f64>) {
        (self.starts, Arc::unwrap_or_clone(self.row_indices), self.values)
    }

    pub(crate) fn entries(&self) -> usize {
        self.values.len()
    }

    /// The rows of the entries of column `j`.
    pub(crate) fn pattern(&self, j: usize) -> &[u32] {
        &self.row_indices[self.starts[j]..self.starts[j + 1]]
    }

    pub(crate) fn values(&self, j: usize) -> &[f64] {
        &self.values[self.starts[j]..self.starts[j + 1]]
    }

    /// The most by which the rows of two entries of a column differ, which is the bandwidth of A Aᵀ.
    pub(crate) fn widest_column(&self) -> usize {
        let extent = |rows: &[u32]| rows.last().map_or(0, |last| (last - rows[0]) as usize);
        (0..self.columns()).map(|j| extent(self.pattern(j))).max().unwrap_or(0)
    }

    /// The matrix of these columns alone.
    pub(crate) fn select(&self, indices: &[usize]) -> Result<Self, Error> {
        let entries: usize = indices.iter().map(|&j| self.values(j).len()).sum();
        memory::ensure(1.5 * entries as f64 + indices.len() as f64, "the columns of a working set")?;
        let (mut starts, mut row_indices, mut values) =
            (vec![0], Vec::with_capacity(entries), Vec::with_capacity(entries));
        for &j in indices {
            row_indices.extend_from_slice(self.pattern(j));
            values.extend_from_slice(self.values(j));
            starts.push(values.len());
        }
        Ok(Self::from_parts(self.rows, starts, row_indices, values))
    }

    /// The (row, value) pairs of column `j`.
    #[inline]
    pub(crate) fn column(&self, j: usize) -> impl DoubleEndedIterator<Item = (usize, f64)> + ExactSizeIterator {
        self.pattern(j).iter().zip(self.values(j)).map(|(&i, &value)| (i as usize, value))
    }

    /// The pairs of column `j` in row `first` and below, from the last up.
    #[inline]
    pub(crate) fn column_from(&self, j: usize, first: usize) -> impl Iterator<Item = (usize, f64)> {
        self.column(j).rev().take_while(move |&(i, _)| i >= first)
    }

    pub(crate) fn transposed(&self, control: &Control) -> Flow<Self> {
        memory::ensure(1.5 * self.entries() as f64 + 2.0 * self.rows as f64, "the transpose of a sparse matrix")?;
        let mut starts = vec![0; self.rows + 1];
        self.row_indices.iter().for_each(|&i| starts[i as usize + 1] += 1);
        (0..self.rows).for_each(|i| starts[i + 1] += starts[i]);
        let (mut next, mut row_indices, mut values) = (starts.clone(), self.row_indices.to_vec(), self.values.clone());
        for j in 0..self.columns() {
            if j % COLUMNS_PER_POLL == 0 {
                control.check()?;
            }
            for (i, value) in self.column(j) {
                (row_indices[next[i]], values[next[i]]) = (j as u32, value);
                next[i] += 1;
            }
        }
        Ok(Self::from_parts(self.columns(), starts, row_indices, values))
    }

    pub(crate) fn with_row_scale(&self, scale: &[f64]) -> Self {
        let values =
            self.values.iter().zip(self.row_indices.iter()).map(|(value, &i)| value * scale[i as usize]).collect();
        let (starts, row_indices, analysis) = (self.starts.clone(), self.row_indices.clone(), self.analysis.clone());
        Self { rows: self.rows, starts, row_indices, values, analysis }
    }

    pub(crate) fn with_column_scale(&self, scale: &[f64]) -> Self {
        let mut scaled = self.clone();
        for (ends, scale) in self.starts.windows(2).zip(scale) {
            scaled.values[ends[0]..ends[1]].iter_mut().for_each(|value| *value *= scale);
        }
        scaled
    }

    /// The number of multiply–adds in the lower triangle of A Aᵀ.
    pub(crate) fn gram_products(&self) -> f64 {
        self.starts.windows(2).map(|ends| (ends[1] - ends[0]) as f64).map(|count| 0.5 * count * (count + 1.0)).sum()
    }

    /// Adds column `i` of A diag(weights) Aᵀ, from the diagonal down, to `out`.
    pub(crate) fn add_gram_column(&self, transpose: &Self, weights: &[f64], i: usize, out: &mut [f64]) {
        for (j, value) in transpose.column(i) {
            let scale = value * weights[j];
            self.column_from(j, i).for_each(|(k, value)| out[k] += scale * value);
        }
    }

    /// out ← out + scale · column `j`.
    #[inline]
    pub(crate) fn add_column(&self, j: usize, scale: f64, out: &mut [f64]) {
        self.column(j).for_each(|(i, value)| out[i] += scale * value);
    }

    /// Spreads out a band of columns side by side, so that each entry of the `right` ones is read once for all of them.
    fn gram_by_bands<const BAND: usize>(&self, bands: &[[usize; BAND]], right: &[usize], mut out: MatMut<f64>) {
        let mut spread = vec![[0.0; BAND]; if bands.is_empty() { 0 } else { self.rows }];
        for (top, band) in (0..).step_by(BAND).zip(bands) {
            band.iter().enumerate().for_each(|(a, &j)| self.column(j).for_each(|(i, value)| spread[i][a] = value));
            for (b, &k) in right.iter().enumerate() {
                let add = |sums: [f64; BAND], (i, value): (usize, f64)| {
                    std::array::from_fn(|a| sums[a] + value * spread[i][a])
                };
                let sums = self.column(k).fold([0.0; BAND], add);
                (0..BAND).for_each(|a| out[(top + a, b)] = sums[a]);
            }
            band.iter().flat_map(|&j| self.pattern(j)).for_each(|&i| spread[i as usize] = [0.0; BAND]);
        }
    }

    #[inline]
    pub(crate) fn dot_column(&self, j: usize, v: &[f64]) -> f64 {
        // Four sums hide the latency of addition.
        let ((rows, last_rows), (values, last_values)) =
            (self.pattern(j).as_chunks::<4>(), self.values(j).as_chunks::<4>());
        let mut sums = [0.0; 4];
        for (rows, values) in rows.iter().zip(values) {
            sums = std::array::from_fn(|k| sums[k] + values[k] * v[rows[k] as usize]);
        }
        let rest = last_rows.iter().zip(last_values).fold(0.0, |sum, (&i, value)| sum + value * v[i as usize]);
        (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
    }
}

fn check_rows(rows: usize) -> Result<(), Error> {
    let refusal = |_| Error::Invalid(format!("a sparse matrix has {rows} rows, expected fewer than 2^32"));
    u32::try_from(rows).map(drop).map_err(refusal)
}

impl Operator for Csc {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.starts.len() - 1
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        x.iter().enumerate().filter(|(_, x)| **x != 0.0).for_each(|(j, &x)| self.add_column(j, x, out));
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        parallel::for_chunks(self.cost(), out, |first, out| {
            out.iter_mut().zip(first..).for_each(|(out, j)| *out = self.dot_column(j, v));
        });
    }

    fn cost(&self) -> f64 {
        rates::INDEXED * (self.entries() + 3 * self.columns()) as f64
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Sparse(self)
    }

    fn column_norms(&self) -> Option<Vec<f64>> {
        Some((0..self.columns()).map(|j| vector::norm(self.values(j))).collect())
    }

    fn sparse(&self) -> Option<Csc> {
        Some(self.clone())
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        let twin = SingleCsc::new(self, &self.starts, &self.row_indices, &self.values);
        (self.entries() >= FEWEST_ENTRIES).then(|| Box::new(twin) as _)
    }

    fn column_algebra(&self) -> Option<&dyn ColumnAlgebra> {
        Some(self)
    }

    fn write_columns(&self, indices: &[usize], out: &mut [f64], _: &Control) -> Flow {
        out.fill(0.0);
        indices.iter().zip(out.chunks_exact_mut(self.rows)).for_each(|(&j, column)| self.add_column(j, 1.0, column));
        Ok(())
    }

    fn column_cost(&self) -> f64 {
        self.cost() / self.columns() as f64
    }

    fn row_norms(&self, control: &Control) -> Flow<Vec<f64>> {
        let mut squares = vec![0.0; self.rows];
        let entries = || self.row_indices.iter().zip(&self.values).map(|(&i, &value)| (i as usize, value));
        entries().for_each(|(i, value)| squares[i] += value * value);
        if squares.iter().all(|&square| vector::is_safe_square(square))
            || entries().all(|(i, value)| value == 0.0 || vector::is_safe_square(squares[i]))
        {
            return Ok(squares.into_iter().map(f64::sqrt).collect());
        }
        let transpose = self.transposed(control)?;
        Ok(transpose.starts.windows(2).map(|ends| vector::norm(&transpose.values[ends[0]..ends[1]])).collect())
    }

    fn weighted_gram(&self, weights: &[f64], mut out: MatMut<f64>, control: &Control) -> Flow {
        let transpose = self.transposed(control)?;
        for i in 0..self.rows {
            control.check()?;
            let column = gemm::column(out.rb_mut(), i);
            column[i..].fill(0.0);
            self.add_gram_column(&transpose, weights, i, column);
        }
        Ok(())
    }

    fn gram_cost(&self) -> f64 {
        rates::INDEXED * self.gram_products() + 4.0 * self.cost()
    }
}

impl ColumnAlgebra for Csc {
    fn combine(&self, indices: &[usize], x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.rows];
        indices.iter().zip(x).for_each(|(&j, &x)| self.add_column(j, x, &mut out));
        out
    }

    fn correlate(&self, indices: &[usize], v: &[f64]) -> Vec<f64> {
        indices.iter().map(|&j| self.dot_column(j, v)).collect()
    }

    fn entry_cost(&self) -> f64 {
        self.column_cost()
    }

    fn gram(&self, left: &[usize], right: &[usize], mut out: MatMut<f64>) {
        let (bands, rest) = left.as_chunks::<GRAM_BAND>();
        let (top, bottom) = out.rb_mut().split_at_row_mut(left.len() - rest.len());
        self.gram_by_bands(bands, right, top);
        self.gram_by_bands(rest.as_chunks::<1>().0, right, bottom);
    }
}
