//! Mends a fit that is exact for the wrong reason.
//!
//! The columns of one line of a Kronecker signal lie in a subspace of few dimensions. A greedy search that goes astray
//! there fills that subspace, and fits the line with a full basis in place of its few true entries. The small problem
//! in the subspace is solved again by reweighted least squares, which greed does not mislead.

use faer::MatMut;

use crate::factor::span::{self, Span};
use crate::factor::support::Support;
use crate::linalg::cholesky;
use crate::linalg::vector::{self, gather, map_pairs, max_abs, positions};
use crate::operator::{Dense, Layout, Operator, probe};
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The last columns to fill a subspace have a small sine to those before. Without one below this, nothing is looked
/// for.
const SUSPICIOUS_SINE: f64 = 0.5;
/// Relative to the largest of their kind, correlations and coefficients below this are zero.
const ZERO: f64 = 1e-9;
/// The reweightings, of which about half suffice unless the entries are barely recoverable.
const REWEIGHTINGS: usize = 20;
/// They have converged when all but a basis' worth of entries are below this share of the largest.
const CONVERGED: f64 = 1e-4;
/// The small problem may take the work of this many products.
const PRODUCTS: f64 = 100.0;

/// Replaces columns of a factored `span`, on which `x` fits y, if fewer seem to do. Returns whether it did.
pub fn sparsify(run: &Run, span: &mut Span, x: &[f64]) -> Flow<bool> {
    let (operator, penalty) = (run.problem.operator, run.problem.penalty);
    let is_suspect = |support: &&Support| support.len() < operator.rows() && support.least_sine() < SUSPICIOUS_SINE;
    let Some(support) = span.factor().filter(is_suspect) else { return Ok(false) };
    span.charge(2.0 * operator.cost());
    let others = spanned_columns(run, support);
    if others.is_empty() {
        return Ok(false);
    }
    // A random combination of those needs every column that any of them needs.
    let mixture = span::combine(operator, &others, &probe::random_vector(others.len(), 1));
    let needs = map_pairs(&support.refined_least_squares(&mixture).0, support.norms(), |x, norm| (x * norm).abs());
    let floor = ZERO * max_abs(&needs);
    let places = positions(&needs, &needs, usize::MAX, |need, _| need > floor).unwrap_or_default();
    let mut indices: Vec<usize> = places.iter().map(|&place| support.indices()[place]).collect();
    let work = (REWEIGHTINGS * places.len().pow(2)) as f64 * (places.len() + others.len()) as f64;
    if places.is_empty() || work > PRODUCTS * operator.cost() {
        return Ok(false);
    }
    span.charge(work);

    let (mut basis, mut old) = (Support::new(operator, false), gather(x, &places));
    basis.extend(&indices, run.control)?;
    indices.extend(others);
    old.resize(indices.len(), 0.0);
    let small = Dense::new(basis.coordinates(&indices, run.control)?, basis.len(), indices.len(), Layout::RowMajor);
    let sizes = |values: &[f64]| {
        let magnitudes = penalty.magnitudes(&vector::scatter(operator.columns(), &indices, values));
        indices.iter().map(|&j| magnitudes[penalty.term_of(j)]).collect::<Vec<_>>()
    };
    let sizes = |values: &[f64]| if penalty.is_plain() { penalty.dual_norms(values) } else { sizes(values) };
    let new = reweight(run, &small, &small.forward(&old), sizes)?;
    let value = |values: &[f64]| penalty.value(&vector::scatter(operator.columns(), &indices, values));
    if value(&new).partial_cmp(&value(&old)) != Some(std::cmp::Ordering::Less) {
        return Ok(false);
    }

    // Half a basis holds all that can be recovered, and leaves room for the search to go on.
    let sizes = sizes(&new);
    let threshold = ranked(&sizes, basis.len() / 2 + 1);
    let mut chosen: Vec<usize> = (0..indices.len()).filter(|&i| sizes[i] > threshold).map(|i| indices[i]).collect();
    chosen.sort_unstable_by_key(|&j| (penalty.term_of(j), j));
    let mut keep = vec![true; span.len()];
    places.iter().for_each(|&place| keep[place] = false);
    span.retain(&keep, run.control)?;
    span.append(&chosen, |_| 1.0, run.control)?;
    Ok(true)
}

/// The allowed columns outside `support` that lie in its span: those orthogonal to a random vector that is so to it.
fn spanned_columns(run: &Run, support: &Support) -> Vec<usize> {
    let (operator, penalty) = (run.problem.operator, run.problem.penalty);
    let mut correlation = operator.adjoint(&support.refined_least_squares(&probe::random_vector(operator.rows(), 0)).1);
    let floor = ZERO * max_abs(&correlation);
    support.indices().iter().for_each(|&j| correlation[j] = f64::INFINITY);
    let mut found = positions(&correlation, &correlation, usize::MAX, |c, _| c.abs() <= floor).unwrap_or_default();
    found.retain(|&j| penalty.weight(penalty.term_of(j)).is_finite());
    found
}

/// A sparse x with `small` · x = y: the least Σ xⱼ² / (sizeⱼ + ε)², with the sizes of the x before and a falling ε.
fn reweight(run: &Run, small: &Dense, y: &[f64], sizes: impl Fn(&[f64]) -> Vec<f64>) -> Flow<Vec<f64>> {
    let order = small.rows();
    let (mut x, mut weights, mut matrix) = (Vec::new(), vec![1.0; small.columns()], vec![0.0; order * order]);
    for _ in 0..REWEIGHTINGS {
        let mut normal = MatMut::from_column_major_slice_mut(&mut matrix, order, order);
        small.weighted_gram(&weights, normal.as_mut(), run.control)?;
        cholesky::factor(normal, f64::EPSILON, run.control)?;
        let mut multipliers = y.to_vec();
        cholesky::forward_substitute(&matrix, order, &mut multipliers);
        cholesky::back_substitute(&matrix, order, &mut multipliers);
        x = map_pairs(&small.adjoint(&multipliers), &weights, |c, weight| c * weight);
        let sizes = sizes(&x);
        let (largest, smoothing) = (max_abs(&sizes), ranked(&sizes, order));
        if smoothing <= CONVERGED * largest {
            break;
        }
        weights = map_pairs(&sizes, &sizes, |size, _| ((size + smoothing) / largest).powi(2));
    }
    Ok(x)
}

/// The value at `rank` from the top, counted from 1.
fn ranked(values: &[f64], rank: usize) -> f64 {
    *values.to_vec().select_nth_unstable_by(rank.clamp(1, values.len()) - 1, |a, b| b.total_cmp(a)).1
}
