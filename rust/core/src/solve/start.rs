//! The points that need no method. Methods that can start anywhere start from the best of them.

use crate::linalg::vector::norm;
use crate::problem::Fit;
use crate::proof::incumbent::Incumbent;

/// The caller's guess, of which only x is required.
pub struct Start {
    pub x: Vec<f64>,
    pub dual: Option<Vec<f64>>,
    pub penalty_dual: Option<Vec<f64>>,
}

pub fn offer_starts(incumbent: &Incumbent, start: Option<Start>) {
    let (checker, problem) = (&incumbent.checker, incumbent.checker.problem);
    let offer_alone = |x: Vec<f64>| incumbent.offer((x, vec![0.0; problem.y.len()]).into());
    // Zero may be the answer, and a guess that is worse than zero is no start.
    if start.is_some() || norm(problem.y) <= problem.fit.radius().unwrap_or(0.0) {
        offer_alone(vec![0.0; problem.operator.columns()]);
    }
    if let Some(costless) = checker.costless.as_ref().filter(|_| problem.analysis.is_some()) {
        offer_alone(costless.x.clone());
    }
    let Some(Start { x, dual, penalty_dual }) = start.filter(|_| !incumbent.is_settled()) else { return };
    let (point, residual) = checker.point_and_residual(x);
    // The dual of a squared fit is its residual, and that is fresher than one that was found for other data.
    let residual = matches!(problem.fit, Fit::Squared(_)).then_some(residual);
    let is_stale = |dual: &[f64]| residual.is_some() && checker.apparent_gap(&point, dual) > checker.tol;
    match dual.filter(|dual| problem.analysis.is_some() || !is_stale(dual)).or(residual) {
        Some(dual) if problem.analysis.is_none() => incumbent.offer_start(point, dual),
        Some(dual) => incumbent.consider(point, checker.bound(dual, penalty_dual)),
        None => incumbent.consider(point, checker.trivial_bound()),
    }
}
