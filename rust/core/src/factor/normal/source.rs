//! The matrix C of a normal matrix, or some of its columns, as it comes from the blocks of rows of B.

use std::borrow::Cow;

use crate::linalg::blocks::Groups;
use crate::linalg::vector::scatter;
use crate::operator::{COLUMN_BATCH, Csc, Operator, Part, Stack, Structure};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::{memory, rates};

/// From this many lines on, the zeros between them outweigh the slower arithmetic of a sparse matrix.
const MANY_LINES: usize = 6;

#[derive(Clone)]
pub struct Source<'a> {
    pub blocks: Vec<&'a dyn Operator>,
    /// The rows of B that are the columns of C, rising. `None` if C is B itself.
    pub rows: Option<Vec<usize>>,
}

impl<'a> Source<'a> {
    pub fn whole(blocks: &[&'a dyn Operator]) -> Self {
        Self { blocks: blocks.to_vec(), rows: None }
    }

    /// The rows and the columns of C.
    pub fn shape(&self) -> (usize, usize) {
        let (rows, columns) = (self.blocks.iter().map(|block| block.rows()).sum(), self.blocks[0].columns());
        self.rows.as_ref().map_or((rows, columns), |chosen| (columns, chosen.len()))
    }

    /// The columns of C one after another, which are written to `values` unless they are there.
    pub fn cached<'v>(&self, values: &'v mut Vec<f64>, control: &Control) -> Flow<&'v [f64]> {
        if values.is_empty() {
            let mut all = vec![0.0; self.shape().0 * self.shape().1];
            self.write(&mut all, control)?;
            *values = all;
        }
        Ok(values)
    }

    fn write(&self, mut out: &mut [f64], control: &Control) -> Flow {
        let (len, columns) = self.shape();
        let Some(mut rows) = self.rows.as_deref() else {
            let (operator, indices) = (stacked(&self.blocks), (0..columns).collect::<Vec<_>>());
            return indices.chunks(COLUMN_BATCH).zip(out.chunks_mut(COLUMN_BATCH * len)).try_for_each(
                |(indices, out)| control.check().and_then(|()| operator.write_columns(indices, out, control)),
            );
        };
        let mut first = 0;
        for &block in &self.blocks {
            let (own, later) = rows.split_at(rows.partition_point(|&row| row < first + block.rows()));
            let (room, rest) = out.split_at_mut(own.len() * len);
            write_rows(block, &own.iter().map(|row| row - first).collect::<Vec<_>>(), room, control)?;
            (rows, out, first) = (later, rest, first + block.rows());
        }
        Ok(())
    }
}

/// B, from its blocks.
pub fn stacked<'a>(blocks: &[&'a dyn Operator]) -> Part<'a> {
    match *blocks {
        [only] => Part::Borrowed(only),
        _ => Part::Owned(Box::new(Stack::new(blocks.iter().copied().map(Part::Borrowed).collect()))),
    }
}

/// Writes the `chosen` rows one after another, by a product for each or from all the columns.
fn write_rows(operator: &dyn Operator, chosen: &[usize], out: &mut [f64], control: &Control) -> Flow {
    let (rows, columns) = (operator.rows(), operator.columns());
    let by_columns = columns as f64 * (operator.column_cost() + rates::SEQUENTIAL * rows as f64);
    if chosen.len() as f64 * operator.cost() < by_columns {
        return chosen.iter().zip(out.chunks_exact_mut(columns)).try_for_each(|(&i, out)| {
            control.check().map(|()| operator.adjoint_into(&scatter(rows, &[i], &[1.0]), out))
        });
    }
    memory::ensure((rows * COLUMN_BATCH.min(columns)) as f64, "some columns of the matrix")?;
    let mut chunk = vec![0.0; rows * COLUMN_BATCH.min(columns)];
    for indices in (0..columns).collect::<Vec<_>>().chunks(COLUMN_BATCH) {
        control.check()?;
        operator.write_columns(indices, &mut chunk[..indices.len() * rows], control)?;
        for (&i, row) in chosen.iter().zip(out.chunks_exact_mut(columns)) {
            indices.iter().enumerate().for_each(|(slot, &j)| row[j] = chunk[slot * rows + i]);
        }
    }
    Ok(())
}

pub fn sparse_form(operator: &dyn Operator) -> Option<Cow<'_, Csc>> {
    match operator.structure() {
        Structure::Sparse(matrix) => Some(Cow::Borrowed(matrix)),
        _ => operator.sparse().map(Cow::Owned),
    }
}

/// The rows of those blocks of B that have a sparse form.
pub struct SparseRows {
    /// The transpose of each such block.
    blocks: Vec<Option<Csc>>,
    /// The first row of each block, and the end of the last.
    starts: Vec<usize>,
    columns: usize,
}

impl SparseRows {
    pub fn new(blocks: &[&dyn Operator], control: &Control) -> Flow<Self> {
        let mut starts = vec![0];
        blocks.iter().for_each(|block| starts.push(starts[starts.len() - 1] + block.rows()));
        let transpose = |&block: &&dyn Operator| {
            let matrix = sparse_form(block).map_or_else(|| by_lines(block, control), |matrix| Ok(Some(matrix)))?;
            matrix.map(|matrix| matrix.transposed(control)).transpose()
        };
        Ok(Self { blocks: blocks.iter().map(transpose).collect::<Flow<_>>()?, starts, columns: blocks[0].columns() })
    }

    pub fn count(&self) -> usize {
        self.starts[self.blocks.len()]
    }

    fn locate(&self, row: usize) -> Option<(&Csc, usize)> {
        let block = self.starts.partition_point(|&start| start <= row) - 1;
        Some((self.blocks[block].as_ref()?, row - self.starts[block]))
    }

    /// The rows that have no sparse form, or more than `longest` entries and none of the `groups`.
    pub fn dense(&self, longest: usize, groups: &Groups) -> Vec<usize> {
        let mut is_grouped = vec![false; self.count()];
        groups.members.iter().for_each(|&row| is_grouped[row] = true);
        let is_dense = |&row: &usize| {
            self.locate(row).is_none_or(|(block, i)| block.pattern(i).len() > longest && !is_grouped[row])
        };
        (0..self.count()).filter(is_dense).collect()
    }

    /// Bᵀ, with nothing in the columns for the `dense` rows.
    pub fn without(&self, dense: &[usize]) -> Flow<Csc> {
        let kept = |row: usize| self.locate(row).filter(|_| dense.binary_search(&row).is_err());
        let entries: usize = (0..self.count()).filter_map(kept).map(|(block, i)| block.pattern(i).len()).sum();
        let column = |row: usize| kept(row).into_iter().flat_map(|(block, i)| block.column(i));
        Ok(Csc::from_columns(self.columns, entries as f64, (0..self.count()).map(column))?)
    }
}

/// A dense operator on each of so many lines that the whole is sparse.
fn by_lines<'a>(operator: &dyn Operator, control: &Control) -> Flow<Option<Cow<'a, Csc>>> {
    let Some(lines) = operator.repeated().filter(|lines| lines.before * lines.count >= MANY_LINES) else {
        return Ok(None);
    };
    let (rows, entries) = (lines.inner.rows(), lines.inner.rows() as f64 * lines.inner.columns() as f64);
    memory::ensure(entries, "an explicit copy of the matrix")?;
    let mut values = Vec::new();
    let columns = Source::whole(&[lines.inner]).cached(&mut values, control)?.chunks_exact(rows);
    let inner = Csc::from_columns(rows, entries, columns.map(|column| column.iter().copied().enumerate()))?;
    Ok(lines.around(Box::new(inner)).sparse().map(Cow::Owned))
}
