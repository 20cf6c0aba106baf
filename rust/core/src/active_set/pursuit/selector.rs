//! Finds the terms that are most worth adding to a least-squares fit: those whose columns correlate with its residual.
//!
//! This only guides a search, so it takes every short cut: single precision, and a part of the rows of a stored matrix.

use crate::factor::span::Span;
use crate::linalg::vector;
use crate::linalg::{ranking, vectorized};
use crate::operator::{Operator, Structure, scratch};
use crate::proof::run::Run;

/// A term is taken if its score is at least this share of the best. The share is lower where a wrong column costs less
/// beside another round: without a factor, and where a product is a pass over a stored matrix.
const SHARE: f32 = 0.4;
const LOW_SHARE: f32 = 0.25;
/// The squared correlations of orthogonal unit columns sum to at most ‖r‖². Beyond this multiple, they overlap heavily.
const OVERLAP: f64 = 8.0;
/// The fewest rows of a stored matrix in which a column can stand out.
const FEWEST_ROWS: usize = 250;
/// After a round that leaves less than this share of the squared residual, a few entries dominate and fewer rows show
/// them.
const GOOD_ROUND: f64 = 0.25;

pub struct Selector<'a> {
    run: Run<'a>,
    single: Option<Box<dyn Operator + 'a>>,
    /// The score of a term is its correlation times this: the inverse of its columns' norm, over the [`handicap`] of
    /// its weight.
    bias: Vec<f32>,
    /// The rows are read in this many blocks, one a round.
    blocks: usize,
    rounds: usize,
    /// Whether neighbouring columns have turned out to be nearly alike, so that only peaks are worth taking.
    pub is_coherent: bool,
}

impl<'a> Selector<'a> {
    pub fn new(run: &Run<'a>) -> Self {
        let (operator, penalty) = (run.problem.operator, run.problem.penalty);
        let known = if penalty.is_plain() {
            operator.inverse_column_norms()
        } else {
            operator.column_norms().map(|norms| vector::inverses(&penalty.magnitudes(&norms)))
        };
        // The rows have norm about 1.
        let typical = || vec![(operator.rows() as f64 / operator.columns() as f64).sqrt(); operator.columns()];
        let mut bias = known.unwrap_or_else(|| vector::inverses(&penalty.magnitudes(&typical())));
        if !penalty.is_uniform() {
            vector::update(&mut bias, penalty.weights(), |bias, weight| bias / handicap(weight) as f32);
        }
        Self {
            run: *run,
            single: operator.single_precision().filter(|_| !run.careful),
            bias,
            blocks: most_blocks(operator),
            rounds: 0,
            is_coherent: false,
        }
    }

    /// An estimate of the norm of column `j`.
    pub fn norm(&self, j: usize) -> f64 {
        let penalty = self.run.problem.penalty;
        let term = penalty.term_of(j);
        let width = penalty.coordinates(term).len() as f64;
        (f64::from(self.bias[term]) * handicap(penalty.weight(term)) * width.sqrt()).recip()
    }

    /// The share of a whole product that the next look takes.
    pub fn share_of_rows(&self) -> f64 {
        (self.blocks as f64).recip()
    }

    /// Adapts to the share of the squared residual that the last round has left.
    pub fn learn(&mut self, left: f64) {
        let most = most_blocks(self.run.problem.operator);
        self.blocks = if left <= GOOD_ROUND { 2 * self.blocks } else { self.blocks / 2 }.clamp(1, most);
    }

    /// The coordinates of the best terms outside `span`, about `count` at most.
    pub fn best(&mut self, residual: &[f64], span: &Span, count: usize) -> Vec<usize> {
        let (operator, penalty) = (self.run.problem.operator, self.run.problem.penalty);
        let share = match (operator.structure(), span.factor()) {
            (Structure::Dense(_), _) | (_, None) => LOW_SHARE,
            (_, Some(_)) => SHARE,
        };
        let seen = self.next_block(residual);
        let (terms, square) = scratch::with(self.bias.len(), |scores| {
            self.score(&seen, scores);
            span.indices().iter().for_each(|&j| scores[penalty.term_of(j)] = 0.0);
            let terms = ranking::largest(scores, count.div_ceil(penalty.width()), share);
            let cosine = |&term: &usize| f64::from(scores[term]) * handicap(penalty.weight(term));
            let square = terms.iter().map(|term| cosine(term).powi(2)).sum::<f64>();
            (terms, square)
        });
        if !self.is_coherent && square > OVERLAP * vector::dot(residual, residual) {
            (self.is_coherent, self.single) = (true, None);
            return self.best(residual, span, count);
        }
        penalty.coordinates_of(&terms)
    }

    /// `residual`, with zeros outside the next block of rows.
    fn next_block(&mut self, residual: &[f64]) -> Vec<f64> {
        let (block, rows) = (self.rounds % self.blocks, residual.len());
        let (seen, mut part) = (block * rows / self.blocks..(block + 1) * rows / self.blocks, vec![0.0; rows]);
        part[seen.clone()].copy_from_slice(&residual[seen]);
        self.rounds += 1;
        part
    }

    fn score(&self, residual: &[f64], scores: &mut [f32]) {
        let (operator, penalty) =
            (self.single.as_deref().unwrap_or(self.run.problem.operator), self.run.problem.penalty);
        if penalty.is_plain() && !self.is_coherent {
            operator.adjoint_into_single(residual, scores);
        } else {
            let mut correlations = penalty.dual_norms(&operator.adjoint(residual));
            if self.is_coherent {
                keep_peaks(&mut correlations);
            }
            vector::convert(&correlations, scores, |correlation| correlation as f32);
        }
        let mirror = penalty.mirror() as f32;
        vectorized(
            #[inline(always)]
            move || {
                for (c, bias) in scores.iter_mut().zip(&self.bias) {
                    *c = if *c > 0.0 { *c } else { mirror * *c } * bias;
                }
            },
        );
    }
}

/// A free term scores twice as much as one of the largest weight.
fn handicap(weight: f64) -> f64 {
    0.5 * (1.0 + weight)
}

/// Sets all values to zero but the first of each local maximum.
pub fn keep_peaks(values: &mut [f64]) {
    let mut before = 0.0;
    for i in 0..values.len() {
        let value = values[i];
        if value <= before || values.get(i + 1).is_some_and(|&next| next > value) {
            values[i] = 0.0;
        }
        before = value;
    }
}

fn most_blocks(operator: &dyn Operator) -> usize {
    if matches!(operator.structure(), Structure::Dense(_)) { (operator.rows() / FEWEST_ROWS).max(1) } else { 1 }
}
