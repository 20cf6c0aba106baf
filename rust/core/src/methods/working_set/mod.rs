//! The working-set method: add the columns that correlate most, solve on the set, and check all columns again.

mod exact;
mod penalised;

use crate::methods::algorithm::{Algorithm, WorkEstimate};
use crate::problem::{Fit, Problem};
use crate::proof::run::Run;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

pub fn start<'a>(run: Run<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    if run.problem.fit == Fit::Exact {
        Ok(Box::new(exact::Greedy::new(run)?))
    } else {
        Ok(Box::new(penalised::Penalised::new(run)?))
    }
}

pub fn expected_work(problem: Problem, _: &Control) -> Flow<WorkEstimate> {
    if problem.fit == Fit::Exact { Ok(exact::expected_work(problem)) } else { Ok(penalised::expected_work(problem)) }
}
