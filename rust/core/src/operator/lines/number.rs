//! The number types of the transforms, and conversions between their precisions.

use bytemuck::Pod;
use kcs_fft::{Complex, Planned};

/// `f32` or `f64`.
pub trait Real: Planned + crate::linalg::real::Real {
    /// The work of a transform in this type, against one in `f64`.
    const SHARE: f64;
}

impl Real for f64 {
    const SHARE: f64 = 1.0;
}

impl Real for f32 {
    const SHARE: f64 = 0.65;
}

/// The same number in another precision.
pub trait Cast<To>: Pod + Send + Sync {
    fn cast(self) -> To;
}

impl<S: Real, T: Real> Cast<T> for S {
    #[inline(always)]
    fn cast(self) -> T {
        T::narrowed(self.widened())
    }
}

impl<S: Real, T: Real> Cast<Complex<T>> for Complex<S> {
    #[inline(always)]
    fn cast(self) -> Complex<T> {
        Complex::new(self.re.cast(), self.im.cast())
    }
}
