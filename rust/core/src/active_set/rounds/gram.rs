//! The Gram matrix of a working set. That of an operator which repeats a smaller one over the lines of a tensor, as
//! with several columns in y, comes from the smaller one's.

use faer::{MatMut, MatRef};

use super::columns::Columns;
use super::pool::Pool;
use crate::linalg::gemm;
use crate::linalg::vector::{gather, scatter};
use crate::operator::Operator;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;
use crate::runtime::rates;

/// Copies of the matrix that Newton's method holds at its peak.
const COPIES: usize = 8;

pub struct Gram<'a> {
    operator: &'a dyn Operator,
    pool: Pool<'a>,
    /// For a repeated operator, its own columns and their matrix.
    repeated: Option<(Columns<'a>, Vec<f64>)>,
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
        let inner = operator.repeated().map(|repeated| repeated.inner);
        let repeated = inner.map(|_| (Columns::new(operator), Vec::new()));
        Self { operator, pool: Pool::new(inner.unwrap_or(operator)), repeated }
    }

    pub fn columns(&self) -> &Columns<'a> {
        self.repeated.as_ref().map_or(&self.pool.columns, |(columns, _)| columns)
    }

    pub fn columns_mut(&mut self) -> &mut Columns<'a> {
        self.repeated.as_mut().map_or(&mut self.pool.columns, |(columns, _)| columns)
    }

    /// The work of [`Self::follow`].
    pub fn cost(&self, coordinates: &[usize]) -> f64 {
        match self.lines(coordinates) {
            Some((_, cost)) => cost + rates::CACHE_MISS * (coordinates.len() as f64).powi(2),
            None => self.pool.cost(coordinates),
        }
    }

    /// Whether a matrix of this order fits in memory, with all that is made from it.
    pub fn has_room(&self, order: usize) -> bool {
        memory::ensure(order as f64 * (COPIES * order + 2 * self.pool.columns.stride()) as f64, "a Gram matrix").is_ok()
    }

    /// Brings [`Self::matrix`] to these columns.
    pub fn follow(&mut self, coordinates: &[usize], control: &Control) -> Flow {
        let (Some((lines, _)), Some((_, matrix))) = (self.lines(coordinates), &mut self.repeated) else {
            return self.pool.follow(coordinates, control);
        };
        self.pool.follow(&lines.columns, control)?;
        let order = lines.columns.len();
        let places: Vec<(usize, usize)> = lines.slots.iter().map(|slot| (slot / order, slot % order)).collect();
        matrix.clear();
        for &(line, j) in &places {
            let inner = &self.pool.matrix[j * order..][..order];
            matrix.extend(places.iter().map(|&(other, i)| if other == line { inner[i] } else { 0.0 }));
        }
        Ok(())
    }

    /// A_Wᵀ A_W, one column after another.
    pub fn matrix(&self) -> &[f64] {
        self.repeated.as_ref().map_or(&self.pool.matrix, |(_, matrix)| matrix)
    }

    /// A_W x, for the columns of the matrix.
    pub fn combine(&self, coordinates: &[usize], x: &[f64]) -> Vec<f64> {
        if self.repeated.is_some() {
            return self.operator.forward(&scatter(self.operator.columns(), coordinates, x));
        }
        self.pool.columns.combine(x)
    }

    /// The coordinates by lines and the work of [`Self::follow_lines`], if the operator is repeated.
    pub fn lines(&self, coordinates: &[usize]) -> Option<(Lines, f64)> {
        let repeated = self.operator.repeated()?;
        let (width, count, length) = (repeated.width, repeated.count, repeated.inner.columns() / repeated.width);
        let (mut columns, mut places) = (Vec::new(), vec![usize::MAX; repeated.inner.columns()]);
        let locate = |&j: &usize| {
            let (entry, slab) = (j / width, j / width / count);
            let column = slab % length * width + j % width;
            if places[column] == usize::MAX {
                places[column] = columns.len();
                columns.push(column);
            }
            (places[column], slab / length * count + entry % count)
        };
        let located: Vec<(usize, usize)> = coordinates.iter().map(locate).collect();
        let slots = located.iter().map(|(place, line)| line * columns.len() + place).collect();
        let cost = self.pool.cost(&columns);
        Some((Lines { columns, count: repeated.before * count, slots }, cost))
    }

    /// Brings [`Self::inner_matrix`] to the inner columns.
    pub fn follow_lines(&mut self, lines: &Lines, control: &Control) -> Flow {
        self.pool.follow(&lines.columns, control)
    }

    pub fn inner_matrix(&self) -> &[f64] {
        &self.pool.matrix
    }
}

impl Lines {
    /// The numbers of inner columns and of lines.
    pub fn shape(&self) -> (usize, usize) {
        (self.columns.len(), self.count)
    }

    /// The position among the inner columns of the coordinate at `place`.
    pub fn column_at(&self, place: usize) -> usize {
        self.slots[place] % self.columns.len()
    }

    /// X Xᵀ, for the matrix X of these values.
    pub fn overlaps(&self, x: &[f64]) -> Vec<f64> {
        let (order, count) = self.shape();
        let (lines, mut overlaps) = (scatter(order * count, &self.slots, x), vec![0.0; order * order]);
        let lines = MatRef::from_column_major_slice(&lines, order, count);
        gemm::multiply(MatMut::from_column_major_slice_mut(&mut overlaps, order, order), lines, lines.transpose());
        overlaps
    }

    /// The squared norm of the column at `place`, given the inner Gram matrix.
    pub fn square(&self, inner: &[f64], place: usize) -> f64 {
        inner[self.column_at(place) * (self.columns.len() + 1)]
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
        order * (order * (self.count as f64 + 4.0) + rates::CACHE_MISS * self.count as f64)
    }
}
