//! The exact fit: a greedy search for a sparse x with A x = y, and then a search for the dual that proves it.

use crate::finish::polish::{self, Completion, SPARSE_SHARE, Vertex};
use crate::linalg::vector::nonzeros;
use crate::methods::algorithm::{Algorithm, Outlook, Step};
use crate::operator::support::Support;
use crate::problem::Problem;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// The search for a dual may use the work of this many products, which only a vertex that is barely optimal needs.
const DUAL_PRODUCTS: f64 = 2000.0;

enum Stage<'a> {
    /// The start is not sparse, but has few enough entries to be a vertex as it is.
    Checking(Vec<f64>),
    Completing(Box<Completion<'a>>),
    Done,
}

pub struct Greedy<'a> {
    run: Run<'a>,
    stage: Stage<'a>,
}

pub fn expected_work(problem: Problem) -> Outlook {
    Outlook { next_step: problem.operator.cost(), remaining: None }
}

impl<'a> Greedy<'a> {
    pub fn new(run: Run<'a>) -> Flow<Self> {
        let (x, operator) = (run.best_point().unwrap_or_default(), run.problem.operator);
        let size = nonzeros(&x).len();
        let stage = if size as f64 <= SPARSE_SHARE * operator.rows() as f64 {
            Stage::Completing(Box::new(Completion::around(&run, &x, size, SPARSE_SHARE)?))
        } else if size <= operator.rows() && Support::cost(operator, size) <= DUAL_PRODUCTS * operator.cost() {
            Stage::Checking(x)
        } else {
            Self::from_largest(&run, &x)?
        };
        Ok(Self { run, stage })
    }

    fn from_largest(run: &Run<'a>, x: &[f64]) -> Flow<Stage<'a>> {
        Ok(Stage::Completing(Box::new(Completion::around_largest(run, x)?)))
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
        if let Stage::Completing(completion) = &mut self.stage
            && !completion.is_complete()
        {
            return Ok(if completion.round()? { Step::Took(completion.take_work()) } else { Step::Ended });
        }
        match std::mem::replace(&mut self.stage, Stage::Done) {
            Stage::Checking(x) => {
                run.step(|| (x.clone(), vec![0.0; run.problem.y.len()]))?;
                let support = polish::support_of(&run, &x, usize::MAX)?;
                let work = Support::cost(run.problem.operator, support.len());
                let proof = Vertex::on(&run, support)?.map_or(Ok(0.0), |vertex| self.prove(vertex))?;
                if !run.is_settled() {
                    self.stage = Self::from_largest(&run, &x)?;
                }
                Ok(Step::Took(work + proof))
            }
            Stage::Completing(completion) => self.prove(completion.into_vertex()?).map(|_| Step::Ended),
            Stage::Done => Ok(Step::Ended),
        }
    }

    fn offer(&mut self) {
        if let Stage::Completing(completion) = &self.stage {
            self.run.offer_iterate(completion.iterate().into());
        }
    }

    fn outlook(&self) -> Outlook {
        let next_step = match &self.stage {
            Stage::Checking(x) => Support::cost(self.run.problem.operator, nonzeros(x).len()),
            Stage::Completing(completion) => completion.round_cost(),
            Stage::Done => 0.0,
        };
        Outlook { next_step, remaining: None }
    }
}
