//! A first try for the items of a batch, on one Gram matrix AᵀA.

use super::gram_program::{GramProgram, GramSolver};
use super::proposal::Proposal;
use super::solver::Solver;
use super::start::Start;
use crate::linalg::matvec::{add_lines_with, dots_with};
use crate::linalg::vector::{norm, scaled, scatter};
use crate::methods::homotopy::GramPath;
use crate::operator::many;
use crate::problem::penalty::Penalty;
use crate::problem::solution::Method;
use crate::problem::{Data, Fit};
use crate::runtime::control::{Control, Observer, WORK_PER_POLL};
use crate::runtime::error::{Error, Flow, Stop};
use crate::runtime::{memory, parallel};

/// What a solve of its own costs an item at least: some products, and the work on a tiny problem.
const SOLVE_PRODUCTS: f64 = 10.0;
const SOLVE_WORK: f64 = 1e6;
/// An item may take this multiple of that. One that needs more has a large support, which its own solve handles better.
const PATIENCE: f64 = 4.0;
/// The Gram matrix, or a copy of the columns, may have this many entries even if the operator has fewer.
const ALLOWED_ENTRIES: f64 = 4e6;

pub struct SharedGram<'s, 'a> {
    solver: &'s Solver<'a>,
    penalty: &'s Penalty,
    way: Way,
    /// The work allowed to an item.
    budget: f64,
}

enum Way {
    /// The homotopy, on G plus the ridge.
    Path(Vec<f64>),
    /// For bounds, constraints and entries that cost nothing. Their duals must be right to rounding, which takes the
    /// columns of A.
    Program(GramProgram, Vec<f64>),
}

impl<'a> Solver<'a> {
    /// `None` unless items with these fits repay the matrix, and there is time and room for it.
    pub(super) fn shared_gram(
        &self,
        fits: impl Iterator<Item = Fit> + Clone,
        observer: &dyn Observer,
    ) -> Result<Option<SharedGram<'_, 'a>>, Error> {
        memory::prepare_thread()?;
        match parallel::with_threads(self.threads(), || SharedGram::new(self, fits, &self.control(observer))) {
            Err(Stop::Limit(_) | Stop::Failed(Error::Memory { .. })) => Ok(None),
            gram => gram.map_err(Stop::into_error),
        }
    }

    /// Whether the path ends before the residual vanishes, so that the squared condition number of AᵀA does no harm.
    fn has_soft_end(&self, fit: Fit) -> bool {
        matches!(fit, Fit::Squared(lam) if lam > 0.0 || self.regularizer.ridge > 0.0) || matches!(fit, Fit::Within(_))
    }
}

impl<'s, 'a> SharedGram<'s, 'a> {
    fn new(solver: &'s Solver<'a>, fits: impl Iterator<Item = Fit> + Clone, control: &Control) -> Flow<Option<Self>> {
        let (Solver { regularizer, options, .. }, operator) = (solver, solver.forms.operator);
        let Some(penalty) = regularizer.single_penalty().filter(|penalty| penalty.is_plain()) else { return Ok(None) };
        let has_path = regularizer.terms().is_some()
            && penalty.smallest_weight() > 0.0
            && options.method.is_none_or(|method| method == Method::Homotopy);
        let on_path = fits.clone().filter(|&fit| has_path && solver.has_soft_end(fit)).count();
        let in_program = fits.filter(|fit| matches!(fit, Fit::Squared(_)) && options.method.is_none()).count();
        let is_path = 2 * on_path > in_program;

        let (rows, columns) = (operator.rows(), operator.columns());
        let order = columns + regularizer.constraints.as_ref().map_or(0, |constraints| constraints.operator.rows());
        let (own_solve, entries) = (SOLVE_PRODUCTS * operator.cost() + SOLVE_WORK, rows as f64 * columns as f64);
        let room = (order as f64).powi(2).max(if is_path { 0.0 } else { entries });
        let work = many::gram_cost(operator) + (order - columns) as f64 * (order as f64).powi(2);
        if operator.precision() > f64::EPSILON
            || work >= if is_path { on_path } else { in_program } as f64 * own_solve
            || room > ALLOWED_ENTRIES.max(entries.min(operator.cost()))
        {
            return Ok(None);
        }
        memory::ensure(if is_path { room } else { 3.0 * room }, "the Gram matrix of the batch")?;
        let mut gram = many::gram(operator, control)?;
        let way = if is_path {
            gram.iter_mut().step_by(columns + 1).for_each(|diagonal| *diagonal += regularizer.ridge);
            Way::Path(gram)
        } else {
            let mut values = vec![0.0; rows * columns];
            operator.write_columns(&Vec::from_iter(0..columns), &mut values, control)?;
            Way::Program(GramProgram::of(regularizer, penalty, &gram), values)
        };
        Ok(Some(Self { solver, penalty, way, budget: PATIENCE * own_solve }))
    }

    /// Whether the proposals have a dual for the penalty, as a problem with bounds needs.
    pub fn has_block_duals(&self) -> bool {
        matches!(self.way, Way::Program(..))
    }

    /// For each item that the matrix can resolve within the limits.
    pub fn propose<'p>(&self, items: &[Data<'p>], observer: &dyn Observer) -> Flow<Vec<Option<Proposal<'p>>>> {
        let within_limits = |outcome| if let Err(Stop::Limit(_)) = outcome { Ok(None) } else { outcome };
        // A look at the observer takes as long as a step of a tiny problem.
        let period = (WORK_PER_POLL / self.budget).max(1.0) as usize;
        let observers =
            || std::iter::once(observer).chain(std::iter::repeat_n(&() as &dyn Observer, period - 1)).cycle();
        let mut proposals = Vec::with_capacity(items.len());
        match &self.way {
            Way::Path(gram) => {
                let (operator, ys) = (self.solver.forms.operator, Vec::from_iter(items.iter().map(|data| data.y)));
                let mut correlations = many::correlations(operator, &ys, &Control::new(observer, None, None))?;
                let mut path = GramPath::new(gram, self.penalty);
                let correlations = correlations.chunks_exact_mut(operator.columns());
                for ((&data, correlation), observer) in items.iter().zip(correlations).zip(observers()) {
                    proposals.push(within_limits(self.follow(&mut path, data, correlation, observer))?);
                }
            }
            Way::Program(program, columns) => {
                let mut solver = GramSolver::new(program);
                for (&data, observer) in items.iter().zip(observers()) {
                    proposals.push(within_limits(self.solve(&mut solver, columns, data, observer))?);
                }
            }
        }
        Ok(proposals)
    }

    /// The path for y at unit norm, whose `correlation` is given.
    fn follow<'p>(
        &self,
        path: &mut GramPath,
        data: Data<'p>,
        correlation: &mut [f64],
        observer: &dyn Observer,
    ) -> Flow<Option<Proposal<'p>>> {
        let (penalty, size, control) = (self.penalty, norm(data.y), self.solver.control(observer));
        let fit = match data.fit {
            fit if !self.solver.has_soft_end(fit) => return Ok(None),
            _ if size == 0.0 => Fit::Squared(1.0),
            _ if !size.is_normal() => return Ok(None),
            Fit::Within(sigma) => Fit::Within(sigma / size),
            fit => Fit::Squared(fit.level() * penalty.unit() / size),
        };
        let Some(level) = path.follow(correlation, fit, self.budget, &control)? else { return Ok(None) };
        let dual_scale = if fit.radius().is_some() { penalty.unit() / (level * size) } else { 1.0 };
        path.x.iter_mut().for_each(|x| *x *= size);
        let mut x = scatter(correlation.len(), &path.support, &path.x);
        penalty.clip(&mut x);
        let (start, iterations) = (Start { x, dual: None, block_duals: Vec::new() }, control.iterations());
        Ok(Some(Proposal { data, start, dual_scale, method: Method::Homotopy, iterations, limit: None }))
    }

    fn solve<'p>(
        &self,
        solver: &mut GramSolver,
        columns: &[f64],
        data: Data<'p>,
        observer: &dyn Observer,
    ) -> Flow<Option<Proposal<'p>>> {
        let Fit::Squared(lam) = data.fit else { return Ok(None) };
        let (column, control) = (|j: usize| &columns[j * data.y.len()..], self.solver.control(observer));
        let (mut residual, mut correlation) = (data.y.to_vec(), vec![0.0; solver.x().len()]);
        dots_with(column, &residual, &mut correlation);
        solver.start(&correlation, lam * self.penalty.unit(), self.budget);
        if !solver.solve(&control)? {
            return Ok(None);
        }
        add_lines_with(column, &scaled(solver.x(), -1.0), &mut residual);
        dots_with(column, &residual, &mut correlation);
        let Some(change) = solver.refine(&correlation, &control)? else { return Ok(None) };
        add_lines_with(column, &scaled(change, -1.0), &mut residual);
        let start = Start { x: solver.x().to_vec(), dual: Some(residual), block_duals: solver.duals().into() };
        let (method, iterations) = (Method::WorkingSet, control.iterations());
        Ok(Some(Proposal { data, start, dual_scale: 1.0, method, iterations, limit: None }))
    }
}
