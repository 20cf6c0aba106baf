//! The native module `kcs_rs._core`: arrays in, arrays out, errors mapped. Python has checked the arguments.

mod answer;
mod failure;
mod matrix_free;
mod observer;
mod operator;
mod preparation;
mod problem;
mod request;
mod shutdown;
mod transform;

use kcs_core::allocator::Allocator;
use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

#[pymodule(gil_used = true)]
mod _core {
    use kcs_core::{Data, Intervals};
    use numpy::{PyReadonlyArray1, PyReadonlyArray2};
    use pyo3::prelude::*;

    use crate::failure::Failure;
    use crate::operator::kronecker;
    use crate::problem::{Fit, Start};
    use crate::request::Request;

    #[pymodule_export]
    use crate::answer::{Columns, Outcome, Path, Solution};
    #[pymodule_export]
    use crate::observer::{Glimpse, Watch};
    #[pymodule_export]
    use crate::preparation::Preparation;
    #[pymodule_export]
    use crate::transform::Transform;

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

    #[pyfunction]
    fn cores() -> usize {
        kcs_core::cores()
    }

    /// Raises `MemoryError` unless `words` more values of eight bytes can be allocated.
    #[pyfunction]
    fn ensure_memory(words: f64, what: &str) -> PyResult<()> {
        Failure::default().guard(|| kcs_core::memory::ensure(words, what))
    }

    #[pyfunction]
    fn solve(request: Request, fit: Fit, y: PyReadonlyArray1<f64>, start: Option<Start>) -> PyResult<Solution> {
        let (data, start) = (fit.of(y.as_slice()?), start.as_ref().map(Start::copied).transpose()?);
        Ok(Solution::new(y.py(), request.run(|solver, observer| solver.solve(data, start, observer))?))
    }

    /// Without `mu`, the intervals are constraints.
    #[pyfunction]
    fn solve_intervals(
        request: Request,
        mu: Option<f64>,
        lower: PyReadonlyArray1<f64>,
        upper: PyReadonlyArray1<f64>,
        start: Option<Start>,
    ) -> PyResult<Solution> {
        let intervals = Intervals { lower: lower.as_slice()?.to_vec(), upper: upper.as_slice()?.to_vec() };
        let (y, fit) = (intervals.nearest_to_zero(), mu.map_or(kcs_core::Fit::Exact, kcs_core::Fit::Absolute));
        let (data, start) = (Data::within(&y, &intervals, fit), start.as_ref().map(Start::copied).transpose()?);
        Ok(Solution::new(lower.py(), request.run(|solver, observer| solver.solve(data, start, observer))?))
    }

    #[pyfunction]
    fn solve_signs(
        request: Request,
        mu: Option<f64>,
        signs: PyReadonlyArray1<f64>,
        start: Option<Start>,
    ) -> PyResult<Solution> {
        let (values, start) = (signs.as_slice()?, start.as_ref().map(Start::copied).transpose()?);
        Ok(Solution::new(signs.py(), request.run(|solver, observer| solver.solve_signs(values, mu, start, observer))?))
    }

    /// `ys` holds one right-hand side for each fit, one after another.
    #[pyfunction]
    fn solve_many(request: Request, fits: Vec<Fit>, ys: PyReadonlyArray1<f64>) -> PyResult<Vec<Solution>> {
        let all = ys.as_slice()?;
        let items = all.chunks_exact(all.len() / fits.len()).zip(fits);
        let items: Vec<Data> = items.map(|(y, fit)| fit.of(y)).collect();
        let solutions = request.run(|solver, observer| solver.solve_many(&items, observer))?;
        Ok(solutions.into_iter().map(|solution| Solution::new(ys.py(), solution)).collect())
    }

    #[pyfunction]
    fn solve_grid(
        request: Request,
        lams: Vec<f64>,
        ridges: Vec<f64>,
        y: PyReadonlyArray1<f64>,
    ) -> PyResult<Vec<Solution>> {
        let values = y.as_slice()?;
        let solutions = request.run(|solver, observer| solver.solve_grid(values, &lams, &ridges, observer))?;
        Ok(solutions.into_iter().map(|solution| Solution::new(y.py(), solution)).collect())
    }

    #[pyfunction]
    fn level_to_resist(request: Request, residual: PyReadonlyArray1<f64>) -> PyResult<f64> {
        let residual = residual.as_slice()?;
        request.run(|solver, _| solver.level_to_resist(residual))
    }

    #[pyfunction]
    fn trace(request: Request, fit: Fit, y: PyReadonlyArray1<f64>) -> PyResult<Path> {
        let data = fit.of(y.as_slice()?);
        let (path, end) = request.run(|solver, observer| solver.trace(data, observer))?;
        Path::new(y.py(), path, end)
    }

    #[pyfunction]
    fn sparse_factors(py: Python, factors: Vec<PyReadonlyArray2<f64>>) -> PyResult<[Columns; 2]> {
        let operator = kronecker(py, &factors)?;
        let (left, right) = Failure::default().guard(|| crate::shutdown::detach(py, || operator.sparse_factors()))?;
        Ok([left, right].map(|matrix| {
            let (starts, rows, values) = matrix.into_parts();
            Columns::new(py, values, rows.into_iter().map(|row| row as usize), starts)
        }))
    }
}
