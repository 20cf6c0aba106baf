//! Carries Python exceptions past the core, and turns the core's errors and panics into exceptions.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use kcs_core::Error;
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::shutdown;

/// The first exception that Python code raised during a solve.
#[derive(Default)]
pub struct Failure(OnceLock<PyErr>);

impl Failure {
    pub fn has_occurred(&self) -> bool {
        self.0.get().is_some()
    }

    /// Runs Python code, unless some has failed already, and keeps its exception.
    pub fn attach<T>(&self, call: impl FnOnce(Python) -> PyResult<T>) -> Option<T> {
        if self.has_occurred() {
            return None;
        }
        shutdown::attach(call).map_err(|error| self.0.set(error)).ok()
    }

    /// Runs core code. A kept exception takes precedence over its result.
    pub fn guard<T>(&self, call: impl FnOnce() -> Result<T, Error>) -> PyResult<T> {
        let outcome = catch_unwind(AssertUnwindSafe(call));
        if let Some(error) = self.0.get() {
            return shutdown::attach(|py| Err(error.clone_ref(py)));
        }
        // PyO3 would raise a `BaseException`, which `except Exception` misses.
        let internal = |_| PyRuntimeError::new_err("internal error in kcs_rs; please report it with the data");
        let unwound = |payload: Box<dyn Any + Send>| payload.downcast().map_or_else(internal, |e| to_exception(*e));
        outcome.map_err(unwound)?.map_err(to_exception)
    }
}

pub fn to_exception(error: Error) -> PyErr {
    match error {
        Error::Invalid(_) => PyValueError::new_err(error.to_string()),
        Error::Memory { .. } => PyMemoryError::new_err(error.to_string()),
        Error::Interrupted => PyKeyboardInterrupt::new_err(error.to_string()),
    }
}
