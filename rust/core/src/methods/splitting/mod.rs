//! The operator-splitting methods, whose public name is "admm".
//!
//! [`primal_dual`] takes any blocks. Terms on x itself under a fit of the residual's norm also have [`douglas_rachford`],
//! which projects in the metric of A Aᵀ, and whose sparse iterates let the polish end it exactly.

mod douglas_rachford;
mod primal_dual;
mod trend;

use super::algorithm::{Algorithm, WorkEstimate};
use crate::operator::uniform;
use crate::proof::run::{BlockRun, Run};
use crate::runtime::error::Flow;

/// The largest factor by which one restart changes a step size.
const LARGEST_CHANGE: f64 = 8.0;
/// From this tolerance on, the answer need not be exact.
const LOOSE_TOLERANCE: f64 = 1e-4;

/// The narrow view, where Douglas–Rachford is the faster. With equal orthogonal rows and no need for a polish, the two take
/// the same steps, and the primal–dual method reaches a proof sooner.
fn for_douglas_rachford<'a>(run: &BlockRun<'a>) -> Option<Run<'a>> {
    let has_equal_rows = || run.spectrum().is_some_and(|squares| uniform(squares).is_some());
    run.narrow()
        .filter(|narrow| !narrow.problem.data().is_piecewise_linear())
        .filter(|_| run.tol < LOOSE_TOLERANCE || !has_equal_rows())
}

pub fn start<'a>(run: BlockRun<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    for_douglas_rachford(&run).map_or_else(|| primal_dual::start(run), douglas_rachford::start)
}

pub fn expected_work(run: BlockRun) -> Flow<WorkEstimate> {
    Ok(for_douglas_rachford(&run)
        .map_or_else(|| primal_dual::expected_work(run), |run| douglas_rachford::expected_work(run.problem)))
}
