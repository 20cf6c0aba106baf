//! The [`Model`] for any terms, on the whole Gram matrix of their coordinates.

use std::ops::Range;

use faer::MatMut;
use faer::reborrow::{Reborrow, ReborrowMut};

use super::bounded::Bounded;
use super::model::{DAMPING, Model, unit_scale};
use super::subproblem::{Subproblem, length};
use crate::linalg::matvec::{add_lines_with, dots_with};
use crate::linalg::panel_solve::divide_by_adjoint;
use crate::linalg::rank_update::add_gram;
use crate::linalg::vector::{axpy, scaled};
use crate::linalg::{cholesky, gemm};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::rates;

/// The work of setting up a model with `order` variables.
pub fn cost(order: usize, coordinates: usize) -> f64 {
    (order as f64).powi(3) / 4.0 + rates::CACHE_MISS * (order * coordinates) as f64 + rates::STEP
}

/// A direction inside one term.
struct Variable {
    term: usize,
    /// Its entries in the list of all.
    entries: Range<usize>,
    /// How far it may fall.
    room: f64,
    /// The slope of ‖xₜ‖ along it.
    slope: f64,
    /// Whether it is the term's own direction.
    is_radial: bool,
}

pub struct DenseModel {
    program: Bounded,
    coordinates: usize,
    /// Those without a bound come first.
    variables: Vec<Variable>,
    entries: Vec<(usize, f64)>,
    unbounded: usize,
    /// Brings the diagonal to 1.
    scale: Vec<f64>,
    /// The columns of the Cholesky factor that belong to the unbounded variables.
    factor: Vec<f64>,
    /// The linear term is `linear` − level · `price`, after the elimination.
    linear: Vec<f64>,
    price: Vec<f64>,
}

impl DenseModel {
    /// `None` if the matrix is not finite.
    pub fn new(
        subproblem: &Subproblem,
        gram: &[f64],
        level: f64,
        x: &[f64],
        correlation: &[f64],
        control: &Control,
    ) -> Flow<Option<Self>> {
        let (mut variables, entries) = variables(subproblem, level, x, correlation);
        variables.sort_by_key(|variable| variable.room.is_finite());
        let (order, unbounded) = (variables.len(), variables.partition_point(|variable| variable.room.is_infinite()));
        let along = |variable: &Variable, v: &[f64]| -> f64 {
            entries[variable.entries.clone()].iter().map(|&(i, entry)| entry * v[i]).sum()
        };
        let (mut matrix, mut image) = (vec![0.0; order * order], vec![0.0; x.len()]);
        for (j, (variable, column)) in variables.iter().zip(matrix.chunks_exact_mut(order.max(1))).enumerate() {
            let term = &subproblem.terms[variable.term];
            let size = length(x[term.places.clone()].iter().copied());
            let across = if variable.is_radial || size == 0.0 { 0.0 } else { level * term.weight / size };
            image.fill(0.0);
            for &(i, entry) in &entries[variable.entries.clone()] {
                axpy(&mut image, entry, &gram[i * x.len()..][..x.len()]);
                image[i] += (term.ridge + across) * entry;
            }
            if across > 0.0 {
                term.places.clone().for_each(|i| image[i] -= across * variable.slope * x[i] / size);
            }
            column.iter_mut().zip(&variables).skip(j).for_each(|(entry, other)| *entry = along(other, &image));
        }
        let scale: Vec<f64> = (0..order).map(|j| unit_scale(matrix[j * order + j])).collect();
        let damping = DAMPING * order as f64;
        let mut whole = MatMut::from_column_major_slice_mut(&mut matrix, order, order);
        cholesky::scale_and_shift(whole.rb_mut(), &scale, damping);
        let (mut corner, _, mut panel, mut rest) = whole.split_at_mut(unbounded, unbounded);
        if !cholesky::factor(corner.rb_mut(), 0.5 * damping, control)? {
            return Ok(None);
        }
        if unbounded < order {
            divide_by_adjoint(panel.rb_mut(), corner.rb(), control)?;
            add_gram(rest.rb_mut(), panel.rb(), -1.0, control)?;
        }
        let bounded = order - unbounded;
        let mut reduced = Vec::with_capacity(bounded * bounded);
        (0..bounded).for_each(|j| reduced.extend_from_slice(gemm::column(rest.rb_mut(), j)));
        gemm::mirror(&mut reduced, bounded, 0);
        let lower = (unbounded..order).map(|j| -variables[j].room / scale[j]).collect();
        let program = Bounded::new(reduced, lower, 0.5 * damping, control)?;
        matrix.truncate(unbounded * order);

        let terms =
            variables.iter().zip(&scale).map(|(variable, scale)| (variable, &subproblem.terms[variable.term], scale));
        let linear = terms.clone().map(|(v, term, scale)| scale * (along(v, correlation) - term.ridge * along(v, x)));
        let price = terms.map(|(variable, term, scale)| scale * term.weight * variable.slope);
        let (mut linear, mut price) = (linear.collect::<Vec<_>>(), price.collect::<Vec<_>>());
        for side in [&mut linear, &mut price] {
            let (head, tail) = side.split_at_mut(unbounded);
            cholesky::forward_substitute(&matrix, order, head);
            add_lines_with(|j| &matrix[j * order + unbounded..], &scaled(head, -1.0), tail);
        }
        Ok(Some(Self {
            program,
            coordinates: x.len(),
            variables,
            entries,
            unbounded,
            scale,
            factor: matrix,
            linear,
            price,
        }))
    }

    fn stopped(&self) -> impl Iterator<Item = &Variable> {
        let bounded = self.variables[self.unbounded..].iter().enumerate();
        bounded
            .filter(|(i, variable)| variable.room > 0.0 && self.program.is_at_bound(*i))
            .map(|(_, variable)| variable)
    }

    /// Completes the values of the bounded variables, given the eliminated right-hand side, and returns their step.
    fn expand(&self, mut side: Vec<f64>, bounded: &[f64]) -> Vec<f64> {
        let (order, mut known) = (self.variables.len(), vec![0.0; self.unbounded]);
        let (head, tail) = side.split_at_mut(self.unbounded);
        tail.copy_from_slice(bounded);
        dots_with(|j| &self.factor[j * order + self.unbounded..], bounded, &mut known);
        axpy(head, -1.0, &known);
        cholesky::back_substitute(&self.factor, order, head);
        let mut step = vec![0.0; self.coordinates];
        for ((variable, value), scale) in self.variables.iter().zip(side).zip(&self.scale) {
            self.entries[variable.entries.clone()].iter().for_each(|&(i, entry)| step[i] += entry * value * scale);
        }
        step
    }
}

impl Model for DenseModel {
    fn program(&self) -> &Bounded {
        &self.program
    }

    fn work(&self) -> f64 {
        cost(self.variables.len(), self.coordinates)
    }

    fn step(&mut self, level: f64, control: &Control) -> Flow<Vec<f64>> {
        let mut side = self.linear.clone();
        axpy(&mut side, -level, &self.price);
        self.program.minimise(&side[self.unbounded..], control)?;
        Ok(self.expand(side, &self.program.solution))
    }

    fn velocity(&self) -> Vec<f64> {
        let side = scaled(&self.price, -1.0);
        let response = self.program.response(&side[self.unbounded..]);
        self.expand(side, &response)
    }

    fn vanishing_terms(&self) -> Vec<usize> {
        self.stopped().filter(|variable| variable.is_radial).map(|variable| variable.term).collect()
    }

    fn vanishing_coordinates(&self) -> Vec<usize> {
        let alone = self.stopped().filter(|variable| variable.entries.len() == 1);
        alone.map(|variable| self.entries[variable.entries.start].0).collect()
    }
}

/// The variables of all terms, and the list of their entries.
fn variables(
    subproblem: &Subproblem,
    level: f64,
    x: &[f64],
    correlation: &[f64],
) -> (Vec<Variable>, Vec<(usize, f64)>) {
    let (mut variables, mut entries) = (Vec::new(), Vec::new());
    for (index, term) in subproblem.terms.iter().enumerate() {
        let mut add = |direction: &mut dyn Iterator<Item = (usize, f64)>, room: f64, slope: f64, is_radial: bool| {
            let first = entries.len();
            entries.extend(direction);
            variables.push(Variable { term: index, entries: first..entries.len(), room, slope, is_radial });
        };
        let places = || term.places.clone();
        let size = length(places().map(|i| x[i]));
        if level * term.weight == 0.0 || (subproblem.is_nonnegative && size > 0.0 && places().len() > 1) {
            for i in places() {
                let room = if subproblem.is_nonnegative { x[i].max(0.0) } else { f64::INFINITY };
                add(&mut [(i, 1.0)].into_iter(), room, if size > 0.0 { x[i] / size } else { 0.0 }, false);
            }
        } else if size > 0.0 {
            add(&mut places().map(|i| (i, x[i] / size)), size, 1.0, true);
            // Directions across x with two entries each are far cheaper to apply than orthogonal ones.
            let pivot = places().max_by(|&i, &j| x[i].abs().total_cmp(&x[j].abs())).unwrap_or_default();
            for i in places().filter(|&i| i != pivot) {
                add(&mut [(i, 1.0), (pivot, -x[i] / x[pivot])].into_iter(), f64::INFINITY, 0.0, false);
            }
        } else {
            let effective = |i: usize| subproblem.effective(correlation[i]);
            let strength = length(places().map(effective));
            if strength > 0.0 {
                add(&mut places().map(|i| (i, effective(i) / strength)), 0.0, 1.0, true);
            }
        }
    }
    (variables, entries)
}
