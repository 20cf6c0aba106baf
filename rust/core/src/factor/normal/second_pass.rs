//! A second Cholesky factor, of L⁻¹ M L⁻ᵀ, for the directions that the first factor L has lost.
//!
//! It is formed from the columns L⁻¹ C R, for a root R of the weights, and never from M. So the two factors together
//! are as accurate as a QR factorisation of C R (Fukaya and others, "Shifted Cholesky QR", 2020).

use faer::{MatMut, MatRef};

use super::panel::Panel;
use super::source::Source;
use crate::linalg::blocks::Blocks;
use crate::linalg::cholesky;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Added to the diagonal of L⁻¹ M L⁻ᵀ, and so a share of the first shift. It is safely above the squared rounding
/// errors of the columns.
pub const SHIFT: f64 = 1e-9;

pub struct SecondPass {
    /// The columns of C, and of the identity.
    columns: [Vec<f64>; 2],
    lower: Vec<f64>,
}

impl SecondPass {
    /// The work of a pass for C of this shape.
    pub fn cost(rows: f64, columns: f64) -> f64 {
        2.0 * rows * rows * (columns + rows)
    }

    pub fn new(source: &Source, control: &Control) -> Flow<Self> {
        let (order, _) = source.shape();
        let (mut columns, mut identity) = (Vec::new(), vec![0.0; order * order]);
        source.cached(&mut columns, control)?;
        identity.iter_mut().step_by(order + 1).for_each(|one| *one = 1.0);
        Ok(Self { columns: [columns, identity], lower: vec![0.0; order * order] })
    }

    /// `first` is L, the factor of M after `scale`. Returns `false` if the matrix is not finite.
    pub fn factor(&mut self, weights: [&Blocks; 2], scale: &[f64], first: &[f64], control: &Control) -> Flow<bool> {
        let order = scale.len();
        self.lower.fill(0.0);

        self.lower.iter_mut().step_by(order + 1).for_each(|diagonal| *diagonal = SHIFT);
        let mut lower = MatMut::from_column_major_slice_mut(&mut self.lower, order, order);
        let mut panel = Panel::new(lower.as_mut(), 1.0, control);
        panel.whitening = Some((scale, MatRef::from_column_major_slice(first, order, order)));
        self.columns.iter().zip(weights).try_for_each(|(columns, weights)| panel.add_weighted(columns, weights))?;
        cholesky::factor(lower, 0.1 * SHIFT, control)
    }

    pub fn solve(&self, x: &mut [f64]) {
        cholesky::forward_substitute(&self.lower, x.len(), x);
        cholesky::back_substitute(&self.lower, x.len(), x);
    }
}
