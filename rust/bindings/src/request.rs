//! A problem and its options as Python hands them over, and the solve without the GIL.

use std::time::{Duration, Instant};

use kcs_core::{Domain, Error, Fit, Method, Observer, Options, Penalty, Solver, memory};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::failure::Failure;
use crate::observer::{PythonObserver, Watch};
use crate::operator::Description;

/// The attributes of `kcs_rs._request.Request`.
#[derive(FromPyObject)]
pub struct Request<'py> {
    operator: Bound<'py, PyAny>,
    fit: String,
    parameter: f64,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    domain: String,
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
    pub fn run<T: Send>(&self, task: impl FnOnce(&Solver, &dyn Observer) -> Result<T, Error> + Send) -> PyResult<T> {
        let fit = match self.fit.as_str() {
            "squared" => Fit::Squared(self.parameter),
            "absolute" => Fit::Absolute(self.parameter),
            _ if self.parameter > 0.0 => Fit::Within(self.parameter),
            _ => Fit::Exact,
        };
        let (domain, width) = match self.domain.as_str() {
            "complex" => (Domain::Complex, 2),
            "nonnegative" => (Domain::Nonnegative, 1),
            _ => (Domain::Real, 1),
        };
        let started = Instant::now();
        let (failure, description) = (Failure::default(), Description::parse(&self.operator)?);
        let operator = failure.guard(|| Ok(description.build(&failure)))??;
        let time_limit = Duration::try_from_secs_f64(self.time_limit).ok();
        let options = Options {
            method: Method::ALL.into_iter().find(|method| method.name() == self.method),
            tol: self.tol,
            max_iter: self.max_iter,
            time_limit: time_limit.map(|limit| limit.saturating_sub(started.elapsed())),
            threads: self.threads,
        };
        let weights = self.weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
        let (watch, report, every_iteration) =
            (self.watch.as_ref().map(Py::get), self.report.as_ref(), self.every_iteration);
        failure.guard(|| {
            crate::shutdown::detach(self.operator.py(), || {
                let entries = operator.columns() / width;
                memory::ensure(entries as f64, "the signal")?;
                let penalty = weights.map_or_else(
                    || Penalty::uniform(entries, domain),
                    |weights| Penalty::new(weights.to_vec(), domain),
                );
                task(
                    &Solver::new(&*operator, penalty, fit, options)?,
                    &PythonObserver::new(&failure, watch, report, every_iteration),
                )
            })
        })
    }
}
