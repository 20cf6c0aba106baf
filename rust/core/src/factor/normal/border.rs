//! A few dense rows A beside a sparse normal matrix K, by Woodbury's formula:
//! (K + Aᵀ W A)⁻¹ = K⁻¹ − K⁻¹Aᵀ (W⁻¹ + A K⁻¹Aᵀ)⁻¹ A K⁻¹.
//!
//! It makes a long signal with few measurements cost m²n in place of n³.

use faer::{MatMut, MatRef};

use super::source::Source;
use crate::linalg::vector::{dot, map_pairs, update};
use crate::linalg::{cholesky, gemm, matvec};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// K gets this share of the mean diagonal of Aᵀ W A, or the two terms of the formula would cancel to nothing where only
/// A holds x in place.
pub const SUPPORT: f64 = 1e-9;
/// Added to the unit diagonal of the small matrix, above its rounding errors.
const SHIFT: f64 = 1e-14;

pub struct Border<'a> {
    pub source: Source<'a>,
    /// The rows of A, and K⁻¹ times each.
    rows: Vec<f64>,
    solved: Vec<f64>,
    /// The factor of W⁻¹ + A K⁻¹Aᵀ, after its `scale`.
    lower: Vec<f64>,
    scale: Vec<f64>,
}

impl<'a> Border<'a> {
    pub fn new(source: Source<'a>) -> Self {
        Self { source, rows: Vec::new(), solved: Vec::new(), lower: Vec::new(), scale: Vec::new() }
    }

    /// The rows of B that make up A.
    pub fn places(&self) -> &[usize] {
        self.source.rows.as_deref().unwrap_or_default()
    }

    /// The values that it keeps.
    pub fn room(&self) -> f64 {
        let (order, count) = self.source.shape();
        count as f64 * (2 * order + count) as f64
    }

    /// The work of [`Self::factor`] for `count` rows, given that of a solve with K.
    pub fn cost(order: f64, count: f64, solve_cost: f64) -> f64 {
        count * (solve_cost + order * (1.2 * count + 100.0) + count * count / 5.0)
    }

    /// What must be added to the diagonal of K.
    pub fn support(&mut self, weights: &[f64], control: &Control) -> Flow<f64> {
        let (order, _) = self.source.shape();
        let rows = self.source.cached(&mut self.rows, control)?.chunks_exact(order);
        Ok(SUPPORT * rows.zip(weights).map(|(row, weight)| weight * dot(row, row)).sum::<f64>() / order as f64)
    }

    /// `solve` applies K⁻¹. Returns `false` if the result is not finite.
    pub fn factor(&mut self, weights: &[f64], solve: impl Fn(&[f64]) -> Vec<f64>, control: &Control) -> Flow<bool> {
        let (order, count) = self.source.shape();
        self.solved.clear();
        for row in self.source.cached(&mut self.rows, control)?.chunks_exact(order) {
            control.check()?;
            self.solved.extend(solve(row));
        }
        self.lower.resize(count * count, 0.0);
        let mut small = MatMut::from_column_major_slice_mut(&mut self.lower, count, count);
        let [rows, solved] = [&self.rows, &self.solved].map(|all| MatRef::from_column_major_slice(all, order, count));
        gemm::multiply_stoppably(small.as_mut(), rows.transpose(), solved, control)?;
        self.scale = (0..count).map(|i| cholesky::unit_scale(small[(i, i)] + weights[i].recip())).collect();
        for (j, &own) in self.scale.iter().enumerate() {
            let column = gemm::column(small.as_mut(), j);
            update(column, &self.scale, move |value, other| value * other * own);
            column[j] = 1.0 + SHIFT;
        }
        cholesky::factor(small, 0.1 * SHIFT, control)
    }

    /// Turns K⁻¹ b into (K + Aᵀ W A)⁻¹ b.
    pub fn correct(&self, x: &mut [f64]) {
        let mut correlations = vec![0.0; self.scale.len()];
        matvec::dots(&self.rows, x, &mut correlations);
        update(&mut correlations, &self.scale, |correlation, scale| correlation * scale);
        cholesky::forward_substitute(&self.lower, self.scale.len(), &mut correlations);
        cholesky::back_substitute(&self.lower, self.scale.len(), &mut correlations);
        matvec::add_lines(
            &self.solved,
            &map_pairs(&correlations, &self.scale, |correlation, scale| -correlation * scale),
            x,
        );
    }
}
