//! Builds a core operator from its description, one of the classes of `kcs_rs._operators.native`. Copies are made
//! without the GIL.

use kcs_core::operator::transforms::{Centered, Grid};
use kcs_core::operator::{
    Adjoint, Along, Chain, ComplexDiagonal, Csc, Dense, Kronecker, Layout, Part, Picks, Product, Sampled, Stack,
    scratch,
};
use kcs_core::{Error, Scalar, memory};
use numpy::{Complex64, Element, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;

use crate::failure::{Failure, to_exception};
use crate::matrix_free::{Functions, MatrixFree};
use crate::shutdown::detach;
use crate::transform::Transform;

/// A description, with the arrays that the operator borrows held read-only.
pub struct Description<'py>(Python<'py>, Kind<'py>);

/// The matrices of a Kronecker product.
pub enum Factors<'a, 'py> {
    Real(&'a [PyReadonlyArray2<'py, f64>]),
    Complex(&'a [PyReadonlyArray2<'py, Complex64>]),
}

enum Kind<'py> {
    Dense(PyReadonlyArray2<'py, f64>),
    Sparse(Sparse<'py>),
    SparsePair(Sparse<'py>, Sparse<'py>),
    RealFactors(Vec<PyReadonlyArray2<'py, f64>>),
    ComplexFactors(Vec<PyReadonlyArray2<'py, Complex64>>),
    ComplexGains(PyReadonlyArray1<'py, Complex64>),
    Functions(Functions),
    Transform(Py<Transform>),
    Picked(Picked<'py>, Option<Box<Self>>),
    Centered(Grid, Box<Self>),
    Chained(Vec<Self>),
    Stacked(Vec<Self>),
    Transposed(Box<Self>),
    Repeated(Repeated, Box<Self>),
}

#[derive(FromPyObject)]
struct Sparse<'py> {
    rows: usize,
    pointers: PyReadonlyArray1<'py, i64>,
    indices: PyReadonlyArray1<'py, u32>,
    values: PyReadonlyArray1<'py, f64>,
}

#[derive(FromPyObject)]
struct Picked<'py> {
    length: usize,
    sources: Option<PyReadonlyArray1<'py, i64>>,
    gains: Option<PyReadonlyArray1<'py, f64>>,
}

#[derive(FromPyObject)]
struct Repeated {
    before: usize,
    lines: usize,
    width: usize,
}

impl<'py> Description<'py> {
    pub fn parse(description: &Bound<'py, PyAny>) -> PyResult<Self> {
        Ok(Self(description.py(), Kind::parse(description)?))
    }

    pub fn build<'a>(&'a self, failure: &'a Failure) -> PyResult<Part<'a>> {
        self.1.build(self.0, failure)
    }

    pub fn factors(&self) -> Option<(Python<'py>, Factors<'_, 'py>)> {
        match &self.1 {
            Kind::RealFactors(factors) => Some((self.0, Factors::Real(factors))),
            Kind::ComplexFactors(factors) => Some((self.0, Factors::Complex(factors))),
            _ => None,
        }
    }
}

impl Drop for Description<'_> {
    /// The operator's products are over.
    fn drop(&mut self) {
        scratch::release();
    }
}

impl<'py> Kind<'py> {
    fn parse(node: &Bound<'py, PyAny>) -> PyResult<Self> {
        let part = |name| Self::parse(&node.getattr(name)?).map(Box::new);
        let parts = || node.getattr("parts")?.try_iter()?.map(|part| Self::parse(&part?)).collect::<PyResult<_>>();
        let list = |name| node.getattr(name)?.extract::<Vec<usize>>();
        Ok(match &*node.get_type().name()?.to_cow()? {
            "Dense" => Self::Dense(node.getattr(intern!(node.py(), "matrix"))?.extract()?),
            "Sparse" => Self::Sparse(node.extract()?),
            "SparsePair" => Self::SparsePair(node.getattr("left")?.extract()?, node.getattr("right")?.extract()?),
            "RealFactors" => Self::RealFactors(node.getattr(intern!(node.py(), "factors"))?.extract()?),
            "ComplexFactors" => Self::ComplexFactors(node.getattr("factors")?.extract()?),
            "ComplexGains" => Self::ComplexGains(node.getattr("gains")?.extract()?),
            "Functions" => Self::Functions(node.extract()?),
            "Transform" => Self::Transform(node.extract()?),
            "Picked" if node.getattr("inner")?.is_none() => Self::Picked(node.extract()?, None),
            "Picked" => Self::Picked(node.extract()?, Some(part("inner")?)),
            "Centered" => Self::Centered(Grid::new(&list("shape")?, &list("axes")?), part("inner")?),
            "Chained" => Self::Chained(parts()?),
            "Stacked" => Self::Stacked(parts()?),
            "Transposed" => Self::Transposed(part("inner")?),
            "Repeated" => Self::Repeated(node.extract()?, part("inner")?),
            other => return Err(PyTypeError::new_err(format!("{other} does not describe an operator"))),
        })
    }

    fn build<'a>(&'a self, py: Python, failure: &'a Failure) -> PyResult<Part<'a>> {
        let part = |kind: &'a Self| kind.build(py, failure);
        let parts = |kinds: &'a [Self]| kinds.iter().map(part).collect::<PyResult<Vec<_>>>();
        Ok(match self {
            Self::Dense(matrix) => {
                Part::new(Dense::new(matrix.as_slice()?, matrix.shape()[0], matrix.shape()[1], layout(matrix)))
            }
            Self::Sparse(matrix) => Part::new(matrix.copied(py)?),
            Self::SparsePair(left, right) => {
                let (left, right) = (left.copied(py)?, right.copied(py)?);
                Part::new(detach(py, || Product::new(left, right)).map_err(to_exception)?)
            }
            Self::RealFactors(factors) => Part::new(kronecker(py, factors)?),
            Self::ComplexFactors(factors) => Part::new(kronecker(py, factors)?),
            Self::ComplexGains(gains) => Part::new(ComplexDiagonal(gains.as_slice()?)),
            Self::Functions(functions) => Part::new(MatrixFree::new(functions, failure)),
            Self::Transform(transform) => Part::Borrowed(transform.get().operator()),
            Self::Picked(picks, None) => Part::new(picks.copied(py)?),
            Self::Picked(picks, Some(inner)) => Part::new(Sampled::new(picks.copied(py)?, part(inner)?)),
            Self::Centered(grid, inner) => Part::new(Centered::new(part(inner)?, grid)),
            Self::Chained(kinds) => Part::new(Chain::new(parts(kinds)?).map_err(to_exception)?),
            Self::Stacked(kinds) => Part::new(Stack::new(parts(kinds)?)),
            Self::Transposed(inner) => Part::new(Adjoint(part(inner)?)),
            Self::Repeated(shape, inner) => Part::new(Along::new(part(inner)?, shape.before, shape.lines, shape.width)),
        })
    }
}

impl Sparse<'_> {
    fn copied(&self, py: Python) -> PyResult<Csc> {
        let (starts, indices, values) = (self.pointers.as_slice()?, self.indices.as_slice()?, self.values.as_slice()?);
        let rows = self.rows;
        let copy = || {
            // The solver also keeps a scaled copy.
            memory::ensure(3.0 * values.len() as f64 + 2.0 * starts.len() as f64, "a copy of the sparse matrix")?;
            let starts = starts.iter().map(|&start| start as usize).collect();
            Csc::new(rows, starts, indices.to_vec(), values.to_vec())
        };
        detach(py, copy).map_err(to_exception)
    }
}

impl Picked<'_> {
    fn copied(&self, py: Python) -> PyResult<Picks> {
        let sources = self.sources.as_ref().map(|sources| sources.as_slice()).transpose()?;
        let (gains, length) = (self.gains.as_ref().map(|gains| gains.as_slice()).transpose()?, self.length);
        let copy = || -> Result<Picks, Error> {
            let rows = sources.map_or(length, <[i64]>::len);
            memory::ensure(3.0 * rows as f64, "the list of the measurements")?;
            let gains = gains.map_or_else(|| vec![1.0; rows], <[f64]>::to_vec);
            match sources {
                Some(sources) => Picks::new(length, sources.iter().map(|&source| source as usize).collect(), gains),
                None => Ok(Picks::diagonal(gains)),
            }
        };
        detach(py, copy).map_err(to_exception)
    }
}

/// `as_slice` accepts both orders without telling which it found.
fn layout<T: Element>(matrix: &PyReadonlyArray2<T>) -> Layout {
    if matrix.is_c_contiguous() { Layout::RowMajor } else { Layout::ColumnMajor }
}

pub fn views<'a, T: Element>(factors: &'a [PyReadonlyArray2<T>]) -> PyResult<Vec<kcs_core::MatRef<'a, T>>> {
    factors.iter().map(|f| Ok(layout(f).view(f.as_slice()?, f.shape()[0], f.shape()[1]))).collect()
}

pub fn kronecker<T: Scalar + Element>(py: Python, factors: &[PyReadonlyArray2<T>]) -> PyResult<Kronecker<T>> {
    let views = views(factors)?;
    detach(py, || Kronecker::from_views(&views)).map_err(to_exception)
}
