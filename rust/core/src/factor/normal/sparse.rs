//! The normal matrix of a sparse C, as a band or with a fill-reducing ordering.
//!
//! Each term of rank one in W or X is one more column of C, so that the weights are diagonal.

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

use faer::MatMut;
use faer::sparse::SymbolicSparseColMat;
use qd::Quad;

use super::{PIVOT_FLOOR, SHIFT};
use crate::linalg::banded::{Banded, Entry};
use crate::linalg::blocks::{Blocks, Groups};
use crate::linalg::cholesky::unit_scale;
use crate::linalg::gemm;
use crate::linalg::sparse_cholesky::{Analysis, SparseCholesky};
use crate::operator::{Csc, Operator};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;
use crate::runtime::rates;

/// The share of nonzeros in C Cᵀ from which the dense factorisation is faster.
pub const DENSE_SHARE: f64 = 0.3;
/// Up to this bandwidth, no ordering saves as much as its indices cost.
pub const NARROW_BAND: usize = 32;
/// [`SHIFT`] for a narrow band, whose entries are sums of a few terms, in units of their rounding.
const BAND_SHIFT: f64 = 9.0;
/// The values that a factorisation holds for each entry of C, in its transposes and its further columns.
pub const COPIES: f64 = 6.0;
/// The work of the passes over each column.
const COLUMN_COST: f64 = 150.0;

pub enum Layout {
    Band(Banded<f64>),
    PreciseBand(Banded<Quad>),
    Ordered { analysis: Arc<Analysis>, factor: Option<SparseCholesky>, transpose: Option<Csc> },
}

pub struct SparseNormal<'a> {
    matrix: Cow<'a, Csc>,
    layout: Layout,
}

/// How to store the normal matrix for these inner and outer groups, unless it is best treated as dense.
pub fn layout(matrix: &Csc, groups: [&Rc<Groups>; 2], control: &Control) -> Flow<Option<Layout>> {
    let [inner, outer] = groups.map(|groups| Blocks::diagonal(Vec::new(), groups));
    let matrix = extended(matrix, [&inner, &outer])?;
    let bandwidth = matrix.widest_column();
    if bandwidth <= NARROW_BAND && (bandwidth as f64) < 0.5 * DENSE_SHARE * matrix.rows() as f64 {
        return Ok(Some(Layout::Band(Banded::new(bandwidth))));
    }
    if matrix.analysis.get().is_none() {
        let analysis = gram_pattern(&matrix, control)?.map(|pattern| Analysis::new(pattern, control)).transpose()?;
        let half_square = 0.5 * (matrix.rows() as f64).powi(2);
        matrix.analysis.get_or_init(|| analysis.filter(|analysis| analysis.fill() < 2.0 * DENSE_SHARE * half_square));
    }
    Ok(matrix.analysis.get().cloned().flatten().map(|analysis| Layout::Ordered {
        analysis,
        factor: None,
        transpose: None,
    }))
}

impl<'a> SparseNormal<'a> {
    pub fn new(matrix: Cow<'a, Csc>, layout: Layout) -> Self {
        Self { matrix, layout }
    }

    pub fn matrix(&self) -> &Cow<'a, Csc> {
        &self.matrix
    }

    /// Moves a band to double-double arithmetic if there is room, and returns whether the matrix is a band.
    pub fn refine_band(&mut self) -> bool {
        if let Layout::Band(band) = &self.layout
            && memory::ensure(2.0 * (self.fill() + self.matrix.rows() as f64), "").is_ok()
        {
            self.layout = Layout::PreciseBand(Banded::new(band.bandwidth));
        }
        !matches!(self.layout, Layout::Ordered { .. })
    }

    /// What is added to the unit diagonal.
    pub fn shift(&self) -> f64 {
        match self.layout {
            Layout::Band(_) => BAND_SHIFT * f64::ROUNDING,
            Layout::PreciseBand(_) => BAND_SHIFT * Quad::ROUNDING,
            Layout::Ordered { .. } => SHIFT,
        }
    }

    /// Entries of the factor.
    fn fill(&self) -> f64 {
        match &self.layout {
            Layout::Band(Banded { bandwidth, .. }) | Layout::PreciseBand(Banded { bandwidth, .. }) => {
                (self.matrix.rows() * (bandwidth + 1)) as f64
            }
            Layout::Ordered { analysis, .. } => analysis.fill(),
        }
    }

    /// The values of the factor, and of the copies of C from which it is formed.
    pub fn room(&self) -> f64 {
        self.fill() + COPIES * self.matrix.entries() as f64
    }

    pub fn solve_cost(&self) -> f64 {
        solve_cost(self.matrix.rows() as f64, self.fill())
    }

    pub fn cost(&self, inner: &Groups) -> f64 {
        gram_cost(&self.matrix, inner)
            + match &self.layout {
                Layout::Band(band) => band_cost(self.fill(), band.bandwidth as f64),
                Layout::PreciseBand(band) => self.fill() * rates::DOUBLE_DOUBLE * (1 + band.bandwidth) as f64,
                Layout::Ordered { analysis, .. } => Analysis::cost(analysis.fill()),
            }
    }

    /// Factors the matrix with a diagonal of 1 + [`Self::shift`], and sets the `scale` that brings it there.
    pub fn factor(&mut self, [inner, outer]: [&Blocks; 2], scale: &mut Vec<f64>, control: &Control) -> Flow<bool> {
        let (shift, floor) = (self.shift(), PIVOT_FLOOR * self.shift());
        let (matrix, order) = (extended(&self.matrix, [inner, outer])?, self.matrix.rows());
        let weights = [&inner.diagonal[..], &inner.gains, &outer.gains].concat();
        match &mut self.layout {
            Layout::Band(band) => Ok(factor_band(band, &matrix, [&weights, &outer.diagonal], scale, shift)),
            Layout::PreciseBand(band) => Ok(factor_band(band, &matrix, [&weights, &outer.diagonal], scale, shift)),
            Layout::Ordered { analysis, factor, transpose } => {
                // Only groups change the matrix from one factorisation to the next.
                let kept = transpose.take().filter(|_| matches!(matrix, Cow::Borrowed(_)));
                let transpose = &*transpose.insert(kept.map_or_else(|| matrix.transposed(control), Ok)?);
                let pattern = analysis.pattern.as_ref();
                let square = |i: usize| transpose.column(i).map(|(j, value)| value * value * weights[j]).sum::<f64>();
                *scale = (0..order).map(|i| unit_scale(square(i) + outer.diagonal[i])).collect();
                let (mut values, mut column) = (Vec::with_capacity(pattern.row_idx().len()), vec![0.0; order]);
                for j in 0..order {
                    if j % 256 == 0 {
                        control.check()?;
                    }
                    matrix.add_gram_column(transpose, &weights, j, &mut column);
                    for i in pattern.row_idx_of_col(j) {
                        let value = std::mem::take(&mut column[i]) * scale[i] * scale[j];
                        values.push(if i == j { 1.0 + shift } else { value });
                    }
                }
                *factor = None;
                *factor = SparseCholesky::new(Arc::clone(analysis), values, floor, control)?;
                Ok(factor.is_some())
            }
        }
    }

    pub fn solve(&self, x: &mut Vec<f64>) {
        match &self.layout {
            Layout::Band(band) => band.solve(x),
            Layout::PreciseBand(band) => {
                let mut precise = x.iter().copied().map(Quad::from).collect();
                band.solve(&mut precise);
                x.iter_mut().zip(precise).for_each(|(x, precise)| *x = precise.rounded());
            }
            Layout::Ordered { factor, .. } => factor.as_ref().expect("M is factored before a solve").solve(x),
        }
    }
}

fn factor_band<T: Entry>(
    band: &mut Banded<T>,
    matrix: &Csc,
    [weights, outer]: [&[f64]; 2],
    scale: &mut Vec<f64>,
    shift: f64,
) -> bool {
    let height = band.bandwidth + 1;
    band.values.clear();
    band.values.resize(outer.len() * height, T::from(0.0));
    for (j, &weight) in weights.iter().enumerate() {
        let (rows, values) = (matrix.pattern(j), matrix.values(j));
        for (first, (&i, &value)) in rows.iter().zip(values).enumerate() {
            let (column, factor) = (&mut band.values[i as usize * height..], T::from(weight) * T::from(value));
            let below = rows[first..].iter().zip(&values[first..]);
            below.for_each(|(&k, &other)| column[(k - i) as usize] += factor * T::from(other));
        }
    }
    band.values.iter_mut().step_by(height).zip(outer).for_each(|(inner, &outer)| *inner += T::from(outer));
    *scale = band.values.iter().step_by(height).map(|diagonal| unit_scale(diagonal.rounded())).collect();
    for (j, column) in band.values.chunks_exact_mut(height).enumerate() {
        let own = T::from(scale[j]);
        column.iter_mut().zip(&scale[j..]).for_each(|(value, &other)| *value = *value * (T::from(other) * own));
        column[0] += T::from(shift);
    }
    band.factor(PIVOT_FLOOR * shift)
}

/// The work of factoring a band of this many entries.
pub fn band_cost(fill: f64, bandwidth: f64) -> f64 {
    fill * (60.0 + rates::CACHED * bandwidth)
}

/// The work of a solve with a factor of this many entries.
pub fn solve_cost(order: f64, fill: f64) -> f64 {
    rates::ELEMENTWISE * fill + rates::CACHE_MISS * order
}

/// The work of C W Cᵀ. A group's column is about as long as those of its members together.
pub fn gram_cost(matrix: &Csc, inner: &Groups) -> f64 {
    let mut products = matrix.gram_products();
    inner.for_each(|_, at| {
        let entries: usize = inner.members[at].iter().map(|&j| matrix.pattern(j).len()).sum();
        products += 0.5 * (entries.min(matrix.rows()) as f64).powi(2) + 4.0 * entries as f64;
    });
    rates::INDEXED * (products + 4.0 * matrix.entries() as f64) + COLUMN_COST * matrix.columns() as f64
}

/// Adds C W Cᵀ to the lower triangle of a dense matrix.
pub fn add_gram(matrix: &Csc, weights: &Blocks, mut out: MatMut<f64>, control: &Control) -> Flow {
    let matrix = extended(matrix, [weights, &Blocks::plain(Vec::new())])?;
    let (transpose, weights) = (matrix.transposed(control)?, [&weights.diagonal[..], &weights.gains].concat());
    (0..out.ncols()).try_for_each(|i| {
        matrix.add_gram_column(&transpose, &weights, i, gemm::column(out.as_mut(), i));
        control.check()
    })
}

/// C with the further columns C uₜ for the inner groups and uₜ for the outer ones. Its pattern depends on no value.
fn extended<'a>(matrix: &'a Csc, [inner, outer]: [&Blocks; 2]) -> Flow<Cow<'a, Csc>> {
    if inner.gains.is_empty() && outer.gains.is_empty() {
        return Ok(Cow::Borrowed(matrix));
    }
    memory::ensure(4.0 * (matrix.entries() + outer.vectors.len()) as f64, "a sparse matrix")?;
    let (mut starts, mut rows, mut values) = matrix.clone().into_parts();
    let mut entries: Vec<(usize, f64)> = Vec::new();
    let mut close_column = |entries: &mut Vec<(usize, f64)>| {
        entries.sort_by_key(|entry| entry.0);
        for same_row in entries.chunk_by(|a, b| a.0 == b.0) {
            rows.push(same_row[0].0 as u32);
            values.push(same_row.iter().map(|entry| entry.1).sum());
        }
        starts.push(rows.len());
        entries.clear();
    };
    for (_, members, vector) in inner.iter() {
        members.iter().zip(vector).for_each(|(&j, u)| entries.extend(matrix.column(j).map(|(i, a)| (i, a * u))));
        close_column(&mut entries);
    }
    for (_, members, vector) in outer.iter() {
        entries.extend(members.iter().copied().zip(vector.iter().copied()));
        close_column(&mut entries);
    }
    Ok(Cow::Owned(Csc::new(matrix.rows(), starts, rows, values)?))
}

/// The pattern of the lower triangle of C Cᵀ with its whole diagonal, or `None` if it is too full.
fn gram_pattern(matrix: &Csc, control: &Control) -> Flow<Option<SymbolicSparseColMat<usize>>> {
    let (order, transpose) = (matrix.rows(), matrix.transposed(control)?);
    let too_full = |entries: f64| entries > DENSE_SHARE * 0.5 * (order as f64).powi(2);
    if (0..matrix.columns()).any(|j| too_full(0.5 * (matrix.column(j).len() as f64).powi(2))) {
        return Ok(None);
    }
    let (mut starts, mut rows, mut seen_in) = (vec![0], Vec::new(), vec![usize::MAX; order]);
    for i in 0..order {
        control.check()?;
        if rows.len() + order > rows.capacity() {
            memory::ensure(2.0 * (rows.len() + order) as f64, "the sparse normal matrix")?;
            rows.reserve(rows.len() + 2 * order);
        }
        let neighbours = transpose.column(i).flat_map(|(j, _)| matrix.column_from(j, i)).map(|(k, _)| k);
        rows.extend(neighbours.chain([i]).filter(|&k| std::mem::replace(&mut seen_in[k], i) != i));
        rows[starts[i]..].sort_unstable();
        starts.push(rows.len());
        if too_full(rows.len() as f64) {
            return Ok(None);
        }
    }
    Ok(Some(SymbolicSparseColMat::new_checked(order, order, starts, None, rows)))
}
