//! The only ways to release and to take the GIL. They keep other threads from asking for it once the interpreter exits.
//!
//! Before 3.14, CPython ends a thread that wants the GIL during finalisation by unwinding its stack. That aborts the
//! process if Rust has called Python code, and crashes it at any Rust frame if the module has an unwinder of its own, as
//! when Zig has linked it.
#![allow(clippy::disallowed_methods)]

use std::cell::Cell;
use std::ffi::c_ulong;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering, fence};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::exceptions::PySystemExit;
use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

/// How long the exit lets a callback or a product that is under way run on, before it raises `SystemExit` there.
const GRACE: Duration = Duration::from_secs(1);
/// How long it then waits for code that is blocked outside the interpreter, and so does not see the exception.
const PATIENCE: Duration = Duration::from_secs(4);

static EXITING_THREAD: OnceLock<ThreadId> = OnceLock::new();
/// The passes that all threads hold.
static PASSES: AtomicUsize = AtomicUsize::new(0);
thread_local!(static OWN_PASSES: Cell<usize> = const { Cell::new(0) });

/// Leave to ask for the GIL. The exit waits until all are handed back.
struct Pass;

impl Pass {
    fn obtain() -> Option<Self> {
        // Counted first, so that either the exit sees the pass or this thread sees the exit.
        PASSES.fetch_add(1, Ordering::SeqCst);
        OWN_PASSES.set(OWN_PASSES.get() + 1);
        let pass = Self;
        fence(Ordering::SeqCst);
        EXITING_THREAD.get().is_none_or(|&exiting| exiting == thread::current().id()).then_some(pass)
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        OWN_PASSES.set(OWN_PASSES.get() - 1);
        PASSES.fetch_sub(1, Ordering::SeqCst);
    }
}

/// `Python::detach`, except that during the exit other threads never return from it, as in Python 3.14.
pub fn detach<T: Send>(py: Python, job: impl FnOnce() -> T + Send) -> T {
    /// Asks for the pass when dropped, so after a panic too.
    struct Return<'a>(&'a mut Option<Pass>);
    impl Drop for Return<'_> {
        fn drop(&mut self) {
            *self.0 = Pass::obtain();
            while self.0.is_none() {
                PASSES.fetch_sub(OWN_PASSES.take(), Ordering::SeqCst);
                thread::park();
            }
        }
    }
    let mut pass = None;
    py.detach(|| {
        let _return = Return(&mut pass);
        job()
    })
}

/// `Python::attach`, except that during the exit other threads get `SystemExit`, which ends their solve.
pub fn attach<T>(call: impl FnOnce(Python) -> PyResult<T>) -> PyResult<T> {
    let _pass = Pass::obtain().ok_or_else(|| PySystemExit::new_err(()))?;
    Python::attach(|py| {
        // SAFETY: the function has no preconditions.
        let caller = unsafe { ffi::PyThread_get_thread_ident() };
        callers(py).push(caller);
        let outcome = call(py);
        let mut callers = callers(py);
        callers.iter().position(|&other| other == caller).map(|place| callers.swap_remove(place));
        outcome
    })
}

/// The threads on which Rust has called Python code. Only the GIL's holder locks them, so no fork finds them locked.
fn callers(_: Python) -> MutexGuard<'static, Vec<c_ulong>> {
    static CALLERS: Mutex<Vec<c_ulong>> = Mutex::new(Vec::new());
    CALLERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Registers the hooks for the exit and for forks.
pub fn register(py: Python) -> PyResult<()> {
    py.import("atexit")?.call_method1("register", (Exit::default(),))?;
    if let Ok(register_at_fork) = py.import("os")?.getattr("register_at_fork") {
        let hooks = [("after_in_child", wrap_pyfunction!(forget_other_threads, py)?)];
        register_at_fork.call((), Some(&hooks.into_py_dict(py)?))?;
    }
    Ok(())
}

#[pyfunction]
fn forget_other_threads(py: Python) {
    PASSES.store(OWN_PASSES.get(), Ordering::SeqCst);
    callers(py).clear();
}

/// A hook that acts when `atexit` lets go of it. That is after all hooks have run, and one may wait for a solve.
#[pyclass(frozen)]
#[derive(Default)]
struct Exit {
    /// `multiprocessing` discards a child's hooks without calling them.
    was_called: AtomicBool,
}

#[pymethods]
impl Exit {
    fn __call__(&self) {
        self.was_called.store(true, Ordering::Relaxed);
    }
}

impl Drop for Exit {
    fn drop(&mut self) {
        if *self.was_called.get_mut() {
            Python::attach(shut_out_other_threads);
        }
    }
}

fn shut_out_other_threads(py: Python) {
    EXITING_THREAD.get_or_init(|| thread::current().id());
    fence(Ordering::SeqCst);
    wait_for_passes(py, GRACE);
    for &caller in callers(py).iter() {
        // SAFETY: the GIL is held, and an identifier that no thread has is ignored.
        unsafe { ffi::PyThreadState_SetAsyncExc(caller as _, ffi::PyExc_SystemExit) };
    }
    wait_for_passes(py, PATIENCE);
}

fn wait_for_passes(py: Python, limit: Duration) {
    let start = Instant::now();
    while PASSES.load(Ordering::SeqCst) > OWN_PASSES.get() && start.elapsed() < limit {
        py.detach(|| thread::sleep(Duration::from_millis(1)));
    }
}
