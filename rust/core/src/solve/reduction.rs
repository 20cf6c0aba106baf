//! A square problem with the same squared misfit as a tall one.
//!
//! If RᵀR = [A y]ᵀ[A y], then ‖y − A x‖ = ‖b − B x‖ for all x, where R = [B b]. The Gram matrix squares the condition
//! number, so what is found this way is only a proposal.

use faer::MatMut;

use crate::linalg::cholesky;
use crate::linalg::matvec::streaming_cost;
use crate::linalg::vector::{map_pairs, norm, scaled};
use crate::operator::{Dense, Layout, Operator, many};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;

/// The products with A that a solve takes at least.
const SOLVE_PRODUCTS: f64 = 5.0;

pub struct Reduction {
    pub operator: Dense<'static>,
    pub y: Vec<f64>,
    /// AᵀA and Aᵀy.
    pub gram: Vec<f64>,
    pub correlation: Vec<f64>,
    /// Rᵀ for columns of unit norm, and the factors that bring them to it.
    lower: Vec<f64>,
    scale: Vec<f64>,
}

impl Reduction {
    /// Whether it costs less than so many solves with a support of this size.
    pub fn pays(operator: &dyn Operator, solves: usize, support: usize) -> bool {
        let (columns, gram_cost) = (operator.columns() as f64, many::gram_cost(operator));
        let (share, square) = (support as f64 / columns, operator.columns().saturating_mul(operator.columns()));
        let own_solve =
            SOLVE_PRODUCTS * operator.cost() + share * (columns * operator.column_cost() + share * gram_cost);
        operator.rows() / 2 >= operator.columns()
            && 2.0 * streaming_cost(square) <= operator.cost()
            && operator.precision() <= f64::EPSILON
            && gram_cost + columns.powi(3) / 4.0 <= (solves - 1) as f64 * own_solve
    }

    /// `None` if the squares leave the range of `f64`.
    pub fn new(operator: &dyn Operator, y: &[f64], control: &Control) -> Flow<Option<Self>> {
        let (columns, order, size) = (operator.columns(), operator.columns() + 1, norm(y));
        memory::ensure(5.0 * (order as f64).powi(2), "the Gram matrix of the grid")?;
        let (gram, correlation) = (many::gram(operator, control)?, operator.adjoint(&scaled(y, size.recip())));
        let mut lower = Vec::with_capacity(order * order);
        for (column, last) in gram.chunks_exact(columns).zip(&correlation) {
            lower.extend(column.iter().chain([last]));
        }
        lower.resize(order * order, 1.0);

        let diagonal = Vec::from_iter(lower.iter().step_by(order + 1).copied());
        let scale = Vec::from_iter(diagonal.iter().map(|&square| cholesky::unit_scale(square)));
        // A shift of the size of the rounding errors keeps dependent columns from breaking the factorisation.
        let shift = order as f64 * f64::EPSILON;
        let mut matrix = MatMut::from_column_major_slice_mut(&mut lower, order, order);
        cholesky::scale_and_shift(matrix.as_mut(), &scale, shift);
        if !cholesky::factor(matrix, 0.01 * shift, control)? {
            return Ok(None);
        }
        let mut upper = vec![0.0; order * order];
        for i in (0..order).filter(|i| !cholesky::is_dropped(lower[i * (order + 1)])) {
            (i..order).for_each(|j| upper[j * order + i] = lower[i * order + j] * diagonal[j].sqrt());
        }
        let y = scaled(&upper.split_off(columns * order), size);
        let is_finite = norm(&upper).is_finite() && norm(&y).is_finite();
        Ok(is_finite.then(|| Self {
            operator: Dense::new(upper, order, columns, Layout::ColumnMajor),
            y,
            gram,
            correlation: scaled(&correlation, size),
            lower,
            scale,
        }))
    }

    /// (AᵀA)⁻¹ `correlation`.
    pub fn solve(&self, correlation: &[f64]) -> Vec<f64> {
        let (scale, stride) = (&self.scale[..correlation.len()], self.scale.len());
        let mut x = map_pairs(correlation, scale, |c, scale| c * scale);
        cholesky::forward_substitute(&self.lower, stride, &mut x);
        cholesky::back_substitute(&self.lower, stride, &mut x);
        map_pairs(&x, scale, |x, scale| x * scale)
    }
}
