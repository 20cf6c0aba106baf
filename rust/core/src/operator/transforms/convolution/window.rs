//! The shapes of a convolution.

/// Each list has an entry for each axis.
#[derive(Clone)]
pub struct Window {
    pub signal: Vec<usize>,
    pub kernel: Vec<usize>,
    pub result: Vec<usize>,
    /// Where the result starts in the full convolution.
    pub start: Vec<usize>,
    /// Whether the signal repeats beyond its ends, or is zero there.
    pub is_circular: bool,
}

/// The index along each axis of a row-major position.
pub fn unravel(mut position: usize, shape: &[usize], index: &mut [usize]) {
    for (index, len) in index.iter_mut().zip(shape).rev() {
        (*index, position) = (position % len, position / len);
    }
}

impl Window {
    /// For kernel entry `tap`: how far ahead of a result its signal entry lies along each axis.
    pub(super) fn shifts(&self, tap: usize) -> Vec<isize> {
        let mut index = vec![0; self.kernel.len()];
        unravel(tap, &self.kernel, &mut index);
        self.start.iter().zip(index).map(|(&start, t)| start as isize - t as isize).collect()
    }
}
