//! The solutions for all levels of the penalty at once.

use super::capabilities::first_preconditioning;
use super::schedule::unless_out_of_memory;
use super::session::Session;
use super::solver::Solver;
use crate::methods::{homotopy, simplex};
use crate::problem::path::Path;
use crate::problem::solution::{Method, Solution, Status};
use crate::problem::{Data, Fit};
use crate::runtime::control::Observer;
use crate::runtime::error::{Error, Flow, Stop};

impl Solver<'_> {
    /// The whole path of a squared or an absolute fit down to its level, and the solution at its end. The status and
    /// the gap of that solution speak for every knot.
    pub fn trace(&self, data: Data, observer: &dyn Observer) -> Result<(Path, Solution), Error> {
        if !self.statement(data).narrow().is_some_and(|problem| problem.is_plain()) {
            return Err(Error::Invalid("A and y are complex, expected real data: a complex path has no knots".into()));
        }
        let method = if let Fit::Absolute(_) = data.fit { Method::Simplex } else { Method::Homotopy };
        let (mut path, mut ending, goal) = (Path::default(), Status::Trouble, data.fit.level());
        let mut solution = self.in_session(self.threads(), data, method, &self.control(observer), |session| {
            let mut outcome = follow(session, method, false, &mut path);
            if outcome.is_ok() && path.error(goal) > session.incumbent.checker.tol {
                outcome = unless_out_of_memory(follow(session, method, true, &mut path));
            }
            if let Err(Stop::Limit(limit)) = outcome {
                ending = Status::Stopped(limit);
            }
            outcome
        })?;
        if let Some(last) = path.ends_at(goal).then(|| path.knots.len() - 1) {
            (path.knots[last], solution.gap) = (goal, solution.gap.max(path.error(goal)));
        }
        // A point short of the end may be optimal for the goal too, but the path does not reach it.
        if solution.status == Status::Optimal && path.error(goal) > self.options.tol {
            solution.status = ending;
        }
        Ok((path, solution))
    }
}

/// Follows the path once, and keeps it unless the `best` so far is proven more closely.
fn follow(session: &Session, method: Method, careful: bool, best: &mut Path) -> Flow {
    let (problem, goal) = (session.statement(), session.statement().data.fit.level());
    let run = session.run(first_preconditioning(session.forms, problem, false), careful)?;
    let run = run.narrow().expect("a path has been checked for it").without_ridge();
    let (path, outcome) = if method == Method::Simplex { simplex::trace(run) } else { homotopy::trace(run) };
    if !careful || path.error(goal) < best.error(goal) {
        *best = path;
    }
    outcome
}
