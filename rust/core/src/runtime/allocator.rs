//! Spares a solve the first touch of fresh pages, which costs several times what filling them does.

use std::alloc::{GlobalAlloc, Layout, System};

/// A block of this size holds at least one aligned huge page.
const LARGE: usize = 4 << 20;

/// Up to twice this many freed bytes stay with the process.
const KEPT: usize = 16 << 20;

/// glibc sets what it keeps by the largest block that the process has freed, as mallopt(3) describes. Without one, it
/// returns the working space to the system after each solve.
pub fn keep_freed_memory() {
    let mut block = Vec::<u8>::new();
    std::hint::black_box((block.try_reserve_exact(KEPT).is_ok(), &block));
}

/// The system's allocator, which asks for huge pages for large blocks, as NumPy does.
pub struct HugePages;

// SAFETY: every call goes to the system's allocator unchanged, and advice alters no content.
unsafe impl GlobalAlloc for HugePages {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the contract, which is the same.
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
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
