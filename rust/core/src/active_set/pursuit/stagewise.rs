//! The greedy search for a sparse x with A x = y: stagewise orthogonal matching pursuit, with pruning.
//!
//! A round adds the terms that correlate most with the residual r, fits y on the set S, and drops the terms that stand
//! out too little from σ = ‖r‖ / √(m − |S|), which is what a wrong column would pick up by chance.

use super::selector::Selector;
use super::{SPARSE_SHARE, Vertex, affordable_size, reweighting, test_terms, vertex};
use crate::factor::span::Span;
use crate::linalg::ranking;
use crate::linalg::vector::{self, dot, norm};
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// A term of width w stays if its size exceeds √w plus this, in units of σ. Twice as much loses true entries of equal
/// size.
const STANDING: f64 = 2.0;
/// With fewer rows to spare, σ is too uncertain to prune by.
const SPARE_ROWS: usize = 50;
/// A round adds this share of the rows, with which a sparse solution is complete in a few rounds,
const BATCH_OF_ROWS: f64 = 1.0 / 24.0;
/// or as many columns as cost this share of the product that finds them, up to four times as many.
const BATCH_OF_PRODUCT: f64 = 0.08;
const SMALLEST_BATCH: usize = 8;
/// Of a start that is not sparse, entries for this share of the rows are taken, which leaves room for as many again.
const TRUSTED_SHARE: f64 = 0.25;
/// The search is stuck after more than `PATIENCE` rounds in which σ² has not fallen to this share of its least value.
const PROGRESS: f64 = 0.9;
const PATIENCE: usize = 1;
/// A reweighted fit may have to be completed, and then be reweighted again.
const REWEIGHTED_FITS: usize = 3;

pub struct StagewiseOmp<'a> {
    run: Run<'a>,
    span: Span<'a>,
    x: Vec<f64>,
    residual: Vec<f64>,
    selector: Option<Selector<'a>>,
    /// The most columns that the set may have.
    limit: usize,
    least_variance: f64,
    idle: usize,
    reweighted_fits: usize,
}

impl<'a> StagewiseOmp<'a> {
    /// Starts from the fit on `span`, for which `guess` may hold values. The set may grow to `share` of the rows.
    pub fn new(run: &Run<'a>, mut span: Span<'a>, guess: &[f64], share: f64) -> Flow<Self> {
        let y = run.problem.y;
        let (x, residual) =
            if span.len() == 0 { (Vec::new(), y.to_vec()) } else { span.fit(y, guess, run.noise, run.control)? };
        let limit = (share * y.len() as f64).ceil() as usize;
        Ok(Self {
            run: *run,
            span,
            x,
            residual,
            selector: None,
            limit,
            least_variance: f64::INFINITY,
            idle: 0,
            reweighted_fits: REWEIGHTED_FITS,
        })
    }

    /// Starts from the unrestricted entries, and about `count` of the largest others of `x`.
    pub fn around(run: &Run<'a>, x: &[f64], count: usize, share: f64) -> Flow<Self> {
        let (operator, penalty) = (run.problem.operator, run.problem.penalty);
        let mut indices = penalty.unrestricted_coordinates();
        let mut terms: Vec<usize> = vector::nonzeros(x).into_iter().map(|j| penalty.term_of(j)).collect();
        terms.sort_unstable();
        terms.dedup();
        terms.retain(|&term| penalty.weight(term).is_finite() && !penalty.is_unrestricted(term));
        if count > 0 {
            let sizes: Vec<f32> = terms.iter().map(|&term| penalty.magnitude(x, term) as f32).collect();
            let largest = ranking::largest(&sizes, count.div_ceil(penalty.width()), 0.0);
            indices.extend(largest.into_iter().flat_map(|place| penalty.coordinates(terms[place])));
        }
        let (mut span, selector) = (Span::new(run.empty_support(), 0.0), Selector::new(run));
        span.extend(&indices, |j| selector.norm(j), run.control)?;
        // Values of another order than the data's would only leave their rounding errors behind.
        let mut guess = if count > 0 { vector::gather(x, span.indices()) } else { Vec::new() };
        if vector::max_pairs(&guess, span.norms(), |x, norm| x.abs() * norm) > (operator.rows() as f64).sqrt() {
            guess.clear();
        }
        Ok(Self { selector: Some(selector), ..Self::new(run, span, &guess, share)? })
    }

    /// Starts from the largest entries of an `x` that need not be sparse.
    pub fn around_largest(run: &Run<'a>, x: &[f64]) -> Flow<Self> {
        Self::around(run, x, (TRUSTED_SHARE * run.problem.y.len() as f64) as usize, SPARSE_SHARE)
    }

    /// Whether the residual is rounding error.
    pub fn is_complete(&self) -> bool {
        norm(&self.residual) <= self.run.noise
    }

    pub fn into_vertex(self) -> Flow<Vertex<'a>> {
        drop(self.selector);
        Vertex::pruned(&self.run, self.span, self.x)
    }

    /// The full-length x and its residual.
    pub fn iterate(&self) -> (Vec<f64>, Vec<f64>) {
        (self.span.spread(&self.x), self.residual.clone())
    }

    /// The work since the last call.
    pub fn take_work(&self) -> f64 {
        self.span.take_work()
    }

    /// The work of the next round, roughly.
    pub fn round_cost(&self) -> f64 {
        let (operator, size) = (self.run.problem.operator, self.span.len() + SMALLEST_BATCH);
        operator.cost() + overhead(&self.run, size) + 0.25 * Span::cost(operator, size)
    }

    /// One round. Returns whether the search is still worth going on with.
    pub fn round(&mut self) -> Flow<bool> {
        let run = self.run;
        let (operator, y, size) = (run.problem.operator, run.problem.y, self.span.len());
        if size >= self.limit {
            return Ok(false);
        }
        run.step(|| self.iterate())?;
        let selector = self.selector.get_or_insert_with(|| Selector::new(&run));
        let (seen, before) = (selector.share_of_rows(), dot(&self.residual, &self.residual));
        let count = ((seen.sqrt() * batch_size(&run) as f64) as usize).clamp(1, self.limit - size);
        let entering = selector.best(&self.residual, &self.span, count);
        self.span.charge(seen * operator.cost() + overhead(&run, size + entering.len()));
        if selector.is_coherent {
            self.span.keep_factored();
        }
        if !self.span.extend(&entering, |j| selector.norm(j), run.control)? {
            self.x.clear();
        }
        if self.span.len() == size && !entering.is_empty() && self.span.orthogonalize(run.control)? {
            self.span.extend(&entering, |j| selector.norm(j), run.control)?;
        }
        let has_grown = self.span.len() > size;
        let is_full = self.span.len() >= self.limit;
        let (square, is_estimate) = match self.span.estimate(y) {
            Some((x, square)) => {
                self.x = x;
                (square, true)
            }
            None => (self.refit(run.noise)?, false),
        };
        self.selector.iter_mut().for_each(|selector| selector.learn(square / before));
        if !is_estimate && self.is_complete() {
            return self.tidy().map(|()| true);
        }
        if self.prune(self.variance(square).sqrt())? || is_estimate {
            // Without a factor, the next round's steps make up for the loss.
            self.refit(if self.span.factor().is_some() { run.noise } else { f64::INFINITY })?;
        }
        let variance = self.variance(dot(&self.residual, &self.residual));
        self.idle = if variance <= PROGRESS * self.least_variance || seen < 1.0 { 0 } else { self.idle + 1 };
        self.least_variance = self.least_variance.min(variance);
        Ok((has_grown || seen < 1.0) && !is_full && self.idle <= PATIENCE)
    }

    /// Drops the rounding errors from a complete fit, and trades columns that span others for fewer.
    fn tidy(&mut self) -> Flow {
        let run = &self.run;
        vertex::drop_negligible(run, &mut self.span, &mut self.x)?;
        if self.reweighted_fits > 0 && reweighting::sparsify(run, &mut self.span, &self.x)? {
            (self.x, self.residual) = self.span.fit(run.problem.y, &[], run.noise, run.control)?;
            (self.reweighted_fits, self.least_variance) = (self.reweighted_fits - 1, f64::INFINITY);
        }
        Ok(())
    }

    /// Returns the squared residual.
    fn refit(&mut self, target: f64) -> Flow<f64> {
        (self.x, self.residual) = self.span.fit(self.run.problem.y, &self.x, target, self.run.control)?;
        Ok(dot(&self.residual, &self.residual))
    }

    /// σ² for this squared residual.
    fn variance(&self, square: f64) -> f64 {
        square / self.residual.len().saturating_sub(self.span.len()).max(1) as f64
    }

    /// Returns whether anything was dropped.
    fn prune(&mut self, sigma: f64) -> Flow<bool> {
        let penalty = self.run.problem.penalty;
        if self.span.len() + SPARE_ROWS > self.residual.len() {
            return Ok(false);
        }
        let mirror = penalty.mirror();
        let sizes = vector::map_pairs(&self.x, self.span.norms(), |x, norm| vector::larger(x, mirror * x) * norm);
        let keep = test_terms(penalty, self.span.indices(), &sizes, |term, size, width| {
            penalty.is_unrestricted(term) || size > ((width as f64).sqrt() + STANDING) * sigma
        });
        let drops = keep.contains(&false);
        if drops {
            self.span.retain(&keep, self.run.control)?;
            vector::retain(&mut self.x, &keep);
        }
        Ok(drops)
    }
}

/// The work of a round beside its products and its factor: the scan of the scores, and the care of `size` columns.
fn overhead(run: &Run, size: usize) -> f64 {
    1.5e5 + 10.0 * run.problem.operator.columns() as f64 + 8e3 * size as f64
}

/// The number of columns to add at once.
fn batch_size(run: &Run) -> usize {
    let operator = run.problem.operator;
    let usual = ((BATCH_OF_ROWS * operator.rows() as f64) as usize).max(SMALLEST_BATCH);
    affordable_size(run, BATCH_OF_PRODUCT * operator.cost()).clamp(usual, 4 * usual)
}
