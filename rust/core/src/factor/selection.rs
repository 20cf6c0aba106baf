//! An ordered, changing set S of an operator's columns, and products with the submatrix A_S.
//!
//! The columns are stored only when the operator has no cheaper [`crate::operator::ColumnAlgebra`].

use faer::{MatMut, MatRef};

use crate::linalg::matvec::{add_lines, dots, streaming_cost};
use crate::linalg::{gemm, vector};
use crate::operator::Operator;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;

#[derive(Clone)]
pub struct Selection<'a> {
    operator: &'a dyn Operator,
    indices: Vec<usize>,
    stored: Vec<f64>,
}

impl<'a> Selection<'a> {
    pub fn new(operator: &'a dyn Operator) -> Self {
        Self { operator, indices: Vec::new(), stored: Vec::new() }
    }

    pub fn operator(&self) -> &'a dyn Operator {
        self.operator
    }

    pub fn indices(&self) -> &[usize] {
        &self.indices
    }

    pub fn len(&self) -> usize {
        self.indices.len()
    }

    /// The work of a product with `count` columns of `operator`.
    pub fn product_cost(operator: &dyn Operator, count: usize) -> f64 {
        let stored = streaming_cost(count * operator.rows());
        match operator.column_algebra() {
            Some(_) => (0.25 * operator.cost()).min(operator.column_cost() * count as f64),
            None => stored,
        }
    }

    /// The work of taking `count` columns of `operator` and forming their Gram matrix.
    pub fn gram_cost(operator: &dyn Operator, count: usize) -> f64 {
        let count = count as f64;
        match operator.column_algebra() {
            Some(algebra) => (20.0 + 0.5 * algebra.entry_cost()) * count * count,
            None => count * (operator.column_cost() + 0.75 * count * operator.rows() as f64),
        }
    }

    /// Values stored for each column.
    fn stride(&self) -> usize {
        if self.operator.column_algebra().is_some() { 0 } else { self.operator.rows() }
    }

    pub fn extend(&mut self, indices: &[usize], control: &Control) -> Flow {
        if self.stride() > 0 {
            let (start, end) = (self.len() * self.stride(), (self.len() + indices.len()) * self.stride());
            if end > self.stored.capacity() {
                memory::ensure(2.0 * end as f64, "the columns of the support")?;
            }
            self.stored.resize(end, 0.0);
            self.operator.write_columns(indices, &mut self.stored[start..], control)?;
        }
        self.indices.extend(indices);
        Ok(())
    }

    pub fn truncate(&mut self, len: usize) {
        self.indices.truncate(len);
        self.stored.truncate(len * self.stride());
    }

    pub fn remove(&mut self, position: usize) {
        let stride = self.stride();
        self.indices.remove(position);
        self.stored.drain(position * stride..(position + 1) * stride);
    }

    /// Keeps the columns whose flag is set, in order.
    pub fn retain(&mut self, keep: &[bool]) {
        let stride = self.stride();
        for (to, from) in (0..self.len()).filter(|&from| keep[from]).enumerate().filter(|(to, from)| to != from) {
            self.stored.copy_within(from * stride..(from + 1) * stride, to * stride);
        }
        vector::retain(&mut self.indices, keep);
        self.stored.truncate(self.len() * stride);
    }

    /// The columns, or nothing if they are not stored.
    pub fn stored(&self) -> impl Iterator<Item = &[f64]> {
        self.stored.chunks_exact(self.stride().max(1))
    }

    /// The column at `position`.
    pub fn column(&self, position: usize) -> Vec<f64> {
        match self.operator.column_algebra() {
            Some(algebra) => algebra.combine(&self.indices[position..=position], &[1.0]),
            None => self.stored[position * self.stride()..][..self.stride()].to_vec(),
        }
    }

    /// Row `i` of A_S.
    pub fn row(&self, i: usize) -> Vec<f64> {
        match self.operator.column_algebra() {
            Some(_) => self.correlate(&vector::scatter(self.operator.rows(), &[i], &[1.0])),
            None => self.stored.iter().skip(i).step_by(self.stride()).copied().collect(),
        }
    }

    /// A_S x.
    pub fn combine(&self, x: &[f64]) -> Vec<f64> {
        if let Some(algebra) = self.operator.column_algebra() {
            return algebra.combine(&self.indices, x);
        }
        let mut out = vec![0.0; self.operator.rows()];
        add_lines(&self.stored, x, &mut out);
        out
    }

    /// A_Sᵀ v.
    pub fn correlate(&self, v: &[f64]) -> Vec<f64> {
        self.correlate_from(0, v)
    }

    /// [`Self::correlate`] for the columns from position `first` on.
    pub fn correlate_from(&self, first: usize, v: &[f64]) -> Vec<f64> {
        if let Some(algebra) = self.operator.column_algebra() {
            return algebra.correlate(&self.indices[first..], v);
        }
        let mut out = vec![0.0; self.len() - first];
        dots(&self.stored[first * self.stride()..], v, &mut out);
        out
    }

    /// Fills `out` with the block of A_Sᵀ A_S whose corner is at row `first` and column 0.
    pub fn gram(&self, first: usize, mut out: MatMut<f64>, control: &Control) -> Flow {
        let (height, width, rows) = (out.nrows(), out.ncols(), self.operator.rows());
        if let Some(algebra) = self.operator.column_algebra() {
            algebra.gram(&self.indices[first..first + height], &self.indices[..width], out);
        } else if height == 1 {
            let mut row = vec![0.0; width];
            dots(&self.stored[..width * rows], &self.stored[first * rows..][..rows], &mut row);
            row.iter().enumerate().for_each(|(j, &value)| out[(0, j)] = value);
        } else {
            let all = MatRef::from_column_major_slice(&self.stored, rows, self.len());
            gemm::multiply_stoppably(out, all.subcols(first, height).transpose(), all.subcols(0, width), control)?;
        }
        Ok(())
    }
}
