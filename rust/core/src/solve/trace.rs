//! The solutions for all levels of the penalty at once.

use super::capabilities::first_treatment;
use super::schedule::unless_out_of_memory;
use super::session::Session;
use super::solver::{Data, Solver};
use crate::methods::{homotopy, simplex};
use crate::problem::Fit;
use crate::problem::path::Path;
use crate::problem::solution::{Method, Solution, Status};
use crate::runtime::control::Observer;
use crate::runtime::error::{Error, Flow, Stop};

impl Solver<'_> {
    /// The whole path of a squared or an absolute fit down to its level, and the solution at its end.
    pub fn trace(&self, data: Data, observer: &dyn Observer) -> Result<(Path, Solution), Error> {
        if !self.problem(data).is_plain() {
            return Err(Error::Invalid("A and y are complex, expected real data: a complex path has no knots".into()));
        }
        let method = if let Fit::Absolute(_) = data.fit { Method::Simplex } else { Method::Homotopy };
        let mut walk = Walk { method, path: Path::default(), ending: Status::Trouble };
        let mut solution = self.in_session(self.threads(), data, method, observer, |session| {
            walk.attempt(session, false)?;
            if session.judge.is_settled() { Ok(()) } else { unless_out_of_memory(walk.attempt(session, true)) }
        })?;
        // A point short of the end may be optimal for the goal too, but the path does not reach it.
        if solution.status == Status::Optimal {
            solution.status = walk.ending;
        }
        Ok((walk.path, solution))
    }
}

struct Walk {
    method: Method,
    path: Path,
    ending: Status,
}

impl Walk {
    fn attempt(&mut self, session: &Session, careful: bool) -> Flow {
        let treatment = first_treatment(session.forms, session.problem(), false);
        let (frame, run) = (session.frame(treatment)?, &session.run(treatment, careful)?.without_ridge());
        let (trace, mut walked) =
            (if self.method == Method::Simplex { simplex::trace } else { homotopy::trace }, Path::default());
        let outcome = trace(run, &mut walked);
        let arrived = outcome.is_ok() && walked.ends_at(run.problem.fit.level());
        self.ending = match outcome {
            Err(Stop::Limit(limit)) => Status::Stopped(limit),
            _ if arrived => Status::Optimal,
            _ => Status::Trouble,
        };
        walked.knots.iter_mut().for_each(|knot| *knot = frame.level(*knot));
        walked.values.iter_mut().for_each(|value| *value *= frame.signal_unit());
        if let Some(last) = walked.knots.last_mut().filter(|_| arrived) {
            // The goal has been through a change of units and back.
            *last = session.problem().fit.level();
        }
        if arrived || self.path.knots.is_empty() {
            self.path = walked;
        }
        outcome
    }
}
