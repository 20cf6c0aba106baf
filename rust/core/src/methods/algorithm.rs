//! A method as a value that takes one step when asked, so that its caller can pause and resume it.

use crate::runtime::error::Flow;

pub enum Step {
    /// The work that the step took.
    Took(f64),
    /// The method has offered its answer, or can get no further.
    Ended,
}

/// What a method can tell of the work that it still needs.
#[derive(Clone, Copy)]
pub struct WorkEstimate {
    /// The work of the next step, which cannot be cut short. Before the start, it includes the set-up.
    pub next_step: f64,
    /// The work to the end, from the progress so far. `None` if the method may end at any step, or never.
    pub remaining: Option<f64>,
}

pub trait Algorithm {
    /// One iteration, pivot or round. It calls `Run::step`, and offers its point when that may settle the problem.
    fn step(&mut self) -> Flow<Step>;

    /// Offers the current point as it is. Called at a pause, after a stop, and at an end that has settled nothing.
    fn offer(&mut self);

    fn work_estimate(&self) -> WorkEstimate;
}

/// Steps to the end, even if the problem is settled before it, as a path must.
pub fn exhaust(algorithm: &mut dyn Algorithm) -> Flow {
    let end = std::iter::repeat_with(|| algorithm.step()).find(|step| !matches!(step, Ok(Step::Took(_))));
    algorithm.offer();
    end.transpose().map(drop)
}
