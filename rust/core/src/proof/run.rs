//! What a method works with: the preconditioned problem, and the way back to the caller and the certificate.

use super::certificate::Certificate;
use super::incumbent::Incumbent;
use crate::factor::support::Support;
use crate::linalg::vector::map_pairs;
use crate::problem::form::{Frame, Metric};
use crate::problem::{Iterate, Problem};
use crate::runtime::control::{Control, Limit, Progress};
use crate::runtime::error::{Flow, Stop};

/// In the problem of a run, y has norm 1, the rows have norm about 1, and the largest finite weight is 1.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub problem: Problem<'a>,
    pub control: &'a Control<'a>,
    /// A residual of this norm is rounding error.
    pub noise: f64,
    pub tol: f64,
    /// Whether to pay for the most stable arithmetic, because a quicker attempt has failed.
    pub careful: bool,
    pub(super) frame: &'a Frame<'a>,
    pub(super) incumbent: &'a Incumbent<'a>,
}

impl<'a> Run<'a> {
    pub fn new(frame: &'a Frame<'a>, incumbent: &'a Incumbent<'a>, control: &'a Control<'a>, careful: bool) -> Self {
        let (tol, precision) = (incumbent.checker.tol, incumbent.checker.problem.operator.precision());
        let noise = frame.noise(precision).min(0.01 * tol).max(precision);
        Self { problem: frame.problem(), control, noise, tol, careful, frame, incumbent }
    }

    /// The same run with any ridge written as further measurements, for a method that does not know the ridge.
    pub fn without_ridge(self) -> Self {
        Self { problem: self.frame.problem_without_ridge(), ..self }
    }

    fn has_ridge_rows(&self) -> bool {
        self.problem.ridge != self.frame.problem().ridge
    }

    /// The diagonal of A Aᵀ, if preconditioning has made that matrix diagonal.
    pub fn spectrum(&self) -> Option<&'a [f64]> {
        self.frame.form.spectrum.as_deref().filter(|_| !self.has_ridge_rows())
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

    /// The caller's start, or the best point that any method has offered.
    pub fn best_point(&self) -> Option<Vec<f64>> {
        self.incumbent.best_point().map(|(x, _)| self.frame.working_signal(x))
    }

    /// The dual of the caller's start, or the feasible one with the highest bound so far.
    pub fn best_dual(&self) -> Option<Vec<f64>> {
        let mut dual = self.frame.working_dual(&self.incumbent.best_dual()?);
        dual.resize(self.problem.y.len(), 0.0);
        Some(dual)
    }

    /// The second part of [`Self::best_dual`], under a transform.
    pub fn best_penalty_dual(&self) -> Option<Vec<f64>> {
        Some(self.frame.working_penalty_dual(self.incumbent.best_bound()?.penalty_dual.as_ref()?))
    }

    /// The least tolerance to which the best point is proven.
    pub fn best_error(&self) -> f64 {
        self.incumbent.error()
    }

    /// Begins an iteration. `iterate` gives the current x and dual, and is called only for a progress report.
    pub fn step<I: Into<Iterate>>(&self, iterate: impl FnOnce() -> I) -> Flow {
        self.control.count_iteration()?;
        if self.control.observer.wants_progress() {
            let state = self.incumbent.report(self.frame.iterate(iterate().into()));
            let iteration = self.control.iterations();
            let report =
                Progress { iteration, objective: state.objective, gap: state.gap, residual: state.residual_norm };
            if self.control.observer.progress(report) {
                return Err(Stop::Limit(Limit::Observer));
            }
        }
        Ok(())
    }

    /// What the certificate would say of a point and its dual.
    pub fn measure(&self, x: Vec<f64>, dual: &[f64]) -> Certificate {
        self.incumbent.examine(self.frame.iterate((x, dual.to_vec()).into()))
    }

    /// Hands a point and its dual to the certificate, and returns whether the problem is settled.
    pub fn offer(&self, x: Vec<f64>, dual: &[f64]) -> bool {
        self.offer_iterate((x, dual.to_vec()).into())
    }

    /// [`Self::offer`], with the second dual that a transform needs.
    pub fn offer_iterate(&self, iterate: Iterate) -> bool {
        self.is_settled() || self.incumbent.offer(self.frame.iterate(iterate))
    }

    /// Hands over a ray that may prove infeasibility, and returns whether the problem is settled.
    pub fn offer_ray(&self, x: Vec<f64>, ray: &[f64]) -> bool {
        self.is_settled() || self.incumbent.offer_ray(self.frame.signal(x), self.frame.ray(ray))
    }

    pub fn is_settled(&self) -> bool {
        self.incumbent.is_settled()
    }
}
