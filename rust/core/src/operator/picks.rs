//! A matrix with at most one entry in each row: (S x)ᵢ = gainᵢ · x[sourceᵢ].
//!
//! The identity, a real diagonal, a choice of entries and the embedding of real in complex numbers are all of this kind.

use std::sync::{Arc, OnceLock};

use faer::MatMut;

use super::{ColumnAlgebra, Csc, Operator, Structure, gram_by_products};
use crate::linalg::{vector, vectorized};
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};
use crate::runtime::memory;
use crate::runtime::rates;

#[derive(Clone)]
pub struct Picks {
    columns: usize,
    /// `None` for a diagonal matrix.
    sources: Option<Arc<[usize]>>,
    gains: Vec<f64>,
    sparse: OnceLock<Option<Csc>>,
}

impl Picks {
    pub fn new(columns: usize, sources: Arc<[usize]>, gains: Vec<f64>) -> Result<Self, Error> {
        assert!(sources.len() == gains.len() && sources.iter().all(|&source| source < columns));
        memory::ensure(4.0 * columns as f64, "a product of the operator that is sampled")?;
        Ok(Self { columns, sources: Some(sources), gains, sparse: OnceLock::new() })
    }

    pub fn diagonal(gains: Vec<f64>) -> Self {
        Self { columns: gains.len(), sources: None, gains, sparse: OnceLock::new() }
    }

    pub(super) fn with_row_scale(&self, scale: &[f64]) -> Self {
        let gains = vector::map_pairs(&self.gains, scale, |gain, scale| gain * scale);
        Self { columns: self.columns, sources: self.sources.clone(), gains, sparse: OnceLock::new() }
    }

    /// c, if the matrix is c times the identity.
    pub(crate) fn multiple(&self) -> Option<f64> {
        let gain = *self.gains.first().filter(|_| self.gains.len() == self.columns)?;
        self.entries().enumerate().all(|(row, entry)| entry == (row, gain)).then_some(gain)
    }

    pub(super) fn gains(&self) -> &[f64] {
        &self.gains
    }

    /// The source and the gain of each row.
    pub(super) fn entries(&self) -> impl ExactSizeIterator<Item = (usize, f64)> {
        self.gains.iter().enumerate().map(|(i, &gain)| (self.sources.as_ref().map_or(i, |sources| sources[i]), gain))
    }

    /// The diagonal of SᵀS, which is all of that matrix.
    pub(super) fn column_squares(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.columns];
        self.entries().for_each(|(source, gain)| squares[source] += gain * gain);
        squares
    }

    /// Whether no two rows with a gain have the same source.
    pub(super) fn is_distinct(&self) -> bool {
        let mut seen = vec![false; self.columns];
        self.entries().all(|(source, gain)| gain == 0.0 || !std::mem::replace(&mut seen[source], true))
    }

    /// The same matrix for the code that exploits sparsity.
    fn stored(&self) -> Option<&Csc> {
        let build = || {
            let rows = self.entries().map(|entry| Some(entry).filter(|&(_, gain)| gain != 0.0).into_iter());
            Csc::from_columns(self.columns, self.rows() as f64, rows).ok()?.transposed(&Control::unlimited()).ok()
        };
        self.sparse.get_or_init(build).as_ref()
    }

    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        vectorized(
            #[inline(always)]
            move || {
                for ((out, x), gain) in out.iter_mut().zip(x).zip(&self.gains) {
                    *out = gain * x;
                }
            },
        );
    }
}

impl Operator for Picks {
    fn rows(&self) -> usize {
        self.gains.len()
    }

    fn columns(&self) -> usize {
        self.columns
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        let Some(sources) = &self.sources else { return self.multiply(x, out) };
        for ((out, &j), gain) in out.iter_mut().zip(sources.iter()).zip(&self.gains) {
            *out = gain * x[j];
        }
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        let Some(sources) = &self.sources else { return self.multiply(v, out) };
        out.fill(0.0);
        for ((v, &j), gain) in v.iter().zip(sources.iter()).zip(&self.gains) {
            out[j] += gain * v;
        }
    }

    fn cost(&self) -> f64 {
        rates::SEQUENTIAL * self.columns as f64
            + self.sources.as_ref().map_or(0.0, |all| rates::INDEXED * all.len() as f64)
    }

    fn structure(&self) -> Structure<'_> {
        self.stored().map_or(Structure::Implicit, Structure::Sparse)
    }

    fn sampling(&self) -> Option<(&Picks, Option<&dyn Operator>)> {
        Some((self, None))
    }

    fn orthogonal_rows(&self) -> Option<Vec<f64>> {
        self.is_distinct().then(|| self.gains.iter().map(|gain| gain * gain).collect())
    }

    fn orthogonal_columns(&self) -> Option<Vec<f64>> {
        Some(self.column_squares())
    }

    fn sparse(&self) -> Option<Csc> {
        self.stored().cloned()
    }

    fn column_algebra(&self) -> Option<&dyn ColumnAlgebra> {
        self.stored()?.column_algebra()
    }

    fn write_columns(&self, indices: &[usize], out: &mut [f64], control: &Control) -> Flow {
        match self.stored() {
            Some(sparse) => sparse.write_columns(indices, out, control),
            None => super::columns_by_products(self, indices, out, control),
        }
    }

    fn column_cost(&self) -> f64 {
        self.stored().map_or(self.cost(), Csc::column_cost)
    }

    fn row_norms(&self, _: &Control) -> Flow<Vec<f64>> {
        Ok(self.gains.iter().map(|gain| gain.abs()).collect())
    }

    fn weighted_gram(&self, weights: &[f64], out: MatMut<f64>, control: &Control) -> Flow {
        match self.stored() {
            Some(sparse) => sparse.weighted_gram(weights, out, control),
            None => gram_by_products(self, weights, out, control),
        }
    }

    fn gram_cost(&self) -> f64 {
        self.stored().map_or(2.0 * self.rows() as f64 * self.cost(), Csc::gram_cost)
    }
}
