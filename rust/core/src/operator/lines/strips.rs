//! A tensor of shape (any, len, inner), cut into strips of neighbouring lines that threads can share.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::slice;

use bytemuck::Pod;

use super::number::Cast;
use crate::linalg::vectorized;

/// The side of the tiles that are transposed in registers.
const TILE: usize = 4;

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

impl<T: Pod> Strip<'_, T> {
    /// Entry `i` of each line.
    #[inline(always)]
    pub fn row(&mut self, i: usize) -> &mut [T] {
        assert!(i < self.len);
        // SAFETY: the row lies in the strip's slab.
        unsafe { slice::from_raw_parts_mut(self.start.add(i * self.inner), self.width) }
    }

    /// Copies the lines, whose entries are `S` under another name, to the starts of the pieces of length `pitch`.
    pub fn gather<S: Cast<U>, U: Copy>(&self, lines: &mut [U], pitch: usize) {
        assert!(Layout::new::<S>() == Layout::new::<T>() && self.len <= pitch && self.width * pitch <= lines.len());
        // SAFETY: the source is the strip, any bits are an `S`, and the target was measured above.
        unsafe { transpose(self.start.cast::<S>(), self.inner, lines.as_mut_ptr(), pitch, self.len, self.width) }
    }

    /// The reverse of [`Self::gather`].
    pub fn scatter<S: Cast<T>>(&mut self, lines: &[S], pitch: usize) {
        assert!(self.len <= pitch && self.width * pitch <= lines.len());
        // SAFETY: the target is the strip, and the source was measured above.
        unsafe { transpose(lines.as_ptr(), pitch, self.start, self.inner, self.width, self.len) }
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

/// Like [`Strip::gather`], for as many lines of `source` as there are pieces.
pub fn gather<S: Cast<T>, T: Copy>(source: &[S], inner: usize, len: usize, lines: &mut [T], pitch: usize) {
    let width = lines.len() / pitch;
    assert!(len <= pitch && (len - 1) * inner + width <= source.len());
    // SAFETY: both sides were measured above.
    unsafe { transpose(source.as_ptr(), inner, lines.as_mut_ptr(), pitch, len, width) }
}

/// Writes entry (i, j) of one matrix of the given size to entry (j, i) of another. A pitch is the distance between rows.
///
/// # Safety
///
/// All those entries must be valid, and the two matrices apart.
unsafe fn transpose<S: Cast<T>, T: Copy>(
    from: *const S,
    from_pitch: usize,
    to: *mut T,
    to_pitch: usize,
    rows: usize,
    columns: usize,
) {
    let (tiled_rows, tiled_columns) = (rows / TILE * TILE, columns / TILE * TILE);
    vectorized(
        #[inline(always)]
        move || {
            // The long side is the outer loop, so that each row of a strip is visited once.
            for outer in 0..tiled_rows.max(tiled_columns) / TILE {
                for inner in 0..tiled_rows.min(tiled_columns) / TILE {
                    let (i, j) =
                        if rows >= columns { (TILE * outer, TILE * inner) } else { (TILE * inner, TILE * outer) };
                    // SAFETY: the tile lies inside both matrices.
                    unsafe {
                        let (from, to) = (from.add(i * from_pitch + j), to.add(j * to_pitch + i));
                        let a = from.cast::<[S; TILE]>().read();
                        let b = from.add(from_pitch).cast::<[S; TILE]>().read();
                        let c = from.add(2 * from_pitch).cast::<[S; TILE]>().read();
                        let d = from.add(3 * from_pitch).cast::<[S; TILE]>().read();
                        #[cfg(target_arch = "x86_64")]
                        if size_of::<S>() == 4 && size_of::<T>() == 4 {
                            use std::arch::x86_64::{__m128, _MM_TRANSPOSE4_PS};
                            // The compiler would move these entries one by one.
                            let load = |row: &[S; TILE]| row.as_ptr().cast::<__m128>().read_unaligned();
                            let mut rows = [load(&a), load(&b), load(&c), load(&d)];
                            let [a, b, c, d] = &mut rows;
                            _MM_TRANSPOSE4_PS(a, b, c, d);
                            for (k, row) in rows.into_iter().enumerate() {
                                to.add(k * to_pitch).cast::<__m128>().write_unaligned(row);
                            }
                            continue;
                        }
                        for k in 0..TILE {
                            to.add(k * to_pitch).cast::<[T; TILE]>().write([
                                a[k].cast(),
                                b[k].cast(),
                                c[k].cast(),
                                d[k].cast(),
                            ]);
                        }
                    }
                }
            }
        },
    );
    // SAFETY: the callers below stay inside both matrices.
    let copy =
        |i: usize, j: usize| unsafe { to.add(j * to_pitch + i).write(from.add(i * from_pitch + j).read().cast()) };
    for i in tiled_rows..rows {
        for j in 0..columns {
            copy(i, j);
        }
    }
    for j in tiled_columns..columns {
        for i in 0..tiled_rows {
            copy(i, j);
        }
    }
}
