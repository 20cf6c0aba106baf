//! The ways from an interior point to a proven answer with exact zeros. They are tried on the way, so easy problems
//! stop early.

use super::face::{self, Guess};
use super::newton::Newton;
use super::program::{Direction, ERRORS, Program, SIGNAL};
use crate::active_set::pursuit::{self, Vertex};
use crate::factor::support::Support;
use crate::linalg::vector::nonzeros;
use crate::polish;
use crate::problem::Iterate;
use crate::proof::run::{BlockRun, Run};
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

pub struct Finisher<'a> {
    run: BlockRun<'a>,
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
    pub fn new(run: BlockRun<'a>, factor_cost: f64) -> Self {
        Self { run, factor_cost, best: None, has_refined: false }
    }

    /// Projects the point on the face that `direction` heads for, and returns whether that settles the problem.
    pub fn try_face(&mut self, newton: &Newton, direction: &Direction) -> Flow<bool> {
        let (run, program, error) = (&self.run, newton.program, newton.defects.error);
        let threshold = if program.is_linear() { run.tol } else { NEAR_TOLERANCE * run.tol };
        if error > FACE_ERROR.max(threshold) || newton.system.steps_left.get().is_some() {
            return Ok(false);
        }
        let guess = Guess::new(newton, direction);
        if self.best.as_ref().is_none_or(|best| error < best.error) {
            let on_face = guess.restricted(program, SIGNAL);
            self.best = Some(Best { error, iterate: program.iterate(program.signal(), &program.dual), on_face });
        }
        if !program.is_linear() && error > threshold {
            return Ok(false);
        }
        // Under a curved fit, the error of x is the square root of the gap. The polish makes it exact.
        if let (Some(best), Some(narrow)) = (&self.best, run.narrow())
            && program.layout.is_curved
            && !std::mem::replace(&mut self.has_refined, true)
        {
            polish::refine(&narrow, &best.on_face, &best.iterate.duals[0], self.factor_cost.max(LEAST_BUDGET))?;
            if run.is_settled() {
                return Ok(true);
            }
        }
        let projected = guess.signal(run, newton)?;
        if let Some(x) = &projected
            && run.offer_iterate(program.iterate(x.clone(), &guess.dual(run, newton)?))
        {
            return Ok(true);
        }
        if error > run.tol {
            return Ok(false);
        }
        let Some(x) = projected.or_else(|| self.unprojected(program, &guess)) else { return Ok(false) };
        let dual = face::dual_off_free_columns(run, newton)?;
        Ok(run.offer_iterate(program.iterate(x, &dual)))
    }

    /// What may be offered of a point whose penalties' rows have yet to show their face.
    fn unprojected(&self, program: &Program, guess: &Guess) -> Option<Vec<f64>> {
        let is_loose = self.run.tol >= FACE_ERROR && program.layout.has_transform;
        let is_soft = program.layout.has_penalty_rows && !program.layout.has_constraints;
        if is_loose { Some(program.signal()) } else { is_soft.then(|| guess.restricted(program, SIGNAL)) }
    }

    /// Tries whether the largest entries already explain y, and returns whether that settles the problem.
    pub fn try_vertex(&self, program: &Program, iteration: usize) -> Flow<bool> {
        let Some(run) = &self.with_vertices(program).filter(|_| iteration.is_power_of_two()) else { return Ok(false) };
        let budget = POLISH_SHARE * self.factor_cost;
        let size = pursuit::affordable_size(run, budget).min(run.problem.operator.rows().div_ceil(3));
        let vertex = Vertex::on(run, pursuit::support_of(run, &program.signal(), size)?)?;
        vertex.map_or(Ok(false), |mut vertex| vertex.prove(run, &program.dual, 4.0 * budget))
    }

    /// Makes the most of the best point, once the method can get no further.
    pub fn conclude(&mut self, program: &Program) -> Flow {
        let Some(Best { iterate, on_face, .. }) = self.best.take() else { return Ok(()) };
        // The normal equations lose the tiniest entries of x, which the residual of the others still shows.
        let (budget, dual) = (20.0 * self.factor_cost + 1e10, &iterate.duals[0]);
        if let Some(run) = &self.with_vertices(program)
            && Support::cost(run.problem.operator, nonzeros(&on_face).len()) <= budget
            && let Some(mut vertex) =
                Vertex::complete(run, pursuit::support_of(run, &on_face, usize::MAX)?, 1.0, &mut { budget })?
        {
            vertex.prove(run, dual, budget)?;
        }
        let has_kinks = !program.layout.is_curved && !program.sides[ERRORS].pieces.is_empty();
        if let Some(run) = self.run.narrow().filter(|_| !program.is_linear() && !has_kinks) {
            polish::refine(&run, &on_face, dual, budget)?;
        }
        self.run.offer_iterate(Iterate { x: on_face, ..iterate.clone() });
        self.run.offer_iterate(iterate);
        Ok(())
    }

    /// Offers the best point on its face if there is one. The interior point might be proven too, but has no zeros.
    pub fn offer_progress(&self, program: &Program) {
        self.run.offer_iterate(match &self.best {
            Some(best) => Iterate { x: best.on_face.clone(), ..best.iterate.clone() },
            None => program.iterate(program.signal(), &program.dual),
        });
    }

    /// The run of the active-set polish, if the program is linear with equalities alone.
    fn with_vertices(&self, program: &Program) -> Option<Run<'a>> {
        self.run.narrow().filter(|_| program.is_linear() && program.sides[ERRORS].pieces.is_empty())
    }
}

/// Offers the dual of the elastic program as a ray, once it is near its optimum. Returns whether that settles the
/// problem.
pub fn try_ray(run: &BlockRun, newton: &Newton, direction: &Direction) -> Flow<bool> {
    if newton.defects.error > FACE_ERROR {
        return Ok(false);
    }
    let (program, guess) = (newton.program, Guess::new(newton, direction));
    let Iterate { x, duals } = program.iterate(guess.restricted(program, SIGNAL), &guess.dual(run, newton)?);
    Ok(run.offer_rays(x, duals))
}
