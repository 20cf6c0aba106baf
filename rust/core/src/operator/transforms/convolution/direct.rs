//! A real convolution tap by tap. A kernel that is an outer product is applied along one axis after another.

use super::window::{Boundary, Window, unravel};
use crate::linalg::rounding;
use crate::linalg::vector::{max_abs, nonzeros, sum_abs};
use crate::operator::sparse_algebra::merged;
use crate::operator::transforms::grid::extend;
use crate::operator::transforms::taps::{PIECE, Store, Tap, filter};
use crate::operator::{Csc, Direction, Operator, scratch};
use crate::runtime::error::Error;
use crate::runtime::{memory, parallel, rates};

/// With more taps, a sparse copy is too large to be of use.
pub const SPARSE_TAPS: usize = 128;

/// One direction of one convolution: the input is extended beyond its ends, and each line is a sum of shifted ones.
struct Pass {
    from: Vec<usize>,
    to: Vec<usize>,
    extended: Vec<usize>,
    /// The entries that the extension puts in front, along each axis.
    leads: Vec<usize>,
    is_periodic: bool,
    /// The last axis that the kernel extends along. A line is this axis and all after it.
    last: usize,
    taps: Vec<Tap<f64, 1>>,
    cost: f64,
}

impl Pass {
    fn new(window: &Window, kernel: &[f64], direction: Direction) -> Self {
        let Window { signal, result, start, .. } = window;
        let is_forward = direction == Direction::Forward;
        let (from, to) = if is_forward { (signal, result) } else { (result, signal) };
        let flipped = |axis: usize, t: usize| if is_forward { window.kernel[axis] - 1 - t } else { t };
        let extended: Vec<usize> = to.iter().zip(&window.kernel).map(|(len, taps)| len + taps - 1).collect();
        let mut index = vec![0; to.len()];
        let tap = |position: usize| {
            unravel(position, &window.kernel, &mut index);
            let shift = (0..to.len()).fold(0, |shift, axis| shift * extended[axis] + flipped(axis, index[axis]));
            (shift, [kernel[position]])
        };
        let taps: Vec<_> = nonzeros(kernel).into_iter().map(tap).collect();
        Self {
            from: from.clone(),
            to: to.clone(),
            extended,
            leads: (0..to.len()).map(|axis| flipped(axis, start[axis])).collect(),
            is_periodic: window.boundary == Boundary::Periodic,
            last: window.last_axis(),
            cost: pass_cost(window, kernel),
            taps,
        }
    }

    fn apply(&self, input: &[f64], out: &mut [f64]) {
        scratch::with(self.extended.iter().product(), |extended: &mut [f64]| {
            extend(input, &self.from, extended, &self.extended, &self.leads, self.is_periodic);
            let [len, pitch] = [&self.to, &self.extended].map(|shape| shape[self.last..].iter().product::<usize>());
            let lines = out.chunks_exact_mut(len).enumerate();
            let pieces =
                lines.flat_map(|(line, out)| out.chunks_mut(PIECE).enumerate().map(move |piece| (line, piece)));
            parallel::for_each(self.cost, pieces, |(mut line, (piece, out))| {
                let (mut start, mut stride) = (piece * PIECE, pitch);
                for axis in (0..self.last).rev() {
                    start += line % self.to[axis] * stride;
                    (line, stride) = (line / self.to[axis], stride * self.extended[axis]);
                }
                filter(&self.taps, 1, &extended[start..], Store::Replace, [out]);
            });
        });
    }
}

fn apply_all(passes: &[Pass], input: &[f64], out: &mut [f64]) {
    match passes {
        [first, _, ..] => scratch::with(first.to.iter().product(), |inner: &mut [f64]| {
            first.apply(input, inner);
            apply_all(&passes[1..], inner, out);
        }),
        _ => passes[0].apply(input, out),
    }
}

pub fn tap_count(kernel: &[f64]) -> usize {
    kernel.iter().filter(|&&value| value != 0.0).count()
}

fn pass_cost(window: &Window, kernel: &[f64]) -> f64 {
    let size = |shape: &[usize]| shape.iter().map(|&len| len as f64).product::<f64>();
    let (taps, lines) = (tap_count(kernel) as f64, size(&window.result[..window.last_axis()]));
    (0.5 * rates::CACHED * taps + rates::COPY) * size(&window.signal).max(size(&window.result))
        + (rates::ELEMENTWISE * taps + rates::BOOKKEEPING) * lines
}

/// The convolutions along single axes whose succession is this one to rounding, if there are such and they cost less.
fn separated(window: &Window, kernel: &[f64]) -> Option<Vec<(Window, Vec<f64>)>> {
    let axes: Vec<usize> = (0..window.kernel.len()).filter(|&axis| window.kernel[axis] > 1).collect();
    let largest = max_abs(kernel);
    let pivot = kernel.iter().position(|value| value.abs() == largest).filter(|_| axes.len() > 1 && largest > 0.0)?;
    let (mut shape, mut index) = (window.signal.clone(), vec![0; window.kernel.len()]);
    unravel(pivot, &window.kernel, &mut index);
    let factor = |&axis: &usize| {
        let (stride, ones) = (window.kernel[axis + 1..].iter().product::<usize>(), vec![1; shape.len()]);
        let unit = if axis == axes[0] { 1.0 } else { kernel[pivot] };
        let line = kernel[pivot - index[axis] * stride..].iter().step_by(stride).take(window.kernel[axis]);
        let mut along = Window { signal: shape.clone(), kernel: ones, start: vec![0; shape.len()], ..window.clone() };
        (shape[axis], along.kernel[axis]) = (window.result[axis], window.kernel[axis]);
        (along.result, along.start[axis]) = (shape.clone(), window.start[axis]);
        (along, line.map(|value| value / unit).collect::<Vec<f64>>())
    };
    let factors: Vec<_> = axes.iter().map(factor).collect();
    let is_product = |(position, value): (usize, &f64)| {
        unravel(position, &window.kernel, &mut index);
        let product: f64 = factors.iter().zip(&axes).map(|(factor, &axis)| factor.1[index[axis]]).product();
        (value - product).abs() <= rounding::ENTRY * largest
    };
    let cost: f64 = factors.iter().map(|(window, kernel)| pass_cost(window, kernel)).sum();
    (cost < pass_cost(window, kernel) && kernel.iter().enumerate().all(is_product)).then_some(factors)
}

pub struct Direct {
    window: Window,
    kernel: Vec<f64>,
    forward: Vec<Pass>,
    adjoint: Vec<Pass>,
}

impl Direct {
    pub fn new(window: &Window, kernel: &[f64]) -> Result<Self, Error> {
        memory::ensure(8.0 * kernel.len() as f64, "the taps of the kernel")?;
        let factors = separated(window, kernel).unwrap_or_else(|| vec![(window.clone(), kernel.to_vec())]);
        let passes = |direction| factors.iter().map(move |(window, kernel)| Pass::new(window, kernel, direction));
        let (forward, adjoint) = (passes(Direction::Forward).collect(), passes(Direction::Adjoint).rev().collect());
        Ok(Self { window: window.clone(), kernel: kernel.to_vec(), forward, adjoint })
    }
}

/// The work of a product, without building anything as large as the kernel.
pub fn cost_of(window: &Window, kernel: &[f64]) -> f64 {
    let sum = |factors: Vec<(Window, Vec<f64>)>| factors.iter().map(|factor| pass_cost(&factor.0, &factor.1)).sum();
    separated(window, kernel).map_or_else(|| pass_cost(window, kernel), sum)
}

impl Operator for Direct {
    fn rows(&self) -> usize {
        self.window.result.iter().product()
    }

    fn columns(&self) -> usize {
        self.window.signal.iter().product()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        apply_all(&self.forward, x, out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        apply_all(&self.adjoint, v, out);
    }

    fn cost(&self) -> f64 {
        self.forward.iter().map(|pass| pass.cost).sum()
    }

    fn gram_bound(&self) -> Option<Vec<f64>> {
        Some(vec![sum_abs(&self.kernel).powi(2); self.columns()])
    }

    fn sparse(&self) -> Option<Csc> {
        let positions = (tap_count(&self.kernel) <= SPARSE_TAPS).then(|| nonzeros(&self.kernel))?;
        let taps: Vec<_> = positions.into_iter().map(|tap| (self.window.shifts(tap), self.kernel[tap])).collect();
        let mut index = vec![0; self.window.signal.len()];
        let column = |j| {
            unravel(j, &self.window.signal, &mut index);
            merged(taps.iter().filter_map(|(shifts, value)| Some((self.window.row(&index, shifts)?, *value))).collect())
        };
        Csc::from_columns(self.rows(), (taps.len() * self.columns()) as f64, (0..self.columns()).map(column)).ok()
    }
}
