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

pub struct Proposal<'a> {
    pub data: Data<'a>,
    /// A point of allowed signs, and its duals but that of the fit.
    pub start: Start,
    /// The dual of the fit is this multiple of the residual.
    pub dual_scale: f64,
    pub method: Method,
    pub iterations: u64,
    /// What ended the search early.
    pub limit: Option<Limit>,
}

/// r = y − A x and Aᵀr / ‖r‖, for each proposal.
pub struct Products {
    residuals: Vec<f64>,
    correlations: Vec<f64>,
    rows: usize,
    columns: usize,
}

impl Products {
    pub fn new(operator: &dyn Operator, proposals: &[Proposal], control: &Control) -> Flow<Self> {
        let (rows, columns) = (operator.rows(), operator.columns());
        let points = Vec::from_iter(proposals.iter().map(|proposal| &proposal.start.x[..]));
        let mut residuals = many::forward(operator, &points, control)?;
        for (fitted, proposal) in residuals.chunks_exact_mut(rows).zip(proposals) {
            update(fitted, proposal.data.y, |fitted, y| y - fitted);
        }
        let correlations = many::correlations(operator, &Vec::from_iter(residuals.chunks_exact(rows)), control)?;
        Ok(Self { residuals, correlations, rows, columns })
    }

    pub fn each(&self) -> impl Iterator<Item = (&[f64], &[f64])> {
        self.residuals.chunks_exact(self.rows).zip(self.correlations.chunks_exact(self.columns))
    }
}

impl Solver<'_> {
    /// Puts a proposal to the certificate. One that is refused is the start of a solve of its own.
    pub(super) fn conclude(
        &self,
        threads: usize,
        Proposal { data, start, dual_scale, method, iterations, limit }: Proposal,
        (residual, correlation): (&[f64], &[f64]),
        observer: &dyn Observer,
    ) -> Result<Solution, Error> {
        let solution = self.in_session(threads, data, method, &self.control(observer), |session| {
            let checker = &session.incumbent.checker;
            let point = checker.point_with_residual(start.x.clone(), residual);
            let duals = std::iter::once(scaled(residual, dual_scale)).chain(start.block_duals.clone()).collect();
            let bound = restoration::bound_from(checker, duals, |_| correlation.to_vec());
            session.incumbent.consider(point, bound);
            limit.map_or(Ok(()), |limit| Err(Stop::Limit(limit)))
        })?;
        if solution.status == Status::Trouble {
            return self.solve_on(threads, data, Some(Start { dual: Some(solution.dual), ..start }), observer);
        }
        Ok(Solution { iterations, ..solution })
    }
}
