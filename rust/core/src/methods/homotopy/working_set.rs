//! The columns that the homotopy prices: all of them, or the likely ones of an explicit matrix.

use crate::active_set::ratio_test::Prices;
use crate::factor::selection::Selection;
use crate::linalg::matvec::streaming_cost;
use crate::linalg::vector::gather;
use crate::operator::{Operator, Structure};
use crate::problem::penalty::Penalty;
use crate::proof::run::Run;
use crate::runtime::error::Flow;

/// Matrices with fewer entries are priced faster than a working set is chosen.
const SMALL_MATRIX: usize = 30_000;
/// The largest share of the columns for which a copy pays.
const LARGEST_SHARE: f64 = 0.4;

pub struct Candidates<'a> {
    pub prices: Prices,
    whole: &'a dyn Operator,
    subset: Option<Subset<'a>>,
}

struct Subset<'a> {
    /// In rising order.
    columns: Selection<'a>,
    /// The positions outside the support. The rates on it are known, which spares about half of the columns.
    open: Vec<usize>,
}

impl<'a> Candidates<'a> {
    /// All columns, given their correlations.
    pub fn all(run: &Run<'a>, penalty: &Penalty, correlation: Vec<f64>) -> Self {
        let prices = Prices::new(correlation, penalty.weights().to_vec(), penalty.mirror());
        Self { prices, whole: run.problem.operator, subset: None }
    }

    /// The columns `indices`, given the correlations of all.
    pub fn chosen(run: &Run<'a>, penalty: &Penalty, correlation: &[f64], mut indices: Vec<usize>) -> Flow<Self> {
        let whole = run.problem.operator;
        indices.sort_unstable();
        indices.dedup();
        let mut columns = Selection::new(whole);
        columns.extend(&indices, run.control)?;
        let prices = Prices::new(gather(correlation, &indices), gather(penalty.weights(), &indices), penalty.mirror());
        Ok(Self { prices, whole, subset: Some(Subset { open: (0..indices.len()).collect(), columns }) })
    }

    /// Whether a working set of `size` columns is worth its copy.
    pub fn subset_pays(operator: &dyn Operator, size: usize) -> bool {
        matches!(operator.structure(), Structure::Dense(_))
            && operator.rows() * operator.columns() >= SMALL_MATRIX
            && size as f64 <= LARGEST_SHARE * operator.columns() as f64
    }

    /// The work of pricing, where a working set would have `spare` columns beyond a support of `size`.
    pub fn cost(operator: &dyn Operator, size: usize, spare: usize) -> f64 {
        if Self::subset_pays(operator, size + spare) {
            streaming_cost(spare * operator.rows()) + 100.0 * (size + spare) as f64
        } else {
            operator.cost() + 10.0 * operator.columns() as f64
        }
    }

    pub fn index(&self, position: usize) -> usize {
        self.subset.as_ref().map_or(position, |subset| subset.columns.indices()[position])
    }

    pub fn position(&self, index: usize) -> Option<usize> {
        self.subset.as_ref().map_or(Some(index), |subset| subset.columns.indices().binary_search(&index).ok())
    }

    /// Sets the weight that the ratio test sees; infinity bars the column.
    pub fn set_weight(&mut self, index: usize, weight: f64) {
        if let Some(position) = self.position(index) {
            self.prices.weights[position] = weight;
        }
    }

    /// Bars a column that has joined the support, where its correlation falls at the rate of its `signed_weight`.
    pub fn hold(&mut self, index: usize, signed_weight: f64) {
        if let Some(position) = self.position(index) {
            (self.prices.weights[position], self.prices.rates[position]) = (f64::INFINITY, signed_weight);
            if let Some(Subset { open, .. }) = &mut self.subset
                && let Ok(slot) = open.binary_search(&position)
            {
                open.remove(slot);
            }
        }
    }

    /// Prices a column again that has left the support. It stays barred.
    pub fn release(&mut self, index: usize) {
        if let (Some(position), Some(Subset { open, .. })) = (self.position(index), &mut self.subset) {
            open.insert(open.partition_point(|&other| other < position), position);
        }
    }

    pub fn update_rates(&mut self, direction: &[f64]) {
        let Some(Subset { columns, open, .. }) = &self.subset else {
            return self.whole.adjoint_into(direction, &mut self.prices.rates);
        };
        let rates = columns.correlate_some(open.len(), |slot| open[slot], direction);
        open.iter().zip(rates).for_each(|(&position, rate)| self.prices.rates[position] = rate);
    }

    pub fn update_correlation(&mut self, residual: &[f64]) {
        match &self.subset {
            Some(subset) => self.prices.correlation = subset.columns.correlate(residual),
            None => self.whole.adjoint_into(residual, &mut self.prices.correlation),
        }
    }
}
