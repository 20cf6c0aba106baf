//! An operator whose two products are Python functions on float64 vectors.

use std::sync::Mutex;

use kcs_core::operator::{Operator, for_each, threads_for};
use numpy::{PyReadonlyArray1, PyReadwriteArray1};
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
    /// The same two products, faster and in single precision.
    single: Option<(Py<PyAny>, Py<PyAny>)>,
    /// For code of our own, which is thread-safe: the work of a product, and the number of signals that lie one after
    /// another in a vector. Its functions take any number of those.
    batch: Option<(f64, usize)>,
}

pub struct MatrixFree<'a> {
    functions: &'a Functions,
    products: [&'a Py<PyAny>; 2],
    failure: &'a Failure,
    /// A user's operator need not be thread-safe, so the threads of a batch take turns.
    turn: Mutex<()>,
}

impl<'a> MatrixFree<'a> {
    pub fn new(functions: &'a Functions, failure: &'a Failure) -> Self {
        Self { functions, products: [&functions.forward, &functions.adjoint], failure, turn: Mutex::new(()) }
    }

    fn product(&self, function: &Py<PyAny>, input: &[f64], out: &mut [f64]) {
        let Some((cost, signals)) = self.functions.batch else {
            let _turn = self.turn.lock();
            return self.call(function, input, out);
        };
        let count = signals.div_ceil(threads_for(cost));
        let shares = input.chunks(input.len() / signals * count).zip(out.chunks_mut(out.len() / signals * count));
        for_each(cost, shares, |(input, out)| self.call(function, input, out));
    }

    /// After an exception the product is zero, and the solve ends at its next look at the observer.
    fn call(&self, function: &Py<PyAny>, input: &[f64], out: &mut [f64]) {
        let done = self.failure.attach(|py| {
            // Unlike a constructor of rust-numpy, this raises `MemoryError`.
            let vector = py.import("numpy")?.call_method1("empty", (input.len(),))?;
            vector.extract::<PyReadwriteArray1<f64>>()?.as_slice_mut()?.copy_from_slice(input);
            let result = function.bind(py).call1((vector,))?;
            match result.extract::<PyReadonlyArray1<f32>>() {
                Ok(single) => out.iter_mut().zip(single.as_slice()?).for_each(|(out, &value)| *out = value.into()),
                Err(_) => out.copy_from_slice(result.extract::<PyReadonlyArray1<f64>>()?.as_slice()?),
            }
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
        self.product(self.products[0], x, out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.product(self.products[1], v, out);
    }

    fn cost(&self) -> f64 {
        CALL_COST + self.functions.batch.map_or(ENTRY_COST * (self.rows() + self.columns()) as f64, |(cost, _)| cost)
    }

    fn precision(&self) -> f64 {
        self.functions.precision
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        let (forward, adjoint) = self.functions.single.as_ref()?;
        Some(Box::new(MatrixFree { products: [forward, adjoint], ..MatrixFree::new(self.functions, self.failure) }))
    }
}
