//! The search for a proof that no x meets the constraint.

use crate::factor::support::Support;
use crate::linalg::vector::norm;
use crate::methods::homotopy;
use crate::polish::feasibility;
use crate::problem::Problem;
use crate::problem::penalty::{Penalty, Terms};
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// Conjugate-gradient steps, and work of factoring, that the search for the least residual may take.
const LEAST_RESIDUAL_STEPS: usize = 500;
const LEAST_RESIDUAL_WORK: f64 = 1e10;

/// Offers the least residual that an allowed x can reach, which is a ray if the problem is infeasible.
pub fn refute(run: &Run) -> Flow {
    // A transform has no say in which x are allowed.
    let (operator, is_nonnegative) = (run.problem.operator, run.problem.is_nonnegative());
    let signs = run.problem.analysis.map(|_| Penalty::uniform(Terms::runs(operator.columns(), 1), is_nonnegative));
    let mut run = *run;
    run.problem = Problem { penalty: signs.as_ref().unwrap_or(run.problem.penalty), analysis: None, ..run.problem };

    let mut x = vec![0.0; operator.columns()];
    let mut residual = feasibility::restore(&run, &mut x, LEAST_RESIDUAL_STEPS)?;
    let radius = run.problem.fit.radius().unwrap_or(0.0);
    let within_reach = norm(&residual) <= run.noise.max(radius * (1.0 + 1e-12));
    if within_reach {
        residual.fill(0.0);
    }
    let affordable = Support::cost(operator, operator.rows().min(operator.columns())) <= LEAST_RESIDUAL_WORK;
    let is_restricted = !run.problem.penalty.allows_all();
    if !run.offer_ray(x, &residual) && !within_reach && (affordable || (is_restricted && signs.is_none())) {
        let (x, residual) = homotopy::least_residual(&run)?;
        run.offer_ray(x, &residual);
    }
    Ok(())
}
