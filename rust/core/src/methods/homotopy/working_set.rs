//! The columns that the homotopy prices: all of them, or a compact copy of the likely ones of an explicit matrix.

use crate::finish::pricing::Prices;
use crate::linalg::matvec::streaming_cost;
use crate::linalg::vector::gather;
use crate::operator::{Dense, Layout, Operator, Structure};
use crate::problem::penalty::Penalty;
use crate::proof::run::Run;
use crate::runtime::error::Flow;
use crate::runtime::memory;

/// Matrices with fewer entries are priced faster than a working set is chosen.
const SMALL_MATRIX: usize = 30_000;
/// The largest share of the columns for which a copy pays.
const LARGEST_SHARE: f64 = 0.4;

pub struct Candidates<'a> {
    pub prices: Prices,
    whole: &'a dyn Operator,
    /// The rising indices of the working set, and its columns.
    subset: Option<(Vec<usize>, Dense<'static>)>,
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
        memory::ensure((whole.rows() * indices.len()) as f64, "the working set")?;
        let mut values = vec![0.0; whole.rows() * indices.len()];
        whole.write_columns(&indices, &mut values, run.control)?;
        let columns = Dense::new(values, whole.rows(), indices.len(), Layout::ColumnMajor);
        let prices = Prices::new(gather(correlation, &indices), gather(penalty.weights(), &indices), penalty.mirror());
        Ok(Self { prices, whole, subset: Some((indices, columns)) })
    }

    /// Whether a working set of `size` columns is worth its copy.
    pub fn subset_pays(operator: &dyn Operator, size: usize) -> bool {
        matches!(operator.structure(), Structure::Dense(_))
            && operator.rows() * operator.columns() >= SMALL_MATRIX
            && size as f64 <= LARGEST_SHARE * operator.columns() as f64
    }

    fn operator(&self) -> &dyn Operator {
        self.subset.as_ref().map_or(self.whole, |(_, columns)| columns)
    }

    /// The work of pricing, given the `size` that a working set would have.
    pub fn cost(operator: &dyn Operator, size: usize) -> f64 {
        if Self::subset_pays(operator, size) {
            streaming_cost(size * operator.rows()) + 10.0 * size as f64
        } else {
            operator.cost() + 10.0 * operator.columns() as f64
        }
    }

    pub fn index(&self, position: usize) -> usize {
        self.subset.as_ref().map_or(position, |(indices, _)| indices[position])
    }

    pub fn position(&self, index: usize) -> Option<usize> {
        self.subset.as_ref().map_or(Some(index), |(indices, _)| indices.binary_search(&index).ok())
    }

    /// Sets the weight that the ratio test sees; infinity bars the column.
    pub fn set_weight(&mut self, index: usize, weight: f64) {
        if let Some(position) = self.position(index) {
            self.prices.weights[position] = weight;
        }
    }

    pub fn update_rates(&mut self, direction: &[f64]) {
        let mut rates = std::mem::take(&mut self.prices.rates);
        self.operator().adjoint_into(direction, &mut rates);
        self.prices.rates = rates;
    }

    pub fn update_correlation(&mut self, residual: &[f64]) {
        self.prices.correlation = self.operator().adjoint(residual);
    }
}
