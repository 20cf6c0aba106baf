//! Fast transforms along the axes of a row-major tensor.
//!
//! Each is generic in the type that it computes in. Vectors stay `f64`, and are converted as lines are read and written.

mod centered;
mod convolution;
mod cosine;
mod folding;
mod fourier;
mod fourier_lines;
mod grid;
mod hadamard;
mod radon;
mod real_fourier;
mod table;
mod taps;
mod undecimated;
mod wavelet;

pub(crate) use super::lines::Real;
pub use centered::Centered;
pub use convolution::{Boundary, Window, convolution};
pub use cosine::Cosine;
pub use folding::Folding;
pub use fourier::Fourier;
pub use fourier_lines::FourierLines;
pub use grid::Grid;
pub use hadamard::Hadamard;
pub use radon::Radon;
pub use real_fourier::{HalfSpectrum, RealFourier};
pub use undecimated::Undecimated;
pub use wavelet::Wavelet;

/// The facts of a transform whose adjoint is its inverse.
macro_rules! unitary_facts {
    () => {
        fn orthogonal_rows(&self) -> Option<Vec<f64>> {
            Some(vec![1.0; self.rows()])
        }

        fn orthogonal_columns(&self) -> Option<Vec<f64>> {
            self.orthogonal_rows()
        }
    };
}
use unitary_facts;
