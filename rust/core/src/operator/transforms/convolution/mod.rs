//! A window of a convolution: outᵢ = Σₜ kernelₜ · x[i + start − t], tap by tap or through the FFT, whichever is cheaper.

mod direct;
mod spectral;
mod window;

use direct::{Direct, SPARSE_TAPS, tap_count};
use spectral::Spectral;

pub use window::{Boundary, Window};

use crate::operator::{Chain, Operator, Part};
use crate::runtime::error::Error;

/// `kernel` is row-major. If it `is_complex`, so are the signal and the result.
pub fn convolution(window: &Window, kernel: &[f64], is_complex: bool) -> Result<Box<dyn Operator>, Error> {
    if window.boundary == Boundary::Mirror {
        let (inside, mirror) = window.unfolded(1 + usize::from(is_complex))?;
        let parts = vec![Part::Owned(convolution(&inside, kernel, is_complex)?), Part::new(mirror)];
        return Ok(Box::new(Chain::new(parts)?));
    }
    if !is_complex && direct::cost_of(window, kernel) <= Spectral::cost_of(window, is_complex) {
        return Ok(Box::new(Direct::new(window, kernel)?));
    }
    let direct = (!is_complex && tap_count(kernel) <= SPARSE_TAPS).then(|| Direct::new(window, kernel)).transpose()?;
    Ok(Box::new(Spectral::new(window, kernel, is_complex, direct)?))
}
