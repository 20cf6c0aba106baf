//! What a method works with: the preconditioned problem, and the way back to the caller and the certificate.

use crate::operator::support::Support;
use crate::problem::Problem;
use crate::problem::form::{Frame, Metric};
use crate::proof::certificate::Certificate;
use crate::proof::judge::Judge;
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
    frame: &'a Frame<'a>,
    judge: &'a Judge<'a>,
}

impl<'a> Run<'a> {
    pub fn new(frame: &'a Frame<'a>, judge: &'a Judge<'a>, control: &'a Control<'a>, careful: bool) -> Self {
        let tol = judge.checker.tol;
        let noise = frame.noise().min(0.01 * tol).max(f64::EPSILON);
        Self { problem: frame.problem(), control, noise, tol, careful, frame, judge }
    }

    /// The diagonal of A Aᵀ, if preconditioning has made that matrix diagonal.
    pub fn spectrum(&self) -> Option<&'a [f64]> {
        self.frame.form.spectrum.as_deref()
    }

    pub fn metric(&self) -> Flow<&'a Metric> {
        self.frame.form.metric(self.control)
    }

    pub fn empty_support(&self) -> Support<'a> {
        Support::new(self.problem.operator, self.careful)
    }

    /// Begins an iteration. `iterate` gives the current x and dual, and is called only for a progress report.
    pub fn step(&self, iterate: impl FnOnce() -> (Vec<f64>, Vec<f64>)) -> Flow {
        self.control.count_iteration()?;
        if self.control.observer.wants_progress() {
            let (x, dual) = iterate();
            let state = self.measure(x, &dual);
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
        self.judge.checker.check(&mut self.frame.signal(x), &mut self.frame.dual(dual))
    }

    /// Hands a point and its dual to the certificate, and returns whether the problem is settled.
    pub fn offer(&self, x: Vec<f64>, dual: &[f64]) -> bool {
        self.is_settled() || self.judge.offer(self.frame.signal(x), self.frame.dual(dual))
    }

    /// Hands over a ray that may prove infeasibility, and returns whether the problem is settled.
    pub fn offer_ray(&self, x: Vec<f64>, ray: &[f64]) -> bool {
        self.is_settled() || self.judge.offer_ray(self.frame.signal(x), &self.frame.ray(ray))
    }

    pub fn is_settled(&self) -> bool {
        self.judge.is_settled()
    }
}
