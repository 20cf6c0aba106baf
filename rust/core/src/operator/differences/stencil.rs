//! Differences as sums of shifted slices, so that every loop runs over consecutive values whatever the axis.

use std::ops::Range;

use crate::linalg::float::Float;

/// An axis of a row-major tensor.
#[derive(Clone, Copy, PartialEq)]
pub struct Axis {
    pub length: usize,
    pub stride: usize,
}

/// The positions whose coordinate along an axis lies in `low..high`.
#[derive(Clone, Copy)]
struct Window {
    axis: Axis,
    low: usize,
    high: usize,
}

impl Window {
    /// The stretches of `range` that lie in the window.
    #[inline(always)]
    fn runs(self, range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let Axis { length, stride } = self.axis;
        let period = length * stride;
        (range.start / period..range.end.div_ceil(period))
            .map(move |turn| {
                range.start.max(turn * period + self.low * stride)..range.end.min(turn * period + self.high * stride)
            })
            .filter(|run| !run.is_empty())
    }

    fn shifted(self, steps: isize) -> Self {
        Self { low: self.low.wrapping_add_signed(steps), high: self.high.wrapping_add_signed(steps), ..self }
    }
}

/// The steps to a neighbour, along the two axes of a [`Piece`].
type Steps = [isize; 2];

/// coefficient · (x[i + plus] − x[i + minus]), at the positions i that have both neighbours.
pub struct Piece {
    coefficient: f64,
    windows: [Window; 2],
    plus: Steps,
    minus: Steps,
}

impl Piece {
    /// `axes` has the longer stride first. `reach` gives the steps that must stay inside the tensor.
    pub fn new(coefficient: f64, axes: [Axis; 2], reach: Steps, plus: Steps, minus: Steps) -> Self {
        let window = |k: usize| Window {
            axis: axes[k],
            low: usize::from(reach[k] < 0),
            high: axes[k].length - usize::from(reach[k] > 0),
        };
        Self { coefficient, windows: [window(0), window(1)], plus, minus }
    }

    #[inline(always)]
    fn offset(&self, steps: Steps) -> isize {
        steps[0] * self.windows[0].axis.stride as isize + steps[1] * self.windows[1].axis.stride as isize
    }

    /// Adds the piece of `x` to `out`, which begins at position `first`.
    #[inline(always)]
    pub fn add_forward<T: Float>(&self, x: &[T], first: usize, out: &mut [T]) {
        let (coefficient, plus, minus) =
            (T::narrowed(self.coefficient), self.offset(self.plus), self.offset(self.minus));
        for outer in self.windows[0].runs(first..first + out.len()) {
            for run in self.windows[1].runs(outer) {
                let (plus, minus) =
                    (&x[run.start.wrapping_add_signed(plus)..], &x[run.start.wrapping_add_signed(minus)..]);
                for ((out, &plus), &minus) in out[run.start - first..run.end - first].iter_mut().zip(plus).zip(minus) {
                    *out += coefficient * (plus - minus);
                }
            }
        }
    }

    /// Adds the transposed piece of `p` to `out`, which begins at position `first`.
    #[inline(always)]
    pub fn add_adjoint<T: Float>(&self, p: &[T], first: usize, out: &mut [T]) {
        for (steps, coefficient) in [(self.plus, self.coefficient), (self.minus, -self.coefficient)] {
            let (coefficient, offset) = (T::narrowed(coefficient), self.offset(steps));
            for outer in self.windows[0].shifted(steps[0]).runs(first..first + out.len()) {
                for run in self.windows[1].shifted(steps[1]).runs(outer) {
                    let source = &p[run.start.wrapping_add_signed(-offset)..];
                    for (out, &p) in out[run.start - first..run.end - first].iter_mut().zip(source) {
                        *out += coefficient * p;
                    }
                }
            }
        }
    }

    /// The (row, value) pairs of the piece in one column of its matrix.
    pub fn column(&self, column: usize) -> impl Iterator<Item = (usize, f64)> {
        let is_inside = move |k: usize, steps: Steps| {
            let Window { axis, low, high } = self.windows[k].shifted(steps[k]);
            (low..high).contains(&(column / axis.stride % axis.length))
        };
        [(self.plus, self.coefficient), (self.minus, -self.coefficient)]
            .into_iter()
            .filter(move |&(steps, _)| is_inside(0, steps) && is_inside(1, steps))
            .map(move |(steps, value)| (column.wrapping_add_signed(-self.offset(steps)), value))
    }
}
