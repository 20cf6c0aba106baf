//! A Fourier transform of a signal whose origin lies in its middle, at n / 2 along each axis.
//!
//! Turning the signal around its axes changes no difference of two indices, so the Gram table stays as it is.

use super::grid::{Grid, extend};
use crate::operator::{Direction, Operator, Part, Tabulated, scratch};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

pub struct Centered<'a> {
    transform: Part<'a>,
    grid: Grid,
}

impl<'a> Centered<'a> {
    /// `grid` is that of the signal's real coordinates.
    pub fn new(transform: Part<'a>, grid: &Grid) -> Self {
        assert_eq!(transform.columns(), grid.size());
        Self { transform, grid: grid.clone() }
    }

    /// Forward, it brings the origin to the start.
    fn turn(&self, direction: Direction, from: &[f64], to: &mut [f64]) {
        let (shape, mut leads) = (&self.grid.shape, vec![0; self.grid.shape.len()]);
        for &axis in &self.grid.axes {
            leads[axis] = if direction == Direction::Forward { shape[axis].div_ceil(2) } else { shape[axis] / 2 };
        }
        extend(from, shape, to, shape, &leads, true);
    }

    /// A value for each column of the transform, in the order of the signal.
    fn in_order(&self, values: Vec<f64>) -> Vec<f64> {
        let mut turned = vec![0.0; values.len()];
        self.turn(Direction::Adjoint, &values, &mut turned);
        turned
    }
}

impl Operator for Centered<'_> {
    fn rows(&self) -> usize {
        self.transform.rows()
    }

    fn columns(&self) -> usize {
        self.transform.columns()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        scratch::with(x.len(), |turned| {
            self.turn(Direction::Forward, x, turned);
            self.transform.forward_into(turned, out);
        });
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        scratch::with(out.len(), |turned| {
            self.transform.adjoint_into(v, turned);
            self.turn(Direction::Adjoint, turned, out);
        });
    }

    fn cost(&self) -> f64 {
        self.transform.cost() + rates::SEQUENTIAL * self.columns() as f64
    }

    fn orthogonal_rows(&self) -> Option<Vec<f64>> {
        self.transform.orthogonal_rows()
    }

    fn orthogonal_columns(&self) -> Option<Vec<f64>> {
        Some(self.in_order(self.transform.orthogonal_columns()?))
    }

    fn gram_bound(&self) -> Option<Vec<f64>> {
        Some(self.in_order(self.transform.gram_bound()?))
    }

    fn tabulated(&self) -> Option<&dyn Tabulated> {
        self.transform.tabulated()
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(Centered::new(Part::Owned(self.transform.single_precision()?), &self.grid)))
    }

    fn row_norms(&self, control: &Control) -> Flow<Vec<f64>> {
        self.transform.row_norms(control)
    }
}
