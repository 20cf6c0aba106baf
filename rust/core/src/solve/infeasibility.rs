//! The search for a proof that no x meets the constraints.

use crate::factor::support::Support;
use crate::linalg::rounding;
use crate::methods::homotopy;
use crate::operator::Operator;
use crate::problem::Composite;
use crate::problem::convex::Domain;
use crate::problem::penalty::{Penalty, Terms};
use crate::proof::restoration::Restoration;
use crate::proof::run::BlockRun;
use crate::runtime::error::Flow;
use crate::runtime::rates;

/// Conjugate-gradient steps, and work of factoring, that the search for the least residual may take.
const LEAST_RESIDUAL_STEPS: usize = 500;
const LEAST_RESIDUAL_WORK: f64 = 1e10;

/// The work after which a method that cannot tell infeasibility by itself has repaid a [`refute_by_products`].
pub fn patience(operator: &dyn Operator) -> f64 {
    4.0 * LEAST_RESIDUAL_STEPS as f64 * (operator.cost() + rates::CALL)
}

/// Offers the least violations that conjugate gradients reach, which are a ray if the problem is infeasible. Returns
/// whether that decides the question.
pub fn refute_by_products(run: &BlockRun) -> Flow<bool> {
    let (whole, problem) = (run.composite(), without_penalties(run));
    let (operator, domain) = (problem.blocks[0].operator, problem.blocks[0].function.domain());
    let goal = run.noise.max(if let Domain::Ball(radius) = domain { rounding::TIE * radius } else { 0.0 });

    let mut x = vec![0.0; operator.columns()];
    let restoration = Restoration { problem: &problem, goal, steps: LEAST_RESIDUAL_STEPS, keeps_zeros: false };
    if restoration.run(&mut x, run.control)?.1 <= goal {
        return Ok(true);
    }
    let mut ray = whole.zero_duals();
    for (block, part) in whole.blocks.iter().zip(&mut ray) {
        match block.function.domain() {
            Domain::Whole => {}
            Domain::Ball(_) => *part = block.residual(&x),
            Domain::Box(ends) => *part = ends.excess(&block.residual(&x)),
        }
    }
    Ok(run.offer_rays(x, ray))
}

/// A penalty under a transform has no say in which x are allowed.
fn without_penalties<'a>(run: &BlockRun<'a>) -> Composite<'a> {
    let mut problem = run.composite();
    problem.blocks.retain(|block| block.transform.is_none());
    problem
}

/// [`refute_by_products`], and then by factors where those are affordable.
pub fn refute(run: &BlockRun) -> Flow {
    let problem = without_penalties(run);
    let operator = problem.blocks[0].operator;
    if refute_by_products(run)? || problem.blocks.len() > 1 {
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
