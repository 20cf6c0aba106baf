//! The points that need no method. Methods that can start anywhere start from the best of them.

use crate::linalg::vector::norm;
use crate::problem::{Fit, Iterate};
use crate::proof::judge::Judge;

/// The caller's guess, of which only x is required.
pub struct Start {
    pub x: Vec<f64>,
    pub dual: Option<Vec<f64>>,
    pub penalty_dual: Option<Vec<f64>>,
}

pub fn offer_starts(judge: &Judge, start: Option<Start>) {
    let problem = judge.checker.problem;
    let offer_alone = |x: Vec<f64>| judge.offer((x, vec![0.0; problem.y.len()]).into());
    // Zero may be the answer, and a guess that is worse than zero is no start.
    if start.is_some() || norm(problem.y) <= problem.fit.radius().unwrap_or(0.0) {
        offer_alone(vec![0.0; problem.operator.columns()]);
    }
    if let Some(costless) = judge.checker.costless.as_ref().filter(|_| problem.analysis.is_some()) {
        offer_alone(costless.x.clone());
    }
    let Some(Start { x, dual, penalty_dual }) = start else { return };
    // The dual of a squared fit is its residual, and that is fresher than one that was found for other data.
    let residual = matches!(problem.fit, Fit::Squared(_)).then(|| problem.residual(&x));
    match (dual, residual) {
        (Some(dual), Some(residual)) if problem.analysis.is_none() => {
            judge.offer((x.clone(), residual).into());
            judge.offer((x, dual).into())
        }
        (Some(dual), _) | (None, Some(dual)) => judge.offer(Iterate { x, dual, penalty_dual }),
        (None, None) => offer_alone(x),
    };
}
