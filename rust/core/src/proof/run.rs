//! What a method works with: the preconditioned problem, and the way back to the caller and the certificate.

use super::certificate::Certificate;
use super::incumbent::Incumbent;
use super::restoration::{RESTORING_STEPS, Restoration};
use crate::factor::support::Support;
use crate::linalg::rounding;
use crate::linalg::vector::{map_pairs, norm};
use crate::problem::convex::Domain;
use crate::problem::form::{Frame, Metric};
use crate::problem::penalty::Penalty;
use crate::problem::{Composite, Iterate, Problem};
use crate::runtime::control::{Control, Limit, Progress};
use crate::runtime::error::{Flow, Stop};

/// Below this tolerance an answer keeps its exact zeros, and above it any feasible point will do.
pub const TIGHT_TOLERANCE: f64 = 1e-6;
/// A method with cheap iterations has the figures of its progress reports measured once in this many.
const REPORT_INTERVAL: u64 = 16;

/// In the problem of a run, y has norm 1, the rows have norm about 1, and the largest finite weight is 1.
#[derive(Clone, Copy)]
pub struct Run<'a, View = Problem<'a>> {
    pub problem: View,
    pub control: &'a Control<'a>,
    /// A residual of this norm is rounding error.
    pub noise: f64,
    pub tol: f64,
    /// Whether to pay for the most stable arithmetic, because a quicker attempt has failed.
    pub careful: bool,
    pub(super) frame: &'a Frame<'a>,
    pub(super) incumbent: &'a Incumbent<'a>,
}

/// A run of any problem, which a method sees through [`Run::composite`].
pub type BlockRun<'a> = Run<'a, ()>;

impl<'a> BlockRun<'a> {
    pub fn new(frame: &'a Frame<'a>, incumbent: &'a Incumbent<'a>, control: &'a Control<'a>, careful: bool) -> Self {
        let (tol, precision) = (incumbent.checker.tol, incumbent.checker.statement.operator.precision());
        let noise = frame.noise(precision).min(0.01 * tol).max(precision);
        Self { problem: (), control, noise, tol, careful, frame, incumbent }
    }

    /// The run on the narrow view, if the problem has one.
    pub fn narrow(&self) -> Option<Run<'a>> {
        Some(self.viewing(self.frame.problem()?))
    }

    /// The run on the same fit with another penalty, for a search that ignores the objective.
    pub fn with_terms(&self, penalty: &'a Penalty) -> Run<'a> {
        self.viewing(self.frame.with_terms(penalty))
    }

    /// The diagonal of A Aᵀ, if preconditioning has made that matrix diagonal.
    pub fn spectrum(&self) -> Option<&'a [f64]> {
        self.frame.form.spectrum.as_deref()
    }

    /// The duals with the highest bound so far, or that of the caller's start.
    pub fn best_duals(&self) -> Option<Vec<Vec<f64>>> {
        match self.incumbent.best_bound().filter(|bound| bound.duals.len() > 1) {
            Some(bound) => Some(self.frame.working_duals(&bound.duals)),
            None => Some(self.frame.working_duals(&[self.incumbent.best_dual()?])),
        }
    }
}

impl<'a> Run<'a> {
    /// The same run with any ridge written as further measurements, for a method that does not know the ridge.
    pub fn without_ridge(self) -> Self {
        self.viewing(self.frame.without_ridge(self.problem))
    }

    fn has_ridge_rows(&self) -> bool {
        self.problem.y.len() != self.frame.rows()
    }

    pub fn metric(&self) -> Flow<&'a Metric> {
        assert!(!self.has_ridge_rows(), "the metric belongs to the operator without the ridge");
        self.frame.form.metric(self.control)
    }

    pub fn empty_support(&self) -> Support<'a> {
        Support::new(self.problem.operator, self.careful)
    }

    /// The `values` on columns with these `norms`, less those that add only rounding errors to A x.
    pub fn without_noise(&self, values: &[f64], norms: &[f64]) -> Vec<f64> {
        map_pairs(values, norms, |x, norm| if x.abs() * norm > self.noise { x } else { 0.0 })
    }

    /// The dual of the caller's start, or the feasible one with the highest bound so far.
    pub fn best_dual(&self) -> Option<Vec<f64>> {
        let mut dual = self.frame.working_dual(&self.incumbent.best_dual()?);
        dual.resize(self.problem.y.len(), 0.0);
        Some(dual)
    }

    /// What the certificate would say of a point and its dual.
    pub fn measure(&self, x: Vec<f64>, dual: &[f64]) -> Certificate {
        self.incumbent.examine(self.frame.iterate((x, dual.to_vec()).into()))
    }

    /// Hands a point and its dual to the certificate, and returns whether the problem is settled.
    pub fn offer(&self, x: Vec<f64>, dual: &[f64]) -> bool {
        self.offer_iterate((x, dual.to_vec()).into())
    }

    /// Hands over a ray that may prove infeasibility, and returns whether the problem is settled.
    pub fn offer_ray(&self, x: Vec<f64>, ray: &[f64]) -> bool {
        let mut parts = self.composite().zero_duals();
        parts[0] = ray.to_vec();
        self.offer_rays(x, parts)
    }
}

impl<'a, View> Run<'a, View> {
    fn viewing<Other>(&self, problem: Other) -> Run<'a, Other> {
        let Self { control, noise, tol, careful, frame, incumbent, .. } = *self;
        Run { problem, control, noise, tol, careful, frame, incumbent }
    }

    /// The working problem as blocks.
    pub fn composite(&self) -> Composite<'a> {
        self.frame.composite()
    }

    /// The caller's start, or the best point that any method has offered.
    pub fn best_point(&self) -> Option<Vec<f64>> {
        self.incumbent.best_point().map(|(x, _)| self.frame.working_signal(x))
    }

    /// The least tolerance to which the best point is proven.
    pub fn best_error(&self) -> f64 {
        self.incumbent.error()
    }

    /// Begins an iteration. `iterate` gives the current x and duals, and is called only for a progress report.
    pub fn step<I: Into<Iterate>>(&self, iterate: impl FnOnce() -> I) -> Flow {
        self.control.count_iteration()?;
        if !self.control.observer.wants_progress() {
            return Ok(());
        }
        let (point, bound) = self.incumbent.measure(self.frame.iterate(iterate().into()));
        self.incumbent.report(point, &bound, |state, x| self.tell(state, &|| x.to_vec()))
    }

    /// [`Self::step`] for a method whose iterations cost no more than a certificate. It gives its own estimate of the gap.
    pub fn step_cheaply(&self, x: impl Fn() -> Vec<f64>, gap: f64) -> Flow {
        self.control.count_iteration()?;
        if !self.control.observer.wants_progress() {
            return Ok(());
        }
        let (checker, iteration) = (&self.incumbent.checker, self.control.iterations());
        let is_fresh = !iteration.is_power_of_two() && !iteration.is_multiple_of(REPORT_INTERVAL);
        // A bar asks only now and then, and gets new figures each time.
        match self.incumbent.last_report().filter(|_| is_fresh && self.control.observer.wants_every_iteration()) {
            Some(state) => self.tell(Certificate { gap, ..state }, &|| checker.within_bounds(self.frame.signal(x()))),
            None => {
                self.incumbent.report(checker.point(self.frame.signal(x())), &checker.trivial_bound(), |state, x| {
                    self.tell(Certificate { gap, ..state }, &|| x.to_vec())
                })
            }
        }
    }

    fn tell(&self, Certificate { objective, gap, residual_norm, .. }: Certificate, x: &dyn Fn() -> Vec<f64>) -> Flow {
        let report = Progress { iteration: self.control.iterations(), objective, gap, residual: residual_norm };
        if self.control.observer.progress(report, x) { Err(Stop::Limit(Limit::Observer)) } else { Ok(()) }
    }

    /// Hands a point and its duals to the certificate, and returns whether the problem is settled. A point that lacks only
    /// the last digits of feasibility gets them, with its zeros kept if that can be done.
    pub fn offer_iterate(&self, iterate: Iterate) -> bool {
        if let Some(x) = self.incumbent.offer(self.frame.iterate(iterate)) {
            let (problem, x) = (self.composite(), self.frame.working_signal(x));
            let has_zeros = problem.blocks.len() == 1 && x.contains(&0.0);
            // A tight tolerance is for exact zeros, so they are given up only where nothing else is allowed.
            let may_fill = !has_zeros
                || self.incumbent.checker.offers_projection()
                || self.tol > self.incumbent.checker.radius_tolerance();
            for (keeps_zeros, _) in [(true, has_zeros), (false, may_fill)].into_iter().filter(|&(_, applies)| applies) {
                let mut x = x.clone();
                let restoration =
                    Restoration { problem: &problem, goal: rounding::ENTRY, steps: RESTORING_STEPS, keeps_zeros };
                if self.is_settled() || restoration.run(&mut x, self.control).is_err() {
                    break;
                }
                let checker = &self.incumbent.checker;
                self.incumbent.consider(checker.point(self.frame.signal(x)), checker.trivial_bound());
            }
        }
        self.is_settled()
    }

    /// The norm of the violations that a working point of this `problem` may safely keep.
    pub fn allowed_violation(&self, problem: &Composite) -> f64 {
        let checker = &self.incumbent.checker;
        let is_strict = problem.blocks[1..].iter().any(|block| !block.function.domain().is_whole());
        let allowed = match problem.blocks[0].function.domain() {
            _ if is_strict || checker.offers_projection() => 0.0,
            Domain::Ball(radius) => checker.radius_tolerance() * radius,
            _ => checker.row_tolerance() * problem.blocks[0].data.as_deref().map_or(0.0, norm),
        };
        (0.5 * allowed).max(rounding::ENTRY)
    }

    /// Hands over a dual for each block as a ray that may prove infeasibility, and returns whether the problem is settled.
    pub fn offer_rays(&self, x: Vec<f64>, ray: Vec<Vec<f64>>) -> bool {
        self.is_settled() || self.incumbent.offer_ray(self.frame.signal(x), self.frame.ray(ray))
    }

    pub fn is_settled(&self) -> bool {
        self.incumbent.is_settled()
    }
}
