//! Products with the columns of a working set. Those of a matrix in Fortran order are read where they are.

use faer::{MatMut, MatRef};

use crate::factor::selection::Selection;
use crate::linalg::cross_dots::lower_gram;
use crate::linalg::matvec::{add_lines_with, dots_with, streaming_cost};
use crate::linalg::vector::{map_pairs, update};
use crate::operator::{Operator, Structure};
use crate::runtime::control::{Control, WORK_PER_POLL};
use crate::runtime::error::Flow;
use crate::runtime::parallel;

/// Rows of a Gram matrix computed at a time by an operator, which fills both sides of their diagonal.
const BAND: usize = 96;

pub enum Columns<'a> {
    InPlace { matrix: MatRef<'a, f64>, row_scale: &'a [f64], indices: Vec<usize> },
    Selected(Selection<'a>),
}

impl<'a> Columns<'a> {
    pub fn new(operator: &'a dyn Operator) -> Self {
        match operator.structure() {
            Structure::Dense(dense) if dense.parts().0.row_stride() == 1 => {
                Self::InPlace { matrix: dense.parts().0, row_scale: dense.parts().1, indices: Vec::new() }
            }
            _ => Self::Selected(Selection::new(operator)),
        }
    }

    /// The values that are stored for each column.
    pub fn stride(&self) -> usize {
        match self {
            Self::Selected(columns) if columns.operator().column_algebra().is_none() => columns.operator().rows(),
            _ => 0,
        }
    }

    /// The work of [`Self::follow`].
    pub fn cost(&self, coordinates: &[usize]) -> f64 {
        match self {
            Self::Selected(columns) if self.stride() > 0 => {
                (coordinates.len() - kept(columns.indices(), coordinates).len()) as f64
                    * columns.operator().column_cost()
            }
            _ => 0.0,
        }
    }

    /// Makes these the columns. It is cheapest if the old ones among them come first, in their old order.
    pub fn follow(&mut self, coordinates: &[usize], control: &Control) -> Flow {
        match self {
            Self::InPlace { indices, .. } => coordinates.clone_into(indices),
            Self::Selected(columns) => {
                let mut keep = vec![false; columns.len()];
                kept(columns.indices(), coordinates).into_iter().for_each(|place| keep[place] = true);
                columns.retain(&keep);
                columns.extend(&coordinates[columns.len()..], control)?;
            }
        }
        Ok(())
    }

    /// A_W x.
    pub fn combine(&self, x: &[f64]) -> Vec<f64> {
        match self {
            Self::InPlace { matrix, row_scale, indices } => {
                let mut out = vec![0.0; row_scale.len()];
                parallel::for_chunks(streaming_cost(x.len() * out.len()), &mut out, |top, out| {
                    add_lines_with(|place| &column(*matrix, indices[place])[top..], x, out);
                });
                update(&mut out, row_scale, |out, scale| out * scale);
                out
            }
            Self::Selected(columns) => columns.combine(x),
        }
    }

    /// A_Wᵀ v.
    pub fn correlate(&self, v: &[f64]) -> Vec<f64> {
        match self {
            Self::InPlace { matrix, row_scale, indices } => {
                let (v, mut out) = (map_pairs(v, row_scale, |v, scale| v * scale), vec![0.0; indices.len()]);
                parallel::for_chunks(streaming_cost(v.len() * out.len()), &mut out, |first, out| {
                    dots_with(|place| column(*matrix, indices[first + place]), &v, out);
                });
                out
            }
            Self::Selected(columns) => columns.correlate(v),
        }
    }

    /// Fills the lower triangle of A_Wᵀ A_W from the row `known` on.
    pub fn gram(&self, known: usize, mut out: MatMut<f64>, control: &Control) -> Flow {
        let (order, ones) = (out.nrows(), vec![1.0; self.stride()]);
        let (lines, scale): (Vec<&[f64]>, &[f64]) = match self {
            Self::InPlace { matrix, row_scale, indices } => {
                (indices.iter().map(|&j| column(*matrix, j)).collect(), row_scale)
            }
            Self::Selected(columns) => (columns.stored().collect(), &ones),
        };
        let band = if lines.is_empty() { BAND } else { (WORK_PER_POLL as usize / (order * scale.len() + 1)).max(16) };
        for first in (known..order).step_by(band) {
            control.check()?;
            let end = order.min(first + band);
            let rows = out.as_mut().submatrix_mut(first, 0, end - first, end);
            match self {
                Self::Selected(columns) if lines.is_empty() => columns.gram(first, rows, control)?,
                _ => lower_gram(&lines, scale, first, rows),
            }
        }
        Ok(())
    }
}

fn column(matrix: MatRef<'_, f64>, j: usize) -> &[f64] {
    matrix.col(j).try_as_col_major().expect("columns are contiguous").as_slice()
}

/// The places in `old` of the entries with which `new` begins, as far as they come in the same order.
pub fn kept(old: &[usize], new: &[usize]) -> Vec<usize> {
    let mut wanted = new.iter().peekable();
    (0..old.len()).filter(|&place| wanted.next_if_eq(&&old[place]).is_some()).collect()
}
