//! The factorisation L D Lᵀ of a semidefinite band matrix, in place. Vanished pivots are dropped, as in [`super::cholesky`].
//!
//! On the narrow bands of a signal with one axis it needs neither the ordering nor the indices of a sparse factor.

use std::ops::{AddAssign, Mul, Sub, SubAssign};

use qd::Quad;

use super::vectorized;

/// `f64`, or double-double for the high differences of a long series, whose condition number is a power of its length.
pub trait Entry: Copy + From<f64> + Sub<Output = Self> + Mul<Output = Self> + AddAssign + SubAssign {
    const ROUNDING: f64;

    fn rounded(self) -> f64;

    fn inverse(self) -> Self;
}

impl Entry for f64 {
    const ROUNDING: f64 = f64::EPSILON;

    #[inline(always)]
    fn rounded(self) -> f64 {
        self
    }

    #[inline(always)]
    fn inverse(self) -> Self {
        self.recip()
    }
}

impl Entry for Quad {
    const ROUNDING: f64 = f64::EPSILON * f64::EPSILON;

    fn rounded(self) -> f64 {
        self.0
    }

    fn inverse(self) -> Self {
        self.recip()
    }
}

/// Entry (j + k, j) is at `values[j * (bandwidth + 1) + k]`. After [`Self::factor`], k = 0 holds the inverse of D.
pub struct Banded<T> {
    pub bandwidth: usize,
    pub values: Vec<T>,
}

/// Evaluates `$body` with `$width` a constant for the narrowest bands, so that its inner loops are unrolled.
macro_rules! with_bandwidth {
    ($bandwidth:expr, |$width:ident| $body:expr) => {
        vectorized(
            #[inline(always)]
            || match $bandwidth {
                1 => {
                    let $width = 1;
                    $body
                }
                2 => {
                    let $width = 2;
                    $body
                }
                $width => $body,
            },
        )
    };
}

impl<T: Entry> Banded<T> {
    pub fn new(bandwidth: usize) -> Self {
        Self { bandwidth, values: Vec::new() }
    }

    /// Pivots up to `floor` are dropped. Returns `false` if the matrix is not finite.
    pub fn factor(&mut self, floor: f64) -> bool {
        with_bandwidth!(self.bandwidth, |bandwidth| factor(&mut self.values, bandwidth, floor))
    }

    /// x ← M⁻¹ x.
    pub fn solve(&self, x: &mut Vec<T>) {
        let order = x.len();
        x.resize(order + self.bandwidth + 1, T::from(0.0));
        with_bandwidth!(self.bandwidth, |bandwidth| solve(&self.values, bandwidth, x));
        x.truncate(order);
    }
}

#[inline(always)]
fn factor<T: Entry>(mut values: &mut [T], bandwidth: usize, floor: f64) -> bool {
    let mut is_finite = true;
    while let Some((column, rest)) = values.split_at_mut_checked(bandwidth + 1) {
        is_finite &= column[0].rounded().is_finite();
        column[0] = if column[0].rounded() > floor { column[0].inverse() } else { T::from(0.0) };
        for k in 1..=bandwidth {
            let multiplier = column[k] * column[0];
            if let Some(later) = rest.get_mut((k - 1) * (bandwidth + 1)..k * (bandwidth + 1)) {
                later.iter_mut().zip(&column[k..]).for_each(|(later, &value)| *later -= multiplier * value);
            }
            column[k] = multiplier;
        }
        values = rest;
    }
    is_finite
}

/// `x` is padded by one more than the bandwidth. Each step waits for the newest value, which therefore stays in a register.
#[inline(always)]
fn solve<T: Entry>(values: &[T], bandwidth: usize, x: &mut [T]) {
    let columns = || values.chunks_exact(bandwidth + 1).enumerate();
    let nearest = |column: &[T]| column.get(1).copied().unwrap_or(T::from(0.0));
    let mut newest = x[0];
    for (j, column) in columns() {
        x[j] = newest;
        (2..=bandwidth).for_each(|k| x[j + k] -= column[k] * newest);
        newest = x[j + 1] - nearest(column) * newest;
    }
    newest = T::from(0.0);
    for (j, column) in columns().rev() {
        newest =
            (2..=bandwidth).rfold(x[j] * column[0], |sum, k| sum - x[j + k] * column[k]) - newest * nearest(column);
        x[j] = newest;
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::testing::{assert_close, random_matrix, random_vector, times};

    #[test]
    fn solves_at_every_bandwidth() {
        const ORDER: usize = 11;
        for bandwidth in 0..6 {
            let random = random_matrix(ORDER, ORDER, 1);
            let entry = |i: usize, j: usize| match i.abs_diff(j) {
                0 => 30.0,
                distance if distance <= bandwidth && i.max(j) < ORDER => random[(i.max(j), i.min(j))],
                _ => 0.0,
            };
            let values = (0..ORDER).flat_map(|j| (j..=j + bandwidth).map(move |i| entry(i, j))).collect();
            let (mut band, x) = (Banded { bandwidth, values }, random_vector(ORDER, 2));
            let mut solved = times(Mat::from_fn(ORDER, ORDER, entry).as_ref(), &x);
            assert!(band.factor(1e-14));
            band.solve(&mut solved);
            assert_close(&solved, &x, 1e-13);
        }
    }
}
