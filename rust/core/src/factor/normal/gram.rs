//! C W Cᵀ as a dense matrix, by the cheapest route that the operator offers.

use std::borrow::Cow;

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut};

use super::complex_pairs::{ComplexPairs, are_entries};
use super::panel::{self, Panel};
use super::sparse;
use crate::linalg::blocks::{Blocks, Groups};
use crate::linalg::{gemm, matvec, vector};
use crate::operator::{Csc, Factors, Operator, Repeated, Structure};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The values up to which a route may keep a copy or a table although the operator could form the matrix itself.
pub const LARGEST_COPY: f64 = 3e7;

pub enum Gram<'a> {
    Sparse(Cow<'a, Csc>),
    /// From the columns of C, which are written out at first use.
    Explicit {
        source: Source<'a>,
        columns: Vec<f64>,
    },
    /// From the operator's structure. A group that the route cannot take in adds one column.
    Structured(&'a dyn Operator, Route<'a>),
}

#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub operator: &'a dyn Operator,
    pub is_transposed: bool,
}

pub enum Route<'a> {
    /// The operator's own weighted Gram matrix.
    Own,
    ComplexPairs(ComplexPairs<'a>),
    /// One matrix for each line that the inner operator acts on.
    Lines(Repeated<'a>, Box<Gram<'a>>),
}

impl<'a> Gram<'a> {
    pub fn of_rows(operator: &'a dyn Operator, groups: &Groups) -> Self {
        let pairs = match operator.structure() {
            Structure::Kronecker(Factors::Complex(factors)) => ComplexPairs::new(factors).map(Route::ComplexPairs),
            _ => None,
        };
        let lines =
            operator.repeated().map(|all| Route::Lines(all, Box::new(Self::of_rows(all.inner, &Groups::none()))));
        let structured = [pairs, lines].into_iter().flatten().map(|route| Self::Structured(operator, route));
        let others = structured.chain([Self::explicit(Source { operator, is_transposed: false })]);
        let cheaper = |best: Self, other: Self| if other.cost(groups) < best.cost(groups) { other } else { best };
        others.filter(|other| other.room() <= LARGEST_COPY).fold(Self::Structured(operator, Route::Own), cheaper)
    }

    pub fn explicit(source: Source<'a>) -> Self {
        Self::Explicit { source, columns: Vec::new() }
    }

    /// The rows and the columns of C.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Sparse(matrix) => (matrix.rows(), matrix.columns()),
            Self::Explicit { source, .. } => source.shape(),
            Self::Structured(operator, _) => (operator.rows(), operator.columns()),
        }
    }

    /// The values that it keeps.
    pub fn room(&self) -> f64 {
        match self {
            Self::Explicit { .. } => self.shape().0 as f64 * self.shape().1 as f64,
            Self::Structured(_, Route::ComplexPairs(pairs)) => pairs.room(),
            Self::Structured(_, Route::Lines(_, inner)) => inner.room(),
            Self::Sparse(_) | Self::Structured(_, Route::Own) => 0.0,
        }
    }

    pub fn cost(&self, groups: &Groups) -> f64 {
        let (rows, columns) = (self.shape().0 as f64, self.shape().1 as f64);
        let per_column = rows * (0.6 * rows + 31.0) + 200.0;
        let (operator, diagonal) = match self {
            Self::Sparse(matrix) => return sparse::gram_cost(matrix, groups),
            Self::Explicit { .. } => return columns * per_column,
            Self::Structured(_, Route::ComplexPairs(pairs)) if are_entries(groups) => return pairs.cost(),
            Self::Structured(operator, Route::ComplexPairs(pairs)) => (operator, pairs.cost()),
            Self::Structured(operator, Route::Own) => (operator, operator.gram_cost()),
            Self::Structured(operator, Route::Lines(all, inner)) => {
                // Lines that share their terms mostly share their weights too.
                let lines = all.before * all.count;
                let distinct =
                    if groups.width.is_some_and(|width| width % (lines * all.width) == 0) { 1 } else { lines };
                (operator, distinct as f64 * inner.cost(&Groups::none()) + 10.0 * rows * rows)
            }
        };
        diagonal
            + groups.members.len() as f64 * (operator.column_cost() + 4.0 * rows)
            + groups.count() as f64 * per_column
    }

    /// Adds to the lower triangle of `out`, or for a structured operator overwrites it.
    fn add(&mut self, weights: &Blocks, mut out: MatMut<f64>, control: &Control) -> Flow {
        let (operator, route) = match self {
            Self::Sparse(matrix) => return sparse::add_gram(matrix, weights, out, control),
            Self::Explicit { source, columns } => {
                return Panel::new(out, 1.0, control).add_weighted(source.cached(columns, control)?, weights);
            }
            Self::Structured(operator, route) => (*operator, route),
        };
        match route {
            Route::ComplexPairs(pairs) if are_entries(&weights.groups) => return pairs.gram(weights, out, control),
            Route::ComplexPairs(pairs) => pairs.gram(weights, out.rb_mut(), control)?,
            Route::Own => operator.weighted_gram(&weights.diagonal, out.rb_mut(), control)?,
            Route::Lines(all, inner) => by_lines(all, inner, &weights.diagonal, out.rb_mut(), control)?,
        }
        add_images(operator, weights, out, control)
    }
}

impl Source<'_> {
    fn shape(&self) -> (usize, usize) {
        let (rows, columns) = (self.operator.rows(), self.operator.columns());
        if self.is_transposed { (columns, rows) } else { (rows, columns) }
    }

    /// The columns of C one after another, which are written to `values` unless they are there.
    pub fn cached<'v>(&self, values: &'v mut Vec<f64>, control: &Control) -> Flow<&'v [f64]> {
        const CHUNK: usize = 32;
        if !values.is_empty() {
            return Ok(values);
        }
        let (rows, columns) = (self.operator.rows(), self.operator.columns());
        let (mut all, indices) = (vec![0.0; rows * columns], (0..columns).collect::<Vec<_>>());
        let mut chunk = vec![0.0; if self.is_transposed { rows * CHUNK.min(columns) } else { 0 }];
        for indices in indices.chunks(CHUNK) {
            control.check()?;
            let room = if self.is_transposed { &mut chunk[..] } else { &mut all[indices[0] * rows..] };
            self.operator.write_columns(indices, &mut room[..indices.len() * rows], control)?;
            for (i, row) in all.chunks_exact_mut(columns).enumerate().filter(|_| self.is_transposed) {
                indices.iter().enumerate().for_each(|(slot, &j)| row[j] = chunk[slot * rows + i]);
            }
        }
        *values = all;
        Ok(values)
    }
}

/// Overwrites the lower triangle of `out` with the sum over the parts of C. The groups of W lie in the first part.
pub fn sum(parts: &mut [Gram], weights: &Blocks, mut out: MatMut<f64>, control: &Control) -> Flow {
    if !matches!(parts, [Gram::Structured(..)]) {
        clear(out.rb_mut());
    }
    let [first, second] = parts else { return parts[0].add(weights, out, control) };
    let mut left = weights.clone();
    second.add(&Blocks::plain(left.diagonal.split_off(first.shape().1)), out.rb_mut(), control)?;
    first.add(&left, out, control)
}

/// [`sum`], right to single precision.
pub fn single_sum(parts: &mut [Gram], weights: &Blocks, out: MatMut<f64>, control: &Control) -> Flow {
    match *parts {
        [Gram::Structured(operator, Route::Own)] if matches!(operator.structure(), Structure::Kronecker(_)) => {
            Gram::Structured(operator.single_precision().as_deref().unwrap_or(operator), Route::Own)
                .add(weights, out, control)
        }
        _ => sum(parts, weights, out, control),
    }
}

fn clear(mut lower: MatMut<f64>) {
    (0..lower.ncols()).for_each(|j| gemm::column(lower.rb_mut(), j)[j..].fill(0.0));
}

/// Lines do not meet under diagonal weights, so the matrix is that of the inner operator once for each.
fn by_lines(all: &Repeated, inner: &mut Gram, weights: &[f64], mut out: MatMut<f64>, control: &Control) -> Flow {
    let &Repeated { before, count, width, .. } = all;
    let (rows, columns) = inner.shape();
    let (mut small, mut previous) = (Mat::zeros(rows, rows), Vec::new());
    clear(out.rb_mut());
    for (first, line) in (0..before).flat_map(|first| (0..count).map(move |line| (first, line))) {
        let places =
            |len: usize| (0..len).map(move |k| first * len * count + (k / width * count + line) * width + k % width);
        let (own, places): (Vec<f64>, Vec<usize>) =
            (places(columns).map(|j| weights[j]).collect(), places(rows).collect());
        if own != previous {
            sum(std::slice::from_mut(inner), &Blocks::plain(own.clone()), small.as_mut(), control)?;
            previous = own;
        }
        for (j, &place) in places.iter().enumerate() {
            let column = gemm::column(out.rb_mut(), place);
            places[j..].iter().zip(&small.col_as_slice(j)[j..]).for_each(|(&i, &value)| column[i] = value);
        }
    }
    Ok(())
}

/// Adds gainₜ (C uₜ) (C uₜ)ᵀ for each group.
fn add_images(operator: &dyn Operator, weights: &Blocks, mut out: MatMut<f64>, control: &Control) -> Flow {
    let mut columns = Vec::new();
    for sign in [1.0, -1.0].into_iter().filter(|sign| weights.gains.iter().any(|gain| sign * gain > 0.0)) {
        let mut panel = Panel::new(out.rb_mut(), sign, control);
        for (gain, members, vector) in weights.iter().filter(|(gain, ..)| sign * gain > 0.0) {
            let (image, vector) = (panel.next()?, vector::scaled(vector, gain.abs().sqrt()));
            image.fill(0.0);
            for (members, vector) in members.chunks(panel::WIDTH).zip(vector.chunks(panel::WIDTH)) {
                columns.resize(members.len() * image.len(), 0.0);
                operator.write_columns(members, &mut columns, control)?;
                matvec::add_lines(&columns, vector, image);
            }
        }
        panel.flush()?;
    }
    Ok(())
}
