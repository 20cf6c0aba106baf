//! Fast transforms along the axes of a row-major tensor.
//!
//! Each is generic in the type that it computes in. Vectors stay `f64`, and are converted as lines are read and written.

mod centered;
mod coils;
mod convolution;
mod cosine;
mod folding;
mod fourier;
mod grid;
mod hadamard;
mod panels;
mod radon;
mod real_fourier;
mod table;
mod taps;
mod undecimated;
mod wavelet;

pub(crate) use super::lines::Real;
pub use centered::Centered;
pub use coils::Coils;
pub use convolution::{Boundary, Window, convolution};
pub use cosine::Cosine;
pub use folding::Folding;
pub use fourier::Fourier;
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

/// The products of a transform whose `forward_in` and `adjoint_in` take vectors of either precision.
macro_rules! products_in_either_precision {
    () => {
        fn forward_into(&self, x: &[f64], out: &mut [f64]) {
            self.forward_in(x, out);
        }

        fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
            self.adjoint_in(v, out);
        }

        fn product_in_single(&self, direction: $crate::operator::Direction, input: &[f32], out: &mut [f32]) {
            match direction {
                $crate::operator::Direction::Forward => self.forward_in(input, out),
                $crate::operator::Direction::Adjoint => self.adjoint_in(input, out),
            }
        }
    };
}
use products_in_either_precision;
