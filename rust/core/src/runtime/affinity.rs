//! The cores that the calling thread may run on. Schedulers and `os.sched_setaffinity` change them at any time.

use std::cell::Cell;
use std::num::NonZero;

/// A set of cores, one bit each, as large as the C library's. It is empty where the system does not tell.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Affinity([u64; 16]);

impl Affinity {
    #[cfg(target_os = "linux")]
    pub fn current() -> Self {
        let mut set = Self::default();
        // SAFETY: the call writes at most the size given, to memory as aligned as a `cpu_set_t`.
        unsafe { libc::sched_getaffinity(0, size_of_val(&set.0), set.0.as_mut_ptr().cast()) };
        set
    }

    #[cfg(not(target_os = "linux"))]
    pub fn current() -> Self {
        Self::default()
    }
}

/// The number of cores that the calling thread and those that it starts can keep busy.
pub fn cores() -> usize {
    // The count also heeds a container's quota, and reading that takes as long as a small solve.
    thread_local!(static COUNTED: Cell<Option<(Affinity, usize)>> = const { Cell::new(None) });
    let affinity = Affinity::current();
    let known = COUNTED.get().filter(|&(counted_for, _)| counted_for == affinity);
    let cores = known.map_or_else(|| std::thread::available_parallelism().map_or(1, NonZero::get), |(_, cores)| cores);
    COUNTED.set(Some((affinity, cores)));
    cores
}
