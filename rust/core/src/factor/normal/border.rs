//! A few dense rows A beside a sparse normal matrix K, by their Schur complement E + A K⁻¹Aᵀ. It solves
//!
//! K x − Aᵀy = f and A x + E y = g.
//!
//! It makes a long signal with few measurements cost m²n in place of n³. E is never inverted, so rows may be exact.

use faer::{MatMut, MatRef};

use super::PIVOT_FLOOR;
use super::source::Source;
use crate::linalg::blocks::Blocks;
use crate::linalg::vector::{axpy, scatter, update};
use crate::linalg::{cholesky, gemm, matvec, rounding};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

pub struct Border<'a> {
    pub source: Source<'a>,
    /// The rows of A, and K⁻¹ times each.
    rows: Vec<f64>,
    solved: Vec<f64>,
    /// The factor of the complement, after its `scale`.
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
        count * (solve_cost + order * (0.8 * count + 100.0) + count * count / 5.0)
    }

    /// `solve` applies K⁻¹, and `responses` is E. Returns `false` if the result is not finite.
    pub fn factor(&mut self, responses: &Blocks, solve: impl Fn(&[f64]) -> Vec<f64>, control: &Control) -> Flow<bool> {
        let (order, count) = self.source.shape();
        self.solved.clear();
        self.solved.reserve_exact(order * count);
        for row in self.source.cached(&mut self.rows, control)?.chunks_exact(order) {
            control.check()?;
            self.solved.extend(solve(row));
        }
        self.lower.resize(count * count, 0.0);
        let mut small = MatMut::from_column_major_slice_mut(&mut self.lower, count, count);
        let [rows, solved] = [&self.rows, &self.solved].map(|all| MatRef::from_column_major_slice(all, order, count));
        // Strips of columns from the diagonal down leave out most of the upper triangle.
        for (first, strip) in gemm::column_strips(count.div_ceil(4).max(32), small.as_mut()) {
            let (below, own) = (rows.subcols(first, count - first), solved.subcols(first, strip.ncols()));
            gemm::multiply_stoppably(strip.subrows_mut(first, count - first), below.transpose(), own, control)?;
        }
        for j in 0..count {
            axpy(&mut gemm::column(small.as_mut(), j)[j..], 1.0, &responses.times(&scatter(count, &[j], &[1.0]))[j..]);
        }
        self.scale = (0..count).map(|i| cholesky::unit_scale(small[(i, i)])).collect();
        cholesky::scale_and_shift(small.as_mut(), &self.scale, rounding::SOLVE);
        cholesky::factor(small, PIVOT_FLOOR * rounding::SOLVE, control)
    }

    /// Turns K⁻¹f into x, and returns y.
    pub fn complete(&self, x: &mut [f64], g: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; g.len()];
        matvec::dots(&self.rows, x, &mut y);
        update(&mut y, g, |image, g| g - image);
        update(&mut y, &self.scale, |y, scale| y * scale);
        cholesky::forward_substitute(&self.lower, g.len(), &mut y);
        cholesky::back_substitute(&self.lower, g.len(), &mut y);
        update(&mut y, &self.scale, |y, scale| y * scale);
        matvec::add_lines(&self.solved, &y, x);
        y
    }
}
