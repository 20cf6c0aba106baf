//! The working-set method: add the columns that pull hardest, solve on the set, and check all columns again.

mod leap;

use crate::methods::algorithm::{self, Algorithm, Outlook};
use crate::problem::Problem;
use crate::proof::run::Run;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

pub fn start<'a>(run: Run<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    leap::start(run)
}

pub fn expected_work(problem: Problem, control: &Control) -> Flow<Outlook> {
    leap::expected_work(problem, control)
}

/// Runs until the problem is settled, or `budget` work is spent.
pub fn solve(run: &Run, budget: f64) -> Flow {
    algorithm::drive(run, &mut *start(*run)?, budget).map(drop)
}
