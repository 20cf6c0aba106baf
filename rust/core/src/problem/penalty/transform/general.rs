//! Any operator as a transform.
//!
//! Its null space is not searched for. What can be huge in data is a level or a trend, so the polynomials of low degree
//! along each axis are tried.

use std::sync::OnceLock;

use super::Transform;
use crate::linalg::vector::{axpy, distance, dot, map_pairs, norm, scaled};
use crate::operator::{Operator, Part, probe};

const HIGHEST_DEGREE: usize = 3;
/// D takes a vector to zero if its image is this much smaller than that of a random one.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// The error of DᵀD = I that counts as none. Tables of wavelet filters have about twelve digits.
const UNITARY: f64 = 1e-11;

pub struct General<'a> {
    operator: Part<'a>,
    shape: Vec<usize>,
    null_basis: OnceLock<Vec<Vec<f64>>>,
    is_unitary: OnceLock<bool>,
}

impl<'a> General<'a> {
    /// x has the given shape, and then any channels: several columns, and the parts of complex numbers.
    pub fn new(operator: Part<'a>, shape: &[usize]) -> Self {
        let (null_basis, is_unitary) = Default::default();
        Self { operator, shape: shape.to_vec(), null_basis, is_unitary }
    }

    /// Orthonormal vectors over the positions of the signal that D takes to zero, in each channel.
    fn find_null_basis(&self) -> Vec<Vec<f64>> {
        let (operator, shape) = (&*self.operator, &self.shape);
        let positions: usize = shape.iter().product();
        let mix = probe::random_vector(operator.columns() / positions, 0);
        let gain = |x: &[f64]| norm(&operator.forward(x)) / norm(x);
        let floor = ROUNDING * gain(&probe::random_vector(operator.columns(), 0));
        let is_null = |values: &Vec<f64>| {
            gain(&values.iter().flat_map(|value| mix.iter().map(move |part| value * part)).collect::<Vec<_>>()) <= floor
        };
        let mut null_basis = Vec::new();
        for (axis, &length) in shape.iter().enumerate() {
            let stride: usize = shape[axis + 1..].iter().product();
            let repeats = ((positions / length) as f64).sqrt();
            let spread = |line: Vec<f64>| (0..positions).map(|j| line[j / stride % length] / repeats).collect();
            // The constant belongs to the first axis.
            null_basis.extend(polynomials(length).skip(axis.min(1)).map(spread).take_while(is_null));
        }
        null_basis
    }
}

/// The orthonormal polynomials on `length` even steps, by rising degree.
fn polynomials(length: usize) -> impl Iterator<Item = Vec<f64>> {
    let places: Vec<f64> = (0..length).map(|k| k as f64 - 0.5 * (length - 1) as f64).collect();
    let mut lower: Vec<Vec<f64>> = Vec::new();
    (0..length.min(HIGHEST_DEGREE + 1)).map(move |_| {
        let mut values = lower.last().map_or_else(|| vec![1.0; length], |last| map_pairs(last, &places, |q, t| q * t));
        for other in &lower {
            let overlap = dot(other, &values);
            axpy(&mut values, -overlap, other);
        }
        lower.push(scaled(&values, norm(&values).recip()));
        lower[lower.len() - 1].clone()
    })
}

impl Transform for General<'_> {
    fn operator(&self) -> &dyn Operator {
        &*self.operator
    }

    fn keep_null_part(&self, x: &mut [f64]) {
        let null_basis = self.null_basis.get_or_init(|| self.find_null_basis());
        let channels = null_basis.first().map_or(1, |basis| x.len() / basis.len());
        let overlaps = |basis: &Vec<f64>| {
            let mut sums = vec![0.0; channels];
            for (x, q) in x.chunks_exact(channels).zip(basis) {
                sums.iter_mut().zip(x).for_each(|(sum, x)| *sum += q * x);
            }
            sums
        };
        let all_overlaps: Vec<Vec<f64>> = null_basis.iter().map(overlaps).collect();
        x.fill(0.0);
        for (basis, sums) in null_basis.iter().zip(all_overlaps) {
            for (x, q) in x.chunks_exact_mut(channels).zip(basis) {
                x.iter_mut().zip(&sums).for_each(|(x, sum)| *x += q * sum);
            }
        }
    }

    fn is_unitary(&self) -> bool {
        let operator = &*self.operator;
        let comes_back = |x: Vec<f64>| distance(&operator.adjoint(&operator.forward(&x)), &x) <= UNITARY * norm(&x);
        let is_square = operator.rows() == operator.columns();
        *self.is_unitary.get_or_init(|| is_square && comes_back(probe::random_vector(operator.columns(), 1)))
    }

    fn grid(&self) -> Option<(Vec<usize>, Vec<usize>)> {
        let channels = self.operator.columns() / self.shape.iter().product::<usize>();
        Some(([&self.shape[..], &[channels]].concat(), (0..self.shape.len()).collect()))
    }
}
