//! faer's sparse Cholesky factorisation, with one symbolic analysis for all matrices of a pattern.
//!
//! It is the LDLᵀ form, because faer's LLᵀ leaves a wrong diagonal entry where it replaces a pivot.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::cholesky::{LdltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

use super::cholesky::HUGE_PIVOT;
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};
use crate::runtime::memory;

/// The ordering and the structure of the factor, for the pattern of a lower triangle.
pub struct Analysis {
    pub pattern: SymbolicSparseColMat<usize>,
    symbolic: SymbolicCholesky<usize>,
}

impl Analysis {
    pub fn new(pattern: SymbolicSparseColMat<usize>, control: &Control) -> Flow<Arc<Self>> {
        const WHAT: &str = "the ordering of the sparse normal matrix";
        let entries = pattern.row_idx().len() as f64;
        memory::ensure(8.0 * entries, WHAT)?;
        // Minimum degree takes far longer than a pass over the pattern when the factor fills in.
        let analysis = control.run_stoppably(2e4 * entries, move || {
            factorize_symbolic_cholesky(pattern.as_ref(), Side::Lower, SymmetricOrdering::Amd, Default::default())
                .map(|symbolic| Arc::new(Self { pattern, symbolic }))
        })?;
        Ok(analysis.map_err(|_| Error::Memory {
            what: WHAT.to_owned(),
            bytes: 64.0 * entries,
            advice: String::new(),
        })?)
    }

    /// Entries of the factor.
    pub fn fill(&self) -> f64 {
        self.symbolic.len_val() as f64
    }

    /// Work of one factorisation: that of a dense one with as many entries, plus the indexing.
    pub fn cost(&self) -> f64 {
        0.4 * self.fill().powf(1.5) + 150.0 * self.fill()
    }
}

pub struct SparseCholesky {
    analysis: Arc<Analysis>,
    factor: Vec<f64>,
}

impl SparseCholesky {
    /// Factors the matrix with these `values` on the pattern, as [`super::cholesky::factor`] does.
    pub fn new(analysis: Arc<Analysis>, values: Vec<f64>, floor: f64, control: &Control) -> Flow<Option<Self>> {
        let needs = analysis.symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        memory::ensure(analysis.fill() + needs.size_bytes() as f64 / 8.0, "the sparse Cholesky factor")?;
        control.run_stoppably(analysis.cost(), move || {
            let mut factor = vec![0.0; analysis.symbolic.len_val()];
            let matrix = SparseColMatRef::new(analysis.pattern.as_ref(), &values);
            let signs = vec![1; matrix.nrows()];
            let rule = LdltRegularization {
                dynamic_regularization_signs: Some(&signs),
                dynamic_regularization_delta: HUGE_PIVOT,
                dynamic_regularization_epsilon: floor,
            };
            let mut scratch = MemBuffer::new(needs);
            let stack = MemStack::new(&mut scratch);
            let symbolic = &analysis.symbolic;
            symbolic
                .factorize_numeric_ldlt(&mut factor, matrix, Side::Lower, rule, Par::Seq, stack, Default::default())
                .ok()?;
            Some(Self { analysis, factor })
        })
    }

    /// x ← M⁻¹ x.
    pub fn solve(&self, x: &mut [f64]) {
        let (symbolic, order) = (&self.analysis.symbolic, x.len());
        let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let x = MatMut::from_column_major_slice_mut(x, order, 1);
        LdltRef::new(symbolic, &self.factor).solve_in_place_with_conj(
            Conj::No,
            x,
            Par::Seq,
            MemStack::new(&mut scratch),
        );
    }
}
