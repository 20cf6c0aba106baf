//! The entrywise product with complex gains.

use bytemuck::{cast_slice, cast_slice_mut};
use faer::c64;

use super::{Csc, Direction, Operator};
use crate::linalg::vectorized;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::parallel;
use crate::runtime::rates;

pub struct ComplexDiagonal<'a>(pub &'a [c64]);

/// out = gains ∘ source, with the gains conjugated for the adjoint. Without a source, in place.
pub(super) fn multiply(direction: Direction, gains: &[c64], source: Option<&[c64]>, out: &mut [c64]) {
    parallel::for_chunks(2.0 * rates::SEQUENTIAL * out.len() as f64, out, |first, out| {
        let (gains, source) = (&gains[first..][..out.len()], source.map(|source| &source[first..][..out.len()]));
        let sign = if direction == Direction::Forward { 1.0 } else { -1.0 };
        vectorized(
            #[inline(always)]
            move || match source {
                Some(source) => {
                    for ((out, gain), x) in out.iter_mut().zip(gains).zip(source) {
                        *out = c64::new(gain.re, sign * gain.im) * x;
                    }
                }
                None => {
                    for (out, gain) in out.iter_mut().zip(gains) {
                        *out *= c64::new(gain.re, sign * gain.im);
                    }
                }
            },
        );
    });
}

impl Operator for ComplexDiagonal<'_> {
    fn rows(&self) -> usize {
        2 * self.0.len()
    }

    fn columns(&self) -> usize {
        self.rows()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        multiply(Direction::Forward, self.0, Some(cast_slice(x)), cast_slice_mut(out));
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        multiply(Direction::Adjoint, self.0, Some(cast_slice(v)), cast_slice_mut(out));
    }

    fn cost(&self) -> f64 {
        rates::SEQUENTIAL * self.rows() as f64
    }

    fn orthogonal_rows(&self) -> Option<Vec<f64>> {
        Some(self.0.iter().map(|gain| [gain.norm_sqr(); 2]).collect::<Vec<_>>().into_flattened())
    }

    fn orthogonal_columns(&self) -> Option<Vec<f64>> {
        self.orthogonal_rows()
    }

    fn sparse(&self) -> Option<Csc> {
        let column = |j: usize| {
            let gain = if j.is_multiple_of(2) { self.0[j / 2] } else { c64::I * self.0[j / 2] };
            [(j & !1, gain.re), (j | 1, gain.im)].into_iter()
        };
        Csc::from_columns(self.rows(), 2.0 * self.rows() as f64, (0..self.columns()).map(column)).ok()
    }

    fn row_norms(&self, _: &Control) -> Flow<Vec<f64>> {
        Ok(self.0.iter().flat_map(|gain| [gain.norm(); 2]).collect())
    }
}
