//! The regularised normal matrix M = A D Aᵀ + E of an operator, for diagonal D and E, factored by Cholesky.
//!
//! M becomes singular near a sparse optimum and with dependent rows. It is scaled to a unit diagonal and shifted, so a
//! solve is approximate, and the caller refines it against the true products.

use std::sync::Arc;

use faer::MatMut;
use faer::sparse::SymbolicSparseColMat;

use super::{Csc, Operator, Structure};
use crate::linalg::matvec::streaming_cost;
use crate::linalg::sparse_cholesky::{Analysis, SparseCholesky};
use crate::linalg::{cholesky, vector};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::{memory, parallel};

/// Added to the unit diagonal: safely above the rounding errors of forming and factoring M.
const SHIFT: f64 = 1e-13;
/// A pivot this far below the shift is rounding noise.
const PIVOT_FLOOR: f64 = 0.1 * SHIFT;
/// The share of nonzeros in A Aᵀ from which the dense factorisation is faster.
const DENSE_SHARE: f64 = 0.3;
const ADVICE: &str = "; use method=\"admm\", which factors no such matrix";

enum Storage<'a> {
    Dense(Vec<f64>),
    Sparse { matrix: &'a Csc, transpose: Csc, analysis: Arc<Analysis>, factor: Option<SparseCholesky> },
}

pub struct NormalMatrix<'a> {
    operator: &'a dyn Operator,
    storage: Storage<'a>,
    /// The scaling that gives M a unit diagonal.
    scale: Vec<f64>,
}

impl<'a> NormalMatrix<'a> {
    /// The work of forming and factoring M once.
    pub fn cost(operator: &dyn Operator, control: &Control) -> Flow<f64> {
        let order = operator.rows() as f64;
        let dense = order * order * (order / 5.0 + 40.0);
        Ok(operator.gram_cost() + sparse_analysis(operator, control)?.map_or(dense, |(_, analysis)| analysis.cost()))
    }

    /// Reserves room for M, or refuses at once if there is none.
    pub fn new(operator: &'a dyn Operator, control: &Control) -> Flow<Self> {
        let order = operator.rows();
        let what = format!("the interior-point method's normal matrix, of order {order},");
        let storage = if let Some((matrix, analysis)) = sparse_analysis(operator, control)? {
            memory::ensure_or_advise(analysis.fill(), &what, ADVICE)?;
            Storage::Sparse { matrix, transpose: matrix.transposed(control)?, analysis, factor: None }
        } else {
            memory::ensure_or_advise(order as f64 * order as f64, &what, ADVICE)?;
            Storage::Dense(vec![0.0; order * order])
        };
        Ok(Self { operator, storage, scale: vec![1.0; order] })
    }

    /// Factors M. `weights` is D, followed by E unless that is zero. Returns `false` if M is not finite.
    pub fn factor(&mut self, weights: &[f64], control: &Control) -> Flow<bool> {
        let order = self.operator.rows();
        let (weights, extra) = weights.split_at(self.operator.columns());
        let unit_scale = |i: usize, diagonal: f64| {
            let diagonal = diagonal + extra.get(i).unwrap_or(&0.0);
            if diagonal > 0.0 { diagonal.sqrt().recip() } else { 0.0 }
        };
        match &mut self.storage {
            Storage::Dense(values) => {
                self.operator.weighted_gram(
                    weights,
                    MatMut::from_column_major_slice_mut(values, order, order),
                    control,
                )?;
                self.scale = (0..order).map(|i| unit_scale(i, values[i * order + i])).collect();
                let scale = &self.scale;
                let blocks = values.chunks_mut(32 * order).enumerate();
                parallel::for_each(8.0 * (order * order) as f64, blocks, |(block, values)| {
                    for (column, j) in values.chunks_exact_mut(order).zip(32 * block..) {
                        let own = scale[j];
                        vector::update(&mut column[j..], &scale[j..], move |value, other| value * other * own);
                        column[j] = 1.0 + SHIFT;
                    }
                });
                cholesky::factor(MatMut::from_column_major_slice_mut(values, order, order), PIVOT_FLOOR, control)
            }
            Storage::Sparse { matrix, transpose, analysis, factor } => {
                let pattern = analysis.pattern.as_ref();
                let square = |i: usize| transpose.column(i).map(|(j, value)| value * value * weights[j]).sum();
                self.scale = (0..order).map(|i| unit_scale(i, square(i))).collect();
                let (mut values, mut column) = (Vec::with_capacity(pattern.row_idx().len()), vec![0.0; order]);
                for j in 0..order {
                    if j % 256 == 0 {
                        control.check()?;
                    }
                    matrix.add_gram_column(transpose, weights, j, &mut column);
                    for i in pattern.row_idx_of_col(j) {
                        let value = std::mem::take(&mut column[i]) * self.scale[i] * self.scale[j];
                        values.push(if i == j { 1.0 + SHIFT } else { value });
                    }
                }
                *factor = None;
                *factor = SparseCholesky::new(Arc::clone(analysis), values, PIVOT_FLOOR, control)?;
                Ok(factor.is_some())
            }
        }
    }

    /// The work of [`Self::solve`].
    pub fn solve_cost(&self) -> f64 {
        match &self.storage {
            Storage::Dense(lower) => streaming_cost(lower.len()),
            Storage::Sparse { analysis, .. } => 40.0 * analysis.fill(),
        }
    }

    /// Approximately M⁻¹ b.
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        let mut x = vector::map_pairs(b, &self.scale, |b, scale| b * scale);
        match &self.storage {
            Storage::Dense(lower) => {
                cholesky::forward_substitute(lower, b.len(), &mut x);
                cholesky::back_substitute(lower, b.len(), &mut x);
            }
            Storage::Sparse { factor, .. } => factor.as_ref().expect("M is factored before a solve").solve(&mut x),
        }
        vector::update(&mut x, &self.scale, |x, scale| x * scale);
        x
    }
}

/// The sparse matrix behind `operator` and its analysis, if its normal matrix is sparse too.
fn sparse_analysis<'a>(operator: &'a dyn Operator, control: &Control) -> Flow<Option<(&'a Csc, Arc<Analysis>)>> {
    let Structure::Sparse(matrix) = operator.structure() else { return Ok(None) };
    if matrix.analysis.get().is_none() {
        let analysis = gram_pattern(matrix, control)?.map(|pattern| Analysis::new(pattern, control)).transpose()?;
        let half_square = 0.5 * (matrix.rows() as f64).powi(2);
        matrix.analysis.get_or_init(|| analysis.filter(|analysis| analysis.fill() < 2.0 * DENSE_SHARE * half_square));
    }
    Ok(matrix.analysis.get().cloned().flatten().map(|analysis| (matrix, analysis)))
}

/// The pattern of the lower triangle of A Aᵀ with its whole diagonal, or `None` if it is too full.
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
            memory::ensure_or_advise(2.0 * (rows.len() + order) as f64, "the sparse normal matrix", ADVICE)?;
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
