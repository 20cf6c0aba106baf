//! Builds a core operator from its description, a tuple that starts with the name of its kind. Copies are made
//! without the GIL.

use std::sync::Mutex;

use kcs_core::operator::{Csc, Dense, Kronecker, Layout, Operator, Part, Picks, Product, Sampled};
use kcs_core::{Scalar, memory};
use numpy::{Complex64, Element, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::failure::{Failure, to_exception};
use crate::matrix_free::MatrixFree;
use crate::shutdown::detach;

/// A description, with the arrays that the operator borrows held read-only.
pub enum Description<'py> {
    Dense(PyReadonlyArray2<'py, f64>),
    Sampled(Box<Self>, PyReadonlyArray1<'py, bool>),
    /// A kind that copies what it needs.
    Owned(String, Bound<'py, PyAny>),
}

impl<'py> Description<'py> {
    pub fn parse(description: &Bound<'py, PyAny>) -> PyResult<Self> {
        let (kind, content): (String, Bound<PyAny>) = description.extract()?;
        Ok(match kind.as_str() {
            "dense" => Self::Dense(content.extract()?),
            "sampled" => Self::Sampled(Box::new(Self::parse(&content.get_item(0)?)?), content.get_item(1)?.extract()?),
            _ => Self::Owned(kind, content),
        })
    }

    pub fn build<'a>(&'a self, failure: &'a Failure) -> PyResult<Box<dyn Operator + 'a>> {
        Ok(match self {
            Self::Dense(matrix) => {
                Box::new(Dense::new(matrix.as_slice()?, matrix.shape()[0], matrix.shape()[1], layout(matrix)))
            }
            Self::Sampled(inner, mask) => {
                let mask = mask.as_slice()?;
                let kept: Vec<usize> = (0..mask.len()).filter(|&i| mask[i]).collect();
                let picks = Picks::new(mask.len(), kept.as_slice().into(), vec![1.0; kept.len()]);
                Box::new(Sampled::new(picks.map_err(to_exception)?, Part::Owned(inner.build(failure)?)))
            }
            Self::Owned(kind, content) => match kind.as_str() {
                "sparse" => Box::new(csc(content)?),
                "product" => {
                    let (left, right) = (csc(&content.get_item(0)?)?, csc(&content.get_item(1)?)?);
                    Box::new(detach(content.py(), || Product::new(left, right)).map_err(to_exception)?)
                }
                "kronecker" => Box::new(kronecker::<f64>(content.py(), &content.extract::<Vec<_>>()?)?),
                "complex kronecker" => Box::new(kronecker::<Complex64>(content.py(), &content.extract::<Vec<_>>()?)?),
                "functions" => {
                    let (rows, columns, forward, adjoint) = content.extract()?;
                    Box::new(MatrixFree { rows, columns, forward, adjoint, failure, turn: Mutex::new(()) })
                }
                _ => return Err(PyValueError::new_err(format!("unknown kind of operator: {kind}"))),
            },
        })
    }
}

/// `as_slice` accepts both orders without telling which it found.
fn layout<T: Element>(matrix: &PyReadonlyArray2<T>) -> Layout {
    if matrix.is_c_contiguous() { Layout::RowMajor } else { Layout::ColumnMajor }
}

pub fn kronecker<T: Scalar + Element>(py: Python, factors: &[PyReadonlyArray2<T>]) -> PyResult<Kronecker<T>> {
    let mut views = Vec::new();
    for factor in factors {
        views.push(layout(factor).view(factor.as_slice()?, factor.shape()[0], factor.shape()[1]));
    }
    detach(py, || Kronecker::from_views(&views)).map_err(to_exception)
}

/// From (rows, column pointers, row indices, values). Negative indices wrap to ones that the core refuses.
fn csc(content: &Bound<PyAny>) -> PyResult<Csc> {
    let (rows, starts, indices, values): (usize, PyReadonlyArray1<i64>, PyReadonlyArray1<i64>, PyReadonlyArray1<f64>) =
        content.extract()?;
    // The solver also keeps a scaled copy.
    memory::ensure(3.0 * values.len() as f64 + 2.0 * starts.len() as f64, "a copy of the sparse matrix")
        .map_err(to_exception)?;
    let (starts, indices, values) = (starts.as_slice()?, indices.as_slice()?, values.as_slice()?);
    let copy = || {
        let starts = starts.iter().map(|&start| start as usize).collect();
        let indices = indices.iter().map(|&row| u32::try_from(row).unwrap_or(u32::MAX)).collect();
        Csc::new(rows, starts, indices, values.to_vec())
    };
    detach(content.py(), copy).map_err(to_exception)
}
