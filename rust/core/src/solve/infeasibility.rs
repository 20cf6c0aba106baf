//! The search for a proof that no x meets the constraints.

use crate::factor::support::Support;
use crate::linalg::rounding;
use crate::methods::homotopy;
use crate::problem::convex::Domain;
use crate::problem::penalty::{Penalty, Terms};
use crate::proof::restoration::Restoration;
use crate::proof::run::BlockRun;
use crate::runtime::error::Flow;

/// Conjugate-gradient steps, and work of factoring, that the search for the least residual may take.
const LEAST_RESIDUAL_STEPS: usize = 500;
const LEAST_RESIDUAL_WORK: f64 = 1e10;

/// Offers the least violations that an allowed x can reach, which are a ray if the problem is infeasible.
pub fn refute(run: &BlockRun) -> Flow {
    // A penalty under a transform has no say in which x are allowed.
    let (whole, mut problem) = (run.composite(), run.composite());
    problem.blocks.retain(|block| block.transform.is_none());
    let (operator, domain) = (problem.blocks[0].operator, problem.blocks[0].function.domain());
    let goal = run.noise.max(if let Domain::Ball(radius) = domain { rounding::TIE * radius } else { 0.0 });

    let mut x = vec![0.0; operator.columns()];
    let restoration = Restoration { problem: &problem, goal, steps: LEAST_RESIDUAL_STEPS, keeps_zeros: false };
    let within_reach = restoration.run(&mut x, run.control)?.1 <= goal;
    let mut ray = whole.zero_duals();
    for (block, part) in whole.blocks.iter().zip(&mut ray).filter(|_| !within_reach) {
        match block.function.domain() {
            Domain::Whole => {}
            Domain::Ball(_) => *part = block.residual(&x),
            Domain::Box(ends) => *part = ends.excess(&block.residual(&x)),
        }
    }
    if run.offer_rays(x, ray) || within_reach || problem.blocks.len() > 1 {
        return Ok(());
    }

    // The homotopy ends at the least residual, if x is restricted by no more than its signs.
    let signs = match problem.signal.domain() {
        Domain::Whole => Some(false),
        Domain::Box(ends) => (ends.lower.is_everywhere(0.0) && ends.upper.is_everywhere(f64::INFINITY)).then_some(true),
        Domain::Ball(_) => None,
    };
    let signs = signs.map(|nonnegative| Penalty::uniform(Terms::runs(operator.columns(), 1), nonnegative));
    let affordable = Support::cost(operator, operator.rows().min(operator.columns())) <= LEAST_RESIDUAL_WORK;
    let narrow = match run.narrow() {
        Some(run) => Some(run).filter(|run| affordable || !run.problem.penalty.allows_all()),
        None => signs.as_ref().filter(|_| affordable).map(|signs| run.with_terms(signs)),
    };
    if let Some(run) = narrow.filter(|run| run.problem.intervals.is_none()) {
        let (x, residual) = homotopy::least_residual(&run)?;
        run.offer_ray(x, &residual);
    }
    Ok(())
}
