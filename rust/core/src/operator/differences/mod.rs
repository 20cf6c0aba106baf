//! The differences of total variation, along chosen axes of a row-major tensor.
//!
//! With Δₐ the forward difference along axis a over its spacing, 0 in the last place, order 1 has the components Δₐx. Order 2 has one for
//! each pair a ≤ b: ΔₐᵀΔₐx if a = b, else √2 ΔₐΔᵦx. Then DᵀD is the Laplacian Σ ΔₐᵀΔₐ or its square, which the cosine
//! transform diagonalises.

mod constants;
mod stencil;

use std::f64::consts::{PI, SQRT_2};

pub use constants::Constants;
pub(crate) use stencil::Axis;
use stencil::Piece;

use super::{Csc, Operator};
use crate::linalg::float::{BLOCK, Float};
use crate::linalg::vectorized;
use crate::runtime::parallel;
use crate::runtime::rates;

pub struct Differences {
    shape: Vec<usize>,
    axes: Vec<usize>,
    /// The inverse spacing of each axis of the tensor; 0 where it has no differences.
    gains: Vec<f64>,
    order: i32,
    components: Vec<Vec<Piece>>,
}

impl Differences {
    /// `axes` are distinct axes of `shape`, each with its `spacing`, and `order` is 1 or 2. Complex data have a last axis of length 2.
    pub fn new(shape: &[usize], axes: &[usize], spacing: &[f64], order: usize) -> Self {
        assert!(matches!(order, 1 | 2) && !axes.is_empty() && !shape.contains(&0));
        let axis = |a: usize| Axis { length: shape[a], stride: shape[a + 1..].iter().product() };
        let whole = Axis { length: 1, stride: shape.iter().product() };
        let mut gains = vec![0.0; shape.len()];
        axes.iter().zip(spacing).for_each(|(&a, spacing)| gains[a] = spacing.recip());
        let along = |a: usize, step, plus, minus| {
            Piece::new(gains[a].powi(order as i32), [whole, axis(a)], [0, step], [0, plus], [0, minus])
        };
        let second = |a: usize, b: usize| {
            if a == b {
                return vec![along(a, 1, 0, 1), along(a, -1, 0, -1)];
            }
            let across = |plus, minus| {
                Piece::new(SQRT_2 * gains[a] * gains[b], [axis(a.min(b)), axis(a.max(b))], [1, 1], plus, minus)
            };
            vec![across([1, 1], [0, 1]), across([0, 0], [1, 0])]
        };
        let components = if order == 1 {
            axes.iter().map(|&a| vec![along(a, 1, 1, 0)]).collect()
        } else {
            (0..axes.len()).flat_map(|i| axes[i..].iter().map(move |&b| second(axes[i], b))).collect()
        };
        Self { shape: shape.to_vec(), axes: axes.to_vec(), gains, order: order as i32, components }
    }

    pub(crate) fn shape(&self) -> &[usize] {
        &self.shape
    }

    pub(crate) fn axes(&self) -> &[usize] {
        &self.axes
    }

    /// The axis and its inverse spacing, if these are the first differences along a single one.
    pub(crate) fn as_series(&self) -> Option<(Axis, f64)> {
        let (&[a], 1) = (&self.axes[..], self.order) else { return None };
        Some((Axis { length: self.shape[a], stride: self.shape[a + 1..].iter().product() }, self.gains[a]))
    }

    /// The eigenvalues of DᵀD, in the order of the cosine transform along the axes.
    pub(crate) fn spectrum(&self) -> Vec<f64> {
        let mut sums = vec![0.0];
        for (&length, gain) in self.shape.iter().zip(&self.gains) {
            let values: Vec<f64> = (0..length).map(|k| gain * gain * eigenvalue(k, length)).collect();
            sums = sums.iter().flat_map(|sum| values.iter().map(move |value| sum + value)).collect();
        }
        sums.iter_mut().for_each(|sum| *sum = sum.powi(self.order));
        sums
    }

    /// Writes the stretch of D x that begins at row `first`.
    pub(crate) fn forward_block<T: Float>(&self, x: &[T], mut first: usize, mut out: &mut [T]) {
        out.fill(T::ZERO);
        while !out.is_empty() {
            let (pieces, position) = (&self.components[first / x.len()], first % x.len());
            let (stretch, rest) = out.split_at_mut(out.len().min(x.len() - position));
            first += stretch.len();
            vectorized(
                #[inline(always)]
                || {
                    for piece in pieces {
                        piece.add_forward(x, position, stretch);
                    }
                },
            );
            out = rest;
        }
    }

    /// Adds the stretch of Dᵀp that begins at column `first`.
    pub(crate) fn add_adjoint_block<T: Float>(&self, p: &[T], first: usize, out: &mut [T]) {
        vectorized(
            #[inline(always)]
            || {
                for (pieces, p) in self.components.iter().zip(p.chunks_exact(self.columns())) {
                    for piece in pieces {
                        piece.add_adjoint(p, first, out);
                    }
                }
            },
        );
    }

    fn in_blocks(&self, out: &mut [f64], write: impl Fn(usize, &mut [f64]) + Sync) {
        parallel::for_chunks(self.cost(), out, |first, out| {
            out.chunks_mut(BLOCK).enumerate().for_each(|(block, out)| write(first + block * BLOCK, out));
        });
    }

    /// The entries of one column, by rising row.
    fn column(&self, j: usize) -> Vec<(usize, f64)> {
        let mut entries = Vec::new();
        for (component, pieces) in self.components.iter().enumerate() {
            let rows = pieces.iter().flat_map(|piece| piece.column(j));
            entries.extend(rows.map(|(row, value)| (component * self.columns() + row, value)));
        }
        entries.sort_by_key(|&(row, _)| row);
        entries.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum())).collect()
    }
}

/// Eigenvalue `k` of ΔᵀΔ on `length` points.
fn eigenvalue(k: usize, length: usize) -> f64 {
    (2.0 * (0.5 * PI * k as f64 / length as f64).sin()).powi(2)
}

impl Operator for Differences {
    fn rows(&self) -> usize {
        self.components.len() * self.columns()
    }

    fn columns(&self) -> usize {
        self.shape.iter().product()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.in_blocks(out, |first, out| self.forward_block(x, first, out));
    }

    fn adjoint_into(&self, p: &[f64], out: &mut [f64]) {
        self.in_blocks(out, |first, out| {
            out.fill(0.0);
            self.add_adjoint_block(p, first, out);
        });
    }

    fn cost(&self) -> f64 {
        rates::COPY * f64::from(self.order) * self.rows() as f64
    }

    fn norm_bound(&self) -> Option<f64> {
        let largest: f64 = self
            .shape
            .iter()
            .zip(&self.gains)
            .map(|(&length, gain)| gain * gain * eigenvalue(length - 1, length))
            .sum();
        Some(largest.powi(self.order).sqrt())
    }

    fn sparse(&self) -> Option<Csc> {
        let entries = 2.0 * f64::from(self.order) * self.rows() as f64;
        Csc::from_columns(self.rows(), entries, (0..self.columns()).map(|j| self.column(j).into_iter())).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::vector::{dot, max_abs};
    use crate::testing::{assert_close, random_vector};

    #[test]
    fn second_differences_charge_a_slope_at_the_edges() {
        assert_eq!(Differences::new(&[4], &[0], &[1.0], 1).forward(&[0.0, 1.0, 3.0, 6.0]), [1.0, 2.0, 3.0, 0.0]);
        assert_eq!(Differences::new(&[4], &[0], &[1.0], 2).forward(&[0.0, 1.0, 2.0, 3.0]), [-1.0, 0.0, 0.0, 1.0]);
    }

    #[test]
    fn products_match_the_sparse_matrix_and_its_spectrum() {
        for (shape, axes) in [(&[70, 41, 3][..], &[0, 1][..]), (&[4, 1, 5], &[2, 1, 0]), (&[2, 3, 4], &[0, 2])] {
            for order in [1, 2] {
                let differences = Differences::new(shape, axes, &[1.0, 0.8, 1.5], order);
                let matrix = differences.sparse().unwrap();
                let (x, p) = (random_vector(differences.columns(), 1), random_vector(differences.rows(), 2));
                assert_close(&differences.forward(&x), &matrix.forward(&x), 1e-14);
                assert_close(&differences.adjoint(&p), &matrix.adjoint(&p), 1e-14);
                let squares = (0..x.len()).flat_map(|j| differences.column(j)).map(|(_, value)| value * value);
                let spectrum = differences.spectrum();
                assert_close(&[squares.sum()], &[dot(&spectrum, &vec![1.0; x.len()])], 1e-12);
                assert_close(&[differences.norm_bound().unwrap().powi(2)], &[max_abs(&spectrum)], 1e-14);
            }
        }
    }
}
