//! The unitary discrete Fourier transform of complex data.

use std::sync::Arc;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use kcs_fft::{Complex, Fft};
use pulp::Simd;

use super::grid::{Grid, fft_cost};
use super::panels::{Lanes, Panel, PanelFft, PanelMap, fills_a_panel, map_panels};
use super::table::{Rule, Table};
use super::unitary_facts;
use crate::linalg::vectorized;
use crate::operator::lines::{LineMap, Real, map_lines};
use crate::operator::{Direction, GramTable, Operator, Tabulated};
use crate::runtime::error::Error;

/// The inverse is the forward transform of the reversed line, which saves a second plan.
struct Line<'a, T> {
    fft: &'a dyn Fft<T>,
    direction: Direction,
}

impl<T: Real> LineMap for Line<'_, T> {
    type In = Complex<T>;
    type Out = Complex<T>;
    type Work = Complex<T>;

    fn lengths(&self) -> [usize; 3] {
        [self.fft.len(), self.fft.len(), self.fft.get_inplace_scratch_len()]
    }

    fn apply(&self, input: &[Complex<T>], out: &mut [Complex<T>], work: &mut [Complex<T>]) {
        let (scale, line) = (T::narrowed((input.len() as f64).sqrt().recip()), &mut *out);
        if self.direction == Direction::Forward {
            scale_into(cast_slice(input), scale, cast_slice_mut(line));
            return self.fft.process_with_scratch(out, work);
        }
        vectorized(
            #[inline(always)]
            move || {
                let len = input.len();
                let line = &mut line[..len];
                line[0] = input[0].scale(scale);
                for i in 1..len {
                    line[i] = input[len - i].scale(scale);
                }
            },
        );
        self.fft.process_with_scratch(out, work);
    }
}

pub(super) fn scale_into<T: Real>(from: &[T], scale: T, to: &mut [T]) {
    vectorized(
        #[inline(always)]
        move || {
            for (to, &from) in to.iter_mut().zip(from) {
                *to = scale * from;
            }
        },
    );
}

/// The same for lines that lie side by side.
impl<T: Real> PanelMap<T> for (&PanelFft<T>, Direction) {
    const WIDTH: usize = 2;

    fn lengths(&self) -> [usize; 3] {
        [self.0.places.len(); 3]
    }

    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, panel: Panel<T::Register<S>>, work: &mut [Lanes<T, S>]) {
        let (places, pitch, is_forward) = (&self.0.places, panel.pitch / 2, self.1 == Direction::Forward);
        let (input, out) = (panel.input.as_chunks().0, panel.out.as_chunks_mut().0);
        let (work, scale) = (&mut work[..places.len()], T::narrowed((places.len() as f64).sqrt().recip()));
        for column in 0..pitch {
            for (i, work) in work.iter_mut().enumerate() {
                let value = Lanes::separated(simd, input[i * pitch + column]);
                *work = Lanes::zeroed().plus_scaled(simd, scale, if is_forward { value } else { value.swapped() });
            }
            self.0.transform(simd, work);
            for (k, &place) in places.iter().enumerate() {
                out[k * pitch + column] = if is_forward { work[place] } else { work[place].swapped() }.joined(simd);
            }
        }
    }
}

enum Plan<T> {
    Lines(Arc<dyn Fft<T>>),
    Panels(PanelFft<T>),
}

pub struct Fourier<T: Real = f64> {
    grid: Grid,
    plans: Vec<Plan<T>>,
    is_inverse: bool,
}

impl<T: Real> Fourier<T> {
    pub fn new(grid: &Grid, is_inverse: bool) -> Result<Self, Error> {
        grid.ensure_plans()?;
        let plan = |(len, inner)| {
            let panels = fills_a_panel(inner).then(|| PanelFft::new(len)).flatten();
            panels.map_or_else(|| Plan::Lines(T::complex_plan(len)), Plan::Panels)
        };
        let plans = grid.passes().map(plan).collect();
        Ok(Self { grid: grid.clone(), plans, is_inverse })
    }

    /// Without a source, in place.
    pub(super) fn apply<S: Real>(&self, direction: Direction, mut source: Option<&[S]>, out: &mut [S]) {
        let direction = if self.is_inverse { direction.reversed() } else { direction };
        for (plan, (len, inner)) in self.plans.iter().zip(self.grid.passes()) {
            let (cost, source) = ((out.len() / 2) as f64 * fft_cost(len), source.take());
            match plan {
                Plan::Panels(fft) => map_panels(&(fft, direction), inner, cost, source, out),
                Plan::Lines(fft) => {
                    let (source, out) = (source.map(cast_slice::<S, Complex<S>>), cast_slice_mut::<S, Complex<S>>(out));
                    map_lines(&Line { fft: &**fft, direction }, inner, cost, source, out);
                }
            }
        }
        if let Some(source) = source {
            out.copy_from_slice(source);
        }
    }
}

impl<T: Real> Operator for Fourier<T> {
    fn rows(&self) -> usize {
        2 * self.grid.size()
    }

    fn columns(&self) -> usize {
        self.rows()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.apply(Direction::Forward, Some(x), out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.apply(Direction::Adjoint, Some(v), out);
    }

    fn cost(&self) -> f64 {
        T::SHARE * self.grid.fft_cost()
    }

    unitary_facts!();

    fn tabulated(&self) -> Option<&dyn Tabulated> {
        Some(self)
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(Fourier::<f32>::new(&self.grid, self.is_inverse).ok()?))
    }
}

impl<T: Real> Tabulated for Fourier<T> {
    fn table(&self, weights: &[f64]) -> Option<Box<dyn GramTable>> {
        let mut values = real_weights(weights, &self.grid)?;
        self.apply(Direction::Adjoint, None, &mut values);
        Some(Box::new(Table::new(&self.grid, Rule::Difference, values)))
    }
}

/// The weights of the frequencies as complex numbers, scaled so that their inverse transform is the first column of the
/// Gram matrix. `None` unless the two parts of each frequency weigh the same.
pub(super) fn real_weights(weights: &[f64], grid: &Grid) -> Option<Vec<f64>> {
    let (pairs, scale) = (weights.as_chunks::<2>().0, grid.extent().sqrt().recip());
    let is_even = pairs.iter().all(|pair| crate::operator::uniform(pair).is_some());
    is_even.then(|| pairs.iter().flat_map(|pair| [scale * pair[0], 0.0]).collect())
}
