//! Run-time choice of the instruction set.
//!
//! Kernels are plain loops with a fixed order of summation, compiled once for each instruction set, so all paths give
//! the same bits. `KCS_RS_SIMD=portable` or `avx2` caps the choice. faer's own kernels choose for themselves.

use std::sync::LazyLock;

use pulp::Arch;

static ARCH: LazyLock<Arch> = LazyLock::new(|| match std::env::var("KCS_RS_SIMD").as_deref() {
    Ok("portable") => Arch::Scalar,
    #[cfg(target_arch = "x86_64")]
    Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
    _ => Arch::new(),
});

/// Runs `kernel` with the widest vectors of this processor. It must be an `#[inline(always)]` closure.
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
        _ => "portable",
    }
}
