//! An ordered, changing set S of an operator's columns, and products with the submatrix A_S.
//!
//! The columns are copied only if the operator has no [`ColumnAlgebra`], and does not hold them contiguously itself.

use faer::{MatMut, MatRef};

use crate::linalg::cross_dots::lower_gram;
use crate::linalg::matvec::{add_lines_with, dots_with, streaming_cost};
use crate::linalg::{gemm, vector};
use crate::operator::{ColumnAlgebra, Operator, Structure};
use crate::runtime::control::{Control, WORK_PER_POLL};
use crate::runtime::error::Flow;
use crate::runtime::{memory, parallel};

#[derive(Clone)]
pub struct Selection<'a> {
    operator: &'a dyn Operator,
    indices: Vec<usize>,
    source: Source<'a>,
    /// The copies, one after another, and the length of each: 0 if there are none.
    copies: Vec<f64>,
    stride: usize,
}

#[derive(Clone, Copy)]
enum Source<'a> {
    Algebra,
    /// A matrix in Fortran order, and the scale of its rows.
    InPlace(MatRef<'a, f64>, &'a [f64]),
    Copies,
}

impl<'a> Selection<'a> {
    pub fn new(operator: &'a dyn Operator) -> Self {
        let source = match operator.structure() {
            Structure::Dense(dense) if dense.parts().0.row_stride() == 1 => {
                Source::InPlace(dense.parts().0, dense.parts().1)
            }
            _ => operator.column_algebra().map_or(Source::Copies, |_| Source::Algebra),
        };
        let stride = if let Source::Copies = source { operator.rows() } else { 0 };
        Self { operator, indices: Vec::new(), source, copies: Vec::new(), stride }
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

    /// The values that are copied for each column.
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The work of [`Self::follow`].
    pub fn follow_cost(&self, indices: &[usize]) -> f64 {
        if self.stride == 0 {
            return 0.0;
        }
        (indices.len() - common_start(&self.indices, indices).len()) as f64 * self.operator.column_cost()
    }

    /// Makes these the columns. It is cheapest if the old ones among them come first, in their old order.
    pub fn follow(&mut self, indices: &[usize], control: &Control) -> Flow {
        let mut keep = vec![false; self.len()];
        common_start(&self.indices, indices).into_iter().for_each(|position| keep[position] = true);
        self.retain(&keep);
        self.extend(&indices[self.len()..], control)
    }

    pub fn extend(&mut self, indices: &[usize], control: &Control) -> Flow {
        if self.stride > 0 {
            let (start, end) = (self.len() * self.stride, (self.len() + indices.len()) * self.stride);
            if end > self.copies.capacity() {
                memory::ensure(2.0 * end as f64, "the chosen columns")?;
            }
            self.copies.resize(end, 0.0);
            self.operator.write_columns(indices, &mut self.copies[start..], control)?;
        }
        self.indices.extend(indices);
        Ok(())
    }

    pub fn truncate(&mut self, len: usize) {
        self.indices.truncate(len);
        self.copies.truncate(len * self.stride);
    }

    pub fn remove(&mut self, position: usize) {
        let stride = self.stride;
        self.indices.remove(position);
        self.copies.drain(position * stride..(position + 1) * stride);
    }

    /// Keeps the columns whose flag is set, in order.
    pub fn retain(&mut self, keep: &[bool]) {
        let stride = self.stride;
        for (to, from) in (0..self.len()).filter(|&from| keep[from]).enumerate().filter(|(to, from)| to != from) {
            self.copies.copy_within(from * stride..(from + 1) * stride, to * stride);
        }
        vector::retain(&mut self.indices, keep);
        self.copies.truncate(self.len() * stride);
    }

    /// The column at `position`.
    pub fn column(&self, position: usize) -> Vec<f64> {
        match self.source {
            Source::Algebra => self.algebra().combine(&self.indices[position..=position], &[1.0]),
            Source::InPlace(_, scale) => vector::map_pairs(self.line(position), scale, |value, scale| value * scale),
            Source::Copies => self.line(position).to_vec(),
        }
    }

    /// Row `i` of A_S.
    pub fn row(&self, i: usize) -> Vec<f64> {
        match self.source {
            Source::Algebra => self.correlate(&vector::scatter(self.operator.rows(), &[i], &[1.0])),
            Source::InPlace(matrix, scale) => self.indices.iter().map(|&j| matrix[(i, j)] * scale[i]).collect(),
            Source::Copies => self.copies.iter().skip(i).step_by(self.stride).copied().collect(),
        }
    }

    /// A_S x.
    pub fn combine(&self, x: &[f64]) -> Vec<f64> {
        if let Source::Algebra = self.source {
            return self.algebra().combine(&self.indices, x);
        }
        let mut out = vec![0.0; self.operator.rows()];
        parallel::for_chunks(streaming_cost(x.len() * out.len()), &mut out, |top, out| {
            add_lines_with(|position| &self.line(position)[top..], x, out);
        });
        if let Source::InPlace(_, scale) = self.source {
            vector::update(&mut out, scale, |value, scale| value * scale);
        }
        out
    }

    /// A_Sᵀ v.
    pub fn correlate(&self, v: &[f64]) -> Vec<f64> {
        match self.source {
            Source::Algebra => self.algebra().correlate(&self.indices, v),
            _ => self.correlate_some(self.len(), |position| position, v),
        }
    }

    /// [`Self::correlate`] for `count` of the columns, of which the k-th is at `position(k)`.
    pub fn correlate_some(&self, count: usize, position: impl Fn(usize) -> usize + Sync, v: &[f64]) -> Vec<f64> {
        let v = match self.source {
            Source::Algebra => {
                return self.algebra().correlate(&(0..count).map(|k| self.indices[position(k)]).collect::<Vec<_>>(), v);
            }
            Source::InPlace(_, scale) => &vector::map_pairs(v, scale, |v, scale| v * scale),
            Source::Copies => v,
        };
        let mut out = vec![0.0; count];
        parallel::for_chunks(streaming_cost(count * v.len()), &mut out, |first, out| {
            dots_with(|k| self.line(position(first + k)), v, out);
        });
        out
    }

    /// Fills `out` with the block of A_Sᵀ A_S whose corner is at row `first` and column 0, but for the entries above
    /// the diagonal of that matrix.
    pub fn gram(&self, first: usize, mut out: MatMut<f64>, control: &Control) -> Flow {
        let (height, width) = (out.nrows(), out.ncols());
        let band = match self.source {
            Source::InPlace(_, scale) => (WORK_PER_POLL as usize / (width * scale.len() + 1)).max(1),
            _ => gemm::PANEL,
        };
        for top in (0..height).step_by(band) {
            control.check()?;
            let end = height.min(top + band);
            self.gram_band(
                first + top,
                out.as_mut().submatrix_mut(top, 0, end - top, width.min(first + end)),
                control,
            )?;
        }
        Ok(())
    }

    fn gram_band(&self, first: usize, mut out: MatMut<f64>, control: &Control) -> Flow {
        let (height, width) = (out.nrows(), out.ncols());
        match self.source {
            Source::Algebra => self.algebra().gram(&self.indices[first..first + height], &self.indices[..width], out),
            _ if height == 1 => {
                let row = self.correlate_some(width, |position| position, &self.column(first));
                row.iter().enumerate().for_each(|(j, &value)| out[(0, j)] = value);
            }
            Source::InPlace(_, scale) => {
                let lines: Vec<&[f64]> = (0..self.len()).map(|position| self.line(position)).collect();
                lower_gram(&lines, scale, first, out);
            }
            Source::Copies => {
                let all = MatRef::from_column_major_slice(&self.copies, self.stride, self.len());
                gemm::multiply_stoppably(out, all.subcols(first, height).transpose(), all.subcols(0, width), control)?;
            }
        }
        Ok(())
    }

    fn algebra(&self) -> &'a dyn ColumnAlgebra {
        self.operator.column_algebra().expect("the source is an algebra")
    }

    /// The scale of the rows that [`Self::line`] leaves out, unless the columns are not stored.
    pub fn row_scale(&self) -> Option<Vec<f64>> {
        match self.source {
            Source::Algebra => None,
            Source::InPlace(_, scale) => Some(scale.to_vec()),
            Source::Copies => Some(vec![1.0; self.stride]),
        }
    }

    /// The stored values of the column at `position`, without the scale of their rows.
    #[inline(always)]
    pub fn line(&self, position: usize) -> &[f64] {
        match self.source {
            Source::InPlace(matrix, _) => {
                matrix.col(self.indices[position]).try_as_col_major().expect("columns are contiguous").as_slice()
            }
            _ => &self.copies[position * self.stride..][..self.stride],
        }
    }
}

/// The positions in `old` of the entries with which `new` begins, as far as they come in the same order.
pub fn common_start(old: &[usize], new: &[usize]) -> Vec<usize> {
    let mut wanted = new.iter().peekable();
    (0..old.len()).filter(|&position| wanted.next_if_eq(&&old[position]).is_some()).collect()
}
