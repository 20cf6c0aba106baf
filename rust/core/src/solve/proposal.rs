//! Answers that were found on a stand-in for A, and their proof on A itself, with matrix products across all of them.

use super::solver::Solver;
use super::start::Start;
use crate::linalg::vector::{scaled, update};
use crate::operator::{Operator, many};
use crate::problem::Data;
use crate::problem::solution::{Method, Solution, Status};
use crate::proof::restoration;
use crate::runtime::control::{Control, Limit, Observer};
use crate::runtime::error::{Error, Flow, Stop};
use crate::runtime::parallel;

pub struct Proposal<'a> {
    pub data: Data<'a>,
    /// A point within its bounds, and its duals. The problem may have no use for the last of them.
    pub start: Start,
    /// If it has none for the fit, that is this multiple of the residual.
    pub dual_scale: f64,
    pub method: Method,
    pub iterations: u64,
    /// What ended the search early.
    pub limit: Option<Limit>,
}

/// r = y − A x and Aᵀv / ‖v‖, for each proposal.
pub struct Products {
    residuals: Vec<f64>,
    correlations: Vec<f64>,
    rows: usize,
    columns: usize,
}

impl Products {
    fn new(operator: &dyn Operator, proposals: &[&Proposal], control: &Control) -> Flow<Self> {
        let (rows, columns) = (operator.rows(), operator.columns());
        let points = Vec::from_iter(proposals.iter().map(|proposal| &proposal.start.x[..]));
        let mut residuals = many::forward(operator, &points, control)?;
        for (fitted, proposal) in residuals.chunks_exact_mut(rows).zip(proposals) {
            update(fitted, proposal.data.y, |fitted, y| y - fitted);
        }
        let duals = residuals.chunks_exact(rows).zip(proposals);
        let duals =
            Vec::from_iter(duals.map(|(residual, proposal)| proposal.start.dual.as_deref().unwrap_or(residual)));
        let correlations = many::correlations(operator, &duals, control)?;
        Ok(Self { residuals, correlations, rows, columns })
    }

    pub fn each(&self) -> impl Iterator<Item = (&[f64], &[f64])> {
        self.residuals.chunks_exact(self.rows).zip(self.correlations.chunks_exact(self.columns))
    }
}

impl Solver<'_> {
    pub(super) fn products(
        &self,
        threads: usize,
        proposals: &[&Proposal],
        observer: &dyn Observer,
    ) -> Result<Products, Error> {
        let control = Control::new(observer, None, None);
        parallel::with_threads(threads, || Products::new(self.forms.operator, proposals, &control))
            .map_err(Stop::into_error)
    }

    /// Puts a proposal to the certificate. One that is refused is the start of a solve of its own.
    pub(super) fn conclude(
        &self,
        threads: usize,
        Proposal { data, mut start, dual_scale, method, iterations, limit }: Proposal,
        (residual, correlation): (&[f64], &[f64]),
        observer: &dyn Observer,
    ) -> Result<Solution, Error> {
        let solution = self.in_session(threads, data, method, &self.control(observer), |session| {
            let checker = &session.incumbent.checker;
            let point = checker.point_with_residual(start.x.clone(), residual);
            let dual = start.dual.take().unwrap_or_else(|| scaled(residual, dual_scale));
            start.block_duals.truncate(checker.problem.blocks.len() - 1);
            let duals = std::iter::once(dual).chain(start.block_duals.iter().cloned()).collect();
            let bound = restoration::bound_from(checker, duals, Some(correlation));
            session.incumbent.consider(point, bound);
            limit.map_or(Ok(()), |limit| Err(Stop::Limit(limit)))
        })?;
        if solution.status == Status::Trouble {
            return self.solve_on(threads, data, Some(Start { dual: Some(solution.dual), ..start }), observer);
        }
        Ok(Solution { iterations, ..solution })
    }
}
