//! Many right-hand sides for one operator, one item to a thread at a time.
//!
//! The threads are the batch's own. Borrowing the shared workers for so long would hold up every other solve.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc;

use crate::problem::solution::Solution;
use crate::runtime::control::{Observer, POLL_INTERVAL};
use crate::runtime::error::Error;
use crate::runtime::memory;
use crate::solve::solver::{Data, Solver};

/// Lets any thread of the batch stop all of them.
struct Shared<'a> {
    cancelled: &'a AtomicBool,
    /// The caller's observer, on the calling thread.
    caller: Option<&'a dyn Observer>,
}

impl Observer for Shared<'_> {
    fn interrupted(&self) -> bool {
        if self.caller.is_some_and(Observer::interrupted) {
            self.cancelled.store(true, Ordering::Relaxed);
        }
        self.cancelled.load(Ordering::Relaxed)
    }
}

impl Solver<'_> {
    /// Solves for each of the right-hand sides, in order. The limits apply to each item.
    pub fn solve_many(&self, items: &[Data], observer: &dyn Observer) -> Result<Vec<Solution>, Error> {
        let operator = self.forms.operator;
        memory::ensure(items.len() as f64 * (operator.rows() + operator.columns()) as f64, "the batch of results")?;
        let workers = self.threads().min(items.len()).min(crate::runtime::parallel::cores()).max(1);
        let (next, cancelled) = (AtomicUsize::new(0), AtomicBool::new(false));
        let solve_next = |observer: &Shared| {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let &data = items.get(index).filter(|_| !observer.interrupted())?;
            let outcome = self.solve_on(self.threads() / workers, data, None, observer);
            cancelled.fetch_or(outcome.is_err(), Ordering::Relaxed);
            Some((index, outcome))
        };

        let mut outcomes = Vec::with_capacity(items.len());
        let (sender, receiver) = mpsc::channel();
        std::thread::scope(|scope| {
            for sender in std::iter::repeat_n(sender, workers - 1) {
                let (solve_next, cancelled) = (&solve_next, &cancelled);
                // A thread that cannot start or get its buffer leaves its share to the others.
                let _optional = std::thread::Builder::new().spawn_scoped(scope, move || {
                    let observer = Shared { cancelled, caller: None };
                    while memory::prepare_thread().is_ok()
                        && solve_next(&observer).is_some_and(|done| sender.send(done).is_ok())
                    {}
                });
            }
            let own = Shared { cancelled: &cancelled, caller: Some(observer) };
            loop {
                match solve_next(&own).ok_or(()).or_else(|()| receiver.recv_timeout(POLL_INTERVAL)) {
                    Ok(done) => outcomes.extend([done].into_iter().chain(receiver.try_iter())),
                    Err(mpsc::RecvTimeoutError::Timeout) => drop(own.interrupted()),
                    Err(mpsc::RecvTimeoutError::Disconnected) => break,
                }
                observer.items_done(outcomes.len());
            }
        });
        // An error that cancelled the rest comes before their interruptions.
        outcomes.sort_by_key(|(index, outcome)| (matches!(outcome, Err(Error::Interrupted)), *index));
        let solutions: Vec<Solution> = outcomes.into_iter().map(|(_, outcome)| outcome).collect::<Result<_, _>>()?;
        if solutions.len() == items.len() { Ok(solutions) } else { Err(Error::Interrupted) }
    }
}
