//! One method's part in the schedule: its state, the work that it has had, and the price that it asks to go on.

use super::capabilities::{Capability, Nature};
use super::infeasibility::{self, refute, refute_by_products};
use super::session::Session;
use crate::methods::algorithm::{Algorithm, Step, WorkEstimate};
use crate::problem::form::Preconditioning;
use crate::proof::run::BlockRun;
use crate::runtime::error::Flow;
use crate::runtime::rates;

/// A forecast that is not Newton's counts for no more than this multiple of the work that it rests on. So one that
/// would end far sooner than it thinks gets the inverse share of the work to find out. A long shot gets the square.
const TRUST: f64 = 16.0;
/// Nor does it count for more than the geometric mean of itself and this multiple of that work. Forecasts are seldom
/// right to a factor of two, so one that is near the best deserves a larger share.
const DOUBT: f64 = 2.0;
/// A method that expects to need more than this work, about a minute, is a long shot.
pub const OUT_OF_REACH: f64 = 1e12;
/// A method that has no forecast is taken to need this multiple of the work that it has had, and one with only hopeful
/// forecasts twice as much.
const UNKNOWN: f64 = 3.0;
/// Any other is taken to need this multiple, so that none keeps the lead by missing its forecasts.
const OVERRUN: f64 = 0.5;
/// A forecast of a fixed number of factorisations is an upper one that is kept, and counts for this share of any other.
const SURE: f64 = 0.6;
/// The products that it takes to start a method, to pause it and to judge its point.
const ENTRY_PRODUCTS: f64 = 10.0;
/// No method that iterates on all columns expects to take fewer products, so it need not be asked before.
const FEWEST_PRODUCTS: f64 = 200.0;

pub struct Candidate<'s, 'a, 'f> {
    session: &'s Session<'a, 'f>,
    pub capability: &'static Capability,
    /// Whether it is the first that applies.
    opens: bool,
    /// The forms in the order in which they are tried, and the position of the one in use.
    preconditionings: Vec<Preconditioning>,
    attempt: usize,
    algorithm: Option<Box<dyn Algorithm + 's>>,
    /// `None` until the method has been asked, which is work too.
    work_estimate: Option<WorkEstimate>,
    spent: f64,
    /// Whether the method has stepped since it last offered its point.
    has_news: bool,
}

impl<'s, 'a, 'f> Candidate<'s, 'a, 'f> {
    pub fn new(session: &'s Session<'a, 'f>, capability: &'static Capability, opens: bool) -> Self {
        let preconditionings = capability.preconditionings(session.forms, session.statement());
        Self {
            session,
            capability,
            opens,
            preconditionings,
            attempt: 0,
            algorithm: None,
            work_estimate: None,
            spent: 0.0,
            has_news: false,
        }
    }

    /// The same method on its next form, if it has one.
    pub fn retry(mut self) -> Option<Self> {
        let attempt = self.attempt + 1;
        // No first-order method copes with outsized columns in any form.
        if attempt == 1 && self.capability.nature != Nature::FirstOrder && self.session.forms.has_outsized_columns() {
            self.preconditionings.insert(1, Preconditioning::typical(self.session.statement().data.fit));
        }
        (attempt < self.preconditionings.len()).then(|| Self {
            attempt,
            algorithm: None,
            work_estimate: None,
            spent: 0.0,
            ..self
        })
    }

    pub fn preconditioning(&self) -> Preconditioning {
        self.preconditionings[self.attempt]
    }

    pub fn is_retry(&self) -> bool {
        self.attempt > 0
    }

    pub fn has_estimate(&self) -> bool {
        self.work_estimate.is_some()
    }

    /// The work to the end, as far as is known.
    pub fn forecast(&self) -> f64 {
        let Some(WorkEstimate { next_step, remaining }) = self.work_estimate else { return 0.0 };
        let least = match (self.capability.nature, remaining) {
            (Nature::FirstOrder, _) => 2.0 * UNKNOWN,
            (_, None) => UNKNOWN,
            (_, Some(_)) => OVERRUN,
        };
        remaining.unwrap_or(0.0).max(least * self.spent).max(next_step)
    }

    /// The forecast, as far as it is trusted. Before there is one, the work of getting it stands in.
    pub fn price(&self) -> f64 {
        let (operator, nature) = (self.session.statement().operator, self.capability.nature);
        let product = operator.cost() + rates::CALL;
        let entry = ENTRY_PRODUCTS * product;
        let Some(work_estimate) = self.work_estimate else {
            let rotates = self.preconditioning() != Preconditioning::plain(self.session.statement().data.fit);
            let asking = UNKNOWN * (entry + if rotates { self.session.forms.rotation_cost() } else { 0.0 });
            let iterates = matches!(nature, Nature::Newton | Nature::FirstOrder);
            return asking.max(if iterates { FEWEST_PRODUCTS * product } else { 0.0 });
        };
        if self.spent == 0.0 && nature == Nature::Greedy {
            // Its first rounds settle an easy problem, which then pays for nothing else.
            return 0.0;
        }
        let (basis, forecast) = (entry + self.spent + work_estimate.next_step, self.forecast());
        match nature {
            Nature::Direct => 0.0,
            Nature::Newton => SURE * forecast,
            Nature::FirstOrder => forecast.min(TRUST * basis),
            // A path is no long shot where no guess has been tried before it, since a sparse answer ends it early.
            Nature::Greedy | Nature::Path if forecast <= OUT_OF_REACH || (self.opens && nature == Nature::Path) => {
                forecast.min(TRUST * basis).min((DOUBT * basis * forecast).sqrt())
            }
            Nature::Greedy | Nature::Path | Nature::Detour => forecast.min(TRUST * TRUST * basis),
        }
    }

    /// Asks the method what it expects before its start.
    pub fn inquire(&mut self) -> Flow {
        self.work_estimate = Some(self.capability.expected_work(self.run()?)?);
        Ok(())
    }

    /// Takes one slice: steps until the price is above `limit`. Returns whether the method can go on.
    pub fn advance(&mut self, limit: f64) -> Flow<bool> {
        let (session, run) = (self.session, self.run()?);
        session.incumbent.method.set(self.capability.method);
        let algorithm = match self.algorithm.take() {
            Some(algorithm) => algorithm,
            None if session.frame(self.preconditioning())?.is_out_of_reach(run.tol) => {
                return refute(&run).map(|()| false);
            }
            None => self.capability.start(run)?,
        };
        (self.algorithm, self.has_news) = (Some(algorithm), true);
        let patience = infeasibility::patience(session.statement().operator);
        while let Some(algorithm) = &mut self.algorithm
            && let Step::Took(work) = algorithm.step()?
            && !run.is_settled()
        {
            (self.spent, self.work_estimate) = (self.spent + work, Some(algorithm.work_estimate()));
            let is_overdue = (self.spent - work..self.spent).contains(&patience);
            if is_overdue && self.capability.nature == Nature::FirstOrder && session.may_be_infeasible() {
                refute_by_products(&run)?;
                if run.is_settled() {
                    break;
                }
            }
            if self.price() > limit {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Hands the method's point to the incumbent, unless it has done so since its last step.
    pub fn share(&mut self) {
        if std::mem::take(&mut self.has_news) && !self.session.incumbent.is_settled() {
            self.algorithm.iter_mut().for_each(|algorithm| algorithm.offer());
        }
    }

    fn run(&self) -> Flow<BlockRun<'s>> {
        self.session.run(self.preconditioning(), self.is_retry())
    }
}
