//! faer's sparse Cholesky factorisation, with one symbolic analysis for all matrices of a pattern.
//!
//! It is the LDLᵀ form, because faer's LLᵀ leaves a wrong diagonal entry where it replaces a pivot.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::cholesky::simplicial::factorize_simplicial_numeric_ldlt;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

use super::cholesky::HUGE_PIVOT;
use super::vector::gather;
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};
use crate::runtime::memory;

/// The ordering and the structure of the factor, for the pattern of a lower triangle.
pub struct Analysis {
    pub pattern: SymbolicSparseColMat<usize>,
    symbolic: SymbolicCholesky<usize>,
    /// For a simplicial factor, the permuted upper triangle, which holds the place of each entry in `pattern`. faer
    /// would permute every matrix anew, at a quarter of the cost of so light a factorisation.
    permuted: Option<(SymbolicSparseColMat<usize>, Vec<usize>)>,
}

impl Analysis {
    pub fn new(pattern: SymbolicSparseColMat<usize>, control: &Control) -> Flow<Arc<Self>> {
        const WHAT: &str = "the ordering of the sparse normal matrix";
        let entries = pattern.row_idx().len() as f64;
        memory::ensure(10.0 * entries, WHAT)?;
        // Minimum degree takes far longer than a pass over the pattern when the factor fills in.
        let analysis = control.run_stoppably(2e4 * entries, move || {
            factorize_symbolic_cholesky(pattern.as_ref(), Side::Lower, SymmetricOrdering::Amd, Default::default())
                .map(|symbolic| Arc::new(Self { permuted: permuted(&pattern, &symbolic), pattern, symbolic }))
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

    /// The work of a factor with `fill` entries: that of a dense one with as many, plus the indexing.
    pub fn cost(fill: f64) -> f64 {
        0.4 * fill.powf(1.5) + 150.0 * fill
    }
}

fn permuted(
    pattern: &SymbolicSparseColMat<usize>,
    symbolic: &SymbolicCholesky<usize>,
) -> Option<(SymbolicSparseColMat<usize>, Vec<usize>)> {
    let (SymbolicCholeskyRaw::Simplicial(_), order) = (symbolic.raw(), pattern.nrows()) else { return None };
    let (_, position) = symbolic.perm()?.arrays();
    let entries = || {
        let column = |j: usize| pattern.as_ref().row_idx_of_col(j).map(move |i| (position[i], position[j]));
        (0..order).flat_map(column).map(|(i, j)| (i.min(j), i.max(j)))
    };
    let mut starts = vec![0; order + 1];
    entries().for_each(|(_, j)| starts[j + 1] += 1);
    (0..order).for_each(|j| starts[j + 1] += starts[j]);
    let (mut next, mut rows, mut places) = (starts.clone(), vec![0; starts[order]], vec![0; starts[order]]);
    for (place, (i, j)) in entries().enumerate() {
        (rows[next[j]], places[next[j]]) = (i, place);
        next[j] += 1;
    }
    Some((SymbolicSparseColMat::new_unsorted_checked(order, order, starts, None, rows), places))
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
        control.run_stoppably(Analysis::cost(analysis.fill()), move || {
            let mut factor = vec![0.0; analysis.symbolic.len_val()];
            let signs = vec![1; analysis.pattern.nrows()];
            let rule = LdltRegularization {
                dynamic_regularization_signs: Some(&signs),
                dynamic_regularization_delta: HUGE_PIVOT,
                dynamic_regularization_epsilon: floor,
            };
            let mut scratch = MemBuffer::new(needs);
            let stack = MemStack::new(&mut scratch);
            if let (SymbolicCholeskyRaw::Simplicial(symbolic), Some((upper, places))) =
                (analysis.symbolic.raw(), &analysis.permuted)
            {
                let values = gather(&values, places);
                let matrix = SparseColMatRef::new(upper.as_ref(), &values);
                factorize_simplicial_numeric_ldlt(&mut factor, matrix, rule, symbolic, stack).ok()?;
            } else {
                let (matrix, side) = (SparseColMatRef::new(analysis.pattern.as_ref(), &values), Side::Lower);
                let symbolic = &analysis.symbolic;
                symbolic
                    .factorize_numeric_ldlt(&mut factor, matrix, side, rule, Par::Seq, stack, Default::default())
                    .ok()?;
            }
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
