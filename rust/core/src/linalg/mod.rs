//! Dense kernels and factorisations. Nothing here knows about optimisation.

pub mod banded;
pub mod blocks;
pub mod cholesky;
pub mod conjugate_gradients;
pub mod cross_dots;
pub mod float;
pub mod gemm;
pub mod lu;
pub mod matvec;
pub mod panel_solve;
pub mod rank_update;
pub mod ranking;
pub mod real;
pub mod rounding;
mod scalar;
pub mod simd;
pub mod sparse_cholesky;
pub mod triangle;
pub mod vector;
pub mod wide;
pub mod wide_qr;
pub mod wide_triangle;

pub use scalar::{Entry, Scalar};
pub use simd::{simd_level, vectorized};
