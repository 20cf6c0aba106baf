//! One right-hand side at many levels of the penalty: where the levels begin, and the walk down them.

use super::gram_program::{GramProgram, GramSolver};
use super::proposal::Proposal;
use super::reduction::Reduction;
use super::solver::{Options, Solver};
use super::start::Start;
use crate::active_set::access::EXPECTED_STEPS;
use crate::linalg::vector::{axpy, map_pairs, norm, update};
use crate::operator::{Operator, many};
use crate::problem::convex::PerEntry;
use crate::problem::penalty::Penalty;
use crate::problem::solution::{Method, Solution, Status};
use crate::problem::{Data, Fit};
use crate::runtime::control::{Control, Observer};
use crate::runtime::error::{Error, Stop};
use crate::runtime::{memory, parallel, rates};

/// A start is extrapolated over at most this multiple of the step before.
const LONGEST_PREDICTION: f64 = 2.0;

/// A grid reports its finished items, and not the iterations of each.
struct OnlyInterruptions<'a>(&'a dyn Observer);

impl Observer for OnlyInterruptions<'_> {
    fn interrupted(&self) -> bool {
        self.0.interrupted()
    }
}

impl Solver<'_> {
    /// The least level at which `residual` moves no penalised term away from zero. It is lam_max if `residual` is what
    /// the free terms leave of y. The penalty must be a single one on x, within bounds that contain zero.
    pub fn level_to_resist(&self, residual: &[f64]) -> Result<f64, Error> {
        let penalty = &self.regularizer.summands()[0].penalty;
        memory::prepare_thread()?;
        let mut correlation = self.forms.operator.adjoint(residual);
        if !correlation.iter().all(|value| value.is_finite()) {
            return Err(Error::Invalid(
                "A must hold finite numbers, and its products with y must fit in float64".into(),
            ));
        }
        let is_blocked = |c: f64, [lower, upper]: [f64; 2]| if c > 0.0 { upper == 0.0 } else { lower == 0.0 };
        PerEntry::update(self.regularizer.bounds.both(), 0, &mut correlation, |c, ends| {
            if is_blocked(c, ends) { 0.0 } else { c }
        });
        Ok(penalty.gauge(&correlation).max(0.0) / penalty.unit())
    }

    /// Solves the lasso for each lam with its ridge in turn, starting from the solutions before. The limits apply to each.
    pub fn solve_grid(
        mut self,
        y: &[f64],
        lams: &[f64],
        ridges: &[f64],
        observer: &dyn Observer,
    ) -> Result<Vec<Solution>, Error> {
        let (operator, quiet) = (self.forms.operator, OnlyInterruptions(observer));
        memory::ensure(lams.len() as f64 * (y.len() + operator.columns()) as f64, "the grid of results")?;
        let (mut solutions, mut may_reduce) = (Vec::<Solution>::with_capacity(lams.len()), true);
        while solutions.len() < lams.len() {
            let (step, support) = (solutions.len(), solutions.last().map_or(0, |last| last.nonzeros().len()));
            if may_reduce && Reduction::pays(operator, lams.len() - step, support) {
                may_reduce = false;
                if let Some(reduction) = self.reduce(y, observer)? {
                    self.finish_reduced(&reduction, y, lams, ridges, &mut solutions, observer)?;
                }
                continue;
            }
            let latest = Vec::from_iter(solutions[step.saturating_sub(2)..].iter().map(Start::from));
            let start = self.predict(&latest, &lams[..=step]);
            self.regularizer.ridge = ridges[step];
            solutions.push(self.solve(Data::new(y, Fit::Squared(lams[step])), start, &quiet)?);
            report(solutions.len(), observer)?;
        }
        Ok(solutions)
    }

    fn reduce(&self, y: &[f64], observer: &dyn Observer) -> Result<Option<Reduction>, Error> {
        memory::prepare_thread()?;
        let control = Control::new(observer, None, self.options.time_limit);
        match parallel::with_threads(self.threads(), || Reduction::new(self.forms.operator, y, &control)) {
            Err(Stop::Limit(_) | Stop::Failed(Error::Memory { .. })) => Ok(None),
            reduction => reduction.map_err(Stop::into_error),
        }
    }

    /// Solves the rest of the grid on the square problem, and proves it on this one, a block at a time.
    fn finish_reduced(
        &mut self,
        reduction: &Reduction,
        y: &[f64],
        lams: &[f64],
        ridges: &[f64],
        solutions: &mut Vec<Solution>,
        observer: &dyn Observer,
    ) -> Result<(), Error> {
        let (operator, threads, quiet) = (self.forms.operator, self.threads(), OnlyInterruptions(observer));
        // The other half of the tolerance is for the errors of the reduction.
        let options = Options { tol: 0.5 * self.options.tol, ..self.options };
        let mut square = Solver::new(&reduction.operator, self.regularizer.clone(), options);
        let first = solutions.len();
        self.regularizer.ridge = ridges[first];
        let mut walked = self.walk(reduction, &lams[first..], &ridges[first..], observer)?.into_iter();
        let without_dual = |solution| Start { dual: None, ..Start::from(solution) };
        let mut found = Vec::from_iter(solutions[first.saturating_sub(2)..].iter().map(without_dual));
        let size = (lams.len() - first).div_ceil((lams.len() - first).div_ceil(many::block_size(operator)));
        for block in Vec::from_iter(first..lams.len()).chunks(size) {
            let mut proposals = Vec::with_capacity(block.len());
            for &step in block {
                let fit = Fit::Squared(lams[step]);
                let (start, method, iterations, limit) = match walked.next() {
                    Some((x, iterations)) => {
                        (Start { x, dual: None, block_duals: Vec::new() }, Method::WorkingSet, iterations, None)
                    }
                    None => {
                        square.regularizer.ridge = ridges[step];
                        let start = self.predict(&found, &lams[..=step]);
                        let solution = square.solve(Data::new(&reduction.y, fit), start, &quiet)?;
                        let limit = if let Status::Stopped(limit) = solution.status { Some(limit) } else { None };
                        (Start::from(&solution), solution.method, solution.iterations, limit)
                    }
                };
                found.push(start.clone());
                let (data, start) = (Data::new(y, fit), Start { dual: None, ..start });
                proposals.push(Proposal { data, start, dual_scale: 1.0, method, iterations, limit });
                report(step, observer)?;
            }
            if self.regularizer.terms().is_none() {
                self.lift_duals(reduction, &found[found.len() - block.len()..], &mut proposals, observer)?;
            }
            let products = self.products(threads, &Vec::from_iter(&proposals), observer)?;
            for (proposal, products) in proposals.into_iter().zip(products.each()) {
                self.regularizer.ridge = ridges[solutions.len()];
                solutions.push(self.conclude(threads, proposal, products, &quiet)?);
            }
        }
        Ok(())
    }

    /// x and the iterations for the first `lams`, as far as one updated factor of the Gram matrix serves them.
    fn walk(
        &self,
        reduction: &Reduction,
        lams: &[f64],
        ridges: &[f64],
        observer: &dyn Observer,
    ) -> Result<Vec<(Vec<f64>, u64)>, Error> {
        let count = ridges.iter().take_while(|&&ridge| ridge == self.regularizer.ridge).count();
        let applies = |penalty: &&Penalty| penalty.is_plain() && self.options.method.is_none();
        let Some(penalty) = self.regularizer.terms().filter(applies) else { return Ok(Vec::new()) };
        let program = GramProgram::of(&self.regularizer, penalty, &reduction.gram);
        let (mut solver, mut points) = (GramSolver::new(&program), Vec::with_capacity(count));
        // The work that solves of their own would take.
        let budget = (count * EXPECTED_STEPS) as f64 * (reduction.operator.cost() + rates::CALL);
        solver.start(&reduction.correlation, lams[0] * penalty.unit(), budget);
        for lam in &lams[..count] {
            let control = self.control(observer);
            solver.lower_level(lam * penalty.unit());
            match solver.solve(&control) {
                Ok(true) => points.push((solver.x().to_vec(), control.iterations())),
                Ok(false) | Err(Stop::Limit(_) | Stop::Failed(Error::Memory { .. })) => break,
                Err(Stop::Failed(error)) => return Err(error),
            }
        }
        Ok(points)
    }

    /// Beside other duals, that of the fit must have the correlations that it had in the square problem, to rounding.
    /// So each proposal gets the nearest such to its residual.
    fn lift_duals(
        &self,
        reduction: &Reduction,
        found: &[Start],
        proposals: &mut [Proposal],
        observer: &dyn Observer,
    ) -> Result<(), Error> {
        let (operator, control) = (self.forms.operator, Control::new(observer, None, None));
        let products = self.products(self.threads(), &Vec::from_iter(&*proposals), observer)?;
        let change = |((residual, correlation), square): ((&[f64], &[f64]), &Start)| {
            let mut lacking = reduction.operator.adjoint(square.dual.as_deref().unwrap_or_default());
            axpy(&mut lacking, -norm(residual), correlation);
            reduction.solve(&lacking)
        };
        let changes = Vec::from_iter(products.each().zip(found).map(change));
        let forward = || many::forward(operator, &Vec::from_iter(changes.iter().map(Vec::as_slice)), &control);
        let images = parallel::with_threads(self.threads(), forward).map_err(Stop::into_error)?;
        for ((proposal, (residual, _)), image) in
            proposals.iter_mut().zip(products.each()).zip(images.chunks(operator.rows()))
        {
            proposal.start.dual = Some(map_pairs(residual, image, |residual, image| residual + image));
        }
        Ok(())
    }

    /// The start for the last of `lams`, from the solutions `found` before. Between the changes of its support, x is
    /// linear in lam or nearly so. A term that would pass through zero stops there.
    fn predict(&self, found: &[Start], lams: &[f64]) -> Option<Start> {
        let mut start = found.last()?.clone();
        if let ([.., before, last], [.., earlier, lam, next], Some(penalty)) = (found, lams, self.regularizer.terms())
            && let reach = (lam - next) / (earlier - lam)
            && (0.0..=LONGEST_PREDICTION).contains(&reach)
        {
            update(&mut start.x, &before.x, move |last, before| last + reach * (last - before));
            let terms = penalty.terms();
            let agreements = terms.sums(&map_pairs(&start.x, &last.x, |x, last| x * last), |product| product);
            terms.apply(&mut start.x, &agreements, |x, agreement| if agreement > 0.0 { x } else { 0.0 });
        }
        Some(start)
    }
}

fn report(done: usize, observer: &dyn Observer) -> Result<(), Error> {
    observer.items_done(done);
    if observer.interrupted() { Err(Error::Interrupted) } else { Ok(()) }
}
