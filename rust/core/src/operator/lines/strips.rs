//! A tensor of shape (any, len, inner), cut into strips of neighbouring lines that threads can share.

use std::marker::PhantomData;
use std::slice;

/// `width` neighbouring lines along the middle axis.
pub struct Strip<'a, T> {
    start: *mut T,
    len: usize,
    inner: usize,
    pub width: usize,
    /// The indices of the first line along the first and the last axis.
    pub slab: usize,
    pub first: usize,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: a strip is the only access to its entries, like a `&mut [T]`.
unsafe impl<T: Send> Send for Strip<'_, T> {}

impl<T> Strip<'_, T> {
    /// Entry `i` of each line.
    #[inline(always)]
    pub fn row(&mut self, i: usize) -> &mut [T] {
        let [row] = self.rows(i);
        row
    }

    /// `N` rows from row `i` on.
    #[inline(always)]
    pub fn rows<const N: usize>(&mut self, i: usize) -> [&mut [T]; N] {
        assert!(i < self.len && N <= self.len - i);
        // SAFETY: these rows lie in the strip's slab, and are apart because `width` is at most `inner`.
        std::array::from_fn(|k| unsafe { slice::from_raw_parts_mut(self.start.add((i + k) * self.inner), self.width) })
    }

    /// All rows in one piece, if the strip is a whole slab.
    #[inline(always)]
    pub fn whole(&mut self) -> Option<&mut [T]> {
        // SAFETY: a strip of the full width owns its slab, which is contiguous.
        (self.width == self.inner).then(|| unsafe { slice::from_raw_parts_mut(self.start, self.len * self.inner) })
    }
}

/// Strips of at most `width` lines that cover `data` once.
pub fn strips<T: Send>(
    data: &mut [T],
    len: usize,
    inner: usize,
    width: usize,
) -> impl Iterator<Item = Strip<'_, T>> + Send {
    data.chunks_exact_mut(len * inner).enumerate().flat_map(move |(slab, data)| {
        let all = Strip { start: data.as_mut_ptr(), len, inner, width: inner, slab, first: 0, borrow: PhantomData };
        (0..inner).step_by(width).map(move |first| {
            let all = &all;
            Strip { start: all.start.wrapping_add(first), width: width.min(inner - first), first, ..*all }
        })
    })
}
