//! What the solvers return to Python.

use kcs_core::{Limit, Status};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

type Array<T> = Py<PyArray1<T>>;

#[pyclass(frozen, eq, hash, module = "kcs_rs._core", rename_all = "SCREAMING_SNAKE_CASE")]
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Outcome {
    Optimal,
    IterationLimit,
    TimeLimit,
    Callback,
    Infeasible,
    Trouble,
}

#[pyclass(frozen, get_all, module = "kcs_rs._core")]
pub struct Solution {
    x: Array<f64>,
    /// The positions of the nonzero coordinates.
    nonzeros: Array<i64>,
    dual: Array<f64>,
    block_duals: Vec<Array<f64>>,
    objective: f64,
    gap: f64,
    residual_norm: f64,
    infeasibility: f64,
    feasible_from: f64,
    outcome: Outcome,
    iterations: u64,
    method: &'static str,
}

impl Solution {
    pub fn new(py: Python, solution: kcs_core::Solution) -> Self {
        let array = |values: Vec<f64>| values.into_pyarray(py).unbind();
        Self {
            nonzeros: indices(py, solution.nonzeros()),
            x: array(solution.x),
            dual: array(solution.dual),
            block_duals: solution.block_duals.into_iter().map(array).collect(),
            objective: solution.objective,
            gap: solution.gap,
            residual_norm: solution.residual_norm,
            infeasibility: solution.infeasibility,
            feasible_from: solution.feasible_from,
            outcome: match solution.status {
                Status::Optimal => Outcome::Optimal,
                Status::Stopped(Limit::Iterations) => Outcome::IterationLimit,
                Status::Stopped(Limit::Time) => Outcome::TimeLimit,
                Status::Stopped(Limit::Observer) => Outcome::Callback,
                Status::Infeasible => Outcome::Infeasible,
                Status::Trouble => Outcome::Trouble,
            },
            iterations: solution.iterations,
            method: solution.method.name(),
        }
    }
}

/// A sparse matrix in compressed columns.
#[pyclass(frozen, get_all, module = "kcs_rs._core")]
pub struct Columns {
    values: Array<f64>,
    rows: Array<i64>,
    starts: Array<i64>,
}

impl Columns {
    pub fn new(
        py: Python,
        values: Vec<f64>,
        rows: impl IntoIterator<Item = usize>,
        starts: impl IntoIterator<Item = usize>,
    ) -> Self {
        Self { values: values.into_pyarray(py).unbind(), rows: indices(py, rows), starts: indices(py, starts) }
    }
}

#[pyclass(frozen, get_all, module = "kcs_rs._core")]
pub struct Path {
    knots: Array<f64>,
    /// The solution at each knot.
    coefs: Py<Columns>,
    /// The solution at the last.
    end: Py<Solution>,
}

impl Path {
    pub fn new(py: Python, path: kcs_core::Path, end: kcs_core::Solution) -> PyResult<Self> {
        let coefs = Columns::new(py, path.values, path.indices, std::iter::once(0).chain(path.ends));
        let knots = path.knots.into_pyarray(py).unbind();
        Ok(Self { knots, coefs: Py::new(py, coefs)?, end: Py::new(py, Solution::new(py, end))? })
    }
}

fn indices(py: Python, values: impl IntoIterator<Item = usize>) -> Array<i64> {
    PyArray1::from_iter(py, values.into_iter().map(|value| value as i64)).unbind()
}
