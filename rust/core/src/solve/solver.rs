//! The entry point: an operator and a penalty, prepared once, and solved for any right-hand side.

use std::rc::Rc;
use std::time::Duration;

use super::gross_errors::Clipping;
use super::session::Session;
use super::start::{Start, offer_starts};
use super::{capabilities, schedule};
use crate::operator::Operator;
use crate::problem::form::{Forms, Preconditioning, Prepared};
use crate::problem::solution::{Method, Solution, Status};
use crate::problem::{Data, Fit, Regularizer, Statement, Summand};
use crate::proof::certificate::{COARSE_TOLERANCE, Checker, row_tolerance};
use crate::proof::incumbent::Incumbent;
use crate::proof::restoration::FreeColumns;
use crate::runtime::control::{Control, Observer};
use crate::runtime::error::{Error, Flow, Stop};
use crate::runtime::{memory, parallel};

/// Vectors of the length of x and of y that a method may hold at once.
const WORKING_VECTORS: f64 = 16.0;
/// So few words fit in the headroom of other checks, and asking for them would take a twentieth of such a solve.
const SMALL_SPACE: f64 = 4e5;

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
    pub(super) regularizer: Regularizer<'a>,
    pub(crate) options: Options,
}

impl<'a> Solver<'a> {
    pub fn new(operator: &'a dyn Operator, regularizer: Regularizer<'a>, options: Options) -> Self {
        for Summand { penalty, transform } in regularizer.summands() {
            let penalised = transform.as_ref().map_or(operator.columns(), |transform| transform.operator().rows());
            assert_eq!(penalty.terms().dimension(), penalised);
        }
        Self { forms: Forms::new(operator), regularizer, options }
    }

    /// [`Self::new`] for an operator that keeps its forms from one solver to the next.
    pub fn prepared(operator: &'a Prepared, regularizer: Regularizer<'a>, options: Options) -> Self {
        Self { forms: Forms::kept_in(operator), ..Self::new(operator.operator(), regularizer, options) }
    }

    pub fn solve(&self, data: Data, start: Option<Start>, observer: &dyn Observer) -> Result<Solution, Error> {
        let by_columns = self.solve_by_columns(data, start.as_ref(), observer)?;
        by_columns.map_or_else(|| self.solve_on(self.threads(), data, start, observer), Ok)
    }

    pub(crate) fn threads(&self) -> usize {
        self.options.threads.unwrap_or_else(parallel::cores)
    }

    pub(crate) fn statement<'p>(&'p self, data: Data<'p>) -> Statement<'p> {
        assert_eq!(data.y.len(), self.forms.operator.rows());
        Statement { operator: self.forms.operator, data, regularizer: &self.regularizer }
    }

    pub(super) fn control<'c>(&self, observer: &'c dyn Observer) -> Control<'c> {
        Control::new(observer, self.options.max_iter, self.options.time_limit)
    }

    pub(crate) fn solve_on(
        &self,
        threads: usize,
        data: Data,
        start: Option<Start>,
        observer: &dyn Observer,
    ) -> Result<Solution, Error> {
        let control = &self.control(observer);
        let is_robust = matches!(data.fit, Fit::Absolute(_));
        let Some(mut clipping) = is_robust.then(|| Clipping::new(data.y)).flatten() else {
            return self.schedule(threads, data, start, control);
        };
        loop {
            let (y, intervals) = (&clipping.clipped(), data.intervals.map(|ends| clipping.clipped_intervals(ends)));
            let clipped =
                self.schedule(threads, Data { y, intervals: intervals.as_ref(), ..data }, start.clone(), control)?;
            let is_stopped = matches!(clipped.status, Status::Stopped(_));
            if is_stopped || !clipping.release(&self.forms.operator.forward(&clipped.x)) {
                let solution = self.schedule(threads, data, Some(Start::from(&clipped)), control)?;
                let is_kept = solution.x == clipped.x;
                return Ok(Solution { method: if is_kept { clipped.method } else { solution.method }, ..solution });
            }
        }
    }

    fn schedule(&self, threads: usize, data: Data, start: Option<Start>, control: &Control) -> Result<Solution, Error> {
        let able = capabilities::able(self.options.method, self.statement(data))?;
        let mut outcome = self.in_session(threads, data, able[0].method, control, |session| {
            offer_starts(session.incumbent, start);
            if session.incumbent.is_settled() { Ok(()) } else { schedule::run(session, &able) }
        });
        if let Err(Error::Memory { advice, .. }) = &mut outcome {
            advice.push_str(&capabilities::alternatives(self.options.method, self.statement(data)));
        }
        outcome
    }

    /// Runs `body`, and returns the best that it has offered. `method` is reported if no other has run.
    pub(super) fn in_session(
        &self,
        threads: usize,
        data: Data,
        method: Method,
        control: &Control,
        body: impl FnOnce(&Session) -> Flow,
    ) -> Result<Solution, Error> {
        let (statement, operator, options) = (self.statement(data), self.forms.operator, self.options);
        let is_coarse = operator.precision() > f64::EPSILON;
        let tol = if is_coarse { options.tol.max(COARSE_TOLERANCE * operator.precision()) } else { options.tol };
        memory::prepare_thread()?;
        let words = WORKING_VECTORS * (operator.rows() + operator.columns()) as f64;
        if words > SMALL_SPACE {
            memory::ensure(words, "the solver's working space")?;
        }
        parallel::with_threads(threads, || {
            let allowed = row_tolerance(tol, operator.precision());
            let (row_scale, mut prepared) = match self.forms.unit_row_scale(data.fit, allowed, control) {
                Ok(scale) => (scale, Ok(())),
                Err(stop) => (vec![1.0; data.y.len()], Err(stop)),
            };
            let mut checker = Checker::new(statement, &row_scale, tol);
            let free_columns = Rc::new(FreeColumns::new(&self.forms, Preconditioning::plain(data.fit), control));
            prepared = prepared.and_then(|()| checker.fit_free_part(free_columns));
            let incumbent = Incumbent::new(checker, method);
            let limit = match prepared.and_then(|()| body(&Session::new(&self.forms, &incumbent, control))) {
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
