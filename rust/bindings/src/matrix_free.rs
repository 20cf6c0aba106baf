//! An operator whose two products are Python functions on float64 vectors.

use std::sync::Mutex;

use kcs_core::operator::Operator;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::failure::Failure;

/// The true cost is unknown. This is that of a fast transform: a call into Python, and some passes over the data.
const CALL_COST: f64 = 4e5;
const ENTRY_COST: f64 = 300.0;

#[derive(FromPyObject)]
pub struct Functions {
    rows: usize,
    columns: usize,
    forward: Py<PyAny>,
    adjoint: Py<PyAny>,
    precision: f64,
}

pub struct MatrixFree<'a> {
    pub functions: &'a Functions,
    pub failure: &'a Failure,
    /// A user's operator need not be thread-safe, so the threads of a batch take turns.
    pub turn: Mutex<()>,
}

impl MatrixFree<'_> {
    /// After an exception the product is zero, and the solve ends at its next look at the observer.
    fn call(&self, function: &Py<PyAny>, input: &[f64], out: &mut [f64]) {
        let _turn = self.turn.lock();
        let done = self.failure.attach(|py| {
            let result: PyReadonlyArray1<f64> =
                function.bind(py).call1((PyArray1::from_slice(py, input),))?.extract()?;
            out.copy_from_slice(result.as_slice()?);
            Ok(())
        });
        if done.is_none() {
            out.fill(0.0);
        }
    }
}

impl Operator for MatrixFree<'_> {
    fn rows(&self) -> usize {
        self.functions.rows
    }

    fn columns(&self) -> usize {
        self.functions.columns
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.call(&self.functions.forward, x, out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.call(&self.functions.adjoint, v, out);
    }

    fn cost(&self) -> f64 {
        CALL_COST + ENTRY_COST * (self.rows() + self.columns()) as f64
    }

    fn precision(&self) -> f64 {
        self.functions.precision
    }
}
