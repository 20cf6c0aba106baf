//! Run-time choice of the instruction set, and the inner loops that are written for it by hand.
//!
//! `KCS_RS_SIMD=portable` or `avx2` caps the choice. faer's own kernels choose for themselves.

use std::sync::LazyLock;

use pulp::{Arch, Simd};

use super::real::Real;

pub static ARCH: LazyLock<Arch> = LazyLock::new(|| match std::env::var("KCS_RS_SIMD").as_deref() {
    Ok("portable") => Arch::Scalar,
    #[cfg(target_arch = "x86_64")]
    Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
    _ => Arch::new(),
});

/// Compiles `body` once for each instruction set, with `simd` bound to its token, and runs the chosen one.
macro_rules! with_simd {
    (|$simd:ident| $body:expr) => {
        match *$crate::linalg::simd::ARCH {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($simd) => pulp::Simd::vectorize(
                $simd,
                $crate::linalg::simd::once(
                    #[inline(always)]
                    || $body,
                ),
            ),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => pulp::Simd::vectorize(
                $simd,
                $crate::linalg::simd::once(
                    #[inline(always)]
                    || $body,
                ),
            ),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => pulp::Simd::vectorize(
                $simd,
                $crate::linalg::simd::once(
                    #[inline(always)]
                    || $body,
                ),
            ),
            _ => {
                let $simd = pulp::Scalar;
                $body
            }
        }
    };
}
pub(crate) use with_simd;

/// Makes a closure `FnOnce` alone. pulp calls any other through a shim that need not be inlined, and code in that shim is
/// compiled without the instruction set.
#[inline(always)]
pub fn once<T>(kernel: impl FnOnce() -> T) -> impl FnOnce() -> T {
    kernel
}

/// Lets the compiler vectorise a plain loop for this processor. `kernel` must be an `#[inline(always)]` closure.
#[inline(always)]
pub fn vectorized<T>(kernel: impl FnOnce() -> T) -> T {
    ARCH.dispatch(kernel)
}

/// The name of the instruction set in use.
pub fn simd_level() -> &'static str {
    match *ARCH {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(_) => "avx512",
        #[cfg(target_arch = "x86_64")]
        Arch::V3(_) => "avx2",
        #[cfg(target_arch = "aarch64")]
        Arch::Neon(_) => "neon",
        _ => "portable",
    }
}

#[inline(always)]
fn dot_tail<R: Real>(a: &[R], b: &[R]) -> R {
    a.iter().zip(b).fold(R::ZERO, |sum, (&a, &b)| sum + a * b)
}

/// ⟨a, b⟩ over the length of `a`, in four sums to hide the latency of addition.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(a), S::as_simd_f64s(&b[..a.len()]));
    let ((a_quads, a_rest), (b_quads, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (a, b) in a_quads.iter().zip(b_quads) {
        for i in 0..4 {
            sums[i] = simd.mul_add_e_f64s(a[i], b[i], sums[i]);
        }
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        sums[0] = simd.mul_add_e_f64s(a, b, sums[0]);
    }
    let total = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
    simd.reduce_sum_f64s(total) + dot_tail(a_tail, b_tail)
}

/// out ← out + scale · x.
#[inline(always)]
pub fn axpy<S: Simd>(simd: S, out: &mut [f64], scale: f64, x: &[f64]) {
    let (x, x_tail) = S::as_simd_f64s(&x[..out.len()]);
    let ((out, out_tail), scales) = (S::as_mut_simd_f64s(out), simd.splat_f64s(scale));
    for (out, &x) in out.iter_mut().zip(x) {
        *out = simd.mul_add_e_f64s(scales, x, *out);
    }
    for (out, x) in out_tail.iter_mut().zip(x_tail) {
        *out += scale * x;
    }
}

/// The inner products of four lines with `x`, which is read once.
#[inline(always)]
pub fn four_dots<S: Simd, R: Real>(simd: S, lines: [&[R]; 4], x: &[R]) -> [R; 4] {
    let split = |i: usize| R::registers::<S>(&lines[i][..x.len()]);
    let ((x, tail), a, b, c, d) = (R::registers::<S>(x), split(0), split(1), split(2), split(3));
    let mut sums = [R::splat(simd, R::ZERO); 4];
    for ((((&x, &a), &b), &c), &d) in x.iter().zip(a.0).zip(b.0).zip(c.0).zip(d.0) {
        sums[0] = R::mul_add(simd, a, x, sums[0]);
        sums[1] = R::mul_add(simd, b, x, sums[1]);
        sums[2] = R::mul_add(simd, c, x, sums[2]);
        sums[3] = R::mul_add(simd, d, x, sums[3]);
    }
    [
        R::total(simd, sums[0]) + dot_tail(a.1, tail),
        R::total(simd, sums[1]) + dot_tail(b.1, tail),
        R::total(simd, sums[2]) + dot_tail(c.1, tail),
        R::total(simd, sums[3]) + dot_tail(d.1, tail),
    ]
}

/// out ← out + Σ scaleᵢ · lineᵢ, with `out` written once.
#[inline(always)]
pub fn add_four<S: Simd, R: Real>(simd: S, lines: [&[R]; 4], scales: [R; 4], out: &mut [R]) {
    let len = out.len();
    let split = |i: usize| R::registers::<S>(&lines[i][..len]);
    let ((out, tail), a, b, c, d) = (R::registers_mut::<S>(out), split(0), split(1), split(2), split(3));
    let [p, q, r, s] = scales;
    let wide = [R::splat(simd, p), R::splat(simd, q), R::splat(simd, r), R::splat(simd, s)];
    for ((((out, &a), &b), &c), &d) in out.iter_mut().zip(a.0).zip(b.0).zip(c.0).zip(d.0) {
        let half = R::mul_add(simd, wide[1], b, R::mul_add(simd, wide[0], a, *out));
        *out = R::mul_add(simd, wide[3], d, R::mul_add(simd, wide[2], c, half));
    }
    for ((((out, &a), &b), &c), &d) in tail.iter_mut().zip(a.1).zip(b.1).zip(c.1).zip(d.1) {
        *out += (p * a + q * b) + (r * c + s * d);
    }
}
