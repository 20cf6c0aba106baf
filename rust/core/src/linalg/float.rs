//! The two precisions of an iteration.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use super::vectorized;

/// Values summed side by side: one AVX-512 register of `f32`.
const LANES: usize = 16;
/// Values that stay in the first-level cache through several passes.
pub const BLOCK: usize = 2048;

/// `f32` or `f64`.
pub trait Float:
    Copy
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + AddAssign
    + Send
    + Sync
    + 'static
{
    const ZERO: Self;
    const ONE: Self;
    const INFINITY: Self;
    const EPSILON: f64;

    fn narrowed(value: f64) -> Self;
    fn widened(self) -> f64;
    fn sqrt(self) -> Self;
}

macro_rules! implement_float {
    ($type:ty) => {
        impl Float for $type {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const INFINITY: Self = <$type>::INFINITY;
            const EPSILON: f64 = <$type>::EPSILON as f64;

            #[inline(always)]
            fn narrowed(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn widened(self) -> f64 {
                self.into()
            }

            #[inline(always)]
            fn sqrt(self) -> Self {
                <$type>::sqrt(self)
            }
        }
    };
}
implement_float!(f32);
implement_float!(f64);

pub fn narrowed<T: Float>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::narrowed(value)).collect()
}

pub fn widened<T: Float>(values: &[T]) -> Vec<f64> {
    values.iter().map(|value| value.widened()).collect()
}

/// Σ term(aᵢ, bᵢ) over a short block, inside a vectorised kernel.
#[inline(always)]
pub fn block_sum<T: Float>(a: &[T], b: &[T], term: impl Fn(T, T) -> T) -> f64 {
    let ((a_groups, a_rest), (b_groups, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut lanes = [T::ZERO; LANES];
    for (a, b) in a_groups.iter().zip(b_groups) {
        for i in 0..LANES {
            lanes[i] += term(a[i], b[i]);
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b));
    std::hint::black_box(lanes).into_iter().chain(rest).map(T::widened).sum()
}

/// `value` within the ends. Unlike `f64::clamp` it is two instructions, and never panics.
#[inline(always)]
pub fn clamp<T: Float>(value: T, least: T, most: T) -> T {
    let raised = if value < least { least } else { value };
    if raised > most { most } else { raised }
}

pub fn scale<T: Float>(values: &mut [T], factor: f64) {
    let factor = T::narrowed(factor);
    vectorized(
        #[inline(always)]
        move || values.iter_mut().for_each(|value| *value = *value * factor),
    );
}

/// Σ term(aᵢ, bᵢ), in blocks so that single precision keeps its digits.
pub fn sum_pairs<T: Float>(a: &[T], b: &[T], term: impl Fn(T, T) -> T + Copy) -> f64 {
    let mut sum = 0.0;
    vectorized(
        #[inline(always)]
        || {
            for (a, b) in a.chunks(BLOCK).zip(b.chunks(BLOCK)) {
                sum += block_sum(a, b, term);
            }
        },
    );
    sum
}

pub fn dot<T: Float>(a: &[T], b: &[T]) -> f64 {
    sum_pairs(a, b, |a, b| a * b)
}

pub fn squared_distance<T: Float>(a: &[T], b: &[T]) -> f64 {
    sum_pairs(a, b, |a, b| (a - b) * (a - b))
}
