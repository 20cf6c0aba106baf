//! Many right-hand sides for one operator, one item or one block of them to a thread at a time.
//!
//! The threads are the batch's own. Borrowing the shared workers for so long would hold up every other solve.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc;

use super::proposal::Products;
use super::shared_gram::SharedGram;
use crate::operator::many;
use crate::problem::Data;
use crate::problem::solution::Solution;
use crate::runtime::control::{Control, Observer, POLL_INTERVAL};
use crate::runtime::error::{Error, Stop};
use crate::runtime::{memory, parallel};
use crate::solve::solver::Solver;

/// A batch is cut into at least this many blocks, so that threads can share it.
const FEWEST_BLOCKS: usize = 8;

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
        let control = Control::new(observer, None, self.options.time_limit);
        memory::prepare_thread()?;
        let gram = match parallel::with_threads(self.threads(), || SharedGram::new(self, items, &control)) {
            Err(Stop::Limit(_) | Stop::Failed(Error::Memory { .. })) => None,
            gram => gram.map_err(Stop::into_error)?,
        };
        // The size of a block does not depend on the threads, so neither do the rounding errors of its products.
        let size = gram.as_ref().map_or(1, |_| many::block_size(operator).min(items.len().div_ceil(FEWEST_BLOCKS)));
        let blocks = Vec::from_iter(items.chunks(size));
        let workers = self.threads().min(blocks.len()).min(parallel::cores()).max(1);
        let (next, finished, cancelled) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicBool::new(false));
        let solve_next = |observer: &Shared| {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let block = blocks.get(index).filter(|_| !observer.interrupted())?;
            let outcome = self.solve_block(self.threads() / workers, block, gram.as_ref(), observer);
            cancelled.fetch_or(outcome.is_err(), Ordering::Relaxed);
            finished.fetch_add(block.len(), Ordering::Relaxed);
            Some((index, outcome))
        };

        let mut outcomes = Vec::with_capacity(blocks.len());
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
                observer.items_done(finished.load(Ordering::Relaxed));
            }
        });
        // An error that cancelled the rest comes before their interruptions.
        outcomes.sort_by_key(|(index, outcome)| (matches!(outcome, Err(Error::Interrupted)), *index));
        let mut solutions = Vec::with_capacity(items.len());
        outcomes.into_iter().try_for_each(|(_, block)| block.map(|block| solutions.extend(block)))?;
        if solutions.len() == items.len() { Ok(solutions) } else { Err(Error::Interrupted) }
    }

    /// An item that the Gram matrix leaves unproven gets a solve of its own.
    fn solve_block(
        &self,
        threads: usize,
        items: &[Data],
        gram: Option<&SharedGram>,
        observer: &dyn Observer,
    ) -> Result<Vec<Solution>, Error> {
        let (operator, control) = (self.forms.operator, Control::new(observer, None, None));
        let propose = || {
            let found = gram.map_or(Ok(Vec::new()), |gram| gram.propose(items, &control))?;
            let is_proposed = Vec::from_iter(found.iter().map(Option::is_some));
            let proposals = Vec::from_iter(found.into_iter().flatten());
            Ok((Products::new(operator, &proposals, &control)?, proposals, is_proposed))
        };
        let (products, proposals, is_proposed) = parallel::with_threads(threads, propose).map_err(Stop::into_error)?;
        let mut proposals = proposals.into_iter().zip(products.each());
        let solve = |(place, &data)| match (is_proposed.get(place) == Some(&true)).then(|| proposals.next()).flatten() {
            Some((proposal, products)) => self.conclude(threads, proposal, products, observer),
            None => self.solve_on(threads, data, None, observer),
        };
        items.iter().enumerate().map(solve).collect()
    }
}
