//! Shares the work among the methods that apply, by what they measure of their own progress.
//!
//! Each method asks a price, which is the work that it expects to need still. The cheapest runs until its price is well
//! above the next, so slices grow geometrically, and no problem costs much more than its best method. All share the best
//! point and the best bound. Work is counted and never timed, so a call always takes the same course.

use super::candidate::{Lane, OUT_OF_REACH};
use super::capabilities::{Capability, Nature, Storage, storage};
use super::infeasibility::refute;
use super::session::Session;
use crate::polish::precise;
use crate::problem::form::Treatment;
use crate::runtime::control::Limit;
use crate::runtime::error::{Error, Flow, Stop};

/// A slice ends when its method's price is this multiple of the next.
const LEAD: f64 = 1.5;
/// The work that the polish in extended precision may take: some seconds.
const PRECISE_WORK: f64 = 1e11;
/// The error up to which a converged precise polish has failed only for the rounding of its answer.
const NEAR_MISS: f64 = 1e-2;

/// Runs until the problem is settled, or no method has more to give.
pub fn run(session: &Session, able: &[&'static Capability]) -> Flow {
    let lanes = able.iter().map(|capability| Lane::new(session, capability)).collect();
    let mut schedule =
        Schedule { session, lanes, polish_is_due: false, polished_at: f64::NAN, has_run_out: false, refusal: None };
    let outcome = schedule.run();
    schedule.share();
    outcome
}

struct Schedule<'s, 'a, 'f> {
    session: &'s Session<'a, 'f>,
    lanes: Vec<Lane<'s, 'a, 'f>>,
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
        if let [first, _, ..] = &mut self.lanes[..] {
            first.inquire()?;
        }
        while !self.session.judge.is_settled() {
            let cheapest =
                (0..self.lanes.len()).min_by(|&a, &b| self.lanes[a].price().total_cmp(&self.lanes[b].price()));
            if self.polish_is_due && cheapest.is_none_or(|index| self.polish_price() <= self.lanes[index].price()) {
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
        self.lanes.iter_mut().for_each(Lane::share);
    }

    fn is_explicit(&self) -> bool {
        !self.session.forms.has_free_rotation()
            && matches!(storage(self.session.problem()), Storage::Dense | Storage::Sparse)
    }

    fn take_turn(&mut self, index: usize) -> Flow {
        let mut lane = self.lanes.remove(index);
        // Once a method has found the tolerance out of reach, and there are no entries to factor, long shots are dropped.
        let most = if self.has_run_out && !self.is_explicit() { OUT_OF_REACH } else { f64::INFINITY };
        if lane.forecast() > most {
            lane.share();
            return Ok(());
        }
        let prices = self.lanes.iter().map(Lane::price).chain(self.polish_is_due.then(|| self.polish_price()));
        let limit = (LEAD * prices.fold(f64::INFINITY, f64::min)).min(most);
        let outcome = if lane.has_outlook() || limit.is_infinite() {
            self.share();
            lane.advance(limit)
        } else {
            lane.inquire().map(|()| true)
        };
        if !matches!(outcome, Ok(true)) {
            lane.share();
        }
        match outcome {
            Ok(true) => self.lanes.insert(index, lane),
            Err(Stop::Failed(error @ Error::Memory { .. })) => {
                self.refusal.get_or_insert(error);
                self.polish_is_due |= lane.is_retry();
            }
            Err(Stop::Limit(Limit::Iterations)) if !self.session.control.limits_iterations() => {
                self.has_run_out = true;
                self.follow_up(lane)?;
            }
            Ok(false) => self.follow_up(lane)?,
            Err(stop) => return Err(stop),
        }
        Ok(())
    }

    /// After a method has ended without a proof: perhaps none exists, or else it deserves more care.
    fn follow_up(&mut self, lane: Lane<'s, 'a, 'f>) -> Flow {
        let (session, problem) = (self.session, self.session.problem());
        let is_last_word = lane.capability.nature != Nature::Greedy || self.lanes.is_empty();
        if is_last_word && !lane.is_retry() && problem.fit.radius().is_some() && problem.intervals.is_none() {
            let mut treatments = vec![lane.treatment(), Treatment::plain(problem.fit)];
            treatments.dedup();
            for treatment in treatments {
                if !session.judge.is_settled() && !session.judge.has_feasible_point() {
                    unless_out_of_memory(session.run(treatment, true).and_then(|run| refute(&run)))?;
                }
            }
        }
        match lane.retry().filter(|_| is_last_word) {
            Some(retry) => self.lanes.push(retry),
            None => self.polish_is_due |= is_last_word,
        }
        Ok(())
    }

    fn polish_price(&self) -> f64 {
        let operator = self.session.problem().operator;
        precise::expected_work(operator.rows(), operator.columns())
    }

    /// Polishes the best point in extended precision. If that finds the optimum and yet no proof, nothing else will.
    fn polish_precisely(&mut self) -> Flow {
        let (judge, problem) = (self.session.judge, self.session.problem());
        self.polish_is_due = false;
        self.share();
        if problem.in_basis().analysis.is_some() || problem.intervals.is_some() || judge.error() == self.polished_at {
            return Ok(());
        }
        judge.best_point().iter().for_each(|&(_, method)| judge.method.set(method));
        let converged = unless_out_of_memory(self.session.run(Treatment::plain(problem.fit), true).and_then(|run| {
            let x = run.best_point().unwrap_or_else(|| vec![0.0; problem.operator.columns()]);
            precise::polish(&run.without_ridge(), x, PRECISE_WORK)
        }))?;
        self.polished_at = judge.error();
        if converged && judge.error() <= NEAR_MISS {
            self.lanes.clear();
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
