//! Buffers for the intermediate results of products, kept by each thread so that a loop of products allocates nothing.

use std::cell::RefCell;

use bytemuck::{Pod, cast_slice_mut};

use crate::runtime::memory;

/// The size of a cache line, on which each buffer starts.
const LINE: usize = 64;

thread_local!(static SPARE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) });

/// Lends `task` a buffer of `len` arbitrary values. Calls may nest.
///
/// A product returns no error, so without memory this unwinds, with the [`crate::Error`] as its payload.
pub fn with<T: Pod, R>(len: usize, task: impl FnOnce(&mut [T]) -> R) -> R {
    let words = (len * size_of::<T>() + LINE).div_ceil(LINE) * (LINE / size_of::<f64>());
    let mut buffer = SPARE.with_borrow_mut(Vec::pop).filter(|buffer| buffer.len() >= words).unwrap_or_default();
    if buffer.is_empty() {
        memory::ensure(words as f64, "the work space of a product")
            .unwrap_or_else(|error| std::panic::resume_unwind(Box::new(error)));
        buffer = vec![0.0; words];
    }
    let start = buffer.as_ptr().addr().wrapping_neg() % LINE;
    let bytes: &mut [u8] = cast_slice_mut(&mut buffer);
    let result = task(cast_slice_mut(&mut bytes[start..][..len * size_of::<T>()]));
    SPARE.with_borrow_mut(|spare| spare.push(buffer));
    result
}

/// Frees this thread's buffers, but for ones so small that keeping them costs nothing.
pub fn release() {
    const KEPT_WORDS: usize = 1 << 19;
    SPARE.with_borrow_mut(|spare| spare.iter_mut().filter(|b| b.len() > KEPT_WORDS).for_each(|b| *b = Vec::new()));
}
