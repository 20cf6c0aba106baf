//! The directions of one iteration: Mehrotra's predictor and corrector (1992), and Gondzio's centrality correctors
//! (1996).

use super::pieces::{Offsets, Pair};
use super::program::{Defects, Direction, ERRORS, Program, SIGNAL};
use super::system::{Accuracy, Changes, System};
use crate::linalg::vector::{axpy, norm, scaled};

/// The share of the way to the boundary that a step takes. Near a curved one, the next steps would be short.
const TO_BOUNDARY: f64 = 0.995;
const TO_CURVED_BOUNDARY: f64 = 0.98;
/// For a centrality corrector: the longer step that it aims at, the band around the target to which it brings the
/// products, and the gain for which it is kept.
const AIM: f64 = 0.25;
const BAND: f64 = 10.0;
const WORTHWHILE: f64 = 1.005;
const MAX_CORRECTORS: usize = 4;
const SHORT_STEP: f64 = 0.2;
const LONG_STEP: f64 = 0.95;

pub struct Newton<'a, 'p> {
    pub program: &'a Program<'p>,
    pub system: &'a System<'p>,
    pub defects: Defects,
    /// For each piece, the change that brings its products to zero.
    to_zero: Vec<Vec<f64>>,
}

/// A direction, and the primal and the dual length of the step along it.
pub type Move = (Direction, (f64, f64));

impl<'a, 'p> Newton<'a, 'p> {
    /// `system` must be factored at the program's point.
    pub fn new(program: &'a Program<'p>, system: &'a System<'p>, defects: Defects) -> Self {
        let to_zero = program.pieces().map(|(_, piece)| scaled(&piece.products(piece.point()), -1.0)).collect();
        Self { program, system, defects, to_zero }
    }

    /// The affine-scaling direction, which aims straight at products of zero. It need be exact only to tell the face.
    pub fn predictor(&self, is_exact: bool) -> Move {
        self.direction(&self.to_zero, is_exact || self.system.steps_left.get().is_some())
    }

    /// The direction that recentres and makes up for the predictor's second-order error. Corrections for centrality
    /// follow: as many as are `affordable`, and all if the step is short.
    pub fn corrector(&self, (predictor, lengths): &Move, affordable: usize) -> Move {
        let pieces = || self.program.pieces().map(|(_, piece)| piece);
        let predicted: f64 =
            pieces().zip(&predictor.pairs).map(|(piece, pair)| piece.point().gap_after(pair, *lengths)).sum();
        let target = (predicted / self.defects.gap).powi(3) * self.defects.mean_product;
        let mut changes = self.to_zero.clone();
        for ((piece, change), pair) in pieces().zip(&mut changes).zip(&predictor.pairs) {
            axpy(change, -1.0, &piece.products(pair));
            piece.add_centre(change, target);
        }
        let mut best = self.direction(&changes, true);
        for count in 0..MAX_CORRECTORS {
            let (direction, (primal, dual)) = &best;
            if primal.min(*dual) > if count < affordable { LONG_STEP } else { SHORT_STEP } {
                break;
            }
            for ((piece, change), pair) in pieces().zip(&mut changes).zip(&direction.pairs) {
                let mut trial = piece.point().clone();
                trial.advance(pair, ((primal + AIM).min(1.0), (dual + AIM).min(1.0)));
                piece.add_recentring(change, &piece.products(&trial), (target / BAND, target * BAND));
            }
            let candidate = self.direction(&changes, true);
            if candidate.1.0 + candidate.1.1 < WORTHWHILE * (primal + dual) {
                break;
            }
            best = candidate;
        }
        best
    }

    /// The direction that removes the residuals and changes the products of each piece as given, to first order.
    fn direction(&self, changes: &[Vec<f64>], refine: bool) -> Move {
        let mut offsets = self.program.sides.each_ref().map(|side| Offsets::zeros(side.len()));
        let pieces = || self.program.pieces().zip(changes);
        pieces().for_each(|((side, piece), change)| piece.add_offsets(change, &mut offsets[side]));
        let accuracy = if refine { self.accuracy() } else { Accuracy::ANY };
        let Changes { values, correlations } = self.system.solve(&self.defects.residual, offsets, accuracy);
        let pairs: Vec<_> = pieces()
            .map(|((side, piece), change)| piece.direction(change, &values[side], &correlations[side]))
            .collect();
        let (lengths, [_, dual]) = (self.step_lengths(&pairs), correlations);
        (Direction { pairs, dual }, lengths)
    }

    /// An error of the system need only be small beside the residual that it adds to, and beside the gap.
    fn accuracy(&self) -> Accuracy {
        let Defects { residual, gap, sizes, .. } = &self.defects;
        Accuracy {
            primal: (0.01 * norm(residual)).max(1e-3 * gap / sizes[ERRORS].max(1.0)).max(1e-16),
            dual: (1e-3 * gap / sizes[SIGNAL].max(1.0)).max(1e-16 * sizes[ERRORS]).max(f64::MIN_POSITIVE),
        }
    }

    /// Most of the way to the boundary, or all the way to the Newton point if that is nearer.
    fn step_lengths(&self, pairs: &[Pair]) -> (f64, f64) {
        let rates = self.program.pieces().zip(pairs).map(|((_, piece), pair)| piece.rates(pair));
        let share = if self.program.is_linear() { TO_BOUNDARY } else { TO_CURVED_BOUNDARY };
        let (primal, dual) = rates.fold((share, share), |all, own| (own.0.max(all.0), own.1.max(all.1)));
        // Squares tie the primal variables to the dual ones, and cones gain nothing from lengths of their own.
        let (primal, dual) =
            if self.program.is_linear() { (primal, dual) } else { (primal.max(dual), primal.max(dual)) };
        (share / primal, share / dual)
    }
}
