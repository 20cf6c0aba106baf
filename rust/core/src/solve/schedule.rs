//! Shares the work among the methods that apply, by what they measure of their own progress.
//!
//! Each method asks a price, which is the work that it expects to need still. The cheapest runs until its price is well
//! above the next, so slices grow geometrically, and no problem costs much more than its best method. All share the
//! best point and the best bound. Work is counted and never timed, so a call always takes the same course.

use super::candidate::{Candidate, OUT_OF_REACH};
use super::capabilities::{Capability, Nature, Storage, storage};
use super::infeasibility::refute;
use super::session::Session;
use crate::polish::flats::flattened;
use crate::polish::{costless, precise};
use crate::problem::Units;
use crate::problem::form::Preconditioning;
use crate::runtime::control::Limit;
use crate::runtime::error::{Error, Flow, Stop};

/// A slice ends when its method's price is this multiple of the next.
const LEAD: f64 = 1.5;
/// The work that the polish in extended precision may take: some seconds.
const PRECISE_WORK: f64 = 1e11;
/// The error up to which a converged precise polish has failed only for the rounding of its answer.
const NEAR_MISS: f64 = 1e-2;
/// The loosest tolerance at which the duals tell the flats of a series.
const FLAT_TOLERANCE: f64 = 1e-4;

/// Runs until the problem is settled, or no method has more to give.
pub fn run(session: &Session, able: &[&'static Capability]) -> Flow {
    let candidates =
        able.iter().enumerate().map(|(place, capability)| Candidate::new(session, capability, place == 0)).collect();
    let mut schedule = Schedule {
        session,
        candidates,
        polish_is_due: false,
        polished_at: f64::NAN,
        has_run_out: false,
        refusal: None,
    };
    let outcome = schedule.run();
    schedule.share();
    outcome.and_then(|()| flatten(session))
}

/// Gives a series its exact flats, whichever method has proven it.
fn flatten(session: &Session) -> Flow {
    let (incumbent, problem) = (session.incumbent, session.statement());
    if problem.regularizer.terms().is_some() || incumbent.checker.tol > FLAT_TOLERANCE {
        return Ok(());
    }
    let problem = problem.composite(Units::ONE);
    unless_out_of_memory(
        incumbent.revise(|x, duals, objective| flattened(&problem, x, duals, objective, session.control)),
    )
}

struct Schedule<'s, 'a, 'f> {
    session: &'s Session<'a, 'f>,
    candidates: Vec<Candidate<'s, 'a, 'f>>,
    /// Whether a method has ended without a proof since the last precise polish,
    polish_is_due: bool,
    /// and the error that that polish left.
    polished_at: f64,
    /// Whether a method has used up its own allowance of iterations.
    has_run_out: bool,
    /// Why a method could not start.
    refusal: Option<Error>,
}

impl<'s, 'a, 'f> Schedule<'s, 'a, 'f> {
    fn run(&mut self) -> Flow {
        if let [first, _, ..] = &mut self.candidates[..] {
            first.inquire()?;
        }
        while !self.session.incumbent.is_settled() {
            let cheapest = (0..self.candidates.len())
                .min_by(|&a, &b| self.candidates[a].price().total_cmp(&self.candidates[b].price()));
            if self.polish_is_due && cheapest.is_none_or(|index| self.polish_price() <= self.candidates[index].price())
            {
                self.polish_precisely()?;
            } else if let Some(index) = cheapest {
                self.take_turn(index)?;
            } else if self.has_run_out {
                return Err(Stop::Limit(Limit::Iterations));
            } else {
                let is_empty_handed = self.session.control.iterations() == 0;
                return self.refusal.take().filter(|_| is_empty_handed).map_or(Ok(()), |error| Err(error.into()));
            }
        }
        Ok(())
    }

    fn share(&mut self) {
        self.candidates.iter_mut().for_each(Candidate::share);
    }

    fn is_explicit(&self) -> bool {
        !self.session.forms.has_free_rotation()
            && matches!(storage(self.session.statement()), Storage::Dense | Storage::Sparse)
    }

    fn take_turn(&mut self, index: usize) -> Flow {
        let mut candidate = self.candidates.remove(index);
        // Once a method has found the tolerance out of reach, and there are no entries to factor, long shots are
        // dropped.
        let most = if self.has_run_out && !self.is_explicit() { OUT_OF_REACH } else { f64::INFINITY };
        if candidate.forecast() > most {
            candidate.share();
            return Ok(());
        }
        let prices =
            self.candidates.iter().map(Candidate::price).chain(self.polish_is_due.then(|| self.polish_price()));
        let limit = (LEAD * prices.fold(f64::INFINITY, f64::min)).min(most);
        let outcome = if candidate.has_estimate() || limit.is_infinite() {
            self.share();
            candidate.advance(limit)
        } else {
            candidate.inquire().map(|()| true)
        };
        if !matches!(outcome, Ok(true)) {
            candidate.share();
        }
        match outcome {
            Ok(true) => self.candidates.insert(index, candidate),
            Err(Stop::Failed(error @ Error::Memory { .. })) => {
                self.refusal.get_or_insert(error);
                self.polish_is_due |= candidate.is_retry();
            }
            Err(Stop::Limit(Limit::Iterations)) if !self.session.control.limits_iterations() => {
                self.has_run_out = true;
                self.follow_up(candidate)?;
            }
            Ok(false) if self.session.incumbent.is_settled() => {}
            Ok(false) => self.follow_up(candidate)?,
            Err(stop) => return Err(stop),
        }
        Ok(())
    }

    /// After a method has ended without a proof: perhaps none exists, or else it deserves more care.
    fn follow_up(&mut self, candidate: Candidate<'s, 'a, 'f>) -> Flow {
        let (session, problem) = (self.session, self.session.statement());
        let is_last_word = candidate.capability.nature != Nature::Greedy || self.candidates.is_empty();
        if is_last_word && !candidate.is_retry() {
            let mut preconditionings = vec![candidate.preconditioning(), Preconditioning::plain(problem.data.fit)];
            preconditionings.dedup();
            for preconditioning in preconditionings {
                if session.may_be_infeasible() {
                    unless_out_of_memory(session.run(preconditioning, true).and_then(|run| refute(&run)))?;
                }
            }
        }
        if problem.narrow_in_basis().is_none() && !session.incumbent.is_settled() {
            costless::polish(session.incumbent, session.control)?;
        }
        match candidate.retry().filter(|_| is_last_word) {
            Some(retry) => self.candidates.push(retry),
            None => self.polish_is_due |= is_last_word,
        }
        Ok(())
    }

    fn polish_price(&self) -> f64 {
        let operator = self.session.statement().operator;
        precise::expected_work(operator.rows(), operator.columns())
    }

    /// Polishes the best point in extended precision. If that finds the optimum and yet no proof, nothing else will.
    fn polish_precisely(&mut self) -> Flow {
        let (incumbent, problem) = (self.session.incumbent, self.session.statement());
        self.polish_is_due = false;
        self.share();
        if problem.narrow_in_basis().is_none_or(|narrow| narrow.intervals.is_some())
            || incumbent.error() == self.polished_at
        {
            return Ok(());
        }
        incumbent.best_point().iter().for_each(|&(_, method)| incumbent.method.set(method));
        let converged =
            unless_out_of_memory(self.session.run(Preconditioning::plain(problem.data.fit), true).and_then(|run| {
                let x = run.best_point().unwrap_or_else(|| vec![0.0; problem.operator.columns()]);
                run.narrow().map_or(Ok(false), |run| precise::polish(&run.without_ridge(), x, PRECISE_WORK))
            }))?;
        self.polished_at = incumbent.error();
        if converged && incumbent.error() <= NEAR_MISS {
            self.candidates.clear();
        }
        Ok(())
    }
}

/// For work that is skipped if it does not fit in memory.
pub fn unless_out_of_memory<T: Default>(outcome: Flow<T>) -> Flow<T> {
    match outcome {
        Err(Stop::Failed(Error::Memory { .. })) => Ok(T::default()),
        outcome => outcome,
    }
}

#[cfg(test)]
mod tests;
