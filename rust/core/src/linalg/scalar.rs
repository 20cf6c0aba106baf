//! The number types of a matrix.

use std::ops::{Add, Mul};

use bytemuck::Pod;
use faer::c64;
use faer::traits::ComplexField;

use super::real::Real;

/// What can be factored: `f32`, `f64` or `c64`, seen as `WIDTH` consecutive reals.
pub trait Entry: ComplexField<Real: Real> + Pod {
    const WIDTH: usize;

    fn from_real(value: f64) -> Self;
    fn real_part(self) -> f64;
}

/// What a Kronecker factor holds: `f64` or `c64`.
pub trait Scalar: Entry<Real = f64> + Add<Output = Self> + Mul<Output = Self> + From<f64> {
    /// The unit of real coordinate `part`: 1, or i for the imaginary part.
    fn unit(part: usize) -> Self;
    fn conjugated(self) -> Self;
}

impl Entry for f32 {
    const WIDTH: usize = 1;

    fn from_real(value: f64) -> Self {
        value as f32
    }

    fn real_part(self) -> f64 {
        self.into()
    }
}

impl Entry for f64 {
    const WIDTH: usize = 1;

    fn from_real(value: f64) -> Self {
        value
    }

    fn real_part(self) -> f64 {
        self
    }
}

impl Entry for c64 {
    const WIDTH: usize = 2;

    fn from_real(value: f64) -> Self {
        value.into()
    }

    fn real_part(self) -> f64 {
        self.re
    }
}

impl Scalar for f64 {
    fn unit(_: usize) -> Self {
        1.0
    }

    fn conjugated(self) -> Self {
        self
    }
}

impl Scalar for c64 {
    fn unit(part: usize) -> Self {
        if part == 0 { Self::ONE } else { Self::I }
    }

    fn conjugated(self) -> Self {
        self.conj()
    }
}
