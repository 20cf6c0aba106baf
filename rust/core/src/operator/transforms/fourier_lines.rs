//! Whole lines of a spectrum, as a scanner takes them: the Fourier transform along one axis, at chosen frequencies.
//!
//! The others are never stored, and the transforms along the remaining axes have only the chosen lines to work on.

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use faer::c64;
use kcs_fft::{Complex, Fft};

use super::fourier::scale_into;
use super::grid::{Grid, fft_cost};
use crate::operator::lines::{LineMap, Real, map_lines};
use crate::operator::{Direction, Operator};
use crate::runtime::error::Error;

/// It acts along the middle axis of a complex tensor of the given shape.
pub struct FourierLines<T: Real = f64> {
    shape: [usize; 3],
    /// Rising.
    kept: Vec<usize>,
    fft: Arc<dyn Fft<T>>,
}

impl<T: Real> FourierLines<T> {
    pub fn new(shape: [usize; 3], kept: Vec<usize>) -> Result<Self, Error> {
        assert!(kept.is_sorted_by(|a, b| a < b) && kept.last().is_some_and(|&k| k < shape[1]));
        Grid::new(&shape, &[1]).ensure_plans()?;
        Ok(Self { shape, kept, fft: T::complex_plan(shape[1]) })
    }

    fn apply(&self, direction: Direction, input: &[f64], out: &mut [f64]) {
        let (input, out) = (cast_slice::<f64, c64>(input), cast_slice_mut::<f64, c64>(out));
        map_lines(&(self, direction), self.shape[2], self.cost(), Some(input), out);
    }
}

impl<T: Real> LineMap for (&FourierLines<T>, Direction) {
    type In = Complex<T>;
    type Out = Complex<T>;
    type Work = Complex<T>;

    fn lengths(&self) -> [usize; 3] {
        let (len, count, work) = (self.0.fft.len(), self.0.kept.len(), self.0.fft.get_inplace_scratch_len());
        if self.1 == Direction::Forward { [len, count, len + work] } else { [count, len, work] }
    }

    fn apply(&self, input: &[Complex<T>], out: &mut [Complex<T>], work: &mut [Complex<T>]) {
        let FourierLines { shape: [_, len, _], kept, fft } = self.0;
        let scale = T::narrowed((*len as f64).sqrt().recip());
        if self.1 == Direction::Forward {
            let (line, work) = work.split_at_mut(*len);
            scale_into(cast_slice(input), scale, cast_slice_mut(line));
            fft.process_with_scratch(line, work);
            for (out, &k) in out.iter_mut().zip(kept) {
                *out = line[k];
            }
            return;
        }
        // The inverse is the forward transform of the reversed line.
        bytemuck::fill_zeroes(out);
        for (value, &k) in input.iter().zip(kept) {
            out[if k == 0 { 0 } else { len - k }] = value.scale(scale);
        }
        fft.process_with_scratch(out, work);
    }
}

impl<T: Real> Operator for FourierLines<T> {
    fn rows(&self) -> usize {
        2 * self.shape[0] * self.kept.len() * self.shape[2]
    }

    fn columns(&self) -> usize {
        2 * self.shape.iter().product::<usize>()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.apply(Direction::Forward, x, out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.apply(Direction::Adjoint, v, out);
    }

    fn cost(&self) -> f64 {
        T::SHARE * (self.columns() / 2) as f64 * fft_cost(self.shape[1])
    }

    fn orthogonal_rows(&self) -> Option<Vec<f64>> {
        Some(vec![1.0; self.rows()])
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(FourierLines::<f32>::new(self.shape, self.kept.clone()).ok()?))
    }
}
