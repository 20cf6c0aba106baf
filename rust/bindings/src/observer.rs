//! Ctrl-C and progress reports, which need the interpreter and so are rationed.

use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use kcs_core::{Observer, Progress};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::failure::Failure;
use crate::shutdown::detach;

/// The time between two looks for a signal, and between two updates of a progress bar.
const INTERVAL: Duration = Duration::from_millis(100);

/// What a solve on a thread of its own shares with the thread that waits for it.
#[pyclass(frozen, module = "kcs_rs._core")]
#[derive(Default)]
pub struct Watch {
    abandoned: AtomicBool,
    iterated: AtomicBool,
}

#[pymethods]
impl Watch {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn abandon(&self) {
        self.abandoned.store(true, Ordering::Relaxed);
    }

    fn has_iterated(&self) -> bool {
        self.iterated.load(Ordering::Relaxed)
    }
}

/// The way to the current x, for as long as a report lasts.
#[pyclass(frozen, module = "kcs_rs._core")]
pub struct Glimpse(Mutex<Option<Source>>);

struct Source(*const dyn Fn() -> Vec<f64>);

// SAFETY: it is called only under the lock of its `Glimpse`, while the solver's thread is held inside the report.
unsafe impl Send for Source {}

#[pymethods]
impl Glimpse {
    fn x<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyArray1<f64>>> {
        // SAFETY: `Glimpse::lend` takes the source back under this lock, before its borrow ends.
        let x = detach(py, || self.0.lock().ok()?.as_ref().map(|source| unsafe { (*source.0)() }));
        Some(x?.into_pyarray(py))
    }
}

impl Glimpse {
    fn lend<T>(py: Python, x: &dyn Fn() -> Vec<f64>, task: impl FnOnce(&Py<Self>) -> PyResult<T>) -> PyResult<T> {
        // SAFETY: only the lifetime changes, and the pointer is taken back below.
        let source = Source(unsafe { std::mem::transmute::<&dyn Fn() -> Vec<f64>, *const dyn Fn() -> Vec<f64>>(x) });
        let glimpse = Py::new(py, Self(Mutex::new(Some(source))))?;
        let (outcome, slot) = (task(&glimpse), &glimpse.get().0);
        let is_closed = slot.try_lock().map(|mut source| source.take()).is_ok();
        if !is_closed {
            // Another thread is still looking, and may need the interpreter for that.
            detach(py, || drop(slot.lock().map(|mut source| source.take())));
        }
        outcome
    }
}

struct Timer(Cell<Instant>);

impl Timer {
    fn is_due(&self) -> bool {
        let due = self.0.get().elapsed() >= INTERVAL;
        if due {
            self.0.set(Instant::now());
        }
        due
    }
}

pub struct PythonObserver<'a> {
    failure: &'a Failure,
    watch: Option<&'a Watch>,
    report: Option<&'a Py<PyAny>>,
    every_iteration: bool,
    signal_timer: Timer,
    report_timer: Timer,
}

impl<'a> PythonObserver<'a> {
    pub fn new(
        failure: &'a Failure,
        watch: Option<&'a Watch>,
        report: Option<&'a Py<PyAny>>,
        every_iteration: bool,
    ) -> Self {
        let timer = || Timer(Cell::new(Instant::now()));
        Self { failure, watch, report, every_iteration, signal_timer: timer(), report_timer: timer() }
    }
}

impl Observer for PythonObserver<'_> {
    fn interrupted(&self) -> bool {
        if self.watch.is_some_and(|watch| watch.abandoned.load(Ordering::Relaxed)) {
            return true;
        }
        if self.signal_timer.is_due() {
            self.failure.attach(|py| py.check_signals());
        }
        self.failure.has_occurred()
    }

    fn wants_progress(&self) -> bool {
        self.watch.iter().for_each(|watch| watch.iterated.store(true, Ordering::Relaxed));
        self.report.is_some() && (self.every_iteration || self.report_timer.is_due())
    }

    fn wants_every_iteration(&self) -> bool {
        self.every_iteration
    }

    fn progress(&self, Progress { iteration, objective, gap, residual }: Progress, x: &dyn Fn() -> Vec<f64>) -> bool {
        let call = |report: &Py<PyAny>| {
            self.failure.attach(|py| {
                Glimpse::lend(py, x, |glimpse| {
                    report.call1(py, (iteration, objective, gap, residual, glimpse))?.is_truthy(py)
                })
            })
        };
        self.report.filter(|_| !self.interrupted()).and_then(call).unwrap_or(true)
    }

    fn items_done(&self, count: usize) {
        if let Some(report) = self.report.filter(|_| self.report_timer.is_due() && !self.interrupted()) {
            self.failure.attach(|py| report.call1(py, (count,)).map(drop));
        }
    }
}
