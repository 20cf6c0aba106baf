//! A first try for the items of a batch, on one Gram matrix AᵀA.

use super::proposal::Proposal;
use super::solver::Solver;
use super::start::Start;
use crate::linalg::vector::{norm, scaled, scatter};
use crate::methods::homotopy::GramPath;
use crate::operator::many;
use crate::problem::solution::Method;
use crate::problem::{Data, Fit, Problem};
use crate::runtime::control::Control;
use crate::runtime::error::{Flow, Stop};
use crate::runtime::memory;

/// What a solve of its own costs an item at least: some products, and the work on a tiny problem.
const SOLVE_PRODUCTS: f64 = 10.0;
const SOLVE_WORK: f64 = 1e6;
/// An item may take this multiple of that. One that needs more has a large support, which its own solve handles better.
const PATIENCE: f64 = 4.0;
/// The Gram matrix may have this many entries even if the operator has fewer.
const ALLOWED_ENTRIES: f64 = 4e6;

pub struct SharedGram<'s, 'a> {
    solver: &'s Solver<'a>,
    gram: Vec<f64>,
    /// The work allowed to an item.
    budget: f64,
}

/// Whether the path ends before the residual vanishes, so that the squared condition number of AᵀA does no harm.
fn has_soft_end(problem: Problem) -> bool {
    matches!(problem.fit, Fit::Squared(lam) if lam > 0.0 || problem.ridge > 0.0)
        || matches!(problem.fit, Fit::Within(_))
}

impl<'s, 'a> SharedGram<'s, 'a> {
    /// `None` unless the items repay the matrix.
    pub fn new(solver: &'s Solver<'a>, items: &[Data], control: &Control) -> Flow<Option<Self>> {
        let suited = || {
            items.iter().filter_map(|&data| solver.statement(data).narrow()).filter(|&problem| has_soft_end(problem))
        };
        let Some(problem @ Problem { operator, penalty, ridge, .. }) = suited().next() else { return Ok(None) };
        let (rows, columns) = (operator.rows(), operator.columns());
        let (own_solve, entries) = (SOLVE_PRODUCTS * operator.cost() + SOLVE_WORK, rows as f64 * columns as f64);
        let (work, room) = (many::gram_cost(operator), (columns as f64).powi(2));
        if !problem.is_plain()
            || penalty.smallest_weight() == 0.0
            || operator.precision() > f64::EPSILON
            || solver.options.method.is_some_and(|method| method != Method::Homotopy)
            || work > suited().count() as f64 * own_solve
            || room > ALLOWED_ENTRIES.max(entries.min(operator.cost()))
        {
            return Ok(None);
        }
        memory::ensure(room, "the Gram matrix of the batch")?;
        let mut gram = many::gram(operator, control)?;
        gram.iter_mut().step_by(columns + 1).for_each(|diagonal| *diagonal += ridge);
        Ok(Some(Self { solver, gram, budget: PATIENCE * own_solve }))
    }

    /// Follows the path of each suitable item, with its y at unit norm.
    pub fn propose<'p>(&self, items: &[Data<'p>], control: &Control) -> Flow<Vec<Option<Proposal<'p>>>> {
        let (operator, options) = (self.solver.forms.operator, self.solver.options);
        let penalty = &self.solver.regularizer.summands()[0].penalty;
        let mut correlations = many::correlations(operator, &Vec::from_iter(items.iter().map(|data| data.y)), control)?;
        let mut path = GramPath::new(&self.gram, penalty);
        let propose = |(&data, correlation): (&Data<'p>, &mut [f64])| {
            let (Some(problem), size) = (self.solver.statement(data).narrow(), norm(data.y)) else { return Ok(None) };
            let fit = match problem.fit {
                _ if !has_soft_end(problem) || !size.is_normal() => return Ok(None),
                Fit::Within(sigma) => Fit::Within(sigma / size),
                fit => Fit::Squared(fit.level() * penalty.unit() / size),
            };
            let control = Control::new(control.observer, options.max_iter, options.time_limit);
            let level = match path.follow(correlation, fit, self.budget, &control) {
                Ok(Some(level)) => level,
                Ok(None) | Err(Stop::Limit(_)) => return Ok(None),
                Err(stop) => return Err(stop),
            };
            let dual_scale = if fit.radius().is_some() { penalty.unit() / (level * size) } else { 1.0 };
            let mut x = scatter(operator.columns(), &path.support, &scaled(&path.x, size));
            penalty.clip(&mut x);
            let (start, iterations) = (Start { x, dual: None, block_duals: Vec::new() }, control.iterations());
            Ok(Some(Proposal { data, start, dual_scale, method: Method::Homotopy, iterations, limit: None }))
        };
        items.iter().zip(correlations.chunks_exact_mut(operator.columns())).map(propose).collect()
    }
}
