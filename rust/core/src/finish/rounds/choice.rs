//! Which terms join the working set, and how many at a time.

use crate::linalg::vector::{map_pairs, sum_pairs};
use crate::operator::selection::Selection;
use crate::operator::{Operator, Structure};
use crate::problem::penalty::Penalty;

/// Terms whose pull is this near its bound join too, since they tend to pass it while the others move.
const NEARLY: f64 = 0.85;
const FEWEST_TERMS: usize = 8;
/// A round takes up to this share of the columns where a step on the set needs no Gram matrix, and always stays below
/// that share of the rows, to keep the set's columns independent.
const COLUMN_SHARE: f64 = 1.0 / 16.0;
const ROW_SHARE: f64 = 1.0 / 3.0;
/// The mean squared difference of neighbouring pulls, over their variance, below which the columns are alike. It is 2
/// for unrelated ones.
const SMOOTH: f64 = 0.3;

pub struct Chooser {
    /// The terms that a round may add to a small set. A larger one may double.
    gulp: usize,
    /// Whether neighbouring columns are nearly parallel, as on a fine grid. The strongest terms then crowd around one
    /// peak of the pulls, and it is better to take one term from each peak.
    is_smooth: bool,
}

pub struct Choice {
    pub terms: Vec<usize>,
    /// How many of them pull beyond the level.
    pub violators: usize,
    /// The ratio of pull to weight below which violators were left out, or 0 if none was.
    pub cut: f64,
}

impl Chooser {
    pub fn new(operator: &dyn Operator, penalty: &Penalty, correlation: &[f64]) -> Self {
        let columns = match operator.structure() {
            Structure::Sparse(_) | Structure::Implicit => COLUMN_SHARE * operator.columns() as f64,
            // As many as make their Gram matrix cost what the product that finds them does.
            _ => (0..)
                .map(|i| 1.2_f64.powi(i))
                .find(|&k| Selection::gram_cost(operator, k as usize) > operator.cost())
                .unwrap_or(0.0),
        };
        let gulp = (columns.min(ROW_SHARE * operator.rows() as f64) as usize / penalty.width()).max(FEWEST_TERMS);
        let pulls = penalty.pulls(correlation);
        let mean = sum_pairs(&pulls, &pulls, |pull, _| pull) / pulls.len() as f64;
        let spread = sum_pairs(&pulls, &pulls, |pull, _| (pull - mean).powi(2));
        Self { gulp, is_smooth: sum_pairs(&pulls[1..], &pulls, |a, b| (a - b).powi(2)) < SMOOTH * spread }
    }

    /// Chooses from the correlations `outside` a set of `size` terms, which are zero inside it.
    pub fn choose(&self, penalty: &Penalty, outside: &[f64], level: f64, size: usize) -> Choice {
        let mut limit = self.gulp.max(size);
        let peaks = if self.is_smooth { peaks(penalty, outside, NEARLY * level, limit) } else { Vec::new() };
        if self.is_smooth {
            limit = (limit - peaks.len()).min(FEWEST_TERMS.max(size / 2));
        }
        let mut terms = penalty.strongest(outside, NEARLY * level, limit);
        let ratio = |&term: &usize| penalty.magnitude(outside, term) / penalty.weights()[term];
        let is_cut = terms.len() == limit && !self.is_smooth;
        let cut = terms.last().map(ratio).filter(|&ratio| is_cut && ratio > level && ratio.is_finite()).unwrap_or(0.0);
        terms.extend(peaks);
        terms.sort_unstable();
        terms.dedup();
        Choice { violators: terms.iter().filter(|term| ratio(term) > level).count(), terms, cut }
    }
}

/// Up to `limit` of the strongest terms whose ratio of pull to weight is above `level` and those of their neighbours.
fn peaks(penalty: &Penalty, correlation: &[f64], level: f64, limit: usize) -> Vec<usize> {
    let ratios = map_pairs(&penalty.pulls(correlation), penalty.weights(), |pull, weight| pull / weight.max(1e-100));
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
