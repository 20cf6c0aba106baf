//! Which terms join the working set, and how many at a time.

use crate::factor::selection::Selection;
use crate::linalg::vector::{axpy, dot, map_pairs, sum_pairs};
use crate::operator::{Operator, Structure};
use crate::problem::Problem;
use crate::problem::penalty::Penalty;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Terms whose correlation is this near its bound tend to pass it while the others move.
pub const NEARLY: f64 = 0.85;
const FEWEST_TERMS: usize = 8;
/// A round takes up to this share of the columns where a step on the set needs no Gram matrix, and always stays below
/// that share of the rows, to keep the set's columns independent.
const COLUMN_SHARE: f64 = 1.0 / 16.0;
const ROW_SHARE: f64 = 1.0 / 3.0;
/// Elsewhere their Gram matrix costs this share of a product. With more, the first rounds fit the largest entries'
/// crosstalk, and later ones must undo that.
const GRAM_SHARE: f64 = 0.1;
/// The mean squared difference of neighbouring correlations, over their variance, below which the columns may be alike.
/// It is 2 for unrelated ones.
const SMOOTH: f64 = 0.3;
/// The squared sine between neighbouring columns below which they are alike.
const ALIKE: f64 = 0.5;

pub struct Chooser {
    /// The squared sine of the angle between the strongest term and its neighbour, or 1 if the correlations show no
    /// likeness. On a fine grid it is tiny, and the strongest terms all crowd around one peak of the correlations.
    pub separation: f64,
    /// The terms that a round may add to a small set. A larger one may double.
    batch_size: usize,
    /// The terms whose columns stay below the share of the rows.
    independent: usize,
}

pub struct Choice {
    pub terms: Vec<usize>,
    /// How many of them violate the level.
    pub violators: usize,
    /// The ratio of correlation to weight below which violators were left out, or 0 if none was.
    pub cut: f64,
}

impl Chooser {
    pub fn new(problem: Problem, correlation: &[f64], control: &Control) -> Flow<Self> {
        let Problem { operator, penalty, .. } = problem;

        let dual_norms = penalty.dual_norms(correlation);
        let mean = sum_pairs(&dual_norms, &dual_norms, |dual_norm, _| dual_norm) / dual_norms.len() as f64;
        let spread = sum_pairs(&dual_norms, &dual_norms, |dual_norm, _| (dual_norm - mean).powi(2));
        let mut separation = 1.0;
        if sum_pairs(&dual_norms[1..], &dual_norms, |a, b| (a - b).powi(2)) < SMOOTH * spread {
            let top = (1..dual_norms.len()).max_by(|&a, &b| dual_norms[a].total_cmp(&dual_norms[b])).unwrap_or(1);
            // Two coordinates of the neighbour, since those of a complex entry differ from these by any phase.
            let indices: Vec<usize> =
                penalty.coordinates(top).take(1).chain(penalty.coordinates(top - 1).take(2)).collect();
            let mut values = vec![0.0; indices.len() * operator.rows()];
            operator.write_columns(&indices, &mut values, control)?;
            let (own, others) = values.split_at_mut(operator.rows());
            let square = dot(own, own);
            others.chunks(own.len()).for_each(|other| axpy(own, -dot(own, other) / dot(other, other), other));
            separation = dot(own, own) / square;
            separation = if separation.is_nan() { 1.0 } else { separation.max(f64::EPSILON) };
        }
        let independent = (ROW_SHARE * operator.rows() as f64) as usize;
        let columns = batch_size(operator, separation < ALIKE).min(independent);
        Ok(Self {
            separation,
            independent: independent / penalty.width(),
            batch_size: (columns / penalty.width()).max(FEWEST_TERMS),
        })
    }

    /// Chooses from the correlations `outside` a set of `size` terms, which are zero inside it.
    pub fn choose(&self, penalty: &Penalty, outside: &[f64], level: f64, size: usize) -> Choice {
        let (mut limit, mut chosen) = (self.batch_size.max(size), Vec::new());
        let is_crowded = self.separation < ALIKE;
        if is_crowded {
            chosen = peaks(penalty, outside, NEARLY * level, limit);
            limit = (limit - chosen.len()).min(FEWEST_TERMS.max((size / 2).min(self.independent)));
        }
        let mut terms = penalty.strongest(outside, NEARLY * level, limit);
        let ratio = |&term: &usize| penalty.magnitude(outside, term) / penalty.weight(term);
        let violators = terms.partition_point(|term| ratio(term) > level);
        let is_cut = violators == limit && !is_crowded;
        let cut = terms.last().map(ratio).filter(|ratio| is_cut && ratio.is_finite()).unwrap_or(0.0);
        terms.truncate(violators + spare(violators));
        terms.extend(chosen);
        terms.sort_unstable();
        terms.dedup();
        Choice { violators: terms.iter().filter(|term| ratio(term) > level).count(), terms, cut }
    }
}

/// How many near violators may join a set beside the true ones.
pub fn spare(violators: usize) -> usize {
    (violators / 2).max(FEWEST_TERMS)
}

/// The columns that a round adds to a small set.
pub fn batch_size(operator: &dyn Operator, needs_gram: bool) -> usize {
    if !needs_gram && matches!(operator.structure(), Structure::Sparse(_) | Structure::Implicit) {
        return (COLUMN_SHARE * operator.columns() as f64) as usize;
    }
    let budget = operator.cost() * if needs_gram { 1.0 } else { GRAM_SHARE };
    // The lines of a repeated operator share one matrix.
    let (inner, lines) = operator.repeated().map_or((operator, 1), |all| (all.inner, all.before * all.count));
    let mut counts = std::iter::successors(Some(FEWEST_TERMS), |count| Some(count + count / 8));
    lines * counts.find(|&count| Selection::gram_cost(inner, count) > budget).unwrap_or_default()
}

/// Up to `limit` of the strongest terms whose ratio of correlation to weight is above `level` and those of their
/// neighbours.
fn peaks(penalty: &Penalty, correlation: &[f64], level: f64, limit: usize) -> Vec<usize> {
    let ratios = map_pairs(&penalty.dual_norms(correlation), penalty.weights(), |dual_norm, weight| {
        dual_norm / weight.max(1e-100)
    });
    let is_peak = |&term: &usize| {
        let ratio = ratios[term];
        ratio > level
            && ratio >= ratios[term.saturating_sub(1)]
            && ratios.get(term + 1).is_none_or(|&next| ratio > next)
    };
    let mut peaks: Vec<usize> = (0..ratios.len()).filter(is_peak).collect();
    peaks.sort_by(|&a, &b| ratios[b].total_cmp(&ratios[a]));
    peaks.truncate(limit);
    peaks
}
