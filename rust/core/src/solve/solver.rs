//! The entry point: an operator and a penalty, prepared once, and solved for any right-hand side.

use std::time::Duration;

use super::session::Session;
use super::start::{Start, offer_starts};
use super::{capabilities, schedule};
use crate::operator::Operator;
use crate::problem::form::{Forms, Preconditioning, Prepared};
use crate::problem::penalty::{Analysis, Penalty};
use crate::problem::solution::{Method, Solution, Status};
use crate::problem::{Fit, Intervals, Problem};
use crate::proof::certificate::Checker;
use crate::proof::incumbent::Incumbent;
use crate::runtime::control::{Control, Observer};
use crate::runtime::error::{Error, Flow, Stop};
use crate::runtime::{memory, parallel};

/// Vectors of the length of x and of y that a method may hold at once.
const WORKING_VECTORS: f64 = 16.0;
/// So few words fit in the headroom of other checks, and asking for them would take a twentieth of such a solve.
const SMALL_SPACE: f64 = 4e5;
/// Products that round more coarsely than `f64` prove no more than this multiple of their rounding unit.
const COARSE_TOLERANCE: f64 = 80.0;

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

/// What the objective charges for x. The fields are those of the problem.
#[derive(Clone)]
pub struct Regularizer<'a> {
    pub penalty: Penalty,
    pub analysis: Option<Analysis<'a>>,
    pub ridge: f64,
}

/// One right-hand side, and how it is to be fitted.
#[derive(Clone, Copy)]
pub struct Data<'a> {
    pub y: &'a [f64],
    /// Where A x may lie, if that is more than the point y.
    pub intervals: Option<&'a Intervals>,
    pub fit: Fit,
}

impl<'a> Data<'a> {
    pub fn new(y: &'a [f64], fit: Fit) -> Self {
        Self { y, intervals: None, fit }
    }
}

pub struct Solver<'a> {
    pub(crate) forms: Forms<'a>,
    pub(super) regularizer: Regularizer<'a>,
    pub(crate) options: Options,
}

impl<'a> Solver<'a> {
    pub fn new(operator: &'a dyn Operator, regularizer: Regularizer<'a>, options: Options) -> Self {
        let penalised =
            regularizer.analysis.map_or(operator.columns(), |analysis| analysis.transform.operator().rows());
        assert_eq!(regularizer.penalty.terms().dimension(), penalised);
        Self { forms: Forms::new(operator), regularizer, options }
    }

    /// [`Self::new`] for an operator that keeps its forms from one solver to the next.
    pub fn prepared(operator: &'a Prepared, regularizer: Regularizer<'a>, options: Options) -> Self {
        Self { forms: Forms::kept_in(operator), ..Self::new(operator.operator(), regularizer, options) }
    }

    pub fn solve(&self, data: Data, start: Option<Start>, observer: &dyn Observer) -> Result<Solution, Error> {
        self.solve_on(self.threads(), data, start, observer)
    }

    pub(crate) fn threads(&self) -> usize {
        self.options.threads.unwrap_or_else(parallel::cores)
    }

    pub(crate) fn problem<'p>(&'p self, Data { y, intervals, fit }: Data<'p>) -> Problem<'p> {
        let Regularizer { ref penalty, analysis, ridge } = self.regularizer;
        assert_eq!(y.len(), self.forms.operator.rows());
        Problem { operator: self.forms.operator, y, intervals, fit, penalty, analysis, ridge }
    }

    pub(crate) fn solve_on(
        &self,
        threads: usize,
        data: Data,
        start: Option<Start>,
        observer: &dyn Observer,
    ) -> Result<Solution, Error> {
        let able = capabilities::able(self.options.method, self.problem(data))?;
        let mut outcome = self.in_session(threads, data, able[0].method, observer, |session| {
            offer_starts(session.incumbent, start);
            if session.incumbent.is_settled() { Ok(()) } else { schedule::run(session, &able) }
        });
        if let Err(Error::Memory { advice, .. }) = &mut outcome {
            advice.push_str(&capabilities::alternatives(self.options.method, self.problem(data)));
        }
        outcome
    }

    /// Runs `body`, and returns the best that it has offered. `method` is reported if no other has run.
    pub(super) fn in_session(
        &self,
        threads: usize,
        data: Data,
        method: Method,
        observer: &dyn Observer,
        body: impl FnOnce(&Session) -> Flow,
    ) -> Result<Solution, Error> {
        let (problem, options) = (self.problem(data), self.options);
        let (operator, control) = (problem.operator, Control::new(observer, options.max_iter, options.time_limit));
        let is_coarse = operator.precision() > f64::EPSILON;
        let tol = if is_coarse { options.tol.max(COARSE_TOLERANCE * operator.precision()) } else { options.tol };
        memory::prepare_thread()?;
        let words = WORKING_VECTORS * (operator.rows() + operator.columns()) as f64;
        if words > SMALL_SPACE {
            memory::ensure(words, "the solver's working space")?;
        }
        parallel::with_threads(threads, || {
            let (row_scale, mut prepared) = match self.forms.unit_row_scale(data.fit, tol, &control) {
                Ok(scale) => (scale, Ok(())),
                Err(stop) => (vec![1.0; data.y.len()], Err(stop)),
            };
            let mut checker = Checker::new(problem, &row_scale, tol);
            if prepared.is_ok() && checker.has_free_part() {
                let plain = self.forms.get(Preconditioning::plain(data.fit), &control);
                prepared = plain.and_then(|plain| checker.fit_free_part(plain, &control));
            }
            let incumbent = Incumbent::new(checker, method);
            let limit = match prepared.and_then(|()| body(&Session::new(&self.forms, &incumbent, &control))) {
                Ok(()) => None,
                Err(Stop::Limit(limit)) => Some(limit),
                Err(Stop::Failed(error)) => return Err(error),
            };
            let mut solution = incumbent.conclude(limit, control.iterations());
            if solution.status == Status::Optimal && tol > options.tol {
                // No proof has more digits than the products behind it.
                (solution.status, solution.gap) = (Status::Trouble, tol);
            }
            Ok(solution)
        })
    }
}
