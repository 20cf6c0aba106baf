//! The exact fit: a greedy search for a sparse x with A x = y, and then a search for the dual that proves it.
//!
//! If either fails, the solution is probably not sparse. A slower method can go on from there, and says so in its
//! estimate.

use super::GROWING_ROUNDS;
use crate::active_set::multipliers::{self, Multipliers};
use crate::active_set::pursuit::{self, SPARSE_SHARE, StagewiseOmp, Vertex};
use crate::active_set::rounds::Rounds;
use crate::factor::support::Support;
use crate::linalg::vector::{nonzeros, norm};
use crate::methods::algorithm::{Algorithm, Step, WorkEstimate};
use crate::problem::Problem;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The search for a dual may use the work of this many products, which only a vertex that is barely optimal needs.
const DUAL_PRODUCTS: f64 = 2000.0;
/// While the set grows, most of the work is taken to be behind the search.
const ROUNDS_LEFT: f64 = 3.0;
/// The work of the method of multipliers, in factorisations of a full support.
const FACTORISATIONS: f64 = 200.0;

enum Stage<'a> {
    /// The start is not sparse, but has few enough entries to be a vertex as it is.
    Checking(Vec<f64>),
    Searching(Box<StagewiseOmp<'a>>),
    /// The greedy search has failed. The method of multipliers is set up only when it is asked for a step.
    Failed,
    /// With the work of its last round.
    Continuing(Box<Multipliers<'a>>, f64),
}

pub struct Greedy<'a> {
    run: Run<'a>,
    stage: Stage<'a>,
    rounds: usize,
}

fn work_of_multipliers(problem: Problem) -> WorkEstimate {
    let operator = problem.operator;
    let next_step = Rounds::overhead(problem) + Support::cost(operator, operator.rows().min(operator.columns()));
    WorkEstimate { next_step, remaining: Some(FACTORISATIONS * next_step) }
}

impl<'a> Greedy<'a> {
    pub fn new(run: Run<'a>) -> Flow<Self> {
        let (x, operator) = (run.best_point().unwrap_or_default(), run.problem.operator);
        let size = nonzeros(&x).len();
        let stage = if size as f64 <= SPARSE_SHARE * operator.rows() as f64 {
            Stage::Searching(Box::new(StagewiseOmp::around(&run, &x, size, SPARSE_SHARE)?))
        } else if size <= operator.rows() && Support::cost(operator, size) <= DUAL_PRODUCTS * operator.cost() {
            Stage::Checking(x)
        } else {
            Self::from_largest(&run, &x)?
        };
        Ok(Self { run, stage, rounds: 0 })
    }

    fn from_largest(run: &Run<'a>, x: &[f64]) -> Flow<Stage<'a>> {
        Ok(Stage::Searching(Box::new(StagewiseOmp::around_largest(run, x)?)))
    }

    /// Returns the work.
    fn prove(&self, mut vertex: Vertex) -> Flow<f64> {
        let run = &self.run;
        let dual = run.best_dual().unwrap_or_else(|| vec![0.0; run.problem.y.len()]);
        if !vertex.prove(run, &dual, DUAL_PRODUCTS * run.problem.operator.cost())? {
            vertex.offer(run, &dual);
        }
        Ok(vertex.take_work())
    }
}

impl Algorithm for Greedy<'_> {
    fn step(&mut self) -> Flow<Step> {
        let run = self.run;
        match &mut self.stage {
            Stage::Searching(search) if !search.is_complete() => {
                let (goes_on, work) = (search.round()?, search.take_work());
                self.rounds += 1;
                if !goes_on {
                    self.offer();
                    self.stage = Stage::Failed;
                }
                return Ok(Step::Took(work));
            }
            Stage::Continuing(multipliers, last_work) => {
                let (work, goes_on) = multipliers.step(f64::INFINITY)?;
                *last_work = work;
                return Ok(if goes_on { Step::Took(work) } else { Step::Ended });
            }
            _ => {}
        }
        Ok(Step::Took(match std::mem::replace(&mut self.stage, Stage::Failed) {
            Stage::Checking(x) => {
                run.step(|| (x.clone(), vec![0.0; run.problem.y.len()]))?;
                let support = pursuit::support_of(&run, &x, usize::MAX)?;
                let work = Support::cost(run.problem.operator, support.len());
                let proof = Vertex::on(&run, support)?.map_or(Ok(0.0), |vertex| self.prove(vertex))?;
                if !run.is_settled() {
                    self.stage = Self::from_largest(&run, &x)?;
                }
                work + proof
            }
            Stage::Searching(search) => self.prove(search.into_vertex()?)?,
            _ => {
                self.stage = Stage::Continuing(Box::new(Multipliers::new(run)?), 0.0);
                3.0 * run.problem.operator.cost()
            }
        }))
    }

    fn offer(&mut self) {
        match &mut self.stage {
            Stage::Searching(search) => {
                let (x, residual) = search.iterate();
                multipliers::offer(&self.run, x, &residual, norm(&residual));
            }
            Stage::Continuing(multipliers, _) => multipliers.offer(),
            Stage::Checking(_) | Stage::Failed => {}
        }
    }

    fn work_estimate(&self) -> WorkEstimate {
        match &self.stage {
            Stage::Checking(x) => {
                WorkEstimate { next_step: Support::cost(self.run.problem.operator, nonzeros(x).len()), remaining: None }
            }
            Stage::Searching(search) => {
                let next_step = search.round_cost();
                WorkEstimate { next_step, remaining: (self.rounds < GROWING_ROUNDS).then_some(ROUNDS_LEFT * next_step) }
            }
            Stage::Failed => work_of_multipliers(self.run.problem),
            &Stage::Continuing(_, next_step) => WorkEstimate { next_step, ..work_of_multipliers(self.run.problem) },
        }
    }
}
