//! The linear system of a step, reduced to its smaller side.
//!
//! With the responses Θ and E of the two sides, Δx = Θ (BᵀΔu + h) + g and Δe = E (Δu + h) + g must meet B Δx + Δe = r.
//! A *wide* system solves with B Θ Bᵀ + E for Δu, and a *tall* one with Bᵀ E⁻¹ B + Θ⁻¹ for Δx. Both are C W Cᵀ + X, for
//! *inner* weights W and *outer* ones X. A tall system may leave a *border* of dense rows unreduced, with their Δu as
//! further unknowns.

use std::cell::Cell;

use super::pieces::{Offsets, map_many};
use crate::factor::normal::{Border, NormalMatrix};
use crate::linalg::blocks::Blocks;
use crate::linalg::conjugate_gradients::ConjugateGradients;
use crate::linalg::vector::{axpy, difference, dot, gather, norm, scaled, sum_pairs};
use crate::operator::Part;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The solves with a factor that may go to making up for its errors.
pub const MAX_REFINEMENTS: usize = 12;
/// A proximal term with this share of the curvature leaves as much of the residual, which slows the method down.
const HELD_BACK: f64 = 0.05;

/// The changes of the values and of the correlations, for both sides. The correlations of the errors are the dual.
pub struct Changes {
    pub values: [Vec<f64>; 2],
    pub correlations: [Vec<f64>; 2],
}

/// The norms of the errors that a solve may leave in the primal and in the dual residual.
#[derive(Clone, Copy)]
pub struct Accuracy {
    pub primal: f64,
    pub dual: f64,
}

impl Accuracy {
    /// That of the factor alone.
    pub const ANY: Self = Self { primal: f64::INFINITY, dual: f64::INFINITY };
}

pub struct System<'a> {
    rows: Part<'a>,
    control: &'a Control<'a>,
    pub normal: NormalMatrix<'a>,
    pub is_tall: bool,
    /// W and X.
    weights: Option<[Blocks; 2]>,
    /// E on the rows of the border, where W is 0.
    border_responses: Blocks,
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

impl Solved {
    fn add(&mut self, scale: f64, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(sum, other)| axpy(sum, scale, other));
    }
}

impl<'a> System<'a> {
    pub fn new(rows: Part<'a>, normal: NormalMatrix<'a>, is_tall: bool, control: &'a Control<'a>) -> Self {
        let (steps_left, solves, fell_short) = Default::default();
        Self {
            rows,
            control,
            normal,
            is_tall,
            weights: None,
            border_responses: Blocks::plain(Vec::new()),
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
            let places = self.normal.bordered();
            self.border_responses = errors.restricted(places);
            self.border_responses.span = errors.span.take_if(|_| places.last() == Some(&(regularisation.len() - 1)));
            let mut inner = errors.inverted();
            places.iter().for_each(|&row| inner.diagonal[row] = 0.0);
            [inner, signal.inverted()]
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
        let Some(mut border) = self.normal.border.take_if(|_| is_finite) else { return Ok(is_finite) };
        let outcome = border.factor(&self.border_responses, |b| self.solve_factored(b), self.control);
        self.normal.border = Some(border);
        outcome
    }

    /// The changes that remove `residual`. The error that they leave in the rows, and that in the correlations, is within
    /// each `accuracy` unless those are infinite.
    pub fn solve(&self, residual: &[f64], offsets: [Offsets; 2], accuracy: Accuracy) -> Changes {
        let [inner, outer] = self.weights.as_ref().expect("the system is factored before a solve");
        let [mut signal, mut errors] = offsets;
        if self.is_tall {
            // In the values, g would pass through E⁻¹ and back, and lose its digits on the way.
            axpy(&mut signal.correlations, 1.0, &outer.times(&signal.values));
            let targets = difference(residual, &errors.values);
            let mut dual = inner.times(&targets);
            let mut rhs = self.rows.adjoint(&difference(&dual, &errors.correlations));
            axpy(&mut rhs, 1.0, &signal.correlations);
            let Solved([moved, image, weighted]) = match &self.normal.border {
                Some(border) => self.solve_bordered(border, &rhs, &gather(&targets, border.places()), accuracy),
                None => self.solve_reduced(&rhs, accuracy.dual),
            };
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
        let Solved([dual, correlation, moved]) = self.solve_reduced(&rhs, accuracy.primal);
        axpy(&mut signal.values, 1.0, &moved);
        axpy(&mut errors.values, 1.0, &outer.times(&dual));
        Changes { values: [signal.values, errors.values], correlations: [correlation, dual] }
    }

    /// Whether the `least` regularisation of the first rows has had much of a say in this `change` of the dual.
    pub fn is_held_back(&self, least: &[f64], change: &[f64]) -> bool {
        let Some([inner, _]) = self.weights.as_ref().filter(|_| !least.is_empty()) else { return false };
        let own = sum_pairs(least, &change[..least.len()], |least, change| least * change * change);
        own > HELD_BACK * sum_pairs(change, &inner.diagonal, |change, weight| change * change / weight)
    }

    /// The work of one solve with the factor, if there is one.
    pub fn factor_solve_cost(&self) -> f64 {
        if self.steps_left.get().is_some() { 0.0 } else { self.normal.solve_cost() }
    }

    /// Conjugate gradients, preconditioned by the factor if there is one.
    fn solve_reduced(&self, b: &[f64], accuracy: f64) -> Solved {
        let (limit, mut current) = match self.steps_left.get() {
            Some(steps) => (steps * 2 / 3, self.expanded(vec![0.0; b.len()])),
            None => (MAX_REFINEMENTS, self.expanded(self.precondition(b))),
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
            let Some(search) = search.filter(|_| has_moved) else { break };
            current.add(gradients.last_length, &search);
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

    /// Solves the equations of the [`Border`], whose y stands in for −W Cᵀs. They are not definite, so they are refined by
    /// generalised conjugate residuals (Eisenstat, Elman and Schultz, 1983).
    fn solve_bordered(&self, border: &Border, f: &[f64], g: &[f64], accuracy: Accuracy) -> Solved {
        let (places, Accuracy { primal, dual }) = (border.places(), accuracy);
        let solve = |f: &[f64], g: &[f64]| {
            let mut s = self.precondition(f);
            let y = border.complete(&mut s, g);
            let mut solved = self.expanded(s);
            places.iter().zip(y).for_each(|(&row, y)| solved.0[2][row] = -y);
            solved
        };
        let mut current = solve(f, g);
        if primal.is_infinite() {
            return current;
        }
        // Each of the two residuals is in units of its accuracy.
        let joined = |f: &[f64], g: &[f64]| [scaled(f, dual.recip()), scaled(g, primal.recip())].concat();
        let image = |solved: &Solved| {
            let errors = self.border_responses.times(&gather(&solved.0[2], places));
            joined(&self.image(solved), &difference(&gather(&solved.0[1], places), &errors))
        };
        let (mut residual, mut earlier) = (difference(&joined(f, g), &image(&current)), Vec::<(_, Vec<_>)>::new());
        while norm(&residual) > 1.0 && earlier.len() < MAX_REFINEMENTS && self.control.check().is_ok() {
            let mut search = solve(&scaled(&residual[..f.len()], dual), &scaled(&residual[f.len()..], primal));
            let mut change = image(&search);
            for (other, other_change) in &earlier {
                let overlap = dot(&change, other_change) / dot(other_change, other_change);
                search.add(-overlap, other);
                axpy(&mut change, -overlap, other_change);
            }
            let length = dot(&residual, &change) / dot(&change, &change);
            if !length.is_finite() {
                break;
            }
            current.add(length, &search);
            axpy(&mut residual, -length, &change);
            earlier.push((search, change));
        }
        self.fell_short.set(self.fell_short.get() || norm(&residual) > 1.0);
        current
    }

    fn precondition(&self, b: &[f64]) -> Vec<f64> {
        self.solves.set(self.solves.get() + 1);
        if self.steps_left.get().is_some() { b.to_vec() } else { self.solve_factored(b) }
    }

    fn solve_factored(&self, b: &[f64]) -> Vec<f64> {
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
        let data = Dense::new(random_vector(3 * 400, 1), 3, 400, Layout::ColumnMajor);
        let blocks: [&dyn Operator; 2] = [&Differences::new(&[400], &[0], &[1.0], 1), &data];
        let (rows, residual) = (stacked(&blocks), random_vector(403, 2));
        let response = |len| Blocks::plain(random_vector(len, 3).iter().map(|value| value + 1.1).collect());
        let offset = |len| Offsets { values: random_vector(len, 4), correlations: random_vector(len, 5) };
        for is_tall in [false, true] {
            let normal = match is_tall {
                true => NormalMatrix::of_columns(&blocks, [&none; 2], 0, &control),
                false => NormalMatrix::of_rows(&blocks, &none, &control),
            };
            let mut system = System::new(stacked(&blocks), normal.unwrap(), is_tall, &control);
            assert_eq!(system.normal.border.is_some(), is_tall);
            assert!(system.factor([400, 403].map(response), vec![0.0; 403]).unwrap());
            let Changes { values, correlations } =
                system.solve(&residual, [400, 403].map(offset), Accuracy { primal: 1e-12, dual: 1e-12 });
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
