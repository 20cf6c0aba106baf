//! A convolution as a product of spectra, on a grid large enough that nothing wraps into the window.

use bytemuck::{cast_slice, cast_slice_mut};

use super::direct::Direct;
use super::window::{Boundary, Window, unravel};
use crate::linalg::vector;
use crate::operator::complex_diagonal::multiply;
use crate::operator::transforms::fourier::Fourier;
use crate::operator::transforms::grid::{Grid, copy_corner};
use crate::operator::transforms::real_fourier::HalfSpectrum;
use crate::operator::{Csc, Direction, Operator, scratch};
use crate::runtime::error::Error;
use crate::runtime::memory;
use crate::runtime::rates;

enum Transform {
    Real(HalfSpectrum),
    Complex(Fourier<f64>),
}

impl Transform {
    fn new(grid: &Grid, is_complex: bool) -> Result<Self, Error> {
        Ok(if is_complex { Self::Complex(Fourier::new(grid, false)?) } else { Self::Real(HalfSpectrum::new(grid)?) })
    }

    fn operator(&self) -> &dyn Operator {
        match self {
            Self::Real(half) => half,
            Self::Complex(whole) => whole,
        }
    }

    fn analyze(&self, x: &[f64], spectrum: &mut [f64]) {
        match self {
            Self::Real(half) => half.analyze(x, spectrum),
            Self::Complex(whole) => whole.forward_into(x, spectrum),
        }
    }

    fn synthesize(&self, spectrum: &mut [f64], x: &mut [f64]) {
        match self {
            Self::Real(half) => half.synthesize(spectrum, 1.0, x),
            Self::Complex(whole) => whole.adjoint_into(spectrum, x),
        }
    }
}

pub struct Spectral {
    window: Window,
    grid: Grid,
    transform: Transform,
    gains: Vec<f64>,
    /// The same operator tap by tap, if the kernel is real and has a sparse form.
    direct: Option<Direct>,
}

impl Spectral {
    pub fn new(window: &Window, kernel: &[f64], is_complex: bool, direct: Option<Direct>) -> Result<Self, Error> {
        let (grid, width) = (padded_grid(window), 1 + usize::from(is_complex));
        memory::ensure(5.0 * (width * grid.size()) as f64, "the spectrum of the kernel")?;
        let (transform, scale) = (Transform::new(&grid, is_complex)?, grid.extent().sqrt());
        // The kernel, wrapped around the grid, on each of the planes that are not convolved with each other.
        let mut planes = grid.shape.clone();
        grid.axes.iter().for_each(|&axis| planes[axis] = 1);
        let (mut wrapped, mut index) = (vec![0.0; width * grid.size()], vec![0; planes.len()]);
        let mut tap = index.clone();
        for part in (0..kernel.len()).filter(|&part| kernel[part] != 0.0) {
            unravel(part / width, &window.kernel, &mut tap);
            for plane in 0..planes.iter().product() {
                unravel(plane, &planes, &mut index);
                let position = grid.shape.iter().enumerate().fold(0, |position, (axis, &len)| {
                    let ahead = (index[axis] + tap[axis]) as isize - window.start[axis] as isize;
                    position * len + ahead.rem_euclid(len as isize) as usize
                });
                wrapped[width * position + part % width] += scale * kernel[part];
            }
        }
        let mut gains = vec![0.0; transform.operator().rows()];
        transform.analyze(&wrapped, &mut gains);
        Ok(Self { window: window.clone(), grid, transform, gains, direct })
    }

    pub fn cost_of(window: &Window, is_complex: bool) -> f64 {
        let grid = padded_grid(window);
        (1.2 * grid.fft_cost() + rates::ELEMENTWISE * grid.size() as f64) * if is_complex { 1.7 } else { 1.0 }
    }

    fn width(&self) -> usize {
        1 + usize::from(matches!(self.transform, Transform::Complex(_)))
    }

    fn apply(&self, direction: Direction, input: &[f64], out: &mut [f64]) {
        let [signal, result, whole] = [&self.window.signal, &self.window.result, &self.grid.shape]
            .map(|shape| [shape, &[self.width()][..]].concat());
        let (from, to) = if direction == Direction::Forward { (signal, result) } else { (result, signal) };
        scratch::with(self.transform.operator().columns(), |padded| {
            if from != whole {
                padded.fill(0.0);
            }
            copy_corner(&from, input, &from, padded, &whole);
            scratch::with(self.gains.len(), |spectrum| {
                self.transform.analyze(padded, spectrum);
                multiply(direction, cast_slice(&self.gains), None, cast_slice_mut(spectrum));
                self.transform.synthesize(spectrum, padded);
            });
            copy_corner(&to, padded, &whole, out, &to);
        });
    }
}

/// Its lengths have no prime factor above 5, unless the convolution is circular.
fn padded_grid(window: &Window) -> Grid {
    let axes: Vec<usize> = (0..window.signal.len()).filter(|&axis| window.kernel[axis] > 1).collect();
    let mut shape = window.signal.clone();
    for &axis in axes.iter().filter(|_| window.boundary != Boundary::Periodic) {
        let start = window.start[axis];
        let least = (shape[axis] + window.kernel[axis] - 1 - start).max(window.result[axis] + start).max(shape[axis]);
        let odd_parts = [1, 3, 5, 9, 15, 25, 27, 45].into_iter();
        shape[axis] = odd_parts.map(|odd| odd * least.div_ceil(odd).next_power_of_two().max(2)).min().unwrap_or(least);
    }
    Grid::new(&shape, &axes)
}

impl Operator for Spectral {
    fn rows(&self) -> usize {
        self.width() * self.window.result.iter().product::<usize>()
    }

    fn columns(&self) -> usize {
        self.width() * self.window.signal.iter().product::<usize>()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.apply(Direction::Forward, x, out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.apply(Direction::Adjoint, v, out);
    }

    fn cost(&self) -> f64 {
        Self::cost_of(&self.window, self.width() == 2)
    }

    fn gram_bound(&self) -> Option<Vec<f64>> {
        let squares = self.gains.chunks_exact(2).map(|gain| gain[0] * gain[0] + gain[1] * gain[1]);
        Some(vec![squares.fold(0.0, vector::larger); self.columns()])
    }

    fn sparse(&self) -> Option<Csc> {
        self.direct.as_ref()?.sparse()
    }
}
