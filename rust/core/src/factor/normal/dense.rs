//! The normal matrix as a dense one. Early in a run, single precision factors it well enough in half the time.

use faer::MatMut;

use super::gram::{self, Gram};
use super::second_pass::SecondPass;
use super::{PIVOT_FLOOR, SHIFT};
use crate::linalg::blocks::Blocks;
use crate::linalg::float::{narrowed, widened};
use crate::linalg::{cholesky, vector, vectorized};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::parallel;

/// [`SHIFT`] for single precision.
const SINGLE_SHIFT: f64 = 5e-7;

pub struct DenseNormal<'a> {
    pub parts: Vec<Gram<'a>>,
    pub second: Option<SecondPass>,
    /// Whether to factor in single precision.
    pub is_single: bool,
    lower: Vec<f64>,
    /// The factor, if it is in single precision.
    single: Vec<f32>,
}

/// The work of scaling and factoring.
pub fn cost(order: f64, is_single: bool) -> f64 {
    order * order * (order / if is_single { 10.0 } else { 5.0 } + 40.0)
}

impl<'a> DenseNormal<'a> {
    pub fn new(parts: Vec<Gram<'a>>) -> Self {
        Self { parts, second: None, is_single: false, lower: Vec::new(), single: Vec::new() }
    }

    /// Factors the matrix with a unit diagonal, and sets the `scale` that brings it there.
    pub fn factor(&mut self, weights: [&Blocks; 2], scale: &mut Vec<f64>, control: &Control) -> Flow<bool> {
        let order = scale.len();
        self.form(weights, order, control)?;
        *scale = (0..order).map(|i| cholesky::unit_scale(self.lower[i * order + i])).collect();
        if self.is_single {
            self.is_single = self.factor_in_single(scale, control)?;
            return if self.is_single { Ok(true) } else { self.factor(weights, scale, control) };
        }
        self.single = Vec::new();
        let mut lower = MatMut::from_column_major_slice_mut(&mut self.lower, order, order);
        cholesky::scale_and_shift(lower.as_mut(), scale, SHIFT);
        Ok(cholesky::factor(lower, PIVOT_FLOOR * SHIFT, control)?
            && self.second.as_mut().map_or(Ok(true), |second| second.factor(weights, scale, &self.lower, control))?)
    }

    /// x ← M⁻¹ x, for the scaled M.
    pub fn solve(&self, x: &mut Vec<f64>) {
        let order = x.len();
        if self.single.is_empty() {
            cholesky::forward_substitute(&self.lower, order, x);
            self.second.iter().for_each(|second| second.solve(x));
            return cholesky::back_substitute(&self.lower, order, x);
        }
        let unit = vector::power_of_two(vector::max_abs(x));
        let mut single: Vec<f32> = narrowed(&vector::scaled(x, unit.recip()));
        cholesky::forward_substitute(&self.single, order, &mut single);
        cholesky::back_substitute(&self.single, order, &mut single);
        *x = vector::scaled(&widened(&single), unit);
    }

    fn form(&mut self, [inner, outer]: [&Blocks; 2], order: usize, control: &Control) -> Flow {
        if self.lower.is_empty() {
            self.lower = vec![0.0; order * order];
        }
        let (lower, parts) = (&mut self.lower, &mut self.parts);
        let out = MatMut::from_column_major_slice_mut(lower, order, order);
        gram::sum(parts, inner, out, control)?;
        outer.diagonal.iter().enumerate().for_each(|(i, value)| lower[i * order + i] += value);
        for (gain, members, vector) in outer.iter() {
            for (&j, u) in members.iter().zip(vector) {
                let below = members.iter().zip(vector).filter(|(i, _)| **i >= j);
                below.for_each(|(i, other)| lower[j * order + i] += gain * u * other);
            }
        }
        Ok(())
    }

    /// Returns whether the matrix is definite in single precision.
    fn factor_in_single(&mut self, scale: &[f64], control: &Control) -> Flow<bool> {
        let order = scale.len();
        if self.single.is_empty() {
            self.single = vec![0.0; order * order];
        }
        let columns = self.single.chunks_mut(order).zip(self.lower.chunks(order)).enumerate();
        parallel::for_each(8.0 * (order * order) as f64, columns, |(j, (single, column))| {
            let (own, entries) = (scale[j], single[j..].iter_mut().zip(&column[j..]).zip(&scale[j..]));
            vectorized(
                #[inline(always)]
                || entries.for_each(|((entry, value), other)| *entry = (value * other * own) as f32),
            );
            single[j] = (1.0 + SINGLE_SHIFT) as f32;
        });
        cholesky::factor(MatMut::from_column_major_slice_mut(&mut self.single, order, order), 0.0, control)
    }
}
