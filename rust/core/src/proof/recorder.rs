//! The knots of a path, each put to the certificate at its own level before it is kept.
//!
//! Knots wait until there is a block of them, so that the certificate's two products become matrix products.

use super::certificate::{Bound, Checker};
use super::restoration;
use super::run::Run;
use crate::linalg::vector::{difference, gather, scatter};
use crate::operator::many;
use crate::problem::path::Path;
use crate::problem::{Fit, Iterate};
use crate::runtime::error::Flow;

/// A gap above this is more than an exact knot usually has, whatever the tolerance.
const SUSPICIOUS_GAP: f64 = 1e-10;

/// In the units of the run.
pub struct Knot {
    pub level: f64,
    pub support: Vec<usize>,
    pub values: Vec<f64>,
    /// The norms of the support's columns.
    pub norms: Vec<f64>,
    pub dual: Vec<f64>,
}

pub struct Recorder<'a> {
    run: Run<'a>,
    /// The incumbent's, but at the level of the knot in hand.
    checker: Checker<'a>,
    /// In the caller's units.
    path: Path,
    waiting: Vec<Knot>,
    /// The fit and the bound of the last knot, where the solution is constant up to it.
    above: Option<(Fit, Bound)>,
}

impl<'a> Recorder<'a> {
    pub fn new(run: Run<'a>) -> Self {
        Self { run, checker: run.incumbent.checker.clone(), path: Path::default(), waiting: Vec::new(), above: None }
    }

    pub fn push(&mut self, knot: Knot) {
        self.waiting.push(knot);
    }

    pub fn has_full_block(&self) -> bool {
        self.waiting.len() >= many::block_size(self.checker.statement.operator)
    }

    /// Certifies and keeps the waiting knots. Returns the one with the largest gap, if that is suspicious.
    pub fn certify(&mut self) -> Flow<Option<Knot>> {
        let (run, operator, knots) = (self.run, self.checker.statement.operator, std::mem::take(&mut self.waiting));
        let without_noise = |knot: &Knot| self.iterate(knot, &run.without_noise(&knot.values, &knot.norms));
        let iterates: Vec<Iterate> = knots.iter().map(without_noise).collect();
        let (xs, duals): (Vec<_>, Vec<_>) = iterates.iter().map(|it| (&it.x[..], &it.duals[0][..])).unzip();
        let fitted = many::forward(operator, &xs, run.control)?;
        let correlations = many::correlations(operator, &duals, run.control)?;
        let products = fitted.chunks_exact(operator.rows()).zip(correlations.chunks_exact(operator.columns()));

        let (mut suspect, mut largest) = (None, SUSPICIOUS_GAP);
        for ((knot, Iterate { mut x, duals }), (fitted, correlation)) in knots.into_iter().zip(iterates).zip(products) {
            let fit = self.fit_at(knot.level);
            self.checker.set_fit(fit);
            let bound = restoration::bound_from(&self.checker, duals, Some(correlation));
            let mut gap = self.gap(&x, &difference(self.checker.statement.data.y, fitted), fit, &bound);
            if gap > run.tol {
                // What looked like noise may be needed after all.
                let whole = self.iterate(&knot, &knot.values).x;
                let whole_gap = self.gap(
                    &whole,
                    &difference(self.checker.statement.data.y, &operator.forward(&whole)),
                    fit,
                    &bound,
                );
                (x, gap) = if whole_gap <= run.tol { (whole, whole_gap) } else { (x, gap) };
            }
            self.path.record(fit.level(), gap, knot.support.iter().copied().zip(gather(&x, &knot.support)))?;
            self.above = matches!(fit, Fit::Absolute(_)).then_some((fit, bound));
            if gap > largest {
                (suspect, largest) = (Some(knot), gap);
            }
        }
        Ok(suspect)
    }

    /// Forgets the knots below `level`.
    pub fn rewind(&mut self, level: f64) {
        self.waiting.retain(|knot| knot.level >= level);
        self.path.truncate_below(self.fit_at(level).level());
    }

    /// The path, given how its method has ended. After a stop it holds only the knots that are proven.
    pub fn close(mut self, outcome: Flow) -> (Path, Flow) {
        let outcome = outcome.and(self.certify().map(drop));
        if outcome.is_err() {
            self.path.truncate_unproven(self.run.tol);
        }
        (self.path, outcome)
    }

    fn iterate(&self, knot: &Knot, values: &[f64]) -> Iterate {
        let x = scatter(self.run.problem.operator.columns(), &knot.support, values);
        let mut iterate = self.run.frame.iterate((x, knot.dual.clone()).into());
        self.run.problem.penalty.clip(&mut iterate.x);
        iterate
    }

    /// The caller's fit at a level of the run. The goal is spared the change of units and back.
    fn fit_at(&self, level: f64) -> Fit {
        match self.run.incumbent.checker.statement.data.fit {
            goal if level <= self.run.problem.fit.level() => goal,
            Fit::Absolute(_) => Fit::Absolute(self.run.frame.level(level)),
            _ => Fit::Squared(self.run.frame.level(level)),
        }
    }

    /// The gap of `x` at its knot, or at the upper end of a constant piece if it is larger there.
    fn gap(&mut self, x: &[f64], residual: &[f64], fit: Fit, bound: &Bound) -> f64 {
        let ends = [(fit, bound)].into_iter().chain(self.above.as_ref().map(|(fit, bound)| (*fit, bound)));
        ends.fold(0.0, |gap, (fit, bound)| {
            self.checker.set_fit(fit);
            let point = self.checker.point_with_residual(x.to_vec(), residual);
            self.checker.certificate(&point, bound).error().max(gap)
        })
    }
}
