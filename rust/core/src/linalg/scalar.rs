//! The two number types of a Kronecker factor.

use std::ops::{Add, Mul};

use bytemuck::Pod;
use faer::c64;
use faer::traits::ComplexField;

/// `f64` or `c64`, seen as `WIDTH` consecutive reals.
pub trait Scalar: ComplexField<Real = f64> + Pod + Add<Output = Self> + Mul<Output = Self> + From<f64> {
    const WIDTH: usize;

    /// The unit of real coordinate `part`: 1, or i for the imaginary part.
    fn unit(part: usize) -> Self;
    fn conjugated(self) -> Self;
    fn real_part(self) -> f64;
}

impl Scalar for f64 {
    const WIDTH: usize = 1;

    fn unit(_: usize) -> Self {
        1.0
    }

    fn conjugated(self) -> Self {
        self
    }

    fn real_part(self) -> f64 {
        self
    }
}

impl Scalar for c64 {
    const WIDTH: usize = 2;

    fn unit(part: usize) -> Self {
        if part == 0 { Self::ONE } else { Self::I }
    }

    fn conjugated(self) -> Self {
        self.conj()
    }

    fn real_part(self) -> f64 {
        self.re
    }
}
