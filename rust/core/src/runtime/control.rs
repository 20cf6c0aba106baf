//! Limits, interruption and progress, shared by all methods.

use std::cell::Cell;
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

pub use crate::runtime::error::Limit;
use crate::runtime::error::{Error, Flow, Stop};
use crate::runtime::memory;

/// How long a waiting thread sleeps between looks at the clock and the observer.
pub const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// How long a stopped run may take to put its answer in order.
const GRACE: Duration = Duration::from_millis(200);

/// The work (see [`crate::operator::Operator::cost`]) between two looks at the clock: about a tenth of a second.
pub const WORK_PER_POLL: f64 = 2e9;
/// The columns between two looks, in a loop that takes one pass over each.
pub const COLUMNS_PER_POLL: usize = 256;

/// The current iterate, measured on the caller's data.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub iteration: u64,
    pub objective: f64,
    pub gap: f64,
    pub residual: f64,
}

/// The caller's hooks into a solve. They run only on the calling thread.
pub trait Observer {
    /// Whether to abandon the solve. Asked very often.
    fn interrupted(&self) -> bool {
        false
    }

    /// Whether this iteration is to be reported.
    fn wants_progress(&self) -> bool {
        false
    }

    /// Whether that holds for all iterations, and not only now and then.
    fn wants_every_iteration(&self) -> bool {
        false
    }

    /// Receives a report, and the way to the current x; `true` stops the run.
    fn progress(&self, _progress: Progress, _x: &dyn Fn() -> Vec<f64>) -> bool {
        false
    }

    /// Receives the number of finished items of a batch.
    fn items_done(&self, _count: usize) {}
}

impl Observer for () {}

/// Counts iterations, and watches the clock and the observer.
pub struct Control<'a> {
    pub observer: &'a dyn Observer,
    deadline: Option<Instant>,
    max_iter: Option<u64>,
    iterations: Cell<u64>,
}

impl<'a> Control<'a> {
    pub fn new(observer: &'a dyn Observer, max_iter: Option<u64>, time_limit: Option<Duration>) -> Self {
        let deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
        Self { observer, deadline, max_iter, iterations: Cell::new(0) }
    }

    /// For work that nothing can stop.
    pub fn unlimited() -> Self {
        Self::new(&(), None, None)
    }

    /// For the last steps of a run that may have been stopped, which get a little more time.
    pub fn with_grace(&self) -> Control<'a> {
        let deadline = self.deadline.map(|deadline| deadline.max(Instant::now() + GRACE));
        Self { observer: self.observer, deadline, max_iter: None, iterations: Cell::new(0) }
    }

    pub fn iterations(&self) -> u64 {
        self.iterations.get()
    }

    /// Whether the caller's iteration limit replaces a method's own.
    pub fn limits_iterations(&self) -> bool {
        self.max_iter.is_some()
    }

    pub fn check(&self) -> Flow {
        if self.observer.interrupted() {
            return Err(Error::Interrupted.into());
        }
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(Stop::Limit(Limit::Time));
        }
        Ok(())
    }

    /// Claims one more iteration.
    pub fn count_iteration(&self) -> Flow {
        self.check()?;
        if self.max_iter.is_some_and(|limit| self.iterations() >= limit) {
            return Err(Stop::Limit(Limit::Iterations));
        }
        self.iterations.set(self.iterations() + 1);
        Ok(())
    }

    /// Runs a library call that cannot poll. A long one goes to its own thread, which a stop leaves to finish alone.
    pub fn run_stoppably<T: Send + 'static>(&self, work: f64, job: impl FnOnce() -> T + Send + 'static) -> Flow<T> {
        if work <= WORK_PER_POLL {
            return Ok(job());
        }
        // The job is shared so that it can still run here when no thread can be had.
        let job = Arc::new(Mutex::new(Some(job)));
        let run = move || job.lock().ok().and_then(|mut job| job.take()).map(|job| job());
        let run_there = run.clone();
        let (sender, receiver) = mpsc::channel();
        let _detached = std::thread::Builder::new().spawn(move || {
            if memory::prepare_thread().is_ok() {
                sender.send(run_there()).ok();
            }
        });
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Err(mpsc::RecvTimeoutError::Timeout) => self.check()?,
                outcome => return Ok(outcome.ok().flatten().or_else(&run).expect("a factorisation panicked")),
            }
        }
    }
}
