//! The problem in the units in which it is judged, and the sizes of its rounding errors.

use std::cell::OnceCell;
use std::rc::Rc;

use super::least_squares::LeastSquares;
use super::residual::Yardstick;
use crate::linalg::float::clamp;
use crate::linalg::rounding;
use crate::linalg::vector::{axpy, map_pairs, max_abs, max_pairs, norm, quantile_of_nonzeros, scaled, update};
use crate::operator::{Operator, many, probe};
use crate::problem::convex::{Domain, Ends, PerEntry};
use crate::problem::{Block, Composite, Fit, NullSpace, Regularizer, Statement, Units};
use crate::runtime::error::Flow;

/// A proof must also hold when the caller checks it in `f64`, so a residual, a correlation or a bound whose rounding
/// error there exceeds this multiple of the tolerance is not taken at its face value.
pub(super) const TRUSTED_ROUNDING: f64 = 4.0;
/// Radii below this share of the largest are so small that rounding in a correlation is visible beside them.
pub(super) const DELICATE_RADIUS: f64 = 1e-5;
/// Rows whose norms lie within this factor give the same allowances, scaled or not.
const EVEN_ROWS: f64 = 8.0;

/// The best fit of y by what the penalty does not charge for, such as an intercept. It can be huge beside the rest of y,
/// so tolerances are relative to that rest alone.
#[derive(Clone)]
pub struct CostlessFit {
    pub x: Vec<f64>,
    /// y − A x.
    pub rest: Vec<f64>,
}

#[derive(Clone)]
pub struct Checker<'a> {
    pub statement: Statement<'a>,
    /// The statement in these `units`.
    pub problem: Composite<'a>,
    pub(super) units: Units,
    pub tol: f64,
    pub costless: Option<CostlessFit>,
    /// Whether all that costs nothing is known. If not, the size of y says nothing of what a residual may be.
    pub(super) knows_rest: bool,
    /// Where x may lie, in the caller's units, and the domain of each block's function.
    pub(super) signal_domain: Domain,
    pub(super) domains: Vec<Domain>,
    /// The dual radii of g, the least, and the largest finite one.
    pub(super) radii: (PerEntry, f64, f64),
    /// The norms in which the measurements' residual must be small.
    pub(super) yardsticks: Vec<Yardstick<'a>>,
    pub free_columns: Option<Rc<dyn LeastSquares + 'a>>,
    /// Brings each row of A to unit norm.
    pub(super) row_scale: &'a [f64],
    /// The column norms of each block, and then those of A with scaled rows.
    column_norms: Vec<OnceCell<PerEntry>>,
    projects: OnceCell<bool>,
}

impl<'a> Checker<'a> {
    /// Until [`Self::fit_free_part`] has run, a problem with a costless part gets no tolerance in its constraint.
    pub fn new(statement: Statement<'a>, row_scale: &'a [f64], tol: f64) -> Self {
        let units = statement.units();
        let problem = statement.composite(units);
        let domains: Vec<Domain> = problem.blocks.iter().map(|block| block.function.domain()).collect();
        // Where each row is a constraint of its own, a tiny one still counts. And a large column must not make it tiny.
        let scales = matches!(domains[0], Domain::Box(_)).then_some(Some(row_scale)).into_iter().chain([None]);
        let y =
            problem.blocks[0].data.as_deref().filter(|_| !has_costless_part(statement.regularizer)).unwrap_or_default();
        Self {
            yardsticks: scales.map(|scale| Yardstick::new(scale, y)).collect(),
            signal_domain: signal_domain(statement, &problem),
            radii: radii_of(&problem),
            column_norms: vec![OnceCell::new(); problem.blocks.len() + 1],
            statement,
            problem,
            units,
            tol,
            costless: None,
            knows_rest: true,
            domains,
            free_columns: None,
            row_scale,
            projects: OnceCell::new(),
        }
    }

    /// Moves to another level of the penalty.
    pub fn set_fit(&mut self, fit: Fit) {
        if fit != self.statement.data.fit {
            self.statement.data.fit = fit;
            self.problem = self.statement.composite(self.units);
            self.radii = radii_of(&self.problem);
        }
    }

    /// Finds the costless fit, and keeps the least squares on free `columns`.
    pub fn fit_free_part(&mut self, columns: Rc<dyn LeastSquares + 'a>) -> Flow {
        let Statement { operator, data, regularizer } = self.statement;
        self.free_columns = Some(columns.clone());
        if !has_costless_part(regularizer) {
            return Ok(());
        }
        let y = self.measurements().to_vec();
        let (x, is_complete) = match regularizer.null_space(operator.columns()) {
            NullSpace::Coordinates(free) if free.is_empty() => (None, true),
            // What fits intervals best is not what fits their ends.
            NullSpace::Coordinates(free) => (Some(columns.fit_on(&free, &y)?), data.intervals.is_none()),
            NullSpace::Subspace { is_complete } => {
                let x = columns.fit_within(&|x| regularizer.keep_null_part(x), &y)?;
                (Some(x), is_complete && data.intervals.is_none())
            }
            NullSpace::Unknown => (None, false),
        };
        self.knows_rest = is_complete;
        let Some(x) = x else {
            self.yardsticks.iter_mut().for_each(|yardstick| *yardstick = Yardstick::new(yardstick.scale, &y));
            return Ok(());
        };
        let x = scaled(&x, self.units.signal);
        let rest = map_pairs(data.y, &operator.forward(&x), |y, fitted| y - fitted);
        let (rest_in_unit, terms) = (self.in_unit(&rest), self.terms_of(&self.problem.blocks[0], &x));
        self.yardsticks.iter_mut().for_each(|yardstick| yardstick.take_off(&y, &rest_in_unit, &terms));
        let helps = self.yardsticks[0].norm(&rest_in_unit) <= self.yardsticks[0].norm(&y);
        self.costless = helps.then_some(CostlessFit { x, rest });
        Ok(())
    }

    /// y in its unit.
    pub(super) fn measurements(&self) -> &[f64] {
        self.problem.blocks[0].data.as_deref().unwrap_or_default()
    }

    /// Whether some x is free of charge or nearly so.
    pub(super) fn is_delicate(&self) -> bool {
        let (_, least, largest) = self.radii;
        least <= DELICATE_RADIUS * largest
    }

    /// Whether A states orthogonal rows, and nothing else restricts x, so that a point can be projected on the fit.
    pub fn offers_projection(&self) -> bool {
        let is_alone = || self.signal_domain.is_whole() && self.domains[1..].iter().all(Domain::is_whole);
        *self.projects.get_or_init(|| is_alone() && self.statement.operator.orthogonal_rows().is_some())
    }

    /// The rounding error of a product with A, relative to the norms of its factors.
    pub(super) fn rounding(&self) -> f64 {
        rounding::SOLVE.max(4.0 * self.statement.operator.precision())
    }

    pub(super) fn in_unit(&self, values: &[f64]) -> Vec<f64> {
        scaled(values, self.units.signal.recip())
    }

    /// The rough size of the terms that each entry of K x sums. Random signs undo their cancellation.
    pub(super) fn terms_of(&self, block: &Block, x: &[f64]) -> Vec<f64> {
        self.in_unit(&block.operator.forward(&map_pairs(x, &probe::random_vector(x.len(), 0), |x, sign| x * sign)))
    }

    /// For each column, the largest correlation that duals of these sizes could have: Σ ‖column‖ · ‖dual‖ over the blocks.
    /// That holds in any scale of the rows, so the lesser of two counts.
    pub(super) fn reaches(&self, duals: &[Vec<f64>]) -> Vec<f64> {
        let columns = self.problem.columns();
        let mut reaches = scaled(&self.column_norms(0).to_vec(columns), norm(&duals[0]));
        if max_abs(self.row_scale) * self.largest_row() > EVEN_ROWS {
            let probed = || scaled_column_norms(self.statement.operator, self.row_scale).into();
            let (norms, size) = (self.column_norms[duals.len()].get_or_init(probed), self.dual_norm(&duals[0]));
            update(&mut reaches, &norms.to_vec(columns), move |reach: f64, norm| reach.min(norm * size));
        }
        // A heavy row and a huge column together defeat both scales. Far above the others, only the terms themselves count.
        let largest = max_abs(&reaches);
        let is_outsized = |least: f64| largest * DELICATE_RADIUS > least;
        let least = max_pairs(&reaches, &reaches, |reach, _| if reach > 0.0 { reach.recip() } else { 0.0 }).recip();
        if let Some(low) =
            is_outsized(least).then(|| quantile_of_nonzeros(&reaches, 0.1)).filter(|&low| is_outsized(low))
        {
            let (terms, root) = (probe::term_sizes(self.statement.operator, &duals[0]), (duals[0].len() as f64).sqrt());
            update(&mut reaches, &terms, move |reach: f64, terms| reach.min((root * terms).max(low / DELICATE_RADIUS)));
        }
        for (index, dual) in duals.iter().enumerate().skip(1) {
            let (block, size) = (&self.problem.blocks[index], norm(dual));
            let (mut own, radii) =
                (scaled(&self.column_norms(index).to_vec(columns), size), block.function.dual_radii());
            // Where the entries of a dual have different units, the large ones must not hide the others.
            let units = match block.transform {
                None => Some(dual.clone()),
                Some(_) => {
                    matches!(radii, PerEntry::Each(_)).then(|| radii.map(|radius| radius.min(size)).to_vec(dual.len()))
                }
            };
            if let Some(units) = units {
                let root = (dual.len() as f64).sqrt();
                update(&mut own, &probe::term_sizes(block.operator, &units), move |own: f64, terms| {
                    own.min(root * terms)
                });
            }
            axpy(&mut reaches, 1.0, &own);
        }
        reaches
    }

    pub(super) fn column_norms(&self, index: usize) -> &PerEntry {
        let Block { operator, transform, .. } = self.problem.blocks[index];
        self.column_norms[index].get_or_init(|| {
            match transform.and_then(|d| d.differences()).and(operator.norm_bound()) {
                // The columns of differences are alike.
                Some(norm) => PerEntry::Same(norm),
                None => operator
                    .column_norms()
                    .or_else(|| many::column_norms(operator))
                    .unwrap_or_else(|| probe::term_sizes(operator, &vec![1.0; operator.rows()]))
                    .into(),
            }
        })
    }

    pub(super) fn largest_row(&self) -> f64 {
        max_pairs(self.row_scale, self.row_scale, |scale, _| scale.recip())
    }

    /// The norm of the measurements' dual, for rows of unit norm.
    pub(super) fn dual_norm(&self, v: &[f64]) -> f64 {
        norm(&map_pairs(v, self.row_scale, |v, scale| v / scale))
    }
}

/// Entries that a penalty on x itself excludes are exactly zero, where their bounds allow it. On a huge column, a
/// rounding error of x would go far towards fitting y.
fn signal_domain(statement: Statement, problem: &Composite) -> Domain {
    let mut ends = statement.regularizer.bounds.clone();
    for block in problem.blocks.iter().filter(|block| block.transform.is_some_and(|transform| transform.is_identity()))
    {
        if let Domain::Box(own) = block.function.domain() {
            let reach = own.upper.to_vec(problem.columns());
            let narrowed = |end: usize| {
                PerEntry::mapped(ends.both(), &reach, |reach, ends| {
                    if reach == 0.0 { clamp(0.0, ends[0], ends[1]) } else { ends[end] }
                })
            };
            ends = Ends { lower: narrowed(0).into(), upper: narrowed(1).into() };
        }
    }
    if ends.is_unbounded() { problem.signal.domain() } else { Domain::Box(ends) }
}

/// Whether some x may be free of charge.
fn has_costless_part(regularizer: &Regularizer) -> bool {
    regularizer.terms().is_none_or(|penalty| penalty.smallest_weight() == 0.0)
}

/// Several columns of x have the same rows, so one of them tells all.
fn scaled_column_norms(operator: &dyn Operator, row_scale: &[f64]) -> Vec<f64> {
    let Some(lines) = operator.repeated() else { return probe::term_sizes(operator, row_scale) };
    let rows = lines.inner.rows();
    lines.spread(&probe::term_sizes(
        lines.inner,
        &Vec::from_iter((0..rows).map(|i| row_scale[lines.position(0, i, rows)])),
    ))
}

fn radii_of(problem: &Composite) -> (PerEntry, f64, f64) {
    let radii = problem.signal.dual_radii();
    let (least, largest) = (radii.least(), radii.largest_finite());
    (radii, least, largest)
}
