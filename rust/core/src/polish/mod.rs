//! From a guess of the support to an exact solution with exact zeros, and a dual that proves it.
//!
//! A polish may fail. It costs little when it does, and the method that called it carries on.

mod active_set;
mod dual;
mod phases;
mod vertex;

pub use phases::align_phases;
pub use vertex::{SPARSE_SHARE, Vertex};

use crate::error::Flow;
use crate::problem::Fit;
use crate::run::Run;
use crate::support::Support;

/// Solves a real problem from the values `x` on `support`, adding and dropping columns, within `budget` work.
pub fn complete<'a>(run: &Run<'a>, support: Support<'a>, x: &[f64], budget: f64) -> Flow {
    if run.problem.fit != Fit::Exact {
        return active_set::solve(run, support, x, budget);
    }
    if let Some(mut vertex) = Vertex::complete(run, support, SPARSE_SHARE, budget)? {
        vertex.prove(run, &vec![0.0; run.problem.y.len()], budget)?;
    }
    Ok(())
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

/// The factored support of `x`, largest entries first so that dependent small ones are dropped.
pub fn support_of<'a>(run: &Run<'a>, x: &[f64], limit: usize) -> Flow<Support<'a>> {
    let penalty = run.problem.penalty;
    let mut support = run.empty_support();
    support.extend(&penalty.coordinates_of(&penalty.strongest(x, 0.0, limit / penalty.width())), run.control)?;
    Ok(support)
}
