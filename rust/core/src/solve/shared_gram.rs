//! A first try for the items of a batch, on one Gram matrix AᵀA and with matrix products across the items.

use faer::{MatMut, MatRef};

use super::solver::{Data, Solver};
use crate::linalg::gemm::multiply_stoppably;
use crate::linalg::vector::{difference, norm, scaled, scatter};
use crate::methods::homotopy::GramPath;
use crate::operator::many;
use crate::problem::solution::{Method, Solution};
use crate::problem::{Fit, Problem};
use crate::proof::certificate::Checker;
use crate::proof::incumbent::Incumbent;
use crate::runtime::control::{Control, Observer};
use crate::runtime::error::{Flow, Stop};
use crate::runtime::memory;

/// What a solve of its own costs an item at least: some products, and the work on a tiny problem.
const SOLVE_PRODUCTS: f64 = 10.0;
const SOLVE_WORK: f64 = 1e6;
/// An item may take this multiple of that. One that needs more has a large support, which its own solve handles better.
const PATIENCE: f64 = 4.0;
/// The Gram matrix, or a copy of the columns, may have this many entries even if the operator has fewer.
const ALLOWED_ENTRIES: f64 = 4e6;

pub struct SharedGram<'s, 'a> {
    solver: &'s Solver<'a>,
    gram: Vec<f64>,
    row_scale: Vec<f64>,
    /// The work allowed to an item.
    budget: f64,
}

/// The end of an item's path, not yet certified.
struct Proposal<'a> {
    place: usize,
    problem: Problem<'a>,
    x: Vec<f64>,
    /// The dual is this multiple of the residual.
    dual_scale: f64,
    iterations: u64,
}

/// Whether the path ends before the residual vanishes, so that the squared condition number of AᵀA does no harm.
fn has_soft_end(problem: Problem) -> bool {
    matches!(problem.fit, Fit::Squared(lam) if lam > 0.0 || problem.ridge > 0.0)
        || matches!(problem.fit, Fit::Within(_))
}

impl<'s, 'a> SharedGram<'s, 'a> {
    /// `None` unless the items repay the matrix.
    pub fn new(solver: &'s Solver<'a>, items: &[Data], control: &Control) -> Flow<Option<Self>> {
        let suited = || items.iter().map(|&data| solver.problem(data)).filter(|&problem| has_soft_end(problem));
        let Some(problem @ Problem { operator, penalty, ridge, .. }) = suited().next() else { return Ok(None) };
        let (rows, columns) = (operator.rows(), operator.columns());
        let (own_solve, entries) = (SOLVE_PRODUCTS * operator.cost() + SOLVE_WORK, rows as f64 * columns as f64);
        let work = columns as f64 * (operator.column_cost() + entries);
        let room = entries.max((columns as f64).powi(2));
        if !problem.is_plain()
            || penalty.smallest_weight() == 0.0
            || operator.precision() > f64::EPSILON
            || solver.options.method.is_some_and(|method| method != Method::Homotopy)
            || work > suited().count() as f64 * own_solve
            || room > ALLOWED_ENTRIES.max(entries.min(operator.cost()))
        {
            return Ok(None);
        }
        let row_scale = solver.forms.unit_row_scale(problem.fit, solver.options.tol, control)?;
        memory::ensure(2.0 * room, "the Gram matrix of the batch")?;
        let (mut values, mut gram) = (vec![0.0; rows * columns], vec![0.0; columns * columns]);
        operator.write_columns(&Vec::from_iter(0..columns), &mut values, control)?;
        let matrix = MatRef::from_column_major_slice(&values, rows, columns);
        let product = MatMut::from_column_major_slice_mut(&mut gram, columns, columns);
        multiply_stoppably(product, matrix.transpose(), matrix, control)?;
        gram.iter_mut().step_by(columns + 1).for_each(|diagonal| *diagonal += ridge);
        Ok(Some(Self { solver, gram, row_scale, budget: PATIENCE * own_solve }))
    }

    /// The solution of each item that the certificate accepts.
    pub fn solve(&self, items: &[Data], observer: &dyn Observer) -> Flow<Vec<Option<Solution>>> {
        let (operator, control) = (self.solver.forms.operator, Control::new(observer, None, None));
        let proposals = self.propose(items, &control)?;
        let fitted = many::forward(operator, &Vec::from_iter(proposals.iter().map(|p| &p.x[..])), &control)?;
        let residuals = proposals.iter().zip(fitted.chunks_exact(operator.rows()));
        let residuals = Vec::from_iter(residuals.map(|(proposal, fitted)| difference(proposal.problem.y, fitted)));
        let correlations =
            many::correlations(operator, &Vec::from_iter(residuals.iter().map(Vec::as_slice)), &control)?;

        let mut solutions = Vec::from_iter(items.iter().map(|_| None));
        let products = residuals.iter().zip(correlations.chunks_exact(operator.columns()));
        for (proposal, (residual, correlation)) in proposals.into_iter().zip(products) {
            let checker = Checker::new(proposal.problem, &self.row_scale, self.solver.options.tol);
            let point = checker.point_with_residual(proposal.x, residual);
            let bound = checker.bound_from(scaled(residual, proposal.dual_scale), None, |_| correlation.to_vec());
            let incumbent = Incumbent::new(checker, Method::Homotopy);
            incumbent.consider(point, bound);
            solutions[proposal.place] = incumbent.is_settled().then(|| incumbent.conclude(None, proposal.iterations));
        }
        Ok(solutions)
    }

    /// Follows the path of each suitable item, with its y at unit norm.
    fn propose<'p>(&'p self, items: &[Data<'p>], control: &Control) -> Flow<Vec<Proposal<'p>>> {
        let (Problem { operator, penalty, .. }, options) = (self.solver.problem(items[0]), self.solver.options);
        let mut correlations = many::correlations(operator, &Vec::from_iter(items.iter().map(|data| data.y)), control)?;
        let (mut path, mut proposals) = (GramPath::new(&self.gram, penalty), Vec::with_capacity(items.len()));
        for (place, correlation) in correlations.chunks_exact_mut(operator.columns()).enumerate() {
            let (problem, size) = (self.solver.problem(items[place]), norm(items[place].y));
            let fit = match problem.fit {
                _ if !has_soft_end(problem) || !size.is_normal() => continue,
                Fit::Within(sigma) => Fit::Within(sigma / size),
                fit => Fit::Squared(fit.level() * penalty.unit() / size),
            };
            let control = Control::new(control.observer, options.max_iter, options.time_limit);
            let level = match path.follow(correlation, fit, self.budget, &control) {
                Ok(Some(level)) => level,
                Ok(None) | Err(Stop::Limit(_)) => continue,
                Err(stop) => return Err(stop),
            };
            let dual_scale = if fit.radius().is_some() { penalty.unit() / (level * size) } else { 1.0 };
            let mut x = scatter(operator.columns(), &path.support, &scaled(&path.x, size));
            penalty.clip(&mut x);
            proposals.push(Proposal { place, problem, x, dual_scale, iterations: control.iterations() });
        }
        Ok(proposals)
    }
}
