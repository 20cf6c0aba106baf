//! The polish, started from the unrestricted entries alone. It may well miss.

use crate::finish::polish;
use crate::methods::algorithm::{Algorithm, Outlook, Step};
use crate::problem::Problem;
use crate::proof::run::Run;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The leap may use the work of this many products.
const PRODUCTS: f64 = 300.0;

struct Leap<'a>(Run<'a>);

pub fn start<'a>(run: Run<'a>) -> Flow<Box<dyn Algorithm + 'a>> {
    Ok(Box::new(Leap(run)))
}

pub fn expected_work(problem: Problem, _: &Control) -> Flow<Outlook> {
    Ok(Outlook { next_step: problem.operator.cost(), remaining: None })
}

impl Algorithm for Leap<'_> {
    fn step(&mut self) -> Flow<Step> {
        let run = &self.0;
        let mut support = run.empty_support();
        support.extend(&run.problem.penalty.unrestricted_coordinates(), run.control)?;
        polish::complete(run, support, PRODUCTS * run.problem.operator.cost())?;
        Ok(Step::Ended)
    }

    fn offer(&mut self) {}

    fn outlook(&self) -> Outlook {
        Outlook { next_step: self.0.problem.operator.cost(), remaining: None }
    }
}
