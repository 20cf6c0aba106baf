//! I ⊗ A ⊗ I: one operator on each line of a tensor, as for several columns or one factor of a Kronecker product.

mod columns;
mod products;

use faer::{Mat, MatMut};

use super::Part;
use crate::operator::{ColumnAlgebra, Csc, Direction, Operator, Repeated, Structure};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;

/// The owner of a [`Repeated`].
pub struct Along<'a> {
    inner: Part<'a>,
    before: usize,
    count: usize,
    width: usize,
}

impl<'a> Along<'a> {
    pub fn new(inner: Part<'a>, before: usize, count: usize, width: usize) -> Self {
        assert!(inner.rows().is_multiple_of(width) && inner.columns().is_multiple_of(width));
        Self { inner, before, count, width }
    }

    fn shape(&self) -> Repeated<'_> {
        Repeated { inner: &*self.inner, before: self.before, count: self.count, width: self.width }
    }
}

impl Repeated<'_> {
    pub fn lines(&self) -> usize {
        self.before * self.count
    }

    /// The position in the tensor of coordinate `i` of a line that has `len` coordinates.
    pub fn position(&self, line: usize, i: usize, len: usize) -> usize {
        let (slab, column) = (line / self.count, line % self.count);
        (slab * len + i - i % self.width) * self.count + column * self.width + i % self.width
    }

    /// The line and the coordinate at a position.
    pub fn locate(&self, position: usize, len: usize) -> (usize, usize) {
        let (slab, entry) = (position / (len * self.count), position % (len * self.count) / self.width);
        (slab * self.count + entry % self.count, entry / self.count * self.width + position % self.width)
    }

    /// The tensor with `values` on each line.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        let slab = values.chunks_exact(self.width).flat_map(|entry| std::iter::repeat_n(entry, self.count).flatten());
        slab.copied().collect::<Vec<_>>().repeat(self.before)
    }

    pub fn line(&self, tensor: &[f64], line: usize) -> Vec<f64> {
        let len = tensor.len() / self.lines();
        (0..len).map(|i| tensor[self.position(line, i, len)]).collect()
    }

    /// Another operator on the same lines.
    pub fn around<'b>(&self, inner: Box<dyn Operator + 'b>) -> Box<dyn Operator + 'b> {
        Box::new(Along::new(Part::Owned(inner), self.before, self.count, self.width))
    }
}

impl Operator for Along<'_> {
    fn rows(&self) -> usize {
        self.inner.rows().saturating_mul(self.shape().lines())
    }

    fn columns(&self) -> usize {
        self.inner.columns().saturating_mul(self.shape().lines())
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        products::apply(self.shape(), Direction::Forward, x, out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        products::apply(self.shape(), Direction::Adjoint, v, out);
    }

    fn cost(&self) -> f64 {
        products::cost(self.shape())
    }

    fn repeated(&self) -> Option<Repeated<'_>> {
        Some(self.shape())
    }

    fn orthogonal_rows(&self) -> Option<Vec<f64>> {
        Some(self.shape().spread(&self.inner.orthogonal_rows()?))
    }

    fn orthogonal_columns(&self) -> Option<Vec<f64>> {
        Some(self.shape().spread(&self.inner.orthogonal_columns()?))
    }

    fn gram_bound(&self) -> Option<Vec<f64>> {
        Some(self.shape().spread(&self.inner.gram_bound()?))
    }

    fn column_norms(&self) -> Option<Vec<f64>> {
        Some(self.shape().spread(&self.inner.column_norms()?))
    }

    fn sparse(&self) -> Option<Csc> {
        let (inner, shape) = (self.inner.sparse()?, self.shape());
        let column = |position| {
            let ((line, j), rows) = (shape.locate(position, inner.columns()), inner.rows());
            inner.column(j).map(move |(i, value)| (shape.position(line, i, rows), value))
        };
        Csc::from_columns(self.rows(), (inner.entries() * shape.lines()) as f64, (0..self.columns()).map(column)).ok()
    }

    fn precision(&self) -> f64 {
        self.inner.precision()
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        // One product with all lines is faster than a product with each in single precision.
        (!products::is_matrix(&*self.inner)).then(|| Some(self.shape().around(self.inner.single_precision()?)))?
    }

    fn column_algebra(&self) -> Option<&dyn ColumnAlgebra> {
        let is_dense = matches!(self.inner.structure(), Structure::Dense(_));
        (is_dense || self.inner.column_algebra().is_some()).then_some(self)
    }

    fn write_columns(&self, indices: &[usize], out: &mut [f64], control: &Control) -> Flow {
        let (shape, mut short) = (self.shape(), vec![0.0; self.inner.rows()]);
        out.fill(0.0);
        for (&position, column) in indices.iter().zip(out.chunks_exact_mut(self.rows())) {
            let (line, j) = shape.locate(position, self.inner.columns());
            self.inner.write_columns(&[j], &mut short, control)?;
            short.iter().enumerate().for_each(|(i, &value)| column[shape.position(line, i, short.len())] = value);
        }
        Ok(())
    }

    fn column_cost(&self) -> f64 {
        self.inner.column_cost() + 4.0 * self.rows() as f64
    }

    fn row_norms(&self, control: &Control) -> Flow<Vec<f64>> {
        Ok(self.shape().spread(&self.inner.row_norms(control)?))
    }

    fn weighted_gram(&self, weights: &[f64], mut out: MatMut<f64>, control: &Control) -> Flow {
        let (shape, rows) = (self.shape(), self.inner.rows());
        memory::ensure((rows * rows) as f64, "a block of the normal matrix")?;
        let (mut block, mut known) = (Mat::zeros(rows, rows), None);
        (0..self.rows()).for_each(|j| out.as_mut().col_mut(j).subrows_mut(j, self.rows() - j).fill(0.0));
        for line in 0..shape.lines() {
            // Lines that share their terms mostly share their weights too.
            let own = shape.line(weights, line);
            if known.as_ref() != Some(&own) {
                self.inner.weighted_gram(known.insert(own), block.as_mut(), control)?;
            }
            let positions: Vec<usize> = (0..rows).map(|i| shape.position(line, i, rows)).collect();
            for j in 0..rows {
                (j..rows).for_each(|i| out[(positions[i], positions[j])] = block[(i, j)]);
            }
        }
        Ok(())
    }

    fn gram_cost(&self) -> f64 {
        self.shape().lines() as f64 * self.inner.gram_cost() + 4.0 * (self.rows() as f64).powi(2)
    }
}
