//! Plans of rustfft and realfft for `f32` and `f64`.
//!
//! Their planners are generic, so each crate that names one compiles every algorithm for every instruction set, which takes
//! longer than the whole core. Here that happens once, beside the other dependencies.

use std::sync::Arc;

use realfft::RealFftPlanner;
pub use realfft::{ComplexToReal, RealToComplex};
pub use rustfft::Fft;
pub use rustfft::num_complex::Complex;
use rustfft::{FftNum, FftPlanner};

/// The transform of real lines of one length, and its inverse. Neither is normalised.
pub struct RealPlans<T> {
    pub forward: Arc<dyn RealToComplex<T>>,
    pub inverse: Arc<dyn ComplexToReal<T>>,
}

pub trait Planned: FftNum {
    /// The forward transform of complex lines, not normalised.
    fn complex_plan(len: usize) -> Arc<dyn Fft<Self>>;

    fn real_plans(len: usize) -> RealPlans<Self>;
}

macro_rules! planned {
    ($real:ty) => {
        impl Planned for $real {
            #[inline(never)]
            fn complex_plan(len: usize) -> Arc<dyn Fft<Self>> {
                FftPlanner::new().plan_fft_forward(len)
            }

            #[inline(never)]
            fn real_plans(len: usize) -> RealPlans<Self> {
                let mut planner = RealFftPlanner::new();
                RealPlans { forward: planner.plan_fft_forward(len), inverse: planner.plan_fft_inverse(len) }
            }
        }
    };
}

planned!(f32);
planned!(f64);
