//! The parts of a problem, as the classes of `kcs_rs._native` describe them.

use std::sync::Arc;

use kcs_core::{Data, Ends, General, Variation};
use numpy::PyReadonlyArray1;
use pyo3::intern;
use pyo3::prelude::*;

use crate::failure::Failure;
use crate::operator::Description;

type Vector<'py> = PyReadonlyArray1<'py, f64>;

#[derive(Clone, Copy)]
pub struct Fit {
    fit: kcs_core::Fit,
    quantile: Option<f64>,
}

impl<'py> FromPyObject<'_, 'py> for Fit {
    type Error = PyErr;

    /// By the name of the class, since each variant of an enum that is tried in vain costs an exception.
    fn extract(fit: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (py, number) = (fit.py(), |name| fit.getattr(name)?.extract::<f64>());
        let (fit, quantile) = match &*fit.get_type().name()?.to_cow()? {
            "Squared" => (kcs_core::Fit::Squared(number(intern!(py, "lam"))?), None),
            "Absolute" => (kcs_core::Fit::Absolute(number(intern!(py, "mu"))?), Some(number(intern!(py, "quantile"))?)),
            _ => match number(intern!(py, "sigma"))? {
                sigma if sigma > 0.0 => (kcs_core::Fit::Within(sigma), None),
                _ => (kcs_core::Fit::Exact, None),
            },
        };
        Ok(Self { fit, quantile })
    }
}

impl Fit {
    pub fn of(self, y: &[f64]) -> Data<'_> {
        let data = Data::new(y, self.fit);
        Data { quantile: self.quantile.unwrap_or(data.quantile), ..data }
    }
}

impl From<Fit> for kcs_core::Fit {
    fn from(fit: Fit) -> Self {
        fit.fit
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
        spacing: Vec<f64>,
        order: usize,
    },
    General {
        #[pyo3(from_py_with = Description::parse)]
        operator: Description<'py>,
        shape: Vec<usize>,
    },
}

impl Transform<'_> {
    pub fn build<'a>(&'a self, failure: &'a Failure) -> PyResult<Arc<dyn kcs_core::Transform + 'a>> {
        Ok(match self {
            Self::Variation { shape, axes, spacing, order } => Arc::new(Variation::new(shape, axes, spacing, *order)),
            Self::General { operator, shape } => Arc::new(General::new(operator.build(failure)?, shape)),
        })
    }
}

#[derive(FromPyObject)]
pub struct Penalty<'py> {
    terms: Terms<'py>,
    weights: Option<Vector<'py>>,
    nonnegative: bool,
    pub transform: Option<Transform<'py>>,
}

impl Penalty<'_> {
    /// What builds the core's penalty. It copies arrays, and needs no GIL for that.
    pub fn builder(&self) -> PyResult<impl FnOnce() -> kcs_core::Penalty + Send> {
        let weights = self.weights.as_ref().map(Vector::as_slice).transpose()?;
        let nonnegative = self.nonnegative;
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

/// Each end has one number for all coordinates, or one for each.
#[derive(FromPyObject)]
pub struct Limits<'py> {
    lower: Vector<'py>,
    upper: Vector<'py>,
}

impl Limits<'_> {
    pub fn copied(&self) -> PyResult<Ends> {
        Ok(Ends { lower: self.lower.as_slice()?.to_vec().into(), upper: self.upper.as_slice()?.to_vec().into() })
    }
}

#[derive(FromPyObject)]
pub struct Constraints<'py> {
    #[pyo3(from_py_with = Description::parse)]
    pub operator: Description<'py>,
    pub limits: Limits<'py>,
}

#[derive(FromPyObject)]
pub struct Start<'py> {
    x: Vector<'py>,
    dual: Option<Vector<'py>>,
    block_duals: Vec<Vector<'py>>,
}

impl Start<'_> {
    pub fn copied(&self) -> PyResult<kcs_core::Start> {
        let copy = |part: &Vector| part.as_slice().map(<[f64]>::to_vec);
        Ok(kcs_core::Start {
            x: copy(&self.x)?,
            dual: self.dual.as_ref().map(copy).transpose()?,
            block_duals: self.block_duals.iter().map(copy).collect::<Result<_, _>>()?,
        })
    }
}
