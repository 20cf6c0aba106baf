//! The Gram matrix of a changing set of columns. The entries of those that stay are kept.

use faer::MatMut;

use super::selection::{Selection, common_start};
use crate::linalg::gemm;
use crate::operator::Operator;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

pub struct UpdatedGram<'a> {
    pub columns: Selection<'a>,
    /// A_Sᵀ A_S for `indices`, one column after another.
    pub matrix: Vec<f64>,
    indices: Vec<usize>,
    /// The matrix before the last, for its room.
    spare: Vec<f64>,
}

impl<'a> UpdatedGram<'a> {
    pub fn new(operator: &'a dyn Operator) -> Self {
        Self { columns: Selection::new(operator), matrix: Vec::new(), indices: Vec::new(), spare: Vec::new() }
    }

    /// The work of [`Self::follow`].
    pub fn cost(&self, coordinates: &[usize]) -> f64 {
        if self.indices == coordinates {
            return 0.0;
        }
        let (count, known) = (coordinates.len() as f64, common_start(&self.indices, coordinates).len() as f64);
        let operator = self.columns.operator();
        let entry = operator.column_algebra().map_or(operator.rows() as f64, |algebra| algebra.entry_cost());
        self.columns.follow_cost(coordinates)
            + 0.5 * (count * count - known * known) * entry
            + rates::CACHE_MISS * count * count
    }

    /// Makes these the columns; see [`Selection::follow`].
    pub fn follow(&mut self, coordinates: &[usize], control: &Control) -> Flow {
        self.columns.follow(coordinates, control)?;
        if self.indices == coordinates {
            return Ok(());
        }
        let (order, kept, new) = (coordinates.len(), common_start(&self.indices, coordinates), &mut self.spare);
        new.resize(order * order, 0.0);
        for (column, &place) in new.chunks_exact_mut(order.max(1)).zip(&kept) {
            let old = &self.matrix[place * self.indices.len()..][..self.indices.len()];
            column.iter_mut().zip(&kept).for_each(|(entry, &i)| *entry = old[i]);
        }
        let whole = MatMut::from_column_major_slice_mut(new, order, order);
        self.columns.gram(kept.len(), whole.subrows_mut(kept.len(), order - kept.len()), control)?;
        gemm::mirror(new, order, kept.len());
        std::mem::swap(&mut self.matrix, &mut self.spare);
        coordinates.clone_into(&mut self.indices);
        Ok(())
    }
}
