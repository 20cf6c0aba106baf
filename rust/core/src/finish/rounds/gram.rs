//! The Gram matrix of a working set. That of an operator which repeats a smaller one over the lines of a tensor, as
//! with several columns in y, comes from the smaller one's.

use faer::{MatMut, MatRef};

use super::pool::{COPY_COST, Pool};
use crate::linalg::gemm;
use crate::linalg::vector::{gather, scatter};
use crate::operator::Operator;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;

/// Copies of the matrix that Newton's method holds at its peak.
const COPIES: usize = 7;

pub struct Gram<'a> {
    operator: &'a dyn Operator,
    pool: Pool<'a>,
}

/// Coordinates of a repeated operator, as entries of a matrix with a row for each inner column and a column for each line.
pub struct Lines {
    pub columns: Vec<usize>,
    count: usize,
    /// Where each coordinate is in that matrix.
    slots: Vec<usize>,
}

impl<'a> Gram<'a> {
    pub fn new(operator: &'a dyn Operator) -> Self {
        Self { operator, pool: Pool::new(operator.repeated().map_or(operator, |repeated| repeated.inner)) }
    }

    /// The work of [`Self::of`].
    pub fn cost(&self, coordinates: &[usize]) -> f64 {
        match self.lines(coordinates) {
            Some((_, cost)) => cost + COPY_COST * (coordinates.len() as f64).powi(2),
            None => self.pool.cost(coordinates),
        }
    }

    /// Whether a matrix of this order fits in memory, with all that is made from it.
    pub fn has_room(&self, order: usize) -> bool {
        memory::ensure(order as f64 * (COPIES * order + 2 * self.pool.stride()) as f64, "a Gram matrix").is_ok()
    }

    /// A_Wᵀ A_W, one column after another.
    pub fn of(&mut self, coordinates: &[usize], control: &Control) -> Flow<Vec<f64>> {
        let Some((lines, _)) = self.lines(coordinates) else { return self.pool.of(coordinates, control) };
        let (inner, order) = (self.of_lines(&lines, control)?, lines.columns.len());
        let places: Vec<(usize, usize)> = lines.slots.iter().map(|slot| (slot / order, slot % order)).collect();
        let mut values = Vec::with_capacity(places.len() * places.len());
        for &(line, j) in &places {
            values.extend(places.iter().map(|&(other, i)| if other == line { inner[j * order + i] } else { 0.0 }));
        }
        Ok(values)
    }

    /// A_W x, for columns whose matrix has just been taken.
    pub fn combine(&self, coordinates: &[usize], x: &[f64]) -> Vec<f64> {
        if self.operator.repeated().is_some() {
            return self.operator.forward(&scatter(self.operator.columns(), coordinates, x));
        }
        self.pool.combine(coordinates, x)
    }

    /// The coordinates by lines and the work of [`Self::of_lines`], if the operator is repeated.
    pub fn lines(&self, coordinates: &[usize]) -> Option<(Lines, f64)> {
        let repeated = self.operator.repeated()?;
        let (width, count, length) = (repeated.width, repeated.count, repeated.inner.columns() / repeated.width);
        let locate = |&j: &usize| {
            let (entry, slab) = (j / width, j / width / count);
            (slab % length * width + j % width, slab / length * count + entry % count)
        };
        let located: Vec<(usize, usize)> = coordinates.iter().map(locate).collect();
        let mut columns: Vec<usize> = located.iter().map(|&(column, _)| column).collect();
        columns.sort_unstable();
        columns.dedup();
        let slot =
            |&(column, line): &(usize, usize)| line * columns.len() + columns.partition_point(|&other| other < column);
        let (slots, cost) = (located.iter().map(slot).collect(), self.pool.cost(&columns));
        Some((Lines { columns, count: repeated.before * count, slots }, cost))
    }

    /// The Gram matrix of the inner columns.
    pub fn of_lines(&mut self, lines: &Lines, control: &Control) -> Flow<Vec<f64>> {
        self.pool.of(&lines.columns, control)
    }
}

impl Lines {
    /// The squared norm of the column at `place`, given the inner Gram matrix.
    pub fn square(&self, inner: &[f64], place: usize) -> f64 {
        inner[self.slots[place] % self.columns.len() * (self.columns.len() + 1)]
    }

    /// G x, given the inner Gram matrix.
    pub fn times(&self, inner: &[f64], x: &[f64]) -> Vec<f64> {
        let (order, count) = (self.columns.len(), self.count);
        let (lines, mut images) = (scatter(order * count, &self.slots, x), vec![0.0; order * count]);
        gemm::multiply(
            MatMut::from_column_major_slice_mut(&mut images, order, count),
            MatRef::from_column_major_slice(inner, order, order),
            MatRef::from_column_major_slice(&lines, order, count),
        );
        gather(&images, &self.slots)
    }

    pub fn product_cost(&self) -> f64 {
        let order = self.columns.len() as f64;
        order * (order * (self.count as f64 + 4.0) + COPY_COST * self.count as f64)
    }
}
