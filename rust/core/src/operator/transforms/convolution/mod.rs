//! A window of a convolution: outᵢ = Σₜ kernelₜ · x[i + start − t], tap by tap or through the FFT, whichever is cheaper.

mod direct;
mod spectral;
mod window;

use direct::Direct;
use spectral::Spectral;

pub use window::Window;

use crate::operator::Operator;
use crate::runtime::error::Error;

/// `kernel` is row-major. If it `is_complex`, so are the signal and the result.
pub fn convolution(window: &Window, kernel: &[f64], is_complex: bool) -> Result<Box<dyn Operator>, Error> {
    let direct = (!is_complex).then(|| Direct::new(window, kernel));
    Ok(match direct {
        Some(direct) if direct.cost() <= Spectral::<f64>::cost_of(window, is_complex) => Box::new(direct),
        _ => Box::new(Spectral::new(window, kernel, is_complex, direct)?),
    })
}
