//! One right-hand side at many levels of the penalty: where the levels begin, and the walk down them.

use super::solver::{Data, Solver};
use super::start::Start;
use crate::problem::Fit;
use crate::problem::solution::Solution;
use crate::runtime::control::Observer;
use crate::runtime::error::Error;
use crate::runtime::memory;

/// A grid reports its finished items, and not the iterations of each.
struct OnlyInterruptions<'a>(&'a dyn Observer);

impl Observer for OnlyInterruptions<'_> {
    fn interrupted(&self) -> bool {
        self.0.interrupted()
    }
}

impl Solver<'_> {
    /// The least level at which `residual` moves no penalised term away from zero. It is lam_max if `residual` is what
    /// the free terms leave of y. There must be no transform.
    pub fn level_to_resist(&self, residual: &[f64]) -> Result<f64, Error> {
        let problem = self.problem(Data::new(residual, Fit::Exact));
        memory::prepare_thread()?;
        let correlation = problem.operator.adjoint(residual);
        if !correlation.iter().all(|value| value.is_finite()) {
            return Err(Error::Invalid(
                "A must hold finite numbers, and its products with y must fit in float64".into(),
            ));
        }
        Ok(problem.penalty.gauge(&correlation).max(0.0) / problem.penalty.unit())
    }

    /// Solves for each fit in turn, starting from the solution before. The limits apply to each.
    pub fn solve_grid(&self, y: &[f64], fits: &[Fit], observer: &dyn Observer) -> Result<Vec<Solution>, Error> {
        memory::ensure(fits.len() as f64 * (y.len() + self.forms.operator.columns()) as f64, "the grid of results")?;
        let mut solutions: Vec<Solution> = Vec::with_capacity(fits.len());
        for &fit in fits {
            let start = solutions.last().map(|last| Start {
                x: last.x.clone(),
                dual: Some(last.dual.clone()),
                penalty_dual: last.penalty_dual.clone(),
            });
            solutions.push(self.solve(Data::new(y, fit), start, &OnlyInterruptions(observer))?);
            observer.items_done(solutions.len());
            if observer.interrupted() {
                return Err(Error::Interrupted);
            }
        }
        Ok(solutions)
    }
}
