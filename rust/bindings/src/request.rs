//! A problem and its options as Python hands them over, and the solve without the GIL.

use std::time::{Duration, Instant};

use kcs_core::operator::Part;
use kcs_core::{Error, Method, Observer, Options, Regularizer, Solver, Summand, memory};
use pyo3::prelude::*;

use crate::failure::Failure;
use crate::observer::{PythonObserver, Watch};
use crate::operator::Description;
use crate::preparation::Preparation;
use crate::problem::{Constraints, Limits, Penalty};
use crate::shutdown::detach;

/// `kcs_rs._solve.request.Request`.
#[derive(FromPyObject)]
pub struct Request<'py> {
    operator: Bound<'py, PyAny>,
    preparation: Option<Py<Preparation>>,
    penalties: Vec<Penalty<'py>>,
    bounds: Option<Limits<'py>>,
    constraints: Option<Constraints<'py>>,
    ridge: f64,
    method: String,
    tol: f64,
    max_iter: Option<u64>,
    time_limit: f64,
    threads: Option<usize>,
    watch: Option<Py<Watch>>,
    report: Option<Py<PyAny>>,
    every_iteration: bool,
}

impl Request<'_> {
    pub fn run<T: Send>(&self, task: impl FnOnce(Solver, &dyn Observer) -> Result<T, Error> + Send) -> PyResult<T> {
        let started = Instant::now();
        let (failure, description) = (Failure::default(), Description::parse(&self.operator)?);
        let preparation = self.preparation.as_ref().map(Py::get);
        let prepared = preparation.map_or(Ok(None), |kept| failure.guard(|| Ok(description.take_from(kept)))?)?;
        let operator = match &prepared {
            Some(prepared) => Part::Borrowed(prepared.operator()),
            None => failure.guard(|| Ok(description.build(&failure)))??,
        };
        let mut summands = Vec::new();
        for penalty in &self.penalties {
            let build = || Ok(penalty.transform.as_ref().map(|transform| transform.build(&failure)).transpose());
            summands.push((penalty.builder()?, failure.guard(build)??));
        }
        let bounds = self.bounds.as_ref().map(Limits::copied).transpose()?;
        let rows = self.constraints.as_ref().map(|Constraints { operator, limits }| {
            PyResult::Ok((failure.guard(|| Ok(operator.build(&failure)))??, limits.copied()?))
        });
        let (rows, ridge) = (rows.transpose()?, self.ridge);
        let time_limit = Duration::try_from_secs_f64(self.time_limit).ok();
        let options = Options {
            method: Method::ALL.into_iter().find(|method| method.name() == self.method),
            tol: self.tol,
            max_iter: self.max_iter,
            time_limit: time_limit.map(|limit| limit.saturating_sub(started.elapsed())),
            threads: self.threads,
        };
        let (watch, report, every_iteration) =
            (self.watch.as_ref().map(Py::get), self.report.as_ref(), self.every_iteration);
        let outcome = failure.guard(|| {
            detach(self.operator.py(), || {
                memory::ensure(operator.columns() as f64, "the signal")?;
                let summands =
                    summands.into_iter().map(|(penalty, transform)| Summand { penalty: penalty(), transform });
                let constraints =
                    rows.as_ref().map(|(rows, ends)| kcs_core::Constraints { operator: &**rows, ends: ends.clone() });
                let regularizer = Regularizer::new(summands.collect(), bounds, constraints, ridge);
                let solver = match &prepared {
                    Some(prepared) => Solver::prepared(prepared, regularizer, options),
                    None => Solver::new(&*operator, regularizer, options),
                };
                task(solver, &PythonObserver::new(&failure, watch, report, every_iteration))
            })
        })?;
        drop(operator);
        if let Some((preparation, prepared)) = preparation.zip(prepared) {
            preparation.keep(self.operator.py(), prepared);
        }
        Ok(outcome)
    }
}
