//! A fast transform with its plans, which serves both a Python operator's own products and the solver.

use kcs_core::operator::transforms::{
    self, Boundary, Coils, Cosine, Fourier, Grid, Hadamard, HalfSpectrum, Radon, RealFourier, Undecimated, Wavelet,
    Window,
};
use kcs_core::operator::{Along, Operator, Part, scratch};
use kcs_core::{Error, memory};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::failure::Failure;
use crate::shutdown::detach;

type Array<'py, T> = Bound<'py, PyArray1<T>>;

#[pyclass(frozen, module = "kcs_rs._core")]
pub struct Transform(Box<dyn Operator>);

impl Transform {
    pub fn operator(&self) -> &dyn Operator {
        &*self.0
    }

    fn planned<T: Operator + 'static>(py: Python, plan: impl FnOnce() -> Result<T, Error> + Send) -> PyResult<Self> {
        Ok(Self(Box::new(Failure::default().guard(|| detach(py, plan))?)))
    }
}

#[pymethods]
impl Transform {
    #[staticmethod]
    fn fourier(py: Python, shape: Vec<usize>, axes: Vec<usize>, inverse: bool) -> PyResult<Self> {
        Self::planned(py, || Fourier::<f64>::new(&Grid::new(&shape, &axes), inverse))
    }

    /// `None` if the shape does not suit. `gains` are the real coordinates of one tensor for each coil.
    #[staticmethod]
    fn coils(
        shape: Vec<usize>,
        axes: Vec<usize>,
        gains: PyReadonlyArray1<f64>,
        indices: PyReadonlyArray1<i64>,
    ) -> PyResult<Option<Self>> {
        let (py, gains, indices) = (gains.py(), gains.as_slice()?, indices.as_slice()?);
        let plan = || Coils::new(&Grid::new(&shape, &axes), gains, indices.iter().map(|&index| index as usize));
        Ok(Failure::default().guard(|| detach(py, plan))?.map(|coils| Self(Box::new(coils))))
    }

    #[staticmethod]
    fn real_fourier(py: Python, shape: Vec<usize>, axes: Vec<usize>) -> PyResult<Self> {
        Self::planned(py, || HalfSpectrum::new(&Grid::new(&shape, &axes)).map(RealFourier))
    }

    #[staticmethod]
    fn half_spectrum(py: Python, shape: Vec<usize>, axes: Vec<usize>) -> PyResult<Self> {
        Self::planned(py, || HalfSpectrum::<f64>::new(&Grid::new(&shape, &axes)))
    }

    /// For the given real coordinates of the whole spectrum, the rows of the half spectrum and their signs.
    #[staticmethod]
    fn unfolding<'py>(
        shape: Vec<usize>,
        axes: Vec<usize>,
        coordinates: PyReadonlyArray1<'py, i64>,
    ) -> PyResult<(Array<'py, i64>, Array<'py, f64>)> {
        let (py, coordinates) = (coordinates.py(), coordinates.as_slice()?);
        let (rows, signs): (Vec<_>, Vec<_>) = Failure::default().guard(|| {
            memory::ensure(2.0 * coordinates.len() as f64, "the list of the frequencies")?;
            let folding = transforms::Folding::new(&Grid::new(&shape, &axes))?;
            let held = coordinates.iter().map(|&coordinate| folding.held(coordinate as usize));
            Ok(detach(py, || held.map(|(row, sign)| (row as i64, sign)).unzip()))
        })?;
        Ok((rows.into_pyarray(py), signs.into_pyarray(py)))
    }

    #[staticmethod]
    fn cosine(py: Python, shape: Vec<usize>, axes: Vec<usize>, inverse: bool) -> PyResult<Self> {
        Self::planned(py, || Ok(Cosine::<f64>::new(&Grid::new(&shape, &axes))?.inverted(inverse)))
    }

    #[staticmethod]
    fn hadamard(py: Python, shape: Vec<usize>, axes: Vec<usize>) -> PyResult<Self> {
        Self::planned(py, || Ok(Hadamard::new(&Grid::new(&shape, &axes))))
    }

    #[staticmethod]
    fn wavelet(
        py: Python,
        shape: Vec<usize>,
        axes: Vec<usize>,
        level: u32,
        low: Vec<f64>,
        high: Vec<f64>,
    ) -> PyResult<Self> {
        Self::planned(py, || Ok(Wavelet::new(&Grid::new(&shape, &axes), level, &low, &high)))
    }

    #[staticmethod]
    fn undecimated(
        py: Python,
        shape: Vec<usize>,
        axes: Vec<usize>,
        level: usize,
        low: Vec<f64>,
        high: Vec<f64>,
    ) -> PyResult<Self> {
        Self::planned(py, || Ok(Undecimated::<f64>::new(&shape, &axes, level, [low, high])))
    }

    /// The pictures lie along the two middle axes of `shape`.
    #[staticmethod]
    fn radon(shape: [usize; 4], angles: PyReadonlyArray1<f64>, detectors: usize, center: f64) -> PyResult<Self> {
        let (py, angles, [before, rows, columns, after]) = (angles.py(), angles.as_slice()?, shape);
        let radon = || Radon::<f64>::new([rows, columns], angles, detectors, center);
        if before * after == 1 {
            return Self::planned(py, radon);
        }
        Self::planned(py, || Ok(Along::new(Part::new(radon()?), before, after, 1)))
    }

    /// `values` are the real coordinates of the kernel.
    #[staticmethod]
    fn convolution(
        values: PyReadonlyArray1<f64>,
        kernel: Vec<usize>,
        signal: Vec<usize>,
        result: Vec<usize>,
        start: Vec<usize>,
        mode: &str,
    ) -> PyResult<Self> {
        let (py, values) = (values.py(), values.as_slice()?);
        let is_complex = values.len() > kernel.iter().product();
        let boundary = match mode {
            "circular" => Boundary::Periodic,
            "reflect" => Boundary::Mirror,
            _ => Boundary::Zero,
        };
        let window = Window { signal, kernel, result, start, boundary };
        Failure::default().guard(|| detach(py, || transforms::convolution(&window, values, is_complex))).map(Self)
    }

    #[getter]
    fn rows(&self) -> usize {
        self.0.rows()
    }

    #[getter]
    fn columns(&self) -> usize {
        self.0.columns()
    }

    fn apply(&self, vector: PyReadonlyArray1<f64>, mut out: PyReadwriteArray1<f64>, adjoint: bool) -> PyResult<()> {
        let (py, vector, out) = (vector.py(), vector.as_slice()?, out.as_slice_mut()?);
        Failure::default().guard(|| {
            let shape = if adjoint { (vector.len(), out.len()) } else { (out.len(), vector.len()) };
            assert_eq!(shape, (self.0.rows(), self.0.columns()));
            memory::ensure(3.0 * shape.0.max(shape.1) as f64, "a product of the transform")?;
            detach(py, || if adjoint { self.0.adjoint_into(vector, out) } else { self.0.forward_into(vector, out) });
            scratch::release();
            Ok(())
        })
    }
}
