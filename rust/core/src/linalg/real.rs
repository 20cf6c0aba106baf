//! The registers of either precision, for the kernels that serve both.

use std::ops::Neg;

use bytemuck::Pod;
use pulp::Simd;

use super::float::Float;

pub trait Real: Float + Pod + Neg<Output = Self> {
    type Register<S: Simd>: Pod + Send + Sync;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Register<S>;

    /// a · b + c.
    fn mul_add<S: Simd>(simd: S, a: Self::Register<S>, b: Self::Register<S>, c: Self::Register<S>)
    -> Self::Register<S>;

    fn product<S: Simd>(simd: S, a: Self::Register<S>, b: Self::Register<S>) -> Self::Register<S>;

    /// c − a · b.
    fn negated_mul_add<S: Simd>(
        simd: S,
        a: Self::Register<S>,
        b: Self::Register<S>,
        c: Self::Register<S>,
    ) -> Self::Register<S>;

    fn sum<S: Simd>(simd: S, a: Self::Register<S>, b: Self::Register<S>) -> Self::Register<S>;

    fn difference<S: Simd>(simd: S, a: Self::Register<S>, b: Self::Register<S>) -> Self::Register<S>;

    /// The even values and the odd ones, in some order that [`Self::interleave`] undoes.
    fn deinterleave<S: Simd>(simd: S, values: [Self::Register<S>; 2]) -> [Self::Register<S>; 2];

    fn interleave<S: Simd>(simd: S, values: [Self::Register<S>; 2]) -> [Self::Register<S>; 2];

    fn total<S: Simd>(simd: S, register: Self::Register<S>) -> Self;

    /// Whole registers, and the values that are left.
    fn registers<S: Simd>(values: &[Self]) -> (&[Self::Register<S>], &[Self]);

    fn registers_mut<S: Simd>(values: &mut [Self]) -> (&mut [Self::Register<S>], &mut [Self]);
}

macro_rules! implement_real {
    ($type:ty, $register:ident, $splat:ident, $mul_add:ident, $mul:ident, $sum:ident, $split:ident, $split_mut:ident,
     $negated:ident, $add:ident, $sub:ident, $deinterleave:ident, $interleave:ident) => {
        impl Real for $type {
            type Register<S: Simd> = S::$register;

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$register {
                simd.$splat(value)
            }

            #[inline(always)]
            fn mul_add<S: Simd>(simd: S, a: S::$register, b: S::$register, c: S::$register) -> S::$register {
                simd.$mul_add(a, b, c)
            }

            #[inline(always)]
            fn product<S: Simd>(simd: S, a: S::$register, b: S::$register) -> S::$register {
                simd.$mul(a, b)
            }

            #[inline(always)]
            fn negated_mul_add<S: Simd>(simd: S, a: S::$register, b: S::$register, c: S::$register) -> S::$register {
                simd.$negated(a, b, c)
            }

            #[inline(always)]
            fn sum<S: Simd>(simd: S, a: S::$register, b: S::$register) -> S::$register {
                simd.$add(a, b)
            }

            #[inline(always)]
            fn difference<S: Simd>(simd: S, a: S::$register, b: S::$register) -> S::$register {
                simd.$sub(a, b)
            }

            #[inline(always)]
            fn deinterleave<S: Simd>(simd: S, values: [S::$register; 2]) -> [S::$register; 2] {
                simd.$deinterleave(values)
            }

            #[inline(always)]
            fn interleave<S: Simd>(simd: S, values: [S::$register; 2]) -> [S::$register; 2] {
                simd.$interleave(values)
            }

            #[inline(always)]
            fn total<S: Simd>(simd: S, register: S::$register) -> Self {
                simd.$sum(register)
            }

            #[inline(always)]
            fn registers<S: Simd>(values: &[Self]) -> (&[S::$register], &[Self]) {
                S::$split(values)
            }

            #[inline(always)]
            fn registers_mut<S: Simd>(values: &mut [Self]) -> (&mut [S::$register], &mut [Self]) {
                S::$split_mut(values)
            }
        }
    };
}
implement_real! {
    f32, f32s, splat_f32s, mul_add_e_f32s, mul_f32s, reduce_sum_f32s, as_simd_f32s, as_mut_simd_f32s,
    negate_mul_add_e_f32s, add_f32s, sub_f32s, deinterleave_shfl_f32s, interleave_shfl_f32s
}
implement_real! {
    f64, f64s, splat_f64s, mul_add_e_f64s, mul_f64s, reduce_sum_f64s, as_simd_f64s, as_mut_simd_f64s,
    negate_mul_add_e_f64s, add_f64s, sub_f64s, deinterleave_shfl_f64s, interleave_shfl_f64s
}
