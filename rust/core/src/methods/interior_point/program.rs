//! The problem as min F(x) + G(e) subject to B x + e = b, and the current point, which its pieces hold.
//!
//! Without a transform, B = A and b = y, F is the penalty and G the fit. A transform D adds the rows D x + e = 0, and
//! the penalty moves to their errors. At the optimum the dual u is a subgradient of G, and Bᵀu is one of F.

use super::pieces::{Pair, Piece, Surroundings};
use super::rows::Rows;
use super::side::Side;
use crate::linalg::blocks::Blocks;
use crate::linalg::vector::{axpy, difference, map_pairs, norm, scaled};
use crate::operator::{Adjoint, Operator, Part, probe};

use crate::problem::{Fit, Iterate, Problem};

/// The places of x and of e in a pair of sides.
pub const SIGNAL: usize = 0;
pub const ERRORS: usize = 1;
/// Stands for the mean product where there are no products, so that no proximal term holds the free entries back.
const NO_PRODUCT: f64 = 1e-14;

pub struct Program<'a> {
    pub rows: Rows<'a>,
    pub fit: Fit,
    /// b.
    pub data: Vec<f64>,
    pub sides: [Side; 2],
    pub dual: Vec<f64>,
    /// Whether there are neither squares nor second-order cones.
    pub is_linear: bool,
}

/// A change of the point: a pair for each piece, and one of u.
pub struct Direction {
    pub pairs: Vec<Pair>,
    pub dual: Vec<f64>,
}

/// How far the point is from optimal.
pub struct Defects {
    /// b − B x − e.
    pub residual: Vec<f64>,
    pub gap: f64,
    pub mean_product: f64,
    /// The largest of the relative residuals and the relative gap.
    pub error: f64,
    /// The norms of x and of u.
    pub sizes: [f64; 2],
}

impl<'a> Program<'a> {
    pub fn new(problem: Problem<'a>) -> Self {
        let Problem { operator, y, penalty, fit, analysis, ridge, intervals } = problem;
        let rows = Rows { transform: analysis.map(|analysis| analysis.transform.operator()), operator };
        let (mut signal, mut errors) = (Side::new(rows.columns()), Side::new(rows.rows()));
        if analysis.is_some() {
            signal.add_unpenalised((0..rows.columns()).collect(), 0.0, problem.is_nonnegative());
            errors.add_penalty(penalty, fit.level(), 0.0);
        } else {
            signal.add_penalty(penalty, fit.level(), ridge);
        }
        let y = match intervals.map(|intervals| intervals.dead_zone(y)) {
            Some((low, high)) => difference(y, &errors.add_intervals(fit, &low, &high)),
            None => {
                errors.add_fit(fit, rows.middle()..rows.rows(), penalty.terms().count());
                y.to_vec()
            }
        };
        let data = [vec![0.0; rows.middle()], y].concat();
        let is_linear = penalty.is_plain() && matches!(fit, Fit::Exact | Fit::Absolute(_));
        Self { rows, fit, dual: vec![0.0; data.len()], data, sides: [signal, errors], is_linear }
    }

    /// Finds the norms of the columns, as if the rows of a transform had norm 1. That takes some products.
    pub fn measure_columns(&mut self) {
        if let Some(transform) = self.rows.transform {
            let norms = probe::term_sizes(&Adjoint(Part::Borrowed(transform)), &vec![1.0; transform.columns()]);
            self.sides[ERRORS].set_norms(norms.into_iter().map(f64::recip));
        }
        let norms = probe::term_sizes(&self.rows, &self.sides[ERRORS].norms);
        self.sides[SIGNAL].set_norms(norms);
    }

    /// `x` and u in the problem's terms.
    pub fn iterate(&self, x: Vec<f64>, dual: &[f64]) -> Iterate {
        let (top, dual) = dual.split_at(self.rows.middle());
        Iterate { x, dual: dual.to_vec(), penalty_dual: self.rows.transform.map(|_| scaled(top, -1.0)) }
    }

    /// Each piece, with its side.
    pub fn pieces(&self) -> impl Iterator<Item = (usize, &dyn Piece)> {
        self.sides.iter().enumerate().flat_map(|(place, side)| side.pieces.iter().map(move |piece| (place, &**piece)))
    }

    pub fn signal(&self) -> Vec<f64> {
        self.sides[SIGNAL].values()
    }

    pub fn residual(&self, x: &[f64], errors: &[f64]) -> Vec<f64> {
        let mut residual = difference(&self.data, &self.rows.forward(x));
        axpy(&mut residual, -1.0, errors);
        residual
    }

    /// Returns the responses of both sides at the current point. Unrestricted coordinates respond `freedom` times more
    /// than parts of their size.
    pub fn linearize(&mut self, freedom: f64) -> ([Blocks; 2], Defects) {
        let gap: f64 = self.pieces().map(|(_, piece)| piece.point().gap()).sum();
        let degree: usize = self.pieces().map(|(_, piece)| piece.degree()).sum();
        let mean_product = if degree == 0 { NO_PRODUCT } else { gap / degree as f64 };
        let (x, size) = (self.signal(), norm(&map_pairs(&self.dual, &self.sides[ERRORS].norms, |u, norm| u / norm)));
        let (correlation, mut dual_error) = (self.rows.adjoint(&self.dual), 0.0_f64);
        let responses = [(SIGNAL, &correlation), (ERRORS, &self.dual)].map(|(place, correlations)| {
            let Side { pieces, groups, costs, norms, .. } = &mut self.sides[place];
            let scales = &map_pairs(costs, norms, move |cost, norm| cost + norm * size + f64::MIN_POSITIVE);
            let at = Surroundings { correlations, scales, norms, mean_product: mean_product / freedom };
            let mut response = Blocks::diagonal(vec![0.0; costs.len()], groups);
            pieces.iter_mut().for_each(|piece| dual_error = dual_error.max(piece.linearize(&at, &mut response)));
            response
        });
        let residual = self.residual(&x, &self.sides[ERRORS].values());
        let primal_error = norm(&map_pairs(&residual, &self.sides[ERRORS].norms, |residual, norm| residual * norm));
        // An objective of zero is approached with a relative gap of one, and only its own size shows progress.
        let objective: f64 = self.pieces().map(|(_, piece)| piece.cost()).sum();
        let relative_gap = if gap == 0.0 { 0.0 } else { gap / objective };
        let error = primal_error.max(dual_error.max(relative_gap).min(1e6 * objective.max(gap)));
        (responses, Defects { residual, gap, mean_product, error, sizes: [norm(&x), norm(&self.dual)] })
    }

    pub fn advance(&mut self, direction: &Direction, lengths: (f64, f64)) {
        let pieces = self.sides.iter_mut().flat_map(|side| &mut side.pieces);
        pieces.zip(&direction.pairs).for_each(|(piece, change)| piece.point_mut().advance(change, lengths));
        axpy(&mut self.dual, lengths.1, &direction.dual);
    }
}
