//! The Gram matrix of a working set. That of an operator which repeats a smaller one over the lines of a tensor, as
//! with several columns in y, comes from the smaller one's.

use faer::{MatMut, MatRef};

use crate::factor::gram::UpdatedGram;
use crate::factor::selection::Selection;
use crate::linalg::gemm;
use crate::linalg::matvec::{add_lines, streaming_cost};
use crate::linalg::vector::{gather, scatter};
use crate::operator::Operator;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;
use crate::runtime::rates;

/// Copies of the matrix that Newton's method holds at its peak.
const COPIES: usize = 8;

pub struct Gram<'a> {
    pub operator: &'a dyn Operator,
    inner: UpdatedGram<'a>,
    /// For a repeated operator, its own columns and their matrix.
    repeated: Option<(Selection<'a>, Vec<f64>)>,
}

/// Coordinates of a repeated operator, as entries of a matrix with a row for each inner column and a column for each line.
pub struct Lines {
    pub columns: Vec<usize>,
    count: usize,
    /// Where each coordinate is in that matrix.
    slots: Vec<usize>,
}

/// G = A_Wᵀ A_W.
#[derive(Clone, Copy)]
pub enum Matrix<'a> {
    Whole(&'a [f64]),
    /// As the Gram matrix of a repeated operator's inner columns.
    Lines(&'a Lines, &'a [f64]),
}

impl Matrix<'_> {
    pub fn times(self, x: &[f64]) -> Vec<f64> {
        match self {
            Self::Whole(gram) => symmetric_product(gram, x),
            Self::Lines(lines, inner) => lines.times(inner, x),
        }
    }

    /// The entry at `place`, of a matrix of this `order`.
    pub fn diagonal(self, place: usize, order: usize) -> f64 {
        match self {
            Self::Whole(gram) => gram[place * (order + 1)],
            Self::Lines(lines, inner) => inner[lines.column_at(place) * (lines.columns.len() + 1)],
        }
    }
}

/// The work of a product with a whole matrix of this `order`. The columns of the terms at zero are not read.
pub fn product_cost(order: usize) -> f64 {
    0.75 * streaming_cost(order * order)
}

pub fn symmetric_product(matrix: &[f64], x: &[f64]) -> Vec<f64> {
    let mut image = vec![0.0; x.len()];
    add_lines(matrix, x, &mut image);
    image
}

impl<'a> Gram<'a> {
    pub fn new(operator: &'a dyn Operator) -> Self {
        let inner = operator.repeated().map(|repeated| repeated.inner);
        let repeated = inner.map(|_| (Selection::new(operator), Vec::new()));
        Self { operator, inner: UpdatedGram::new(inner.unwrap_or(operator)), repeated }
    }

    pub fn columns(&self) -> &Selection<'a> {
        self.repeated.as_ref().map_or(&self.inner.columns, |(columns, _)| columns)
    }

    pub fn columns_mut(&mut self) -> &mut Selection<'a> {
        self.repeated.as_mut().map_or(&mut self.inner.columns, |(columns, _)| columns)
    }

    /// The work of following the whole matrix.
    pub fn cost(&self, coordinates: &[usize]) -> f64 {
        match self.lines(coordinates) {
            Some((_, cost)) => cost + rates::CACHE_MISS * (coordinates.len() as f64).powi(2),
            None => self.inner.cost(coordinates),
        }
    }

    /// Whether a matrix of this order fits in memory, with all that is made from it.
    pub fn has_room(&self, order: usize) -> bool {
        memory::ensure(order as f64 * (COPIES * order + 2 * self.inner.columns.stride()) as f64, "a Gram matrix")
            .is_ok()
    }

    /// Brings the matrix to these columns: that of the inner ones if their `lines` are given, and else the whole.
    pub fn follow(&mut self, coordinates: &[usize], lines: Option<&Lines>, control: &Control) -> Flow {
        if let Some(lines) = lines {
            return self.inner.follow(&lines.columns, control);
        }
        let (Some((lines, _)), Some((_, matrix))) = (self.lines(coordinates), &mut self.repeated) else {
            return self.inner.follow(coordinates, control);
        };
        self.inner.follow(&lines.columns, control)?;
        let order = lines.columns.len();
        let places: Vec<(usize, usize)> = lines.slots.iter().map(|slot| (slot / order, slot % order)).collect();
        matrix.clear();
        for &(line, j) in &places {
            let inner = &self.inner.matrix[j * order..][..order];
            matrix.extend(places.iter().map(|&(other, i)| if other == line { inner[i] } else { 0.0 }));
        }
        Ok(())
    }

    /// The matrix, after [`Self::follow`] with the same `lines`.
    pub fn matrix<'m>(&'m self, lines: Option<&'m Lines>) -> Matrix<'m> {
        match (lines, &self.repeated) {
            (Some(lines), _) => Matrix::Lines(lines, &self.inner.matrix),
            (None, Some((_, matrix))) => Matrix::Whole(matrix),
            (None, None) => Matrix::Whole(&self.inner.matrix),
        }
    }

    /// A_W x, for the columns of the matrix.
    pub fn combine(&self, coordinates: &[usize], x: &[f64]) -> Vec<f64> {
        if self.repeated.is_some() {
            return self.operator.forward(&scatter(self.operator.columns(), coordinates, x));
        }
        self.inner.columns.combine(x)
    }

    /// The coordinates by lines and the work of following those, if the operator is repeated.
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
        let cost = self.inner.cost(&columns);
        Some((Lines { columns, count: repeated.before * count, slots }, cost))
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
