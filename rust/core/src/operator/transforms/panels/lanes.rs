//! One complex number of each of several lines, as a register of real parts and one of imaginary parts.

use bytemuck::{Pod, Zeroable};
use pulp::Simd;

use crate::linalg::real::Real;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Lanes<T: Real, S: Simd> {
    pub re: T::Register<S>,
    pub im: T::Register<S>,
}

// SAFETY: both fields are of one plain type, so there is no padding and any bits are valid.
unsafe impl<T: Real, S: Simd> Zeroable for Lanes<T, S> {}
// SAFETY: as above.
unsafe impl<T: Real, S: Simd> Pod for Lanes<T, S> {}

impl<T: Real, S: Simd> Lanes<T, S> {
    #[inline(always)]
    pub fn splat(simd: S, parts: &[T; 2]) -> Self {
        Self { re: T::splat(simd, parts[0]), im: T::splat(simd, parts[1]) }
    }

    /// From complex numbers as they lie in memory, in an order of the lanes that [`Self::joined`] undoes.
    #[inline(always)]
    pub fn separated(simd: S, numbers: [T::Register<S>; 2]) -> Self {
        let [re, im] = T::deinterleave(simd, numbers);
        Self { re, im }
    }

    #[inline(always)]
    pub fn joined(self, simd: S) -> [T::Register<S>; 2] {
        T::interleave(simd, [self.re, self.im])
    }

    /// i times the conjugate. The inverse transform is the forward one between two of these.
    #[inline(always)]
    pub fn swapped(self) -> Self {
        Self { re: self.im, im: self.re }
    }

    #[inline(always)]
    pub fn plus(self, simd: S, other: Self) -> Self {
        Self { re: T::sum(simd, self.re, other.re), im: T::sum(simd, self.im, other.im) }
    }

    #[inline(always)]
    pub fn minus(self, simd: S, other: Self) -> Self {
        Self { re: T::difference(simd, self.re, other.re), im: T::difference(simd, self.im, other.im) }
    }

    /// self − i · other and self + i · other.
    #[inline(always)]
    pub fn minus_and_plus_i(self, simd: S, other: Self) -> [Self; 2] {
        let (sum, difference) = (self.plus(simd, other.swapped()), self.minus(simd, other.swapped()));
        [Self { re: sum.re, im: difference.im }, Self { re: difference.re, im: sum.im }]
    }

    /// self + factor · other.
    #[inline(always)]
    pub fn plus_scaled(self, simd: S, factor: T, other: Self) -> Self {
        let factor = T::splat(simd, factor);
        Self { re: T::mul_add(simd, factor, other.re, self.re), im: T::mul_add(simd, factor, other.im, self.im) }
    }

    #[inline(always)]
    pub fn times(self, simd: S, other: Self) -> Self {
        Self {
            re: T::negated_mul_add(simd, self.im, other.im, T::product(simd, self.re, other.re)),
            im: T::mul_add(simd, self.im, other.re, T::product(simd, self.re, other.im)),
        }
    }
}
