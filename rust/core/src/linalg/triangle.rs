//! A lower triangular factor L of a Gram matrix, L Lᵀ = CᵀC, that follows columns into and out of C.

use faer::MatMut;

use super::matvec::add_lines_with;
use super::simd::{self, with_simd};
use super::{cholesky, vector, vectorized};
use crate::runtime::control::{COLUMNS_PER_POLL, Control};
use crate::runtime::error::Flow;
use crate::runtime::memory;

/// A plane rotation, which maps (a, b) to (cos·a + sin·b, cos·b − sin·a).
#[derive(Clone, Copy)]
pub struct Rotation {
    cos: f64,
    sin: f64,
}

impl Rotation {
    pub fn apply(self, a: &mut [f64], b: &mut [f64]) {
        vectorized(
            #[inline(always)]
            move || {
                for (a, b) in a.iter_mut().zip(b) {
                    (*a, *b) = (self.cos * *a + self.sin * *b, self.cos * *b - self.sin * *a);
                }
            },
        );
    }
}

/// Stored by columns with spare room, of which only the lower triangle is ever touched.
#[derive(Clone, Default)]
pub struct Triangle {
    values: Vec<f64>,
    stride: usize,
    order: usize,
}

impl Triangle {
    pub fn order(&self) -> usize {
        self.order
    }

    /// Sets the order. New rows hold arbitrary values until they are written.
    pub fn resize(&mut self, order: usize, control: &Control) -> Flow {
        if order > self.stride {
            // An odd number of cache lines keeps a row from falling into a few cache sets.
            let stride = (order + order / 2).next_multiple_of(16) + 8;
            memory::ensure((stride * stride) as f64, "the factorisation of the support")?;
            let mut values = vec![0.0; stride * stride];
            for j in 0..self.order {
                if j % COLUMNS_PER_POLL == COLUMNS_PER_POLL - 1 {
                    control.check()?;
                }
                values[j * stride..][j..self.order].copy_from_slice(&self.values[j * self.stride..][j..self.order]);
            }
            (self.values, self.stride) = (values, stride);
        }
        self.order = order;
        Ok(())
    }

    pub fn truncate(&mut self, order: usize) {
        self.order = self.order.min(order);
    }

    pub fn as_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.values, self.stride, self.stride)
            .submatrix_mut(0, 0, self.order, self.order)
    }

    pub fn diagonal(&self, j: usize) -> f64 {
        self.values[j * self.stride + j]
    }

    /// Appends the row (`row`, `diagonal`).
    pub fn push(&mut self, row: &[f64], diagonal: f64, control: &Control) -> Flow {
        let last = self.order;
        self.resize(last + 1, control)?;
        for (j, &value) in row.iter().chain([&diagonal]).enumerate() {
            self.values[j * self.stride + last] = value;
        }
        Ok(())
    }

    /// Removes column `position` of C. If C = Q Lᵀ, then `rotate(j, rotation)` must rotate columns j and j + 1 of Q,
    /// after which Q's last column is spare.
    pub fn remove(&mut self, position: usize, mut rotate: impl FnMut(usize, Rotation)) {
        let (order, stride) = (self.order, self.stride);
        for j in 0..order {
            let first = j.max(position + 1);
            self.values[j * stride..].copy_within(first..order, first - 1);
        }
        self.order -= 1;
        for j in position..self.order {
            let (left, right) = self.values[j * stride..].split_at_mut(stride);
            let length = (left[j] * left[j] + right[j] * right[j]).sqrt();
            let rotation = Rotation { cos: left[j] / length, sin: right[j] / length };
            rotation.apply(&mut left[j..self.order], &mut right[j..self.order]);
            rotate(j, rotation);
        }
    }

    /// Keeps the columns of C at the rising positions `kept`. The rows of L close up, and a reflection for each row
    /// takes off what then lies beyond the diagonal, which is several times faster than removing columns one by one.
    pub fn retain(&mut self, kept: &[usize], control: &Control) -> Flow {
        let (order, stride) = (kept.len(), self.stride);
        let first = kept.iter().enumerate().position(|(new, &old)| new != old).unwrap_or(order);
        for j in 0..kept.last().map_or(0, |last| last + 1) {
            let column = &mut self.values[j * stride..][..stride];
            (kept.partition_point(|&old| old < j).max(first)..order).for_each(|i| column[i] = column[kept[i]]);
        }
        let (mut normal, mut image) = (Vec::new(), Vec::new());
        for i in first..order {
            if i % COLUMNS_PER_POLL == COLUMNS_PER_POLL - 1 {
                control.check()?;
            }
            let block = &mut self.values[i * stride..(kept[i] + 1) * stride];
            normal.clear();
            normal.extend(block.iter().skip(i).step_by(stride));
            let length = vector::norm(&normal).copysign(normal[0]);
            normal[0] += length;
            let scale = -(length * normal[0]).recip();
            image.clear();
            image.resize(order - i, 0.0);
            add_lines_with(|j| &block[j * stride + i..], &normal, &mut image);
            with_simd!(|simd| {
                for (column, entry) in block.chunks_exact_mut(stride).zip(&normal) {
                    simd::axpy(simd, &mut column[i..order], scale * entry, &image);
                }
            });
            if length > 0.0 {
                block[i..order].iter_mut().for_each(|value| *value = -*value);
            }
        }
        self.order = order;
        Ok(())
    }

    /// x ← L⁻¹ x.
    pub fn solve(&self, x: &mut [f64]) {
        cholesky::forward_substitute(&self.values, self.stride, x);
    }

    /// x ← L⁻ᵀ x.
    pub fn solve_transposed(&self, x: &mut [f64]) {
        cholesky::back_substitute(&self.values, self.stride, x);
    }
}
