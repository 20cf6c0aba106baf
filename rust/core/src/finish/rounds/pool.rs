//! The Gram matrix of the columns that recent rounds have used, so that no entry is computed twice.

use std::collections::HashMap;

use faer::Mat;

use crate::linalg::gemm;
use crate::linalg::vector::scatter;
use crate::operator::selection::Selection;
use crate::operator::{Operator, Structure};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Rows computed at a time. Their corner is computed on both sides of the diagonal.
const BAND: usize = 64;
/// Columns that have left the set may come back, and are kept up to this share of its size.
const IDLE_SHARE: f64 = 0.3;
/// The work of moving an entry from one matrix to another.
pub const COPY_COST: f64 = 30.0;

pub struct Pool<'a> {
    columns: Selection<'a>,
    /// The place of each column in `columns`.
    places: HashMap<usize, usize>,
    matrix: Mat<f64>,
}

impl<'a> Pool<'a> {
    pub fn new(operator: &'a dyn Operator) -> Self {
        Self { columns: Selection::new(operator), places: HashMap::new(), matrix: Mat::new() }
    }

    /// The work of [`Self::of`].
    pub fn cost(&self, coordinates: &[usize]) -> f64 {
        let (operator, count) = (self.columns.operator(), coordinates.len());
        let known = if self.places.is_empty() { 0 } else { count - self.missing(coordinates).count() };
        let from_scratch = |count: usize| match operator.structure() {
            Structure::Sparse(_) => 0.5 * (count as f64).powi(2) * operator.column_cost(),
            _ => Selection::gram_cost(operator, count),
        };
        from_scratch(count) - from_scratch(known) + COPY_COST * (count as f64).powi(2)
    }

    /// The values stored for each column, beside the matrix.
    pub fn stride(&self) -> usize {
        let operator = self.columns.operator();
        if operator.column_algebra().is_some() { 0 } else { operator.rows() }
    }

    /// A_Wᵀ A_W for these columns, one column after another.
    pub fn of(&mut self, coordinates: &[usize], control: &Control) -> Flow<Vec<f64>> {
        let missing: Vec<usize> = self.missing(coordinates).collect();
        if (self.columns.len() + missing.len()) as f64 > (1.0 + IDLE_SHARE) * coordinates.len() as f64 {
            self.forget_all_but(coordinates);
        }
        self.add(&missing, control)?;
        let places = self.places_of(coordinates);
        let mut values = Vec::with_capacity(places.len() * places.len());
        for &place in &places {
            let column = self.matrix.col_as_slice(place);
            values.extend(places.iter().map(|&i| column[i]));
        }
        Ok(values)
    }

    /// A_W x, for columns that [`Self::of`] has just been given.
    pub fn combine(&self, coordinates: &[usize], x: &[f64]) -> Vec<f64> {
        self.columns.combine(&scatter(self.columns.len(), &self.places_of(coordinates), x))
    }

    fn missing(&self, coordinates: &[usize]) -> impl Iterator<Item = usize> {
        coordinates.iter().copied().filter(|j| !self.places.contains_key(j))
    }

    fn places_of(&self, coordinates: &[usize]) -> Vec<usize> {
        coordinates.iter().filter_map(|j| self.places.get(j).copied()).collect()
    }

    fn forget_all_but(&mut self, coordinates: &[usize]) {
        let (mut kept, mut keep) = (self.places_of(coordinates), vec![false; self.columns.len()]);
        kept.sort_unstable();
        kept.iter().for_each(|&place| keep[place] = true);
        self.columns.retain(&keep);
        self.matrix = Mat::from_fn(kept.len(), kept.len(), |i, j| self.matrix[(kept[i], kept[j])]);
        self.places = self.columns.indices().iter().copied().zip(0..).collect();
    }

    fn add(&mut self, coordinates: &[usize], control: &Control) -> Flow {
        let (old, order) = (self.columns.len(), self.columns.len() + coordinates.len());
        self.columns.extend(coordinates, control)?;
        self.matrix.resize_with(order, order, |_, _| 0.0);
        for first in (old..order).step_by(BAND) {
            control.check()?;
            let end = order.min(first + BAND);
            self.columns.gram(first, self.matrix.submatrix_mut(first, 0, end - first, end), control)?;
            for j in first..end {
                let (left, right) = self.matrix.as_mut().split_at_col_mut(j);
                gemm::column(right, 0).iter_mut().zip(left.row(j).iter()).for_each(|(to, &from)| *to = from);
            }
        }
        self.places.extend(coordinates.iter().copied().zip(old..));
        Ok(())
    }
}
