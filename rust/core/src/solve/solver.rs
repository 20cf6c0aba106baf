//! The entry point: an operator and a penalty, prepared once, and solved for any right-hand side.

use std::cell::Cell;
use std::time::Duration;

use crate::linalg::vector::norm;
use crate::methods::{homotopy, simplex};
use crate::operator::Operator;
use crate::problem::form::Forms;
use crate::problem::path::Path;
use crate::problem::penalty::{Domain, Penalty};
use crate::problem::solution::{Method, Solution, Status};
use crate::problem::{Fit, Problem};
use crate::proof::certificate::Checker;
use crate::proof::judge::Judge;
use crate::runtime::control::{Control, Limit, Observer};
use crate::runtime::error::{Error, Flow, Stop};
use crate::runtime::{memory, parallel};
use crate::solve::attempt::{Attempts, Care};
use crate::solve::plan;

/// Vectors of the length of x and of y that a method may hold at once.
const WORKING_VECTORS: f64 = 16.0;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// `None` chooses automatically.
    pub method: Option<Method>,
    pub tol: f64,
    pub max_iter: Option<u64>,
    pub time_limit: Option<Duration>,
    /// `None` allows all cores.
    pub threads: Option<usize>,
}

pub struct Solver<'a> {
    pub(crate) forms: Forms<'a>,
    penalty: Penalty,
    fit: Fit,
    pub(crate) options: Options,
}

impl<'a> Solver<'a> {
    pub fn new(operator: &'a dyn Operator, penalty: Penalty, fit: Fit, options: Options) -> Result<Self, Error> {
        assert_eq!(penalty.weights().len() * penalty.width(), operator.columns());
        plan::check(options.method, fit, penalty.domain())?;
        Ok(Self { forms: Forms::new(operator), penalty, fit, options })
    }

    pub fn solve(&self, y: &[f64], observer: &dyn Observer) -> Result<Solution, Error> {
        self.solve_on(self.threads(), y, observer)
    }

    /// The whole path of a squared or an absolute fit down to its level, and the solution at its end.
    pub fn trace(&self, y: &[f64], observer: &dyn Observer) -> Result<(Path, Solution), Error> {
        if self.penalty.domain() == Domain::Complex {
            return Err(Error::Invalid("A and y are complex, expected real data: a complex path has no knots".into()));
        }
        let method = if let Fit::Absolute(_) = self.fit { Method::Simplex } else { Method::Homotopy };
        let (mut path, mut ending) = (Path::default(), Status::Trouble);
        let mut solution = self.with_attempts(self.threads(), y, observer, |attempts| {
            [Care::Quick, Care::Careful].into_iter().try_for_each(|care| {
                attempts.framed(plan::first_form(attempts, method), care, |frame, run| {
                    let mut walked = Path::default();
                    let outcome = if method == Method::Simplex {
                        simplex::trace(run, &mut walked)
                    } else {
                        homotopy::trace(run, &mut walked)
                    };
                    let arrived = outcome.is_ok() && walked.ends_at(run.problem.fit.level());
                    ending = match outcome {
                        Err(Stop::Limit(limit)) => Status::Stopped(limit),
                        _ if arrived => Status::Optimal,
                        _ => Status::Trouble,
                    };
                    walked.knots.iter_mut().for_each(|knot| *knot = frame.level(*knot));
                    walked.values.iter_mut().for_each(|value| *value *= frame.signal_unit());
                    if let Some(last) = walked.knots.last_mut().filter(|_| arrived) {
                        // The goal has been through a change of units and back.
                        *last = self.fit.level();
                    }
                    if arrived || path.knots.is_empty() {
                        path = walked;
                    }
                    outcome
                })
            })
        })?;
        // A point short of the end may be optimal for the goal too, but the path does not reach it.
        if solution.status == Status::Optimal {
            solution.status = ending;
        }
        Ok((path, solution))
    }

    pub(crate) fn threads(&self) -> usize {
        self.options.threads.unwrap_or_else(parallel::cores)
    }

    pub(crate) fn solve_on(&self, threads: usize, y: &[f64], observer: &dyn Observer) -> Result<Solution, Error> {
        self.with_attempts(threads, y, observer, |attempts| {
            if norm(y) <= self.fit.radius().unwrap_or(0.0) {
                attempts.judge.offer_zero();
            }
            if attempts.is_settled() { Ok(()) } else { plan::execute(attempts, self.options.method) }
        })
    }

    fn with_attempts(
        &self,
        threads: usize,
        y: &[f64],
        observer: &dyn Observer,
        body: impl FnOnce(&Attempts) -> Flow,
    ) -> Result<Solution, Error> {
        let (operator, options) = (self.forms.operator, self.options);
        assert_eq!(y.len(), operator.rows());
        let control = Control::new(observer, options.max_iter, options.time_limit);
        memory::prepare_thread()?;
        memory::ensure(WORKING_VECTORS * (operator.rows() + operator.columns()) as f64, "the solver's working space")?;
        parallel::with_threads(threads, || {
            let (row_scale, prepared) = match self.forms.unit_row_scale(self.fit, &control) {
                Ok(scale) => (scale, Ok(())),
                Err(stop) => (vec![1.0; y.len()], Err(stop)),
            };
            let problem = Problem { operator, y, penalty: &self.penalty, fit: self.fit };
            let first = options.method.unwrap_or(plan::default_method(problem));
            let judge = Judge::new(Checker::new(problem, &row_scale, options.tol), first);
            let attempts = Attempts {
                forms: &self.forms,
                judge: &judge,
                control: &control,
                ran_out: Cell::new(false),
                is_futile: Cell::new(false),
            };
            let limit = match prepared.and_then(|()| body(&attempts)) {
                Ok(()) => attempts.ran_out.get().then_some(Limit::Iterations),
                Err(Stop::Limit(limit)) => Some(limit),
                Err(Stop::Failed(error)) => return Err(error),
            };
            Ok(judge.conclude(limit, control.iterations()))
        })
    }
}
