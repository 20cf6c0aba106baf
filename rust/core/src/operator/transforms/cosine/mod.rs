//! The orthonormal discrete cosine transform of type II.

mod line;
mod panel;

use std::sync::Arc;

use bytemuck::cast_slice_mut;
use faer::c64;
use kcs_fft::{Planned, RealToComplex};
use line::Line;
use panel::Panels;

use super::grid::{Grid, fft_cost};
use super::panels::{fills_a_panel, map_panels};
use super::table::{Rule, Table};
use super::unitary_facts;
use crate::linalg::vector;
use crate::operator::lines::{LineMap, Real, map_lines};
use crate::operator::{Direction, GramTable, Operator, Tabulated};
use crate::runtime::error::Error;

/// The work against that of a complex FFT of the same length.
const FFT_SHARE: f64 = 0.65;

enum Plan<T> {
    Lines(Line<T>),
    Panels(Panels<T>),
}

/// The transform of real tensors of either precision, computed in `T`.
pub struct Cosine<T: Real = f64> {
    grid: Grid,
    plans: Vec<Plan<T>>,
    is_inverse: bool,
}

impl<T: Real> Cosine<T> {
    pub fn new(grid: &Grid) -> Result<Self, Error> {
        grid.ensure_plans()?;
        let plan = |(len, inner): (usize, usize)| {
            let (line, slabs) = (Line::new(len), grid.size() / (len * inner));
            let panels = fills_a_panel(inner.max(slabs)).then(|| Panels::new(&line, len)).flatten();
            panels.map_or(Plan::Lines(line), Plan::Panels)
        };
        Ok(Self { grid: grid.clone(), plans: grid.passes().map(plan).collect(), is_inverse: false })
    }

    /// With the two directions exchanged, if `is_inverse`.
    pub fn inverted(self, is_inverse: bool) -> Self {
        Self { is_inverse, ..self }
    }

    /// Without a source, in place.
    pub fn apply<S: Real>(&self, direction: Direction, mut source: Option<&[S]>, out: &mut [S]) {
        let direction = if self.is_inverse { direction.reversed() } else { direction };
        for (plan, (len, inner)) in self.plans.iter().zip(self.grid.passes()) {
            let (cost, source) = (FFT_SHARE * out.len() as f64 * fft_cost(len), source.take());
            match plan {
                Plan::Lines(line) => map_lines(&(line, direction), inner, cost, source, out),
                Plan::Panels(panels) => map_panels(&(panels, direction), inner, cost, source, out),
            }
        }
        if let Some(source) = source {
            out.copy_from_slice(source);
        }
    }
}

impl<T: Real> Operator for Cosine<T> {
    fn rows(&self) -> usize {
        self.grid.size()
    }

    fn columns(&self) -> usize {
        self.grid.size()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.apply(Direction::Forward, Some(x), out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.apply(Direction::Adjoint, Some(v), out);
    }

    fn cost(&self) -> f64 {
        FFT_SHARE * T::SHARE * self.grid.fft_cost()
    }

    unitary_facts!();

    fn tabulated(&self) -> Option<&dyn Tabulated> {
        Some(self)
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(Cosine::<f32>::new(&self.grid).ok()?.inverted(self.is_inverse)))
    }
}

/// t(d) = Σₖ wₖ sₖ²/2 · cos(π k d / n) for d from 0 to n, where sₖ is the scale of row k.
struct CosineSums(Arc<dyn RealToComplex<f64>>);

impl LineMap for CosineSums {
    type In = f64;
    type Out = f64;
    type Work = c64;

    fn lengths(&self) -> [usize; 3] {
        let n = self.0.len() / 2;
        [n, n + 1, 2 * n + 1 + self.0.get_scratch_len()]
    }

    fn apply(&self, weights: &[f64], out: &mut [f64], work: &mut [c64]) {
        let n = weights.len();
        let (padded, work) = work.split_at_mut(n);
        let (padded, (sums, work)) = (cast_slice_mut::<c64, f64>(padded), work.split_at_mut(n + 1));
        padded[..n].copy_from_slice(weights);
        padded[n..].fill(0.0);
        padded[0] *= 0.5;
        self.0.process_with_scratch(padded, sums, work).expect("the lengths are those of the plan");
        out.iter_mut().zip(sums).for_each(|(out, sum)| *out = sum.re / n as f64);
    }
}

impl<T: Real> Tabulated for Cosine<T> {
    fn table(&self, weights: &[f64]) -> Option<Box<dyn GramTable>> {
        if self.is_inverse {
            let scale: f64 = self.grid.passes().map(|(len, _)| (0.5 / len as f64).sqrt()).product();
            let values = self.adjoint(&vector::scaled(weights, scale));
            return Some(Box::new(Table::new(&self.grid, Rule::Sum, values)));
        }
        let (mut values, mut shape) = (weights.to_vec(), self.grid.clone());
        for &axis in &self.grid.axes {
            let len = shape.shape[axis];
            Grid::new(&[2 * len], &[0]).ensure_plans().ok()?;
            shape.shape[axis] += 1;
            let (sums, mut next) = (CosineSums(f64::real_plans(2 * len).forward), vec![0.0; shape.size()]);
            map_lines(&sums, shape.stride(axis), self.cost(), Some(&values[..]), &mut next);
            values = next;
        }
        Some(Box::new(Table::new(&self.grid, Rule::Reflection, values)))
    }
}
