//! From a guess of the support to an exact solution with exact zeros, and a dual that proves it.
//!
//! A polish may fail. It costs little when it does, and the method that called it carries on.

mod dual;
mod refinement;
mod vertex;

pub use refinement::{Refinement, refine};
pub use vertex::{SPARSE_SHARE, Vertex};

use crate::operator::support::Support;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

const GULP_SHARE: f64 = 0.08;

/// Solves a real problem from the values `x` on `support`, adding and dropping columns, within `budget` work.
pub fn complete<'a>(run: &Run<'a>, support: Support<'a>, budget: f64) -> Flow {
    if let Some(mut vertex) = Vertex::complete(run, support, SPARSE_SHARE, budget)? {
        vertex.prove(run, &vec![0.0; run.problem.y.len()], budget)?;
    }
    Ok(())
}

/// Offers an approximate point and dual, and returns whether that settles the problem. A dual bounds nothing while it
/// pulls on an unrestricted entry at all, so it is first projected off their columns, if `budget` work allows.
pub fn offer_iterate(run: &Run, x: Vec<f64>, dual: &[f64], budget: f64) -> Flow<bool> {
    let free = run.problem.penalty.unrestricted_coordinates();
    if free.is_empty() || Support::cost(run.problem.operator, free.len()) > budget {
        return Ok(run.offer(x, dual));
    }
    let mut support = run.empty_support();
    support.extend(&free, run.control)?;
    Ok(run.offer(x, &support.refined_least_squares(dual).1))
}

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

/// The number of columns worth adding at once: they cost a fixed share of the product that finds them.
fn gulp_size(run: &Run) -> usize {
    let operator = run.problem.operator;
    affordable_size(run, GULP_SHARE * operator.cost()).clamp(8, operator.rows().div_ceil(6).max(8))
}

/// The factored support of `x`, largest entries first so that dependent small ones are dropped.
pub fn support_of<'a>(run: &Run<'a>, x: &[f64], limit: usize) -> Flow<Support<'a>> {
    let penalty = run.problem.penalty;
    let mut support = run.empty_support();
    support.extend(&penalty.coordinates_of(&penalty.strongest(x, 0.0, limit / penalty.width())), run.control)?;
    Ok(support)
}
