//! The parts of a problem, as the classes of `kcs_rs._native` describe them.

use kcs_core::{General, Variation};
use numpy::PyReadonlyArray1;
use pyo3::intern;
use pyo3::prelude::*;

use crate::failure::{Failure, to_exception};
use crate::operator::Description;

type Vector<'py> = PyReadonlyArray1<'py, f64>;

#[derive(Clone, Copy)]
pub struct Fit(kcs_core::Fit);

impl<'py> FromPyObject<'_, 'py> for Fit {
    type Error = PyErr;

    /// By the name of the class, since each variant of an enum that is tried in vain costs an exception.
    fn extract(fit: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (py, number) = (fit.py(), |name| fit.getattr(name)?.extract::<f64>());
        Ok(Self(match &*fit.get_type().name()?.to_cow()? {
            "Squared" => kcs_core::Fit::Squared(number(intern!(py, "lam"))?),
            "Absolute" => kcs_core::Fit::Absolute(number(intern!(py, "mu"))?),
            _ => match number(intern!(py, "sigma"))? {
                sigma if sigma > 0.0 => kcs_core::Fit::Within(sigma),
                _ => kcs_core::Fit::Exact,
            },
        }))
    }
}

impl From<Fit> for kcs_core::Fit {
    fn from(fit: Fit) -> Self {
        fit.0
    }
}

#[derive(FromPyObject)]
enum Terms<'py> {
    Regular { planes: usize, runs: usize, width: usize },
    Listed { owners: PyReadonlyArray1<'py, usize> },
}

#[derive(FromPyObject)]
pub enum Transform<'py> {
    Variation {
        shape: Vec<usize>,
        axes: Vec<usize>,
        order: usize,
    },
    General {
        #[pyo3(from_py_with = Description::parse)]
        operator: Description<'py>,
        shape: Vec<usize>,
    },
}

impl Transform<'_> {
    pub fn build<'a>(&'a self, failure: &'a Failure) -> PyResult<Box<dyn kcs_core::Transform + 'a>> {
        Ok(match self {
            Self::Variation { shape, axes, order } => {
                Box::new(Variation::new(shape, axes, *order).map_err(to_exception)?)
            }
            Self::General { operator, shape } => Box::new(General::new(operator.build(failure)?, shape)),
        })
    }
}

#[derive(FromPyObject)]
pub struct Penalty<'py> {
    terms: Terms<'py>,
    weights: Option<Vector<'py>>,
    pub nonnegative: bool,
    pub transform: Option<Transform<'py>>,
}

impl Penalty<'_> {
    /// What builds the core's penalty. It copies arrays, and needs no GIL for that.
    pub fn builder(&self) -> PyResult<impl FnOnce() -> kcs_core::Penalty + Send> {
        let weights = self.weights.as_ref().map(Vector::as_slice).transpose()?;
        // The signs of D x are free.
        let nonnegative = self.nonnegative && self.transform.is_none();
        let terms = match &self.terms {
            &Terms::Regular { planes, runs, width } => Ok(kcs_core::Terms::Regular { planes, count: runs, width }),
            Terms::Listed { owners } => Err(owners.as_slice()?),
        };
        Ok(move || {
            let terms = terms.unwrap_or_else(|owners| kcs_core::Terms::from_owners(owners.to_vec()));
            match weights {
                Some(weights) => kcs_core::Penalty::weighted(terms, nonnegative, weights.to_vec()),
                None => kcs_core::Penalty::uniform(terms, nonnegative),
            }
        })
    }
}

#[derive(FromPyObject)]
pub struct Start<'py> {
    x: Vector<'py>,
    dual: Option<Vector<'py>>,
    penalty_dual: Option<Vector<'py>>,
}

impl Start<'_> {
    pub fn copied(&self) -> PyResult<kcs_core::Start> {
        let copy = |part: &Option<Vector>| part.as_ref().map(|part| part.as_slice().map(<[f64]>::to_vec)).transpose();
        Ok(kcs_core::Start {
            x: self.x.as_slice()?.to_vec(),
            dual: copy(&self.dual)?,
            penalty_dual: copy(&self.penalty_dual)?,
        })
    }
}
