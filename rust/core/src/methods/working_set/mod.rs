//! The working-set method: add the columns that correlate most, solve on the set, and check all columns again.

mod exact;
mod penalised;

use penalised::Penalised;

use crate::active_set::composite::CompositeRounds;
pub use crate::active_set::composite::applies as applies_to_blocks;
use crate::active_set::refinement::Refinement;
use crate::active_set::rounds;
use crate::methods::algorithm::{Algorithm, WorkEstimate};
use crate::problem::{Fit, Problem};
use crate::proof::run::{BlockRun, Run};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The rounds within which a set mostly stops growing, one way or the other.
const GROWING_ROUNDS: usize = 12;

pub fn start<'a>(run: Run<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    if run.problem.fit == Fit::Exact {
        Ok(Box::new(exact::Greedy::new(run)?))
    } else {
        Ok(Box::new(Penalised::new(rounds::refinement(run, run.best_point())?, run.tol)))
    }
}

pub fn expected_work(problem: Problem, _: &Control) -> Flow<WorkEstimate> {
    Ok(WorkEstimate { next_step: problem.operator.cost(), remaining: None })
}

pub fn start_on_blocks<'a>(run: BlockRun<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    let problem = run.composite();
    let rounds = CompositeRounds::new(&problem, run.best_point(), run.control);
    let overhead = CompositeRounds::overhead(problem.blocks[0].operator);
    Ok(Box::new(Penalised::new(Refinement::new(run, rounds, overhead), run.tol)))
}

pub fn expected_work_on_blocks(run: BlockRun) -> Flow<WorkEstimate> {
    Ok(WorkEstimate { next_step: run.composite().blocks[0].operator.cost(), remaining: None })
}
