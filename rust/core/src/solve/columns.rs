//! Several columns that do not interact, solved as a batch and returned as one solution.
//!
//! The objective and the bound are sums over the columns, so the proofs of any blocks of them add up to one of the whole.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::batch::in_parallel;
use super::per_column::{PerColumn, cut, paste};
use super::proposal::Proposal;
use super::shared_gram::SharedGram;
use super::solver::Solver;
use super::start::{Start, offer_starts};
use crate::operator::{Along, Operator, Part, Repeated, Structure};
use crate::problem::solution::{Method, Solution, Status};
use crate::problem::{Data, Fit};
use crate::proof::restoration;
use crate::runtime::control::{Control, Limit, Observer};
use crate::runtime::error::{Error, Stop};
use crate::runtime::memory;

/// Fewer columns, or those of a costlier operator, gain more from sharing their products.
const FEWEST_COLUMNS: usize = 16;
const COSTLIEST_OPERATOR: f64 = 4e6;
/// The values of y and x in a block of tiny columns, whose vectors then stay in the cache.
const BLOCK_VALUES: usize = 1 << 13;
/// Other blocks have this many columns, for their matrix products.
const NARROWEST_BLOCK: usize = 32;

/// Holds all columns to one time limit.
struct Deadline<'a>(Control<'a>);

impl Observer for Deadline<'_> {
    fn interrupted(&self) -> bool {
        self.0.check().is_err()
    }

    fn items_done(&self, count: usize) {
        self.0.observer.items_done(count);
    }
}

impl Solver<'_> {
    /// `None` if the columns interact or differ in what is asked of them, or if the caller follows each iteration.
    pub(super) fn solve_by_columns(
        &self,
        data: Data,
        start: Option<&Start>,
        observer: &dyn Observer,
    ) -> Result<Option<Solution>, Error> {
        let is_separable = data.intervals.is_none() && !matches!(data.fit, Fit::Within(_));
        let suits = |lines @ &Repeated { inner, .. }: &Repeated| {
            lines.lines() >= FEWEST_COLUMNS && inner.cost() <= COSTLIEST_OPERATOR && inner.precision() <= f64::EPSILON
        };
        let operator = self.forms.operator;
        let Some(lines) = operator.repeated().filter(|lines| is_separable && suits(lines)) else { return Ok(None) };
        // A fast transform of all columns at once serves the working set better than those of each.
        let is_transform = lines.inner.sampling().is_some() || matches!(lines.inner.structure(), Structure::Implicit);
        if is_transform && self.regularizer.terms().is_some() && !data.is_piecewise_linear() {
            return Ok(None);
        }
        let column = PerColumn::of(&self.regularizer, lines).filter(|_| !observer.wants_progress());
        let Some(column) = column else { return Ok(None) };

        let deadline = Deadline(Control::new(observer, None, self.options.time_limit));
        memory::ensure((operator.rows() + 3 * operator.columns()) as f64, "the results of all columns")?;
        let rows = column.constraints.as_ref().map(|constraints| constraints.operator);
        let single = Solver::new(lines.inner, column.repeated(1, rows, false), self.options);
        let gram = single.shared_gram(std::iter::repeat_n(data.fit, lines.lines()), observer)?;
        let tiny = BLOCK_VALUES / (lines.inner.rows() + lines.inner.columns());
        let size = gram.as_ref().map_or(1, |_| tiny.max(NARROWEST_BLOCK));
        let assembly = Mutex::new(Assembly::new(lines, &column));
        let split = Split { lines, column: &column, single: &single, gram: gram.as_ref(), start, assembly: &assembly };
        let outcome = in_parallel(lines.lines(), size, self.threads(), &deadline, |block, threads, observer| {
            split.solve(data, block, threads, observer)
        });
        let is_cut_short = match outcome {
            Err(Error::Interrupted) if !observer.interrupted() => true,
            outcome => outcome.map(|_| false)?,
        };
        self.conclude_columns(
            data,
            assembly.into_inner().unwrap_or_else(PoisonError::into_inner),
            is_cut_short,
            observer,
        )
        .map(Some)
    }

    /// Unless each block is proven, the certificate judges the whole.
    fn conclude_columns(
        &self,
        data: Data,
        Assembly { mut tensors, mut figures, is_ray, .. }: Assembly,
        is_cut_short: bool,
        observer: &dyn Observer,
    ) -> Result<Solution, Error> {
        figures.sort_by_key(|(first, _)| *first);
        let (sum, x) = (figures.into_iter().map(|(_, figures)| figures).reduce(added), tensors.remove(0));
        let (method, iterations) = sum.as_ref().map_or((Method::WorkingSet, 0), |sum| (sum.method, sum.iterations));
        let limit = match sum {
            _ if is_cut_short => (!is_ray).then_some(Limit::Time),
            Some(sum @ Solution { status: Status::Optimal, .. }) => {
                return Ok(Solution { x, dual: tensors.remove(0), block_duals: tensors, ..sum });
            }
            Some(Solution { status: Status::Stopped(limit), .. }) => Some(limit),
            _ => None,
        };
        let solution =
            self.in_session(self.threads(), data, method, &Control::new(observer, None, None), |session| {
                if !(is_ray && session.incumbent.offer_ray(x.clone(), tensors.clone())) {
                    offer_starts(
                        session.incumbent,
                        Some(Start { x, dual: Some(tensors.remove(0)), block_duals: tensors }),
                    );
                }
                limit.map_or(Ok(()), |limit| Err(Stop::Limit(limit)))
            })?;
        Ok(Solution { iterations, ..solution })
    }
}

/// What the threads share.
struct Split<'s, 'a> {
    lines: Repeated<'s>,
    column: &'s PerColumn<'s>,
    /// For one column.
    single: &'s Solver<'a>,
    gram: Option<&'s SharedGram<'s, 'a>>,
    start: Option<&'s Start>,
    assembly: &'s Mutex<Assembly<'a>>,
}

impl Split<'_, '_> {
    /// One certificate for the whole block if that holds, and otherwise one for each column.
    fn solve(&self, data: Data, block: Range<usize>, threads: usize, observer: &dyn Observer) -> Result<(), Error> {
        let add =
            |columns, solution| self.assembly.lock().unwrap_or_else(PoisonError::into_inner).add(columns, solution);
        let ys = cut(self.lines, block.clone(), data.y);
        let items = Vec::from_iter(ys.chunks_exact(self.lines.inner.rows()).map(|y| Data { y, ..data }));
        let proposals = self.single.propose(threads, &items, self.gram, observer)?;
        if proposals.iter().all(Option::is_some) {
            let solution = self.prove(Data { y: &ys, ..data }, &proposals, threads, observer)?;
            if solution.status == Status::Optimal {
                return add(block, solution);
            }
        }
        let start = |place: usize| {
            let (whole, line) = (self.start?, block.start + place);
            let own = |tensor: &Vec<f64>| cut(self.lines, line..line + 1, tensor);
            let block_duals = whole.block_duals.iter().map(own).collect();
            Some(Start { x: own(&whole.x), dual: whole.dual.as_ref().map(own), block_duals })
        };
        let solutions = self.single.conclude_all(threads, &items, proposals, start, observer)?;
        block.zip(solutions).try_for_each(|(line, solution)| add(line..line + 1, solution))
    }

    fn prove(
        &self,
        data: Data,
        proposals: &[Option<Proposal>],
        threads: usize,
        observer: &dyn Observer,
    ) -> Result<Solution, Error> {
        let (count, proposals) = (proposals.len(), proposals.iter().flatten());
        let repeat = |inner| Along::new(Part::Borrowed(inner), count, 1, 1);
        let operator = repeat(self.lines.inner);
        let rows = self.column.constraints.as_ref().map(|constraints| repeat(constraints.operator));
        let as_block = self.gram.is_some_and(SharedGram::has_block_duals);
        let regularizer = self.column.repeated(count, rows.as_ref().map(|rows| rows as &dyn Operator), as_block);
        let joined =
            |part: &dyn Fn(&Start) -> &[f64]| Vec::from_iter(proposals.clone().map(|own| part(&own.start))).concat();
        let slowest = proposals.clone().max_by_key(|proposal| proposal.iterations).expect("no block is empty");
        let solver = Solver::new(&operator, regularizer, self.single.options);
        let solution = solver.in_session(threads, data, slowest.method, &solver.control(observer), |session| {
            let checker = &session.incumbent.checker;
            let (point, residual) = checker.point_and_residual(joined(&|start| &start.x));
            let dual = if as_block { joined(&|start| start.dual.as_deref().unwrap_or_default()) } else { residual };
            let others = (1..checker.problem.blocks.len()).map(|block| joined(&|start| &start.block_duals[block - 1]));
            session.incumbent.consider(point, restoration::bound(checker, [dual].into_iter().chain(others).collect()));
            Ok(())
        })?;
        Ok(Solution { iterations: slowest.iterations, ..solution })
    }
}

/// The answer so far.
struct Assembly<'a> {
    lines: Repeated<'a>,
    /// x, and then the duals.
    tensors: Vec<Vec<f64>>,
    /// The first column of each part, and its solution without the vectors.
    figures: Vec<(usize, Solution)>,
    /// Whether the duals prove infeasibility. A ray for one column is one for all, with zeros in the others.
    is_ray: bool,
}

impl<'a> Assembly<'a> {
    fn new(lines: Repeated<'a>, column: &PerColumn) -> Self {
        let lengths = [lines.inner.columns(), lines.inner.rows()].into_iter().chain(column.dual_lengths());
        let tensors = lengths.map(|len| vec![0.0; len * lines.lines()]).collect();
        Self { lines, tensors, figures: Vec::new(), is_ray: false }
    }

    /// Interrupts the batch once it has a ray.
    fn add(&mut self, columns: Range<usize>, solution: Solution) -> Result<(), Error> {
        if !self.is_ray {
            self.is_ray = solution.status == Status::Infeasible;
            self.tensors[1..].iter_mut().filter(|_| self.is_ray).for_each(|dual| dual.fill(0.0));
            let parts = [&solution.x, &solution.dual].into_iter().chain(&solution.block_duals);
            parts.zip(&mut self.tensors).for_each(|(part, tensor)| paste(self.lines, columns.clone(), part, tensor));
            let (x, dual, block_duals) = Default::default();
            self.figures.push((columns.start, Solution { x, dual, block_duals, ..solution }));
        }
        if self.is_ray { Err(Error::Interrupted) } else { Ok(()) }
    }
}

/// The figures of two parts together. The columns iterate side by side, so the slowest counts.
fn added(one: Solution, other: Solution) -> Solution {
    let objective = one.objective + other.objective;
    let share = other.objective / objective;
    Solution {
        objective,
        gap: if (0.0..=1.0).contains(&share) {
            one.gap + share * (other.gap - one.gap)
        } else {
            one.gap.max(other.gap)
        },
        residual_norm: one.residual_norm.hypot(other.residual_norm),
        infeasibility: one.infeasibility.max(other.infeasibility),
        feasible_from: one.feasible_from.max(other.feasible_from),
        status: if one.status == Status::Optimal { other.status } else { one.status },
        ..if other.iterations > one.iterations { other } else { one }
    }
}
