//! Where a Python `Kronecker` keeps its native form from one solve to the next.

use std::sync::{Mutex, PoisonError};

use kcs_core::operator::Kronecker;
use kcs_core::{Error, Prepared, Scalar};
use numpy::{Element, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::failure::to_exception;
use crate::operator::{Description, Factors, views};
use crate::shutdown::detach;

/// A solve takes the content out and puts it back, both under the GIL. So solves never share it or wait for each other,
/// and a fork finds nothing locked or half built.
#[pyclass(frozen, module = "kcs_rs._core")]
#[derive(Default)]
pub struct Preparation(Mutex<Option<Prepared>>);

#[pymethods]
impl Preparation {
    #[new]
    fn new() -> Self {
        Self::default()
    }
}

impl Description<'_> {
    /// The operator out of `preparation`, if it is one that can be kept there.
    pub fn take_from(&self, preparation: &Preparation) -> PyResult<Option<Prepared>> {
        let take = |(py, factors)| match factors {
            Factors::Real(factors) => preparation.take(py, factors),
            Factors::Complex(factors) => preparation.take(py, factors),
        };
        self.factors().map(take).transpose()
    }
}

impl Preparation {
    /// What was kept, unless the caller has changed the factors since.
    fn take<T: Scalar + Element>(&self, py: Python, factors: &[PyReadonlyArray2<T>]) -> PyResult<Prepared> {
        let (kept, views) = (self.0.lock().unwrap_or_else(PoisonError::into_inner).take(), views(factors)?);
        let renew = || -> Result<Prepared, Error> {
            kept.filter(|kept| kept.has_factors(&views))
                .map_or_else(|| Kronecker::from_views(&views).map(Prepared::new), Ok)
        };
        detach(py, renew).map_err(to_exception)
    }

    pub fn keep(&self, _: Python, prepared: Prepared) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(prepared);
    }
}
