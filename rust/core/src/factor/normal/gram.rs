//! C W Cᵀ as a dense matrix, by the cheapest route that the operator offers.

use std::borrow::Cow;

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut};

use super::complex_pairs::{ComplexPairs, are_entries};
use super::panel::Panel;
use super::source::{Source, stacked};
use super::sparse;
use crate::linalg::blocks::{Blocks, Groups};
use crate::linalg::{gemm, matvec, vector};
use crate::operator::{Csc, Factors, Operator, Structure};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

/// The values up to which a route may keep a copy or a table although the operator could form the matrix itself.
pub const LARGEST_COPY: f64 = 3e7;

pub enum Gram<'a> {
    Sparse(Cow<'a, Csc>),
    /// From columns of C, which are written out at first use. While they have one weight, their sum is kept too.
    Explicit {
        source: Source<'a>,
        columns: Vec<f64>,
        unweighted: Option<Mat<f64>>,
    },
    /// From the operator's structure. A group that the route cannot take in adds one column.
    Structured(&'a dyn Operator, Route<'a>),
    /// The last block of rows by its own route, and the others by two products each.
    Stacked(Source<'a>, Box<Gram<'a>>),
}

pub enum Route<'a> {
    /// The operator's own weighted Gram matrix.
    Own,
    ComplexPairs(ComplexPairs<'a>),
}

impl<'a> Gram<'a> {
    /// For C = B, without regard to sparsity.
    pub fn of_rows(blocks: &[&'a dyn Operator], groups: &Groups) -> Self {
        let cheaper = |best: Self, other: Self| {
            if other.room() <= LARGEST_COPY && other.cost(groups) < best.cost(groups) { other } else { best }
        };
        let (explicit, operator) = (Self::explicit(Source::whole(blocks)), blocks[blocks.len() - 1]);
        if blocks.len() > 1 {
            let last = Box::new(Self::of_rows(&[operator], groups));
            return cheaper(Self::Stacked(Source::whole(blocks), last), explicit);
        }
        let pairs = match operator.structure() {
            Structure::Kronecker(Factors::Complex(factors)) => ComplexPairs::new(factors).map(Route::ComplexPairs),
            _ => None,
        };
        let structured = pairs.map(|route| Self::Structured(operator, route));
        structured.into_iter().chain([explicit]).fold(Self::Structured(operator, Route::Own), cheaper)
    }

    pub fn explicit(source: Source<'a>) -> Self {
        Self::Explicit { source, columns: Vec::new(), unweighted: None }
    }

    /// The rows and the columns of C.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Sparse(matrix) => (matrix.rows(), matrix.columns()),
            Self::Explicit { source, .. } | Self::Stacked(source, _) => source.shape(),
            Self::Structured(operator, _) => (operator.rows(), operator.columns()),
        }
    }

    /// The values that it keeps.
    pub fn room(&self) -> f64 {
        match self {
            Self::Explicit { source, .. } => {
                let (rows, columns) = source.shape();
                rows as f64 * (columns + if source.rows.is_some() { rows } else { 0 }) as f64
            }
            Self::Structured(_, Route::ComplexPairs(pairs)) => pairs.room(),
            Self::Stacked(_, inner) => inner.room(),
            Self::Sparse(_) | Self::Structured(_, Route::Own) => 0.0,
        }
    }

    pub fn cost(&self, groups: &Groups) -> f64 {
        let (rows, columns) = (self.shape().0 as f64, self.shape().1 as f64);
        let (operator, diagonal) = match self {
            Self::Sparse(matrix) => return sparse::gram_cost(matrix, groups),
            Self::Explicit { unweighted: Some(_), .. } => return rates::STREAMED * rows * rows,
            Self::Explicit { .. } => return columns * column_cost(rows),
            Self::Stacked(source, last) => {
                return last.cost(groups) + 2.0 * (rows - last.shape().0 as f64) * stacked(&source.blocks).cost();
            }
            Self::Structured(_, Route::ComplexPairs(pairs)) if are_entries(groups) => return pairs.cost(),
            Self::Structured(operator, Route::ComplexPairs(pairs)) => (operator, pairs.cost()),
            Self::Structured(operator, Route::Own) => (operator, operator.gram_cost()),
        };
        diagonal
            + groups.members.len() as f64 * (operator.column_cost() + 4.0 * rows)
            + groups.count() as f64 * column_cost(rows)
    }

    /// Adds to the lower triangle of `out`, or overwrites it if this can only be the whole of C.
    fn add(&mut self, weights: &Blocks, mut out: MatMut<f64>, control: &Control) -> Flow {
        let (operator, route) = match self {
            Self::Sparse(matrix) => return sparse::add_gram(matrix, weights, out, control),
            Self::Explicit { source, columns, unweighted } => {
                let columns = source.cached(columns, control)?;
                return match &source.rows {
                    Some(rows) => add_kept(columns, &weights.restricted(rows), unweighted, out, control),
                    None => Panel::new(out, 1.0, control).add_weighted(columns, weights),
                };
            }
            Self::Stacked(source, last) => return by_blocks(&*stacked(&source.blocks), last, weights, out, control),
            Self::Structured(operator, route) => (*operator, route),
        };
        match route {
            Route::ComplexPairs(pairs) if are_entries(&weights.groups) => return pairs.gram(weights, out, control),
            Route::ComplexPairs(pairs) => pairs.gram(weights, out.rb_mut(), control)?,
            Route::Own => operator.weighted_gram(&weights.diagonal, out.rb_mut(), control)?,
        }
        add_images(operator, weights, out, control)
    }
}

/// The work of adding one explicit column of this length.
pub fn column_cost(len: f64) -> f64 {
    len * (0.6 * len + 31.0) + 200.0
}

/// Overwrites the lower triangle of `out` with the sum over the parts of C.
pub fn sum(parts: &mut [Gram], weights: &Blocks, mut out: MatMut<f64>, control: &Control) -> Flow {
    if !matches!(parts, [Gram::Structured(..) | Gram::Stacked(..)]) {
        clear(out.rb_mut());
    }
    parts.iter_mut().try_for_each(|part| part.add(weights, out.rb_mut(), control))
}

fn clear(mut lower: MatMut<f64>) {
    (0..lower.ncols()).for_each(|j| gemm::column(lower.rb_mut(), j)[j..].fill(0.0));
}

/// The rows of a curved fit all have one weight, so their Gram matrix is formed once.
fn add_kept(
    columns: &[f64],
    weights: &Blocks,
    kept: &mut Option<Mat<f64>>,
    mut out: MatMut<f64>,
    control: &Control,
) -> Flow {
    let (order, weight) = (out.nrows(), weights.diagonal[0]);
    if !weights.gains.is_empty() || weights.diagonal.iter().any(|&other| other != weight) {
        *kept = None;
        return Panel::new(out, 1.0, control).add_weighted(columns, weights);
    }
    let gram = match kept {
        Some(gram) => gram,
        None => {
            let (mut gram, ones) = (Mat::zeros(order, order), Blocks::plain(vec![1.0; weights.diagonal.len()]));
            Panel::new(gram.as_mut(), 1.0, control).add_weighted(columns, &ones)?;
            kept.insert(gram)
        }
    };
    (0..order).for_each(|j| vector::axpy(&mut gemm::column(out.rb_mut(), j)[j..], weight, &gram.col_as_slice(j)[j..]));
    Ok(())
}

fn by_blocks(whole: &dyn Operator, last: &mut Gram, weights: &Blocks, mut out: MatMut<f64>, control: &Control) -> Flow {
    let (rows, own) = (whole.rows(), last.shape().0);
    for i in 0..rows - own {
        control.check()?;
        let row = whole.adjoint(&vector::scatter(rows, &[i], &[1.0]));
        whole.forward_into(&weights.times(&row), gemm::column(out.rb_mut(), i));
    }
    sum(std::slice::from_mut(last), weights, out.submatrix_mut(rows - own, rows - own, own, own), control)
}

/// Adds gainₜ (C uₜ) (C uₜ)ᵀ for each group.
fn add_images(operator: &dyn Operator, weights: &Blocks, mut out: MatMut<f64>, control: &Control) -> Flow {
    let mut columns = Vec::new();
    for sign in [1.0, -1.0].into_iter().filter(|sign| weights.gains.iter().any(|gain| sign * gain > 0.0)) {
        let mut panel = Panel::new(out.rb_mut(), sign, control);
        for (gain, members, vector) in weights.iter().filter(|(gain, ..)| sign * gain > 0.0) {
            let (image, vector) = (panel.next()?, vector::scaled(vector, gain.abs().sqrt()));
            image.fill(0.0);
            for (members, vector) in members.chunks(gemm::PANEL).zip(vector.chunks(gemm::PANEL)) {
                columns.resize(members.len() * image.len(), 0.0);
                operator.write_columns(members, &mut columns, control)?;
                matvec::add_lines(&columns, vector, image);
            }
        }
        panel.flush()?;
    }
    Ok(())
}
