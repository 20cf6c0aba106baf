//! Keeps other threads out of Python code once the interpreter exits.
//!
//! Before 3.14, CPython kills a daemon thread that wants the GIL back during finalisation. If that thread is in Python code
//! called from Rust, the forced unwinding aborts the process.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::exceptions::PySystemExit;
use pyo3::prelude::*;

/// How long the exit waits for a callback or a product that is under way.
const PATIENCE: Duration = Duration::from_secs(5);

static EXITING_THREAD: OnceLock<ThreadId> = OnceLock::new();
static CALLS: AtomicUsize = AtomicUsize::new(0);

/// `Python::attach`, except that during the exit other threads get `SystemExit`, which ends them silently.
pub fn attach<T>(call: impl FnOnce(Python) -> PyResult<T>) -> PyResult<T> {
    struct Counted;
    impl Drop for Counted {
        fn drop(&mut self) {
            CALLS.fetch_sub(1, Ordering::SeqCst);
        }
    }
    CALLS.fetch_add(1, Ordering::SeqCst);
    let _counted = Counted;
    if EXITING_THREAD.get().is_some_and(|&exiting| exiting != thread::current().id()) {
        return Err(PySystemExit::new_err(()));
    }
    Python::attach(call)
}

/// For `atexit`.
#[pyfunction]
pub fn finish_calls(py: Python) {
    EXITING_THREAD.get_or_init(|| thread::current().id());
    let start = Instant::now();
    py.detach(|| {
        while CALLS.load(Ordering::SeqCst) > 0 && start.elapsed() < PATIENCE {
            thread::sleep(Duration::from_millis(1));
        }
    });
}
