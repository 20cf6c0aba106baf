//! One step that lowers the objective of a [`Subproblem`], by the cheapest way to its matrix G.
//!
//! Where single columns of A or of G are at hand, it is a sweep of coordinate descent, or a [`sweep`] over wide terms.
//! Elsewhere it is a proximal gradient step, as long as the curvature along the step before it suggests.

use std::cell::OnceCell;

use super::subproblem::Subproblem;
use super::sweep::{ByColumns, ByGram, column_square, sweep};
use crate::active_set::access::{Access, Point};
use crate::active_set::gram::Matrix;
use crate::linalg::simd::{self, with_simd};
use crate::linalg::vector::{axpy, dot, larger, map_pairs, max_abs, scaled, sum_pairs};
use crate::operator::Operator;

/// The most by which a gradient step may be longer than the one before it.
const LENGTHENING: f64 = 4.0;

pub struct Stepper<'a> {
    pub access: Access<'a>,
    /// The mean squared norm of each term's columns, or a guess.
    pub squares: Vec<f64>,
    /// Those of the terms, side by side for the vector kernels.
    pub weights: Vec<f64>,
    pub ridges: Vec<f64>,
    /// The squared weights over `squares`.
    pub responses: Vec<f64>,
    /// The curvature that a gradient step assumes, as a multiple of `squares`.
    pub stiffness: f64,
    /// That of the stored columns, if wide terms sweep over those.
    row_scale: Option<Vec<f64>>,
}

impl<'a> Stepper<'a> {
    /// `norms` keeps those of all the operator's columns, once they have been asked for.
    pub fn new(
        subproblem: &Subproblem,
        operator: &dyn Operator,
        access: Access<'a>,
        norms: &OnceCell<Option<Vec<f64>>>,
        stiffness: f64,
    ) -> Self {
        let (coordinates, count) = (&subproblem.coordinates, subproblem.len());
        // The rows have norms of about 1.
        let typical = operator.rows() as f64 / operator.columns() as f64;
        let row_scale = match &access {
            Access::Columns(columns) if !subproblem.is_plain() => columns.row_scale(),
            _ => None,
        };
        let square = |place: usize| match (&access, &row_scale) {
            (Access::Sparse(matrix), _) => matrix.values(place).iter().map(|value| value * value).sum(),
            (Access::Gram(gram, _), _) => gram.diagonal(place, count),
            (Access::Columns(columns), Some(scale)) => column_square(columns, scale, place),
            _ => norms
                .get_or_init(|| operator.column_norms())
                .as_ref()
                .map_or(typical, |norms| norms[coordinates[place]].powi(2)),
        };
        let mean = |places: std::ops::Range<usize>| places.clone().map(square).sum::<f64>() / places.len() as f64;
        let squares: Vec<f64> =
            subproblem.terms.iter().map(|term| mean(term.places.clone()).max(f64::MIN_POSITIVE)).collect();
        let (weights, ridges): (Vec<f64>, _) = subproblem.terms.iter().map(|term| (term.weight, term.ridge)).unzip();
        let responses = map_pairs(&weights, &squares, |weight, square| weight * weight / square);
        Self { access, squares, weights, ridges, responses, stiffness, row_scale }
    }

    pub fn origin(&self, subproblem: &Subproblem) -> Point {
        let len = self.fitted_rows().unwrap_or(subproblem.len());
        Point { change: vec![0.0; subproblem.len()], image: vec![0.0; len] }
    }

    /// The length of the image of a point, if that is A δ.
    fn fitted_rows(&self) -> Option<usize> {
        if let Access::Sparse(matrix) = &self.access {
            Some(matrix.rows())
        } else {
            self.row_scale.as_ref().map(Vec::len)
        }
    }

    /// ⟨a, G b⟩.
    pub fn inner(&self, a: &Point, b: &Point) -> f64 {
        dot(if self.fitted_rows().is_some() { &a.image } else { &a.change }, &b.image)
    }

    /// Moves `point`, writes the penalty's subgradient there, and returns the largest unbalanced correlation that it
    /// met.
    pub fn step(&mut self, subproblem: &Subproblem, level: f64, point: &mut Point, subgradient: &mut [f64]) -> f64 {
        let Point { change, image } = point;
        let (count, mut violation) = (subproblem.len(), 0.0);
        // Relaxes one coordinate, given its entry of G δ, and returns its move.
        macro_rules! relax {
            ($i:expr, $image:expr) => {{
                let (before, square) = (change[$i], self.squares[$i]);
                let (change, correlation) =
                    (std::array::from_mut(&mut change[$i]), std::array::from_mut(&mut subgradient[$i]));
                correlation[0] = subproblem.correlation[$i] - $image;
                subproblem.relax(&subproblem.terms[$i], level, square, change, correlation);
                violation = larger(violation, square * (change[0] - before).abs());
                change[0] - before
            }};
        }
        match (&mut self.access, &self.row_scale) {
            (Access::Sparse(matrix), _) => {
                for i in 0..count {
                    let step = relax!(i, matrix.dot_column(i, image));
                    if step != 0.0 {
                        matrix.add_column(i, step, image);
                    }
                }
            }
            (Access::Gram(Matrix::Whole(gram), _), _) if subproblem.is_plain() => with_simd!(|simd| {
                for (i, column) in gram.chunks_exact(count).enumerate() {
                    let step = relax!(i, image[i]);
                    if step != 0.0 {
                        simd::axpy(simd, image, step, column);
                    }
                }
            }),
            (Access::Gram(Matrix::Whole(gram), _), _) => {
                violation =
                    sweep(subproblem, level, &mut ByGram { gram, image }, &mut self.squares, [change, subgradient]);
            }
            (Access::Columns(columns), Some(scale)) => {
                let mut by_columns = ByColumns::new(columns, scale, image);
                violation = sweep(subproblem, level, &mut by_columns, &mut self.squares, [change, subgradient]);
                *image = by_columns.into_fitted();
            }
            _ => {
                subgradient.copy_from_slice(&subproblem.correlation);
                axpy(subgradient, -1.0, image);
                violation = self.relax_all(subproblem, level, change, subgradient);
                *image = self.access.times(&subproblem.coordinates, change);
            }
        }
        violation
    }

    /// [`Subproblem::relax`] on all terms at once. Returns the largest unbalanced correlation.
    fn relax_all(&self, subproblem: &Subproblem, level: f64, change: &mut [f64], correlations: &mut [f64]) -> f64 {
        let mut unbalanced = scaled(&self.squares, self.stiffness);
        for (term, curvature) in subproblem.terms.iter().zip(&mut unbalanced) {
            let (change, correlations) = (&mut change[term.places.clone()], &mut correlations[term.places.clone()]);
            *curvature *= subproblem.relax(term, level, *curvature, change, correlations);
        }
        max_abs(&unbalanced)
    }

    /// Learns the curvature from the last `step`.
    pub fn adapt(&mut self, subproblem: &Subproblem, step: &Point) {
        if self.fitted_rows().is_some() || matches!(self.access, Access::Gram(Matrix::Whole(_), _)) {
            return;
        }
        let assumed = sum_pairs(&subproblem.lengths(&step.change), &self.squares, |size, scale| scale * size * size);
        let measured = self.inner(step, step) / assumed;
        if measured.is_finite() {
            self.stiffness = measured.max(self.stiffness / LENGTHENING);
        }
    }
}
