//! From a guess of the support to an exact solution with exact zeros, and a dual that proves it.
//!
//! A polish may fail. It costs little when it does, and the method that called it carries on.

mod descent;
mod dual;
mod excess;
mod reweighting;
mod selector;
mod stagewise;
mod vertex;

use std::ops::Range;

pub use stagewise::StagewiseOmp;
pub use vertex::{SPARSE_SHARE, Vertex};

use crate::factor::support::Support;
use crate::problem::penalty::Penalty;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The largest support that `budget` work can factor.
pub fn affordable_size(run: &Run, budget: f64) -> usize {
    let operator = run.problem.operator;
    let (mut low, mut high) = (0, operator.rows().min(operator.columns()) + 1);
    while high - low > 1 {
        let middle = low.midpoint(high);
        if Support::cost(operator, middle) <= budget { low = middle } else { high = middle }
    }
    low
}

/// The factored support of `x`, largest entries first so that dependent small ones are dropped.
pub fn support_of<'a>(run: &Run<'a>, x: &[f64], limit: usize) -> Flow<Support<'a>> {
    let penalty = run.problem.penalty;
    let mut support = run.empty_support();
    support.extend(&penalty.coordinates_of(&penalty.strongest(x, 0.0, limit / penalty.width())), run.control)?;
    Ok(support)
}

/// For each of these coordinates, what `test` says of its term, given the length of the term's `values` and their
/// number.
fn test_terms(
    penalty: &Penalty,
    coordinates: &[usize],
    values: &[f64],
    test: impl Fn(usize, f64, usize) -> bool,
) -> Vec<bool> {
    if penalty.is_plain() {
        return coordinates.iter().zip(values).map(|(&term, value)| test(term, value.abs(), 1)).collect();
    }
    let flags = |(term, places): (usize, Range<usize>)| {
        let length = values[places.clone()].iter().map(|value| value * value).sum::<f64>().sqrt();
        std::iter::repeat_n(test(term, length, places.len()), places.len())
    };
    terms_of(penalty, coordinates).flat_map(flags).collect()
}

/// The terms of coordinates that are listed term by term, each with its places in the list.
fn terms_of<'t>(penalty: &'t Penalty, coordinates: &'t [usize]) -> impl Iterator<Item = (usize, Range<usize>)> + 't {
    let mut end = 0;
    coordinates.chunk_by(|&a, &b| penalty.term_of(a) == penalty.term_of(b)).map(move |term| {
        end += term.len();
        (penalty.term_of(term[0]), end - term.len()..end)
    })
}
