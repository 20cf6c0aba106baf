//! The native module `kcs_rs._core`: arrays in, arrays out, errors mapped. Python has checked the arguments.

mod failure;
mod matrix_free;
mod observer;
mod operator;
mod request;
mod shutdown;

use pyo3::prelude::*;

#[pymodule(gil_used = true)]
mod _core {
    use kcs_core::{Limit, Solution, Status};
    use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
    use pyo3::prelude::*;

    use crate::failure::Failure;
    use crate::operator::kronecker;
    use crate::request::Request;

    type Array<'py, T> = Bound<'py, PyArray1<T>>;
    /// x, dual, objective, gap, residual norm, infeasibility, outcome, iterations, method.
    type RawSolution<'py> = (Array<'py, f64>, Array<'py, f64>, f64, f64, f64, f64, &'static str, u64, &'static str);
    /// Values, row indices, column pointers.
    type RawCsc<'py> = (Array<'py, f64>, Array<'py, i64>, Array<'py, i64>);

    #[pymodule_export]
    use crate::observer::Watch;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        crate::shutdown::register(module.py())
    }

    #[pyfunction]
    fn simd_level() -> &'static str {
        kcs_core::simd_level()
    }

    /// Raises `MemoryError` unless `words` more values of eight bytes can be allocated.
    #[pyfunction]
    fn ensure_memory(words: f64, what: &str) -> PyResult<()> {
        Failure::default().guard(|| kcs_core::memory::ensure(words, what))
    }

    #[pyfunction]
    fn solve<'py>(request: Request<'py>, y: PyReadonlyArray1<'py, f64>) -> PyResult<RawSolution<'py>> {
        let (py, y) = (y.py(), y.as_slice()?);
        Ok(raw_solution(py, request.run(|solver, observer| solver.solve(y, observer))?))
    }

    #[pyfunction]
    fn solve_many<'py>(request: Request<'py>, ys: PyReadonlyArray1<'py, f64>) -> PyResult<Vec<RawSolution<'py>>> {
        let (py, ys) = (ys.py(), ys.as_slice()?);
        let solutions = request.run(|solver, observer| solver.solve_many(ys, observer))?;
        Ok(solutions.into_iter().map(|solution| raw_solution(py, solution)).collect())
    }

    /// Returns the knots, the solutions there, and the last solution.
    #[pyfunction]
    fn trace<'py>(
        request: Request<'py>,
        y: PyReadonlyArray1<'py, f64>,
    ) -> PyResult<(Array<'py, f64>, RawCsc<'py>, RawSolution<'py>)> {
        let (py, y) = (y.py(), y.as_slice()?);
        let (path, end) = request.run(|solver, observer| solver.trace(y, observer))?;
        let pointers = indices(py, std::iter::once(0).chain(path.ends));
        let coefs = (path.values.into_pyarray(py), indices(py, path.indices), pointers);
        Ok((path.knots.into_pyarray(py), coefs, raw_solution(py, end)))
    }

    #[pyfunction]
    fn sparse_factors<'py>(py: Python<'py>, factors: Vec<PyReadonlyArray2<'py, f64>>) -> PyResult<[RawCsc<'py>; 2]> {
        let operator = kronecker(py, &factors)?;
        let (left, right) = Failure::default().guard(|| crate::shutdown::detach(py, || operator.sparse_factors()))?;
        Ok([left, right].map(|matrix| {
            let (starts, rows, values) = matrix.into_parts();
            (values.into_pyarray(py), indices(py, rows.into_iter().map(|row| row as usize)), indices(py, starts))
        }))
    }

    fn indices(py: Python<'_>, values: impl IntoIterator<Item = usize>) -> Array<'_, i64> {
        PyArray1::from_iter(py, values.into_iter().map(|value| value as i64))
    }

    fn raw_solution(py: Python<'_>, solution: Solution) -> RawSolution<'_> {
        let Solution { x, dual, objective, gap, residual_norm, infeasibility, status, iterations, method } = solution;
        let outcome = match status {
            Status::Optimal => "optimal",
            Status::Stopped(Limit::Iterations) => "iterations",
            Status::Stopped(Limit::Time) => "time",
            Status::Stopped(Limit::Observer) => "callback",
            Status::Infeasible => "infeasible",
            Status::Trouble => "trouble",
        };
        (
            x.into_pyarray(py),
            dual.into_pyarray(py),
            objective,
            gap,
            residual_norm,
            infeasibility,
            outcome,
            iterations,
            method.name(),
        )
    }
}
