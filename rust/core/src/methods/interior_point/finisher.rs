//! The ways from an interior point to a proven answer with exact zeros. They are tried on the way, so easy problems stop early.

use super::face;
use super::newton::Newton;
use super::program::{Direction, Program, SIGNAL};
use crate::finish::polish::{self, Vertex};
use crate::linalg::vector::{nonzeros, norm};
use crate::operator::support::Support;
use crate::problem::Fit;
use crate::problem::penalty::Domain;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The error from which the optimal face of a linear program may be known.
pub const FACE_ERROR: f64 = 1e-4;
/// The projection of any other program is only as exact as the point, which must be this near to the tolerance.
const NEAR_TOLERANCE: f64 = 30.0;
/// The share of a factorisation's work that a polish on the way may take.
const POLISH_SHARE: f64 = 0.15;
/// A dual of this norm may be a ray.
const RAY_NORM: f64 = 1e11;

pub struct Finisher<'a> {
    run: Run<'a>,
    factor_cost: f64,
    /// The error from which the face is tried.
    threshold: f64,
    /// The least error at which it was tried, with that x on its face and that dual.
    best: Option<(f64, Vec<f64>, Vec<f64>)>,
}

impl<'a> Finisher<'a> {
    pub fn new(run: Run<'a>, factor_cost: f64) -> Self {
        let Run { problem, tol, .. } = run;
        let is_linear =
            problem.penalty.domain() != Domain::Complex && matches!(problem.fit, Fit::Exact | Fit::Absolute(_));
        let threshold = if is_linear { FACE_ERROR.max(tol) } else { NEAR_TOLERANCE * tol };
        Self { run, factor_cost, threshold, best: None }
    }

    /// Projects the point on the face that the predictor heads for, and returns whether that settles the problem.
    pub fn try_face(&mut self, newton: &Newton, predictor: &Direction) -> Flow<bool> {
        let (run, program, error) = (&self.run, newton.program, newton.defects.error);
        if error > self.threshold || newton.system.steps_left.get().is_some() {
            return Ok(false);
        }
        let faces = face::guess(program, predictor);
        if self.best.as_ref().is_none_or(|best| error < best.0) {
            self.best = Some((error, face::restricted(program, &faces, SIGNAL), program.dual.clone()));
        }
        let Some(x) = face::signal(run, newton, &faces)? else { return Ok(false) };
        let dual = face::dual(run, newton, &faces)?;
        Ok(self.offer(x.clone(), &dual) || (error <= run.tol && self.offer(x, &program.dual)))
    }

    /// Tries whether the largest entries already explain y, or the dual has become a ray. Returns whether either
    /// settles the problem.
    pub fn try_shortcuts(&self, program: &Program, iteration: usize) -> Flow<bool> {
        let run = &self.run;
        if self.has_vertices() && iteration.is_power_of_two() {
            let budget = POLISH_SHARE * self.factor_cost;
            let size = polish::affordable_size(run, budget).min(run.problem.operator.rows().div_ceil(3));
            if let Some(mut vertex) = Vertex::on(run, polish::support_of(run, &program.signal(), size)?)?
                && vertex.prove(run, &program.dual, 4.0 * budget)?
            {
                return Ok(true);
            }
        }
        let ray = &program.dual[program.rows.middle()..];
        Ok(run.problem.fit.radius().is_some() && norm(ray) > RAY_NORM && run.offer_ray(program.signal(), ray))
    }

    /// Makes the most of the best face, once the method can get no further.
    pub fn conclude(&mut self) -> Flow {
        let (run, Some((_, x, dual))) = (&self.run, self.best.take()) else { return Ok(()) };
        // The normal equations lose the tiniest entries of x, which the residual of the others still shows.
        let budget = 20.0 * self.factor_cost + 1e10;
        if self.has_vertices()
            && Support::cost(run.problem.operator, nonzeros(&x).len()) <= budget
            && let Some(mut vertex) = Vertex::complete(run, polish::support_of(run, &x, usize::MAX)?, 1.0, budget)?
        {
            vertex.prove(run, &dual, budget)?;
        }
        self.offer(x, &dual);
        Ok(())
    }

    /// Offers the best point on a face if there is one. The interior point might be proven too, but has no zeros.
    pub fn offer_progress(&self, program: &Program) {
        match &self.best {
            Some((_, x, dual)) => self.offer(x.clone(), dual),
            None => self.offer(program.signal(), &program.dual),
        };
    }

    fn offer(&self, x: Vec<f64>, dual: &[f64]) -> bool {
        self.run.offer(x, dual)
    }

    fn has_vertices(&self) -> bool {
        self.run.problem.fit == Fit::Exact && self.run.problem.penalty.domain() != Domain::Complex
    }
}
