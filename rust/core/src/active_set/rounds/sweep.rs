//! A sweep of block coordinate descent (Tseng, 2001) over wide terms, each with a proximal gradient step of its own.
//!
//! It gains about as much as two steps on all terms at once, and reads the columns from memory only once.

use pulp::Simd;

use super::subproblem::Subproblem;
use crate::factor::selection::Selection;
use crate::linalg::matvec::{add_lines_with, dots_with};
use crate::linalg::simd::with_simd;
use crate::linalg::vector::{dot, larger, map_pairs, sum_pairs};

/// The image of the change δ, from which a term's part of G δ follows.
pub trait Image {
    /// Writes the entries of G δ from the place `first` on.
    fn read(&self, first: usize, out: &mut [f64]);

    /// Adds a `step` at the places from `first` on to δ, and returns ⟨step, G step⟩.
    fn add(&mut self, first: usize, step: &[f64]) -> f64;
}

/// G δ itself.
pub struct ByGram<'a> {
    pub gram: &'a [f64],
    pub image: &'a mut [f64],
}

impl Image for ByGram<'_> {
    fn read(&self, first: usize, out: &mut [f64]) {
        out.copy_from_slice(&self.image[first..][..out.len()]);
    }

    fn add(&mut self, first: usize, step: &[f64]) -> f64 {
        let (gram, order) = (self.gram, self.image.len());
        let column = |k: usize| &gram[(first + k) * order..];
        add_lines_with(column, step, self.image);
        step.iter().enumerate().map(|(k, entry)| entry * dot(step, &column(k)[first..])).sum()
    }
}

/// A δ times the `scale` of the rows, which the stored columns lack.
pub struct ByColumns<'a> {
    columns: &'a Selection<'a>,
    scale: &'a [f64],
    weighted: Vec<f64>,
    /// Room for the image of a step, which is zero between steps.
    sum: Vec<f64>,
}

impl<'a> ByColumns<'a> {
    pub fn new(columns: &'a Selection<'a>, scale: &'a [f64], fitted: &[f64]) -> Self {
        Self { columns, scale, weighted: map_pairs(fitted, scale, |z, scale| z * scale), sum: vec![0.0; fitted.len()] }
    }

    pub fn into_fitted(self) -> Vec<f64> {
        map_pairs(&self.weighted, self.scale, |z, scale| z / scale)
    }
}

impl Image for ByColumns<'_> {
    fn read(&self, first: usize, out: &mut [f64]) {
        dots_with(|k| self.columns.line(first + k), &self.weighted, out);
    }

    fn add(&mut self, first: usize, step: &[f64]) -> f64 {
        add_lines_with(|k| self.columns.line(first + k), step, &mut self.sum);
        with_simd!(|simd| take_up(simd, &mut self.sum, self.scale, &mut self.weighted))
    }
}

/// Adds scale² ∘ sum to `weighted` and clears the sum, in one pass. Returns ‖scale ∘ sum‖².
#[inline(always)]
fn take_up<S: Simd>(simd: S, sum: &mut [f64], scale: &[f64], weighted: &mut [f64]) -> f64 {
    let (sum, scale, weighted) = (S::as_mut_simd_f64s(sum), S::as_simd_f64s(scale), S::as_mut_simd_f64s(weighted));
    let (mut squares, mut rest) = (simd.splat_f64s(0.0), 0.0);
    for ((sum, &scale), weighted) in sum.0.iter_mut().zip(scale.0).zip(weighted.0) {
        let z = simd.mul_f64s(std::mem::replace(sum, simd.splat_f64s(0.0)), scale);
        (squares, *weighted) = (simd.mul_add_e_f64s(z, z, squares), simd.mul_add_e_f64s(z, scale, *weighted));
    }
    for ((sum, scale), weighted) in sum.1.iter_mut().zip(scale.1).zip(weighted.1) {
        let z = std::mem::take(sum) * scale;
        (rest, *weighted) = (rest + z * z, *weighted + z * scale);
    }
    simd.reduce_sum_f64s(squares) + rest
}

/// The squared norm of a stored column.
pub fn column_square(columns: &Selection, scale: &[f64], place: usize) -> f64 {
    sum_pairs(&columns.line(place)[..scale.len()], scale, |value, scale| (value * scale).powi(2))
}

/// Moves `change`, writes the penalty's subgradient there, and returns the largest unbalanced correlation that it met.
/// The `curvatures` of the terms grow to the largest that their steps have shown.
pub fn sweep(
    subproblem: &Subproblem,
    level: f64,
    image: &mut impl Image,
    curvatures: &mut [f64],
    [change, subgradient]: [&mut [f64]; 2],
) -> f64 {
    let (mut violation, mut step) = (0.0, Vec::new());
    for (term, curvature) in subproblem.terms.iter().zip(curvatures) {
        let (first, places) = (term.places.start, || term.places.clone());
        let (change, correlations) = (&mut change[places()], &mut subgradient[places()]);
        image.read(first, correlations);
        correlations.iter_mut().zip(&subproblem.correlation[places()]).for_each(|(own, start)| *own = start - *own);
        step.clear();
        step.extend_from_slice(change);
        let length = subproblem.relax(term, level, *curvature, change, correlations);
        violation = larger(violation, *curvature * length);
        if length > 0.0 {
            step.iter_mut().zip(&*change).for_each(|(before, after)| *before = after - *before);
            *curvature = larger(*curvature, image.add(first, &step) / length / length);
        }
    }
    violation
}
