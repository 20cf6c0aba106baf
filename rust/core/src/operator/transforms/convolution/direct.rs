//! A short real convolution, as a sum of shifted lines.

use super::window::{Window, unravel};
use crate::linalg::simd::{self, with_simd};
use crate::linalg::vector::nonzeros;
use crate::operator::sparse_algebra::merged;
use crate::operator::{Csc, Direction, Operator};
use crate::runtime::parallel;
use crate::runtime::rates;

/// Entries of a line that stay in the cache while every tap is added.
const PIECE: usize = 1024;
/// The work of a tap for each line.
const LINE_COST: f64 = 300.0;
/// With more taps, a sparse copy is too large to be of use.
const SPARSE_TAPS: usize = 128;

#[derive(Clone)]
pub struct Direct {
    window: Window,
    /// The shifts and the value of each tap that is not zero.
    taps: Vec<(Vec<isize>, f64)>,
    /// The last axis that the kernel extends along. A line is this axis and all after it.
    last: usize,
}

impl Direct {
    pub fn new(window: &Window, kernel: &[f64]) -> Self {
        let taps = nonzeros(kernel).into_iter().map(|tap| (window.shifts(tap), kernel[tap])).collect();
        Self { window: window.clone(), taps, last: window.kernel.iter().rposition(|&len| len > 1).unwrap_or(0) }
    }

    /// The position of `index` moved by `sign` times `shifts` in a tensor of the given shape, if it stays inside.
    fn moved(&self, index: &[usize], shifts: &[isize], sign: isize, shape: &[usize]) -> Option<usize> {
        index.iter().zip(shifts).zip(shape).try_fold(0, |position, ((&i, shift), &len)| {
            let i = i as isize + sign * shift;
            let i = if self.window.is_circular { i.rem_euclid(len as isize) } else { i };
            (0..len as isize).contains(&i).then(|| position * len + i as usize)
        })
    }

    fn apply(&self, direction: Direction, input: &[f64], out: &mut [f64]) {
        let Window { signal, result, is_circular, .. } = &self.window;
        let (from, to, sign) = if direction == Direction::Forward { (signal, result, 1) } else { (result, signal, -1) };
        let inner: usize = signal[self.last + 1..].iter().product();
        let (source_len, len) = (from[self.last] * inner, to[self.last] * inner);
        let lines = out.chunks_exact_mut(len).enumerate();
        let pieces = lines.flat_map(|(line, out)| out.chunks_mut(PIECE).enumerate().map(move |piece| (line, piece)));
        parallel::for_each(self.cost(), pieces, |(line, (piece, out))| {
            crate::operator::scratch::with(self.last, |index| {
                unravel(line, &to[..self.last], index);
                out.fill(0.0);
                with_simd!(|simd| {
                    for (shifts, value) in &self.taps {
                        let Some(source) = self.moved(index, shifts, sign, from) else { continue };
                        let source = &input[source * source_len..][..source_len];
                        let first = (piece * PIECE) as isize + sign * shifts[self.last] * inner as isize;
                        if *is_circular {
                            let (head, tail) = source.split_at(first.rem_euclid(source_len as isize) as usize);
                            let (near, far) = out.split_at_mut(tail.len().min(out.len()));
                            simd::axpy(simd, near, *value, tail);
                            simd::axpy(simd, far, *value, head);
                        } else {
                            let source = source.get(first.max(0) as usize..).unwrap_or_default();
                            let out = out.get_mut((-first).max(0) as usize..).unwrap_or_default();
                            let count = out.len().min(source.len());
                            simd::axpy(simd, &mut out[..count], *value, source);
                        }
                    }
                });
            });
        });
    }
}

impl Operator for Direct {
    fn rows(&self) -> usize {
        self.window.result.iter().product()
    }

    fn columns(&self) -> usize {
        self.window.signal.iter().product()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.apply(Direction::Forward, x, out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.apply(Direction::Adjoint, v, out);
    }

    fn cost(&self) -> f64 {
        let lines: usize = self.window.result[..self.last].iter().product();
        (self.taps.len() + 2) as f64
            * (rates::CACHED * self.rows().max(self.columns()) as f64 + LINE_COST * lines as f64)
    }

    fn gram_bound(&self) -> Option<Vec<f64>> {
        Some(vec![self.taps.iter().map(|tap| tap.1.abs()).sum::<f64>().powi(2); self.columns()])
    }

    fn sparse(&self) -> Option<Csc> {
        let mut index = vec![0; self.window.signal.len()];
        let column = |j| {
            unravel(j, &self.window.signal, &mut index);
            let entry =
                |(shifts, value): &(Vec<_>, f64)| Some((self.moved(&index, shifts, -1, &self.window.result)?, *value));
            merged(self.taps.iter().filter_map(entry).collect())
        };
        let (entries, columns) = ((self.taps.len() * self.columns()) as f64, (0..self.columns()).map(column));
        (self.taps.len() <= SPARSE_TAPS).then(|| Csc::from_columns(self.rows(), entries, columns).ok())?
    }
}
