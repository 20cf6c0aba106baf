//! Many right-hand sides for one operator, one item or one block of them to a thread at a time.
//!
//! The threads are the batch's own. Borrowing the shared workers for so long would hold up every other solve.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc;

use super::proposal::Proposal;
use super::shared_gram::SharedGram;
use super::start::Start;
use crate::operator::many;
use crate::problem::Data;
use crate::problem::solution::Solution;
use crate::runtime::control::{Observer, POLL_INTERVAL};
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
        let gram = self.shared_gram(items.iter().map(|data| data.fit), observer)?;
        // The size of a block does not depend on the threads, so neither do the rounding errors of its products.
        let size = gram.as_ref().map_or(1, |_| many::block_size(operator).min(items.len().div_ceil(FEWEST_BLOCKS)));
        let blocks = in_parallel(items.len(), size, self.threads(), observer, |block, threads, observer| {
            let proposals = self.propose(threads, &items[block.clone()], gram.as_ref(), observer)?;
            self.conclude_all(threads, &items[block], proposals, |_| None, observer)
        })?;
        Ok(blocks.into_iter().flatten().collect())
    }

    /// What the Gram matrix finds for each item, if there is one.
    pub(super) fn propose<'p>(
        &self,
        threads: usize,
        items: &[Data<'p>],
        gram: Option<&SharedGram>,
        observer: &dyn Observer,
    ) -> Result<Vec<Option<Proposal<'p>>>, Error> {
        let Some(gram) = gram else { return Ok(items.iter().map(|_| None).collect()) };
        parallel::with_threads(threads, || gram.propose(items, observer)).map_err(Stop::into_error)
    }

    /// An item without a proposal gets a solve of its own, from the `start` for its place.
    pub(super) fn conclude_all(
        &self,
        threads: usize,
        items: &[Data],
        proposals: Vec<Option<Proposal>>,
        start: impl Fn(usize) -> Option<Start>,
        observer: &dyn Observer,
    ) -> Result<Vec<Solution>, Error> {
        let products = self.products(threads, &Vec::from_iter(proposals.iter().flatten()), observer)?;
        let mut products = products.each();
        let solve = |(place, proposal): (usize, Option<_>)| match proposal.and_then(|own| Some((own, products.next()?)))
        {
            Some((proposal, products)) => self.conclude(threads, proposal, products, observer),
            None => self.solve_on(threads, items[place], start(place), observer),
        };
        proposals.into_iter().enumerate().map(solve).collect()
    }
}

/// The outputs of `task`, in order, for blocks of `size` among so many `items`. It is told the threads that it may use.
pub(super) fn in_parallel<T: Send>(
    items: usize,
    size: usize,
    threads: usize,
    observer: &dyn Observer,
    task: impl Fn(Range<usize>, usize, &dyn Observer) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let blocks = items.div_ceil(size);
    let workers = threads.min(blocks).min(parallel::cores()).max(1);
    let (next, finished, cancelled) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicBool::new(false));
    let solve_next = |observer: &Shared| {
        let index = Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&index| index < blocks)?;
        let block = Some(index * size..items.min((index + 1) * size)).filter(|_| !observer.interrupted())?;
        let outcome = task(block.clone(), threads / workers, observer);
        cancelled.fetch_or(outcome.is_err(), Ordering::Relaxed);
        finished.fetch_add(block.len(), Ordering::Relaxed);
        Some((index, outcome))
    };

    let mut outcomes = Vec::with_capacity(blocks);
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
    let outputs = outcomes.into_iter().map(|(_, outcome)| outcome).collect::<Result<Vec<T>, Error>>()?;
    if outputs.len() == blocks { Ok(outputs) } else { Err(Error::Interrupted) }
}
