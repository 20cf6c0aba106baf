//! The entries of Uᵀ diag(w) U, looked up in one transform t of the weights.
//!
//! Along a transformed axis, entry (j, k) is t(j − k) for Fourier's transform, t(j xor k) for Hadamard's, and
//! t(j − k) + t(j + k + 1) for the cosine transform. For its inverse it is t(j − k) + t(j + k), with the factor
//! 1/√2 that frequency 0 has. Along any other axis it is zero unless j = k.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use faer::MatMut;

use super::grid::Grid;
use crate::operator::GramTable;

#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    Difference,
    Exclusion,
    /// The table is one longer along each transformed axis, and even about both ends.
    Reflection,
    /// The table is even about its start, and odd about its end.
    Sum,
}

pub struct Table {
    grid: Grid,
    rule: Rule,
    values: Vec<f64>,
    /// 2 if the columns and the values are complex.
    width: usize,
}

impl Table {
    pub fn new(grid: &Grid, rule: Rule, values: Vec<f64>) -> Self {
        let width = if rule == Rule::Difference { values.len() / grid.size() } else { 1 };
        Self { grid: grid.clone(), rule, values, width }
    }

    /// The distance between neighbours along `axis` in the table.
    fn stride(&self, axis: usize) -> usize {
        let extra = |axis| usize::from(self.rule == Rule::Reflection && self.grid.axes.contains(&axis));
        self.width
            * (axis + 1..self.grid.shape.len()).map(|axis| self.grid.shape[axis] + extra(axis)).product::<usize>()
    }

    /// For each column, its index along each transformed axis, and last its offset in the table along the others.
    fn places(&self, indices: &[usize]) -> Vec<Vec<usize>> {
        let along = |axis: usize| {
            let (stride, len) = (self.grid.stride(axis) * self.width, self.grid.shape[axis]);
            indices.iter().map(move |j| j / stride % len)
        };
        let mut offsets = vec![0; indices.len()];
        for axis in (0..self.grid.shape.len()).filter(|axis| !self.grid.axes.contains(axis)) {
            let stride = self.stride(axis);
            offsets.iter_mut().zip(along(axis)).for_each(|(offset, j)| *offset += j * stride);
        }
        self.grid.axes.iter().map(|&axis| along(axis).collect()).chain([offsets]).collect()
    }
}

impl GramTable for Table {
    fn gram(&self, left: &[usize], right: &[usize], mut out: MatMut<f64>) {
        if left.len() < right.len() {
            // The result is symmetric, and the inner loops run over `left`.
            return self.gram(right, left, out.transpose_mut());
        }
        let (rows, columns, count) = (self.places(left), self.places(right), self.grid.axes.len());
        let terms = if matches!(self.rule, Rule::Reflection | Rule::Sum) { 1_usize << count } else { 1 };
        let (mut offsets, mut sums) = (vec![0; left.len()], vec![0.0; left.len()]);
        let mut factors = sums.clone();
        for (b, &column) in right.iter().enumerate() {
            sums.fill(0.0);
            for term in 0..terms {
                offsets.copy_from_slice(&rows[count]);
                factors.fill(1.0);
                for (slot, &axis) in self.grid.axes.iter().enumerate() {
                    let (k, n, stride) = (columns[slot][b], self.grid.shape[axis], self.stride(axis));
                    let pairs = offsets.iter_mut().zip(&rows[slot]);
                    match (self.rule, term >> slot & 1) {
                        (Rule::Difference, _) => {
                            pairs.for_each(|(at, &j)| *at += stride * (j + if j < k { n } else { 0 } - k))
                        }
                        (Rule::Exclusion, _) => pairs.for_each(|(at, &j)| *at += stride * (j ^ k)),
                        (Rule::Sum, side) => {
                            for ((at, &j), factor) in pairs.zip(&mut factors) {
                                let d = if side == 0 { j.abs_diff(k) } else { j + k };
                                let sign = if d < n { 1.0 } else { -f64::from(d > n) };
                                *at += stride * (n - n.abs_diff(d)).min(n - 1);
                                let at_zero = |i: usize, factor: f64| if i == 0 { factor } else { 1.0 };
                                *factor *=
                                    sign * at_zero(j, FRAC_1_SQRT_2) * at_zero(k, FRAC_1_SQRT_2) * at_zero(d, SQRT_2);
                            }
                        }
                        (Rule::Reflection, 0) => pairs.for_each(|(at, &j)| *at += stride * j.abs_diff(k)),
                        (Rule::Reflection, _) => pairs.for_each(|(at, &j)| *at += stride * (n - n.abs_diff(j + k + 1))),
                    }
                }
                if self.width == 1 {
                    sums.iter_mut()
                        .zip(&offsets)
                        .zip(&factors)
                        .for_each(|((sum, &at), factor)| *sum += factor * self.values[at]);
                } else {
                    // A complex entry t is the block [[Re t, −Im t], [Im t, Re t]].
                    let signs = [if column % 2 == 1 { -1.0 } else { 1.0 }, 1.0];
                    for ((sum, &at), &j) in sums.iter_mut().zip(&offsets).zip(left) {
                        *sum = signs[j % 2] * self.values[at + (j ^ column) % 2];
                    }
                }
            }
            for ((out, &sum), &offset) in out.as_mut().col_mut(b).iter_mut().zip(&sums).zip(&rows[count]) {
                *out = if offset == columns[count][b] { sum } else { 0.0 };
            }
        }
    }
}
