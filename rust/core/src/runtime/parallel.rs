//! Fork-safe data parallelism.
//!
//! Work is cut into parts by its size and the thread allowance alone, and parts write disjoint outputs, so results do
//! not depend on scheduling. The calling thread takes part; the workers belong to the process that made them.

use std::cell::Cell;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use crate::runtime::affinity::Affinity;
pub use crate::runtime::affinity::cores;
use crate::runtime::memory;

/// The least work worth handing to another thread: several times the cost of waking it.
const WORK_PER_PART: f64 = 1.2e6;

const SPIN: Duration = Duration::from_micros(500);

/// The number of parallel sections so far.
static SECTIONS: AtomicUsize = AtomicUsize::new(0);

thread_local!(static ALLOWANCE: Cell<usize> = const { Cell::new(1) });

/// Runs `job`, letting the parallel sections inside it use `threads` threads.
pub fn with_threads<T>(threads: usize, job: impl FnOnce() -> T) -> T {
    struct Restore(usize);
    impl Drop for Restore {
        fn drop(&mut self) {
            ALLOWANCE.set(self.0);
        }
    }
    let _restore = Restore(ALLOWANCE.replace(if threads > 1 { threads.min(cores()) } else { 1 }));
    job()
}

/// The number of threads that `work` keeps busy.
pub fn threads_for(work: f64) -> usize {
    ((work / WORK_PER_PART) as usize).clamp(1, ALLOWANCE.get())
}

/// The length of the chunks that share `len` items among the threads that `work` keeps busy.
pub fn chunk_len(len: usize, work: f64) -> usize {
    len.div_ceil(threads_for(work)).next_multiple_of(8).max(8)
}

/// Calls `task` on every part. `work` is that of all parts together.
pub fn for_each<P: Send>(work: f64, parts: impl Iterator<Item = P> + Send, task: impl Fn(P) + Sync) {
    let threads = threads_for(work).min(parts.size_hint().1.unwrap_or(usize::MAX));
    let Some(pool) = (threads > 1).then(pool).flatten() else {
        return parts.for_each(task);
    };
    let queue = Mutex::new(parts);
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = || std::iter::from_fn(next).for_each(&task);
    let running = AtomicUsize::new(threads - 1);
    let mut section = 0;
    pool.in_place_scope(|scope| {
        for _ in 1..threads {
            scope.spawn(|_| {
                drain();
                running.fetch_sub(1, Ordering::Release);
            });
        }
        section = SECTIONS.fetch_add(1, Ordering::Relaxed) + 1;
        with_threads(1, drain);
        spin_while(|| running.load(Ordering::Acquire) > 0);
    });
    // Sections come in quick succession, and a worker that has gone to sleep joins the next one late.
    (1..threads).for_each(|_| pool.spawn(move || spin_while(|| SECTIONS.load(Ordering::Relaxed) == section)));
}

/// Waits without sleeping, but only briefly.
fn spin_while(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while condition() && start.elapsed() < SPIN {
        std::thread::yield_now();
    }
}

/// Calls `task(offset, chunk)` on consecutive chunks of `out`.
pub fn for_chunks<T: Send>(work: f64, out: &mut [T], task: impl Fn(usize, &mut [T]) + Sync) {
    let len = chunk_len(out.len(), work);
    for_each(work, out.chunks_mut(len).enumerate(), |(part, chunk)| task(part * len, chunk));
}

/// The workers for this process and the calling thread's cores, which they inherit when they start. No lock guards
/// them, because a lock held during a fork stays held in the child.
fn pool() -> Option<&'static ThreadPool> {
    struct Workers {
        owner: (u32, Affinity),
        pool: Option<ThreadPool>,
        earlier: Option<&'static Workers>,
    }
    static LATEST: AtomicPtr<Workers> = AtomicPtr::new(std::ptr::null_mut());

    let owner = (std::process::id(), Affinity::current());
    // SAFETY: the pointer is null or comes from `Box::leak` below, so its target is never freed or changed.
    let latest = unsafe { LATEST.load(Ordering::Acquire).as_ref() };
    let known = std::iter::successors(latest, |workers| workers.earlier).find(|workers| workers.owner == owner);
    let workers = known.unwrap_or_else(|| {
        let workers: &'static Workers = Box::leak(Box::new(Workers { owner, pool: start_workers(), earlier: latest }));
        LATEST.store(std::ptr::from_ref(workers).cast_mut(), Ordering::Release);
        workers
    });
    workers.pool.as_ref()
}

fn start_workers() -> Option<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads((cores() - 1).max(1)).build().ok()?;
    let one_at_a_time = Mutex::new(());
    let prepared = pool.broadcast(|_| {
        let _turn = one_at_a_time.lock();
        memory::prepare_thread().is_ok()
    });
    prepared.iter().all(|&ready| ready).then_some(pool)
}
