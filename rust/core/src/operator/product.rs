//! The product V W of two sparse matrices, never multiplied out (the paper's section 4).

use faer::MatMut;

use super::csc::ENTRY_COST;
use super::{Csc, Operator, Structure};
use crate::control::Control;
use crate::error::{Error, Flow};
use crate::linalg::simd::{self, with_simd};
use crate::linalg::{gemm, vector};
use crate::{memory, parallel};

/// Columns of the Gram matrix computed together, so that each sparse entry feeds whole vector registers.
const PANEL: usize = 32;
/// Rows of V, or of W, handled between two looks at the clock.
const GROUP: usize = 1024;

pub struct Product {
    left: Csc,
    right: Csc,
    left_transpose: Csc,
    right_transpose: Csc,
}

/// A vector that remembers where it is nonzero, for sums of sparse columns.
struct Accumulator {
    values: Vec<f64>,
    touched: Vec<usize>,
}

impl Accumulator {
    fn new(len: usize) -> Self {
        Self { values: vec![0.0; len], touched: Vec::new() }
    }

    #[inline]
    fn add(&mut self, scale: f64, column: impl Iterator<Item = (usize, f64)>) {
        for (i, value) in column {
            if self.values[i] == 0.0 {
                self.touched.push(i);
            }
            self.values[i] += scale * value;
        }
    }

    /// Yields the nonzero entries and leaves zeros.
    fn drain(&mut self) -> impl Iterator<Item = (usize, f64)> {
        self.touched.drain(..).map(|i| (i, std::mem::take(&mut self.values[i]))).filter(|&(_, value)| value != 0.0)
    }
}

impl Product {
    pub fn new(left: Csc, right: Csc) -> Result<Self, Error> {
        assert_eq!(left.columns(), right.rows());
        Ok(Self { left_transpose: left.transposed()?, right_transpose: right.transposed()?, left, right })
    }

    pub(super) fn with_row_scale(&self, scale: &[f64]) -> Self {
        let left = self.left.with_row_scale(scale);
        let left_transpose = self.left_transpose.with_column_scale(scale);
        Self { left, left_transpose, right: self.right.clone(), right_transpose: self.right_transpose.clone() }
    }

    /// The columns of W diag(weights) Wᵀ from the diagonal down, with the diagonal halved: H, where the whole is H + Hᵀ.
    fn inner_half(&self, weights: &[f64], control: &Control) -> Flow<Vec<Vec<(usize, f64)>>> {
        let order = self.right.rows();
        let mut half = vec![Vec::new(); order];
        let work_per_row = ENTRY_COST * self.right.gram_products() / order as f64;
        for (group, columns) in half.chunks_mut(GROUP).enumerate() {
            control.check()?;
            let products = work_per_row / ENTRY_COST;
            memory::ensure(2.0 * columns.len() as f64 * products.min(order as f64), "the matrix W D Wᵀ")?;
            parallel::for_chunks(work_per_row * columns.len() as f64, columns, |first, columns| {
                let mut sum = Accumulator::new(order);
                for (column, i) in columns.iter_mut().zip(group * GROUP + first..) {
                    for (j, value) in self.right_transpose.column(i) {
                        sum.add(value * weights[j], self.right.column_from(j, i));
                    }
                    sum.values[i] *= 0.5;
                    *column = sum.drain().collect();
                }
            });
        }
        Ok(half)
    }

    /// Writes columns `first..` of V (H + Hᵀ) Vᵀ into `out`, from the diagonal down.
    fn gram_panel(&self, half: &[Vec<(usize, f64)>], first: usize, mut out: MatMut<f64>) {
        let mut rows_of_left = vec![[0.0; PANEL]; half.len()];
        for slot in 0..out.ncols() {
            self.left_transpose.column(first + slot).for_each(|(z, value)| rows_of_left[z][slot] = value);
        }
        let mut inner = vec![[0.0; PANEL]; half.len()];

        with_simd!(|simd| {
            let used: Vec<bool> = rows_of_left.iter().map(|row| *row != [0.0; PANEL]).collect();
            for (z, column) in half.iter().enumerate() {
                for &(other, value) in column {
                    if used[z] {
                        simd::axpy(simd, &mut inner[other], value, &rows_of_left[z]);
                    }
                    if used[other] {
                        simd::axpy(simd, &mut inner[z], value, &rows_of_left[other]);
                    }
                }
            }
            for i in first..self.rows() {
                let mut sums = [0.0; PANEL];
                for (z, value) in self.left_transpose.column(i) {
                    simd::axpy(simd, &mut sums, value, &inner[z]);
                }
                (0..out.ncols()).for_each(|slot| out[(i, slot)] = sums[slot]);
            }
        });
    }
}

impl Operator for Product {
    fn rows(&self) -> usize {
        self.left.rows()
    }

    fn columns(&self) -> usize {
        self.right.columns()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.left.forward_into(&self.right.forward(x), out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.right.adjoint_into(&self.left.adjoint(v), out);
    }

    fn cost(&self) -> f64 {
        self.left.cost() + self.right.cost()
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Product(self)
    }

    fn write_columns(&self, indices: &[usize], out: &mut [f64], _: &Control) -> Flow {
        out.fill(0.0);
        for (&j, column) in indices.iter().zip(out.chunks_exact_mut(self.rows())) {
            self.right.column(j).for_each(|(z, value)| self.left.add_column(z, value, column));
        }
        Ok(())
    }

    fn column_cost(&self) -> f64 {
        self.left.column_cost() * self.right.column_cost() / ENTRY_COST + 4.0 * self.rows() as f64
    }

    fn row_norms(&self, control: &Control) -> Flow<Vec<f64>> {
        let mut norms = vec![0.0; self.rows()];
        let work_per_row =
            self.left.cost() / self.rows() as f64 * self.right.entries() as f64 / self.right.rows() as f64;
        for (group, norms) in norms.chunks_mut(GROUP).enumerate() {
            control.check()?;
            parallel::for_chunks(work_per_row * norms.len() as f64, norms, |first, norms| {
                let mut row = Accumulator::new(self.columns());
                for (norm, i) in norms.iter_mut().zip(group * GROUP + first..) {
                    self.left_transpose.column(i).for_each(|(z, value)| row.add(value, self.right_transpose.column(z)));
                    *norm = vector::norm(&row.drain().map(|(_, value)| value).collect::<Vec<_>>());
                }
            });
        }
        Ok(norms)
    }

    /// V (W D Wᵀ) Vᵀ, which is the normal matrix of the paper's sparse LP with z eliminated.
    fn weighted_gram(&self, weights: &[f64], out: MatMut<f64>, control: &Control) -> Flow {
        let half = self.inner_half(weights, control)?;
        for (offset, group) in gemm::column_strips(GROUP, out) {
            control.check()?;
            let panels = gemm::column_strips(PANEL, group);
            parallel::for_each(self.gram_cost(), panels, |(first, panel)| {
                self.gram_panel(&half, offset + first, panel)
            });
        }
        Ok(())
    }

    fn gram_cost(&self) -> f64 {
        ENTRY_COST * self.right.gram_products() + 3.0 * (self.rows() * self.left.entries()) as f64
    }
}
