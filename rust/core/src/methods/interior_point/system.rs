//! The linear system of a step, reduced to its smaller side.
//!
//! With the responses Θ and E of the two sides, Δx = Θ (BᵀΔu + h) + g and Δe = E (Δu + h) + g must meet B Δx + Δe = r.
//! A *wide* system solves with B Θ Bᵀ + E for Δu, and a *tall* one with Bᵀ E⁻¹ B + Θ⁻¹ for Δx. Both are C W Cᵀ + X, for
//! *inner* weights W and *outer* ones X.

use std::cell::Cell;

use super::pieces::{Offsets, map_many};
use crate::factor::normal::NormalMatrix;
use crate::linalg::blocks::Blocks;
use crate::linalg::conjugate_gradients::ConjugateGradients;
use crate::linalg::vector::{axpy, difference, dot, norm, scaled};
use crate::operator::Part;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

const MAX_REFINEMENTS: usize = 12;
/// A factored solve is usually far better than it has to be, so one without a factor must aim this much lower.
const UNFACTORED_ACCURACY: f64 = 0.1;

/// The changes of the values and of the correlations, for both sides. The correlations of the errors are the dual.
pub struct Changes {
    pub values: [Vec<f64>; 2],
    pub correlations: [Vec<f64>; 2],
}

pub struct System<'a> {
    rows: Part<'a>,
    control: &'a Control<'a>,
    pub normal: NormalMatrix<'a>,
    pub is_tall: bool,
    /// W and X.
    weights: Option<[Blocks; 2]>,
    /// What a tall system adds to E, which it must invert.
    regularisation: Vec<f64>,
    /// The z and the factor f that bring the span of a noise bound into a solve: M⁻¹ + f z zᵀ.
    span: Option<(Vec<f64>, f64)>,
    /// If set, nothing is factored, and the solves may take this many steps of plain conjugate gradients in all.
    pub steps_left: Cell<Option<usize>>,
    /// The solves with the factor, or steps without one, so far.
    pub solves: Cell<usize>,
    /// Whether refinement has ever failed to make up for the errors of the factor.
    pub fell_short: Cell<bool>,
}

/// The s that solves the reduced system, with Cᵀs and W Cᵀs. These are summed beside s, since a large W would magnify
/// the rounding error of s.
#[derive(Clone)]
struct Solved([Vec<f64>; 3]);

impl<'a> System<'a> {
    pub fn new(rows: Part<'a>, normal: NormalMatrix<'a>, is_tall: bool, control: &'a Control<'a>) -> Self {
        let (steps_left, solves, fell_short) = Default::default();
        Self {
            rows,
            control,
            normal,
            is_tall,
            weights: None,
            regularisation: Vec::new(),
            span: None,
            steps_left,
            solves,
            fell_short,
        }
    }

    /// Returns `false` if the system is not finite.
    pub fn factor(&mut self, [signal, mut errors]: [Blocks; 2], regularisation: Vec<f64>) -> Flow<bool> {
        let [inner, outer] = if self.is_tall {
            axpy(&mut errors.diagonal, 1.0, &regularisation);
            [errors.inverted(), signal.inverted()]
        } else {
            [signal, errors]
        };
        let is_finite = self.steps_left.get().is_some() || self.normal.factor(&inner, &outer, self.control)?;
        let side = if self.is_tall { &inner } else { &outer };
        self.span = side.span.as_ref().filter(|_| is_finite).map(|span| {
            let padded = [&vec![0.0; side.diagonal.len() - span.vector.len()], &span.vector[..]].concat();
            let column = if self.is_tall { self.rows.adjoint(&padded) } else { padded };
            let solved = self.normal.solve(&column);
            let factor = -span.gain / (1.0 + span.gain * dot(&column, &solved)).max(f64::EPSILON);
            (solved, factor)
        });
        (self.weights, self.regularisation) = (Some([inner, outer]), regularisation);
        Ok(is_finite)
    }

    /// The changes that remove `residual`. The reduced system is met within `accuracy`, unless that is infinite.
    pub fn solve(&self, residual: &[f64], offsets: [Offsets; 2], accuracy: f64) -> Changes {
        let [inner, outer] = self.weights.as_ref().expect("the system is factored before a solve");
        let [mut signal, mut errors] = offsets;
        if self.is_tall {
            // In the values, g would pass through E⁻¹ and back, and lose its digits on the way.
            axpy(&mut signal.correlations, 1.0, &outer.times(&signal.values));
            let mut dual = inner.times(&difference(residual, &errors.values));
            let mut rhs = self.rows.adjoint(&difference(&dual, &errors.correlations));
            axpy(&mut rhs, 1.0, &signal.correlations);
            let Solved([moved, image, weighted]) = self.solve_reduced(&rhs, accuracy);
            axpy(&mut dual, -1.0, &weighted);
            let left = map_many([residual, &image, &dual, &self.regularisation], |[r, image, dual, regularisation]| {
                r - image - regularisation * dual
            });
            axpy(&mut dual, -1.0, &errors.correlations);
            return Changes {
                correlations: [difference(&outer.times(&moved), &signal.correlations), dual],
                values: [moved, left],
            };
        }
        axpy(&mut signal.values, 1.0, &inner.times(&signal.correlations));
        axpy(&mut errors.values, 1.0, &outer.times(&errors.correlations));
        let mut rhs = difference(residual, &self.rows.forward(&signal.values));
        axpy(&mut rhs, -1.0, &errors.values);
        let Solved([dual, correlation, moved]) = self.solve_reduced(&rhs, accuracy);
        axpy(&mut signal.values, 1.0, &moved);
        axpy(&mut errors.values, 1.0, &outer.times(&dual));
        Changes { values: [signal.values, errors.values], correlations: [correlation, dual] }
    }

    /// The work of one solve with the factor, if there is one.
    pub fn factor_solve_cost(&self) -> f64 {
        if self.steps_left.get().is_some() { 0.0 } else { self.normal.solve_cost() }
    }

    /// Conjugate gradients, preconditioned by the factor if there is one.
    fn solve_reduced(&self, b: &[f64], accuracy: f64) -> Solved {
        let (limit, accuracy, mut current) = match self.steps_left.get() {
            Some(steps) => (steps * 2 / 3, UNFACTORED_ACCURACY * accuracy, self.expanded(vec![0.0; b.len()])),
            None => (MAX_REFINEMENTS, accuracy, self.expanded(self.precondition(b))),
        };
        if accuracy.is_infinite() {
            return current;
        }
        let residual = difference(b, &self.image(&current));
        let mut least = norm(&residual);
        if least <= accuracy {
            return current;
        }
        let (mut gradients, mut best) = (ConjugateGradients::new(residual), current.clone());
        // A stop is raised again by the next iteration.
        while least > accuracy && gradients.steps < limit && self.control.check().is_ok() {
            let mut search = None;
            let apply = |direction: &[f64]| self.image(search.insert(self.expanded(direction.to_vec())));
            let has_moved = gradients.step(apply, |residual| self.precondition(residual));
            let Some(Solved(search)) = search.filter(|_| has_moved) else { break };
            current.0.iter_mut().zip(&search).for_each(|(sum, search)| axpy(sum, gradients.last_length, search));
            if norm(&gradients.residual) < least {
                (least, best) = (norm(&gradients.residual), current.clone());
            }
        }
        match self.steps_left.get() {
            Some(steps) => self.steps_left.set(Some(steps - gradients.steps)),
            None => self.fell_short.set(self.fell_short.get() || least > accuracy),
        }
        best
    }

    fn precondition(&self, b: &[f64]) -> Vec<f64> {
        self.solves.set(self.solves.get() + 1);
        if self.steps_left.get().is_some() {
            return b.to_vec();
        }
        let mut solved = self.normal.solve(b);
        if let Some((column, factor)) = &self.span {
            axpy(&mut solved, 1.0, &scaled(column, factor * dot(column, b)));
        }
        solved
    }

    fn expanded(&self, s: Vec<f64>) -> Solved {
        let [inner, _] = self.weights.as_ref().expect("the system is factored before a solve");
        let inside = if self.is_tall { self.rows.forward(&s) } else { self.rows.adjoint(&s) };
        let weighted = inner.times(&inside);
        Solved([s, inside, weighted])
    }

    /// (C W Cᵀ + X) s.
    fn image(&self, Solved([s, _, weighted]): &Solved) -> Vec<f64> {
        let [_, outer] = self.weights.as_ref().expect("the system is factored before a solve");
        let mut image = if self.is_tall { self.rows.adjoint(weighted) } else { self.rows.forward(weighted) };
        axpy(&mut image, 1.0, &outer.times(s));
        image
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::factor::normal::stacked;
    use crate::operator::{Dense, Differences, Layout, Operator};
    use crate::testing::{assert_close, random_vector};

    #[test]
    fn both_reductions_meet_the_equations_of_a_step() {
        let (control, none) = (Control::unlimited(), std::rc::Rc::new(crate::linalg::blocks::Groups::none()));
        let data = Dense::new(random_vector(3 * 40, 1), 3, 40, Layout::ColumnMajor);
        let blocks: [&dyn Operator; 2] = [&Differences::new(&[40], &[0], &[1.0], 1), &data];
        let (rows, residual) = (stacked(&blocks), random_vector(43, 2));
        let response = |len| Blocks::plain(random_vector(len, 3).iter().map(|value| value + 1.1).collect());
        let offset = |len| Offsets { values: random_vector(len, 4), correlations: random_vector(len, 5) };
        for is_tall in [false, true] {
            let normal = match is_tall {
                true => NormalMatrix::of_columns(&blocks, [&none; 2], &control),
                false => NormalMatrix::of_rows(&blocks, &none, &control),
            };
            let mut system = System::new(stacked(&blocks), normal.unwrap(), is_tall, &control);
            assert!(system.factor([40, 43].map(response), vec![0.0; 43]).unwrap());
            let Changes { values, correlations } = system.solve(&residual, [40, 43].map(offset), 1e-13);
            assert_close(&difference(&residual, &rows.forward(&values[0])), &values[1], 1e-11);
            assert_close(&rows.adjoint(&correlations[1]), &correlations[0], 1e-11);
            for (values, mut correlations) in values.iter().zip(correlations) {
                let offsets = offset(values.len());
                axpy(&mut correlations, 1.0, &offsets.correlations);
                assert_close(&difference(values, &offsets.values), &response(values.len()).times(&correlations), 1e-11);
            }
        }
    }
}
