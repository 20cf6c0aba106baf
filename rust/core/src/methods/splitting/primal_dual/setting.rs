//! The problem less its best fit at no cost, the *base*, so that an offset takes no digits from the iteration.

use crate::linalg::vector::{axpy, map_pairs, norm, scaled};
use crate::polish::balance::Estimate;
use crate::problem::form::Metric;
use crate::problem::penalty::{Analysis, Transform, free_fit};
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// A point whose differences are this small, relative to y, is the best fit at no cost.
const BLANK: f64 = 1e-6;

pub struct Setting<'a> {
    pub run: Run<'a>,
    pub transform: &'a dyn Transform,
    pub metric: &'a Metric,
    /// At least ‖D‖².
    pub squared_norm: f64,
    /// A sign constraint keeps the run's offset in y. Then the iteration counts x from the best fit at no cost.
    pub floor: Option<Floor>,
}

pub struct Floor {
    /// Where zero lies for the iteration.
    pub zero: Vec<f64>,
    /// y + A · zero.
    y: Vec<f64>,
}

impl<'a> Setting<'a> {
    pub fn new(run: Run<'a>, Analysis { transform, nonnegative }: Analysis<'a>) -> Flow<Self> {
        let (operator, control) = (run.problem.operator, run.control);
        let base = nonnegative.then(|| free_fit(operator, transform, operator.adjoint(run.problem.y), control));
        let floor = base.transpose()?.map(|base| Floor { zero: scaled(&base, -1.0), y: run.problem.residual(&base) });
        Ok(Self { run, transform, metric: run.metric()?, squared_norm: transform.squared_norm(control)?, floor })
    }

    pub fn y(&self) -> &[f64] {
        self.floor.as_ref().map_or(self.run.problem.y, |floor| &floor.y)
    }

    /// The backprojection, with no duals.
    pub fn cold_start(&self) -> Estimate {
        let x = self.run.problem.operator.adjoint(&map_pairs(self.y(), &self.metric.diagonal, |y, m| y / m));
        Estimate { x, v: vec![0.0; self.y().len()], p: vec![0.0; self.transform.operator().rows()] }
    }

    /// The caller's start, or the best that any method has offered, unless that is blank.
    pub fn warm_start(&self) -> Option<Estimate> {
        let mut x = self.run.best_point()?;
        self.floor.iter().for_each(|floor| axpy(&mut x, 1.0, &floor.zero));
        let least = BLANK * norm(self.y());
        if norm(&x) <= least || norm(&self.transform.operator().forward(&x)) <= least * self.squared_norm.sqrt() {
            return None;
        }
        let v = self.run.best_dual().unwrap_or_else(|| vec![0.0; self.y().len()]);
        let p = self.run.best_penalty_dual().unwrap_or_else(|| vec![0.0; self.transform.operator().rows()]);
        Some(Estimate { x, v, p })
    }

    /// The signal that an x of the iteration stands for.
    pub fn signal(&self, mut x: Vec<f64>) -> Vec<f64> {
        self.floor.iter().for_each(|floor| axpy(&mut x, -1.0, &floor.zero));
        x
    }
}
