//! Spares a solve the first touch of fresh pages, which costs several times what filling them does.
//!
//! The system's allocator returns the working space after each solve, and its settings belong to the host. So the
//! blocks that were freed last are kept here, for the next request of about the same size.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::RangeInclusive;
use std::sync::Mutex;

/// A block of this size holds at least one aligned huge page.
const LARGE: usize = 4 << 20;
/// The bytes that are kept at most, and the sizes of the blocks among them.
const KEPT: usize = 32 << 20;
const KEPT_SIZES: RangeInclusive<usize> = 32 << 10..=KEPT / 2;

/// Those sizes are rounded up to this many steps an octave. Blocks of all sizes would leave holes that the system cannot return.
const STEPS: usize = 8;

/// Nobody waits for the lock, since one that is held during a fork stays held in the child.
static SPARE: Mutex<Spare> = Mutex::new(Spare { blocks: Vec::new(), bytes: 0 });

struct Spare {
    /// The oldest first. The list itself changes under the lock, and so goes straight to the system.
    blocks: Vec<(*mut u8, Layout)>,
    bytes: usize,
}

// SAFETY: the blocks are in nobody's use, and any thread may free them.
unsafe impl Send for Spare {}

impl Spare {
    fn take(layout: Layout) -> Option<*mut u8> {
        let mut spare = KEPT_SIZES.contains(&layout.size()).then(|| SPARE.try_lock().ok())??;
        let place = spare.blocks.iter().rposition(|&(_, other)| other == layout)?;
        spare.bytes -= layout.size();
        Some(spare.blocks.remove(place).0)
    }

    fn trim_to(&mut self, bytes: usize) {
        while self.bytes > bytes {
            let (block, layout) = self.blocks.remove(0);
            self.bytes -= layout.size();
            // SAFETY: the block came from the system with this layout, and has left the list.
            unsafe { System.dealloc(block, layout) }
        }
    }
}

#[inline]
fn rounded(size: usize) -> usize {
    if KEPT_SIZES.contains(&size) { size.next_multiple_of((1 << size.ilog2()) / STEPS) } else { size }
}

#[inline]
fn padded(layout: Layout) -> Layout {
    // SAFETY: a size that is rounded stays far below the limit.
    unsafe { Layout::from_size_align_unchecked(rounded(layout.size()), layout.align()) }
}

/// The system's allocator, with spare blocks, and with huge pages for large ones, as NumPy asks for.
pub struct Allocator;

// SAFETY: every block comes from the system's allocator, is reused only for the same padded layout, and has one user at a time.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let layout = padded(layout);
        // SAFETY: the caller keeps the contract, which is the same.
        Spare::take(layout).unwrap_or_else(|| fresh(layout.size(), || unsafe { System.alloc(layout) }))
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let layout = padded(layout);
        // SAFETY: the block has that size.
        let spare = Spare::take(layout).inspect(|block| unsafe { block.write_bytes(0, layout.size()) });
        // SAFETY: as in `alloc`.
        spare.unwrap_or_else(|| fresh(layout.size(), || unsafe { System.alloc_zeroed(layout) }))
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let (layout, size) = (padded(layout), rounded(size));
        // SAFETY: as in `alloc`. A failure leaves the block as it was.
        fresh(size, || unsafe { System.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let layout = padded(layout);
        if KEPT_SIZES.contains(&layout.size())
            && let Ok(mut spare) = SPARE.try_lock()
            && spare.blocks.try_reserve(1).is_ok()
        {
            spare.trim_to(KEPT - layout.size());
            spare.blocks.push((block, layout));
            spare.bytes += layout.size();
        } else {
            // SAFETY: as in `alloc`.
            unsafe { System.dealloc(block, layout) }
        }
    }
}

/// A block from the system, which gets the spare ones back if it runs short.
#[inline]
fn fresh(size: usize, allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let mut block = allocate();
    if block.is_null()
        && let Ok(mut spare) = SPARE.try_lock()
    {
        spare.trim_to(0);
        block = allocate();
    }
    if size >= LARGE && !block.is_null() {
        #[cfg(target_os = "linux")]
        // SAFETY: this advice changes no memory, and its failure does no harm. The range covers whole pages, so that
        // a mapping of its own stays in one piece and can still grow in place.
        unsafe {
            let offset = block.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            libc::madvise(block.wrapping_sub(offset).cast(), size + offset, libc::MADV_HUGEPAGE);
        }
    }
    block
}
