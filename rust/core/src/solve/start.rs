//! The points that need no method. Methods that can start anywhere start from the best of them.

use crate::linalg::vector::norm;
use crate::problem::solution::Solution;
use crate::problem::{Data, Fit};
use crate::proof::incumbent::Incumbent;
use crate::proof::restoration;

/// The caller's guess, of which only x is required.
#[derive(Clone)]
pub struct Start {
    pub x: Vec<f64>,
    pub dual: Option<Vec<f64>>,
    /// As in a [`Solution`], or empty.
    pub block_duals: Vec<Vec<f64>>,
}

impl From<&Solution> for Start {
    fn from(solution: &Solution) -> Self {
        Self { x: solution.x.clone(), dual: Some(solution.dual.clone()), block_duals: solution.block_duals.clone() }
    }
}

pub fn offer_starts(incumbent: &Incumbent, start: Option<Start>) {
    let (checker, statement) = (&incumbent.checker, incumbent.checker.statement);
    let (Data { y, fit, .. }, others) = (statement.data, &checker.problem.blocks[1..]);
    let offer_alone = |x: Vec<f64>| {
        if !incumbent.is_settled() {
            incumbent.consider(checker.point(x), checker.trivial_bound());
        }
    };
    // Zero may be the answer, and a guess that is worse than zero is no start.
    if start.is_some() || norm(y) <= fit.radius().unwrap_or(0.0) {
        offer_alone(vec![0.0; statement.operator.columns()]);
    }
    if let Some(costless) = checker.costless.as_ref().filter(|_| !others.is_empty()) {
        offer_alone(costless.x.clone());
    }
    let Some(Start { x, dual, block_duals }) = start.filter(|_| !incumbent.is_settled()) else { return };
    if !others.is_empty() {
        let is_whole = block_duals.iter().map(Vec::len).eq(others.iter().map(|block| block.operator.rows()));
        let Some(dual) = dual.filter(|_| is_whole) else { return offer_alone(x) };
        let duals = std::iter::once(dual).chain(block_duals).collect();
        return incumbent.consider(checker.point(x), restoration::bound(checker, duals));
    }
    let (point, residual) = checker.point_and_residual(x);
    // The dual of a squared fit is its residual, and that is fresher than one that was found for other data.
    let residual = matches!(fit, Fit::Squared(_)).then_some(residual);
    let is_stale = |dual: &[f64]| residual.is_some() && checker.apparent_gap(&point, dual) > checker.tol;
    match dual.filter(|dual| !is_stale(dual)).or(residual) {
        Some(dual) => incumbent.offer_start(point, dual),
        None => incumbent.consider(point, checker.trivial_bound()),
    }
}
