//! C W Cᵀ as a dense matrix, by the cheapest route that the operator offers.

use std::borrow::Cow;

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut, MatRef};

use super::sparse;
use crate::linalg::blocks::{Blocks, Groups};
use crate::linalg::rank_update::add_gram;
use crate::linalg::{gemm, matvec, vector, vectorized};
use crate::operator::{Csc, Operator};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Columns that go into the Gram matrix at a time.
const PANEL: usize = 96;
/// The entries up to which an operator is copied although it could form the matrix itself.
const LARGEST_COPY: f64 = 3e7;

pub enum Gram<'a> {
    Sparse(Cow<'a, Csc>),
    /// The operator forms the matrix for the diagonal of W, and each group adds one column.
    Structured(&'a dyn Operator),
    /// From the columns of C, which are written out at first use.
    Explicit {
        operator: &'a dyn Operator,
        is_transposed: bool,
        columns: Vec<f64>,
    },
}

impl<'a> Gram<'a> {
    pub fn of_rows(operator: &'a dyn Operator, groups: &Groups) -> Self {
        let explicit = Self::Explicit { operator, is_transposed: false, columns: Vec::new() };
        let structured = Self::Structured(operator);
        if explicit.room() <= LARGEST_COPY && explicit.cost(groups) < structured.cost(groups) {
            explicit
        } else {
            structured
        }
    }

    pub fn of_columns(operator: &'a dyn Operator) -> Self {
        Self::Explicit { operator, is_transposed: true, columns: Vec::new() }
    }

    /// The rows and the columns of C.
    fn shape(&self) -> (usize, usize) {
        match *self {
            Self::Sparse(ref matrix) => (matrix.rows(), matrix.columns()),
            Self::Explicit { operator, is_transposed: true, .. } => (operator.columns(), operator.rows()),
            Self::Structured(operator) | Self::Explicit { operator, .. } => (operator.rows(), operator.columns()),
        }
    }

    /// The values that it keeps.
    pub fn room(&self) -> f64 {
        if let Self::Explicit { .. } = self { self.shape().0 as f64 * self.shape().1 as f64 } else { 0.0 }
    }

    pub fn cost(&self, groups: &Groups) -> f64 {
        let rows = self.shape().0 as f64;
        let per_column = rows * (0.6 * rows + 31.0) + 200.0;
        match self {
            Self::Sparse(matrix) => sparse::gram_cost(matrix, groups),
            Self::Structured(operator) => {
                let images = groups.members.len() as f64 * (operator.column_cost() + 4.0 * rows);
                operator.gram_cost() + images + groups.count() as f64 * per_column
            }
            Self::Explicit { .. } => self.shape().1 as f64 * per_column,
        }
    }

    /// Adds to the lower triangle of `out`, which for a structured operator must be zero.
    fn add(&mut self, weights: &Blocks, mut out: MatMut<f64>, control: &Control) -> Flow {
        let rows = out.nrows();
        match self {
            Self::Sparse(matrix) => {
                let no_groups = Blocks::diagonal(Vec::new(), &Groups::none().into());
                let matrix = sparse::extended(matrix, [weights, &no_groups])?;
                let (transpose, weights) =
                    (matrix.transposed(control)?, [&weights.diagonal[..], &weights.gains].concat());
                (0..rows).try_for_each(|i| {
                    matrix.add_gram_column(&transpose, &weights, i, gemm::column(out.rb_mut(), i));
                    control.check()
                })
            }
            Self::Structured(operator) => {
                operator.weighted_gram(&weights.diagonal, out.rb_mut(), control)?;
                add_images(*operator, weights, out, control)
            }
            Self::Explicit { operator, is_transposed, columns } => {
                if columns.is_empty() {
                    *columns = written_out(*operator, *is_transposed, control)?;
                }
                add_explicit(columns, weights, Panel::new(out, 1.0, control))
            }
        }
    }
}

/// Overwrites the lower triangle of `out` with the sum over the parts of C. The groups of W lie in the first part.
pub fn sum(parts: &mut [Gram], weights: &Blocks, mut out: MatMut<f64>, control: &Control) -> Flow {
    if !matches!(parts, [Gram::Structured(_)]) {
        (0..out.ncols()).for_each(|j| gemm::column(out.rb_mut(), j)[j..].fill(0.0));
    }
    let [first, second] = parts else { return parts[0].add(weights, out, control) };
    let (mut left, middle) = (weights.clone(), first.shape().1);
    second.add(&Blocks::diagonal(left.diagonal.split_off(middle), &Groups::none().into()), out.rb_mut(), control)?;
    first.add(&left, out, control)
}

/// The columns of the operator, or of its transpose, one after another.
fn written_out(operator: &dyn Operator, is_transposed: bool, control: &Control) -> Flow<Vec<f64>> {
    const CHUNK: usize = 32;
    let (rows, columns) = (operator.rows(), operator.columns());
    let (mut values, indices) = (vec![0.0; rows * columns], (0..columns).collect::<Vec<_>>());
    let mut chunk = vec![0.0; if is_transposed { rows * CHUNK.min(columns) } else { 0 }];
    for indices in indices.chunks(CHUNK) {
        control.check()?;
        if !is_transposed {
            operator.write_columns(indices, &mut values[indices[0] * rows..][..indices.len() * rows], control)?;
            continue;
        }
        operator.write_columns(indices, &mut chunk[..indices.len() * rows], control)?;
        for (i, row) in values.chunks_exact_mut(columns).enumerate() {
            indices.iter().enumerate().for_each(|(slot, &j)| row[j] = chunk[slot * rows + i]);
        }
    }
    Ok(values)
}

/// Adds C R (C R)ᵀ for a root R of W. That of d + κ u uᵀ has the columns √dⱼ eⱼ + γ u · uⱼ / √dⱼ.
fn add_explicit(columns: &[f64], weights: &Blocks, mut panel: Panel) -> Flow {
    let rows = panel.out.nrows();
    let column = |j: usize| &columns[j * rows..][..rows];
    let (mut roots, mut image) =
        (vector::map_pairs(&weights.diagonal, &weights.diagonal, |d, _| d.sqrt()), vec![0.0; rows]);
    vectorized(
        #[inline(always)]
        || {
            for (gain, members, vector) in weights.iter() {
                image.fill(0.0);
                let mut square = 0.0;
                for (&j, &u) in members.iter().zip(vector) {
                    image.iter_mut().zip(column(j)).for_each(|(image, a)| *image += u * a);
                    square += u * u / weights.diagonal[j];
                }
                let bend = gain / (1.0 + (1.0 + gain * square).max(0.0).sqrt());
                for (&j, &u) in members.iter().zip(vector) {
                    let root = std::mem::take(&mut roots[j]);
                    let (share, sources) = (bend * u / root, column(j).iter().zip(&image));
                    panel.next()?.iter_mut().zip(sources).for_each(|(out, (a, image))| *out = root * a + share * image);
                }
            }
            for (j, &root) in roots.iter().enumerate().filter(|(_, root)| **root != 0.0) {
                panel.next()?.iter_mut().zip(column(j)).for_each(|(out, a)| *out = root * a);
            }
            panel.flush()
        },
    )
}

/// Adds gainₜ (C uₜ) (C uₜ)ᵀ for each group.
fn add_images(operator: &dyn Operator, weights: &Blocks, mut out: MatMut<f64>, control: &Control) -> Flow {
    let mut columns = Vec::new();
    for sign in [1.0, -1.0] {
        let mut panel = Panel::new(out.rb_mut(), sign, control);
        for (gain, members, vector) in weights.iter().filter(|(gain, ..)| sign * gain > 0.0) {
            let (image, vector) = (panel.next()?, vector::scaled(vector, gain.abs().sqrt()));
            image.fill(0.0);
            for (members, vector) in members.chunks(PANEL).zip(vector.chunks(PANEL)) {
                columns.resize(members.len() * image.len(), 0.0);
                operator.write_columns(members, &mut columns, control)?;
                matvec::add_lines(&columns, vector, image);
            }
        }
        panel.flush()?;
    }
    Ok(())
}

/// Collects columns c, and adds sign · c cᵀ to a lower triangle for many at a time.
struct Panel<'a> {
    out: MatMut<'a, f64>,
    sign: f64,
    control: &'a Control<'a>,
    columns: Mat<f64>,
    filled: usize,
}

impl<'a> Panel<'a> {
    fn new(out: MatMut<'a, f64>, sign: f64, control: &'a Control<'a>) -> Self {
        Self { columns: Mat::zeros(out.nrows(), PANEL), out, sign, control, filled: 0 }
    }

    /// Room for one more column.
    #[inline(always)]
    fn next(&mut self) -> Flow<&mut [f64]> {
        if self.filled == PANEL {
            self.flush()?;
        }
        self.filled += 1;
        Ok(self.columns.col_as_slice_mut(self.filled - 1))
    }

    #[inline(never)]
    fn flush(&mut self) -> Flow {
        let filled: MatRef<f64> = self.columns.as_ref().subcols(0, std::mem::take(&mut self.filled));
        add_gram(self.out.rb_mut(), filled, self.sign, self.control)
    }
}
