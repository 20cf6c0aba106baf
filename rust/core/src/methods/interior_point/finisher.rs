//! The ways from an interior point to a proven answer with exact zeros. They are tried on the way, so easy problems
//! stop early.

use super::face;
use super::newton::Newton;
use super::program::{Direction, Program, SIGNAL};
use crate::active_set::pursuit::{self, Vertex};
use crate::factor::support::Support;
use crate::linalg::vector::{nonzeros, norm};
use crate::polish;
use crate::problem::{Fit, Iterate};
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The error from which the optimal face may be known.
pub const FACE_ERROR: f64 = 1e-4;
/// Unless the program is linear, the projection is only as exact as the point, which must be this near to the
/// tolerance.
const NEAR_TOLERANCE: f64 = 30.0;
/// The share of a factorisation's work that a polish on the way may take.
const POLISH_SHARE: f64 = 0.15;
/// The work that the polish of a curved fit may take however small the factorisation.
const LEAST_BUDGET: f64 = 1e7;
/// A dual of this norm may be a ray.
const RAY_NORM: f64 = 1e11;

pub struct Finisher<'a> {
    run: Run<'a>,
    factor_cost: f64,
    best: Option<Best>,
    has_refined: bool,
}

/// The point of least error among those near the optimum, which later ones may drift away from.
struct Best {
    error: f64,
    iterate: Iterate,
    /// Its x with the entries at rest that the face has at rest.
    on_face: Vec<f64>,
}

impl<'a> Finisher<'a> {
    pub fn new(run: Run<'a>, factor_cost: f64) -> Self {
        Self { run, factor_cost, best: None, has_refined: false }
    }

    /// Projects the point on the face that `direction` heads for, and returns whether that settles the problem.
    pub fn try_face(&mut self, newton: &Newton, direction: &Direction) -> Flow<bool> {
        let (run, program, error) = (&self.run, newton.program, newton.defects.error);
        let threshold = if program.is_linear { run.tol } else { NEAR_TOLERANCE * run.tol };
        if error > FACE_ERROR.max(threshold) || newton.system.steps_left.get().is_some() {
            return Ok(false);
        }
        let faces = face::guess(program, direction);
        if self.best.as_ref().is_none_or(|best| error < best.error) {
            let on_face = face::restricted(program, &faces, SIGNAL);
            self.best = Some(Best { error, iterate: program.iterate(program.signal(), &program.dual), on_face });
        }
        if !program.is_linear && error > threshold {
            return Ok(false);
        }
        let has_transform = run.problem.analysis.is_some();
        // Under a curved fit, the error of x is the square root of the gap. The polish makes it exact.
        if let Some(best) = &self.best
            && !has_transform
            && matches!(program.fit, Fit::Squared(_) | Fit::Within(_))
            && !std::mem::replace(&mut self.has_refined, true)
        {
            polish::refine(run, &best.on_face, &best.iterate.dual, self.factor_cost.max(LEAST_BUDGET))?;
            if run.is_settled() {
                return Ok(true);
            }
        }
        if let Some(x) = face::signal(run, newton, &faces)? {
            let dual = face::dual(run, newton, faces.each_ref().map(|face| &face.correlations[..]))?;
            if run.offer_iterate(program.iterate(x.clone(), &dual))
                || (error <= run.tol && !has_transform && run.offer(x, &program.dual))
            {
                return Ok(true);
            }
        }
        // Under a transform x has no zeros to wait for.
        Ok(has_transform
            && error <= run.tol
            && run.offer_iterate(program.iterate(program.signal(), &face::dual_off_free_columns(run, newton)?)))
    }

    /// Tries whether the largest entries already explain y, or the dual has become a ray. Returns whether either
    /// settles the problem.
    pub fn try_shortcuts(&self, program: &Program, iteration: usize) -> Flow<bool> {
        let run = &self.run;
        if self.has_vertices() && iteration.is_power_of_two() {
            let budget = POLISH_SHARE * self.factor_cost;
            let size = pursuit::affordable_size(run, budget).min(run.problem.operator.rows().div_ceil(3));
            if let Some(mut vertex) = Vertex::on(run, pursuit::support_of(run, &program.signal(), size)?)?
                && vertex.prove(run, &program.dual, 4.0 * budget)?
            {
                return Ok(true);
            }
        }
        Ok(norm(&program.dual) > RAY_NORM && self.try_ray(program))
    }

    fn try_ray(&self, program: &Program) -> bool {
        program.fit.radius().is_some() && self.run.offer_ray(program.signal(), &program.dual[program.rows.middle()..])
    }

    /// Makes the most of the best point, once the method can get no further.
    pub fn conclude(&mut self, program: &Program) -> Flow {
        if self.try_ray(program) {
            return Ok(());
        }
        let (run, Some(Best { iterate, on_face, .. })) = (&self.run, self.best.take()) else { return Ok(()) };
        // The normal equations lose the tiniest entries of x, which the residual of the others still shows.
        let budget = 20.0 * self.factor_cost + 1e10;
        if self.has_vertices()
            && Support::cost(run.problem.operator, nonzeros(&on_face).len()) <= budget
            && let Some(mut vertex) =
                Vertex::complete(run, pursuit::support_of(run, &on_face, usize::MAX)?, 1.0, &mut { budget })?
        {
            vertex.prove(run, &iterate.dual, budget)?;
        }
        if !program.is_linear && run.problem.analysis.is_none() && !matches!(program.fit, Fit::Absolute(_)) {
            polish::refine(run, &on_face, &iterate.dual, budget)?;
        }
        run.offer_iterate(Iterate { x: on_face, ..iterate.clone() });
        run.offer_iterate(iterate);
        Ok(())
    }

    /// Offers the best point on its face if there is one. The interior point might be proven too, but has no zeros.
    pub fn offer_progress(&self, program: &Program) {
        self.run.offer_iterate(match &self.best {
            Some(best) => Iterate { x: best.on_face.clone(), ..best.iterate.clone() },
            None => program.iterate(program.signal(), &program.dual),
        });
    }

    fn has_vertices(&self) -> bool {
        self.run.problem.fit == Fit::Exact && self.run.problem.is_plain() && self.run.problem.intervals.is_none()
    }
}
