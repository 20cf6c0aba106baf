//! The product V W of two sparse matrices, never multiplied out (the paper's section 4).
//!
//! Its weighted Gram matrix is V (W D Wᵀ) Vᵀ, the normal matrix of the paper's sparse LP with z eliminated. Columns of W
//! with the same pattern, of which A ⊗ I has many, add up to one dense block of W D Wᵀ.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use faer::MatMut;

use super::by_rows::ByRows;
use super::{Csc, Operator, Structure, gram_by_products};
use crate::linalg::gemm;
use crate::linalg::simd::{self, with_simd};
use crate::runtime::control::{Control, WORK_PER_POLL};
use crate::runtime::error::{Error, Flow, Stop};
use crate::runtime::rates;
use crate::runtime::{memory, parallel};

/// Columns of the Gram matrix computed together, so that each sparse entry feeds whole vector registers.
const PANEL: usize = 32;

pub struct Product {
    left: Csc,
    left_transpose: Csc,
    right: Arc<Csc>,
    /// The columns of W, grouped by their pattern.
    groups: OnceLock<Vec<Vec<usize>>>,
    right_rows: Arc<OnceLock<ByRows>>,
}

impl Product {
    pub fn new(left: Csc, right: Csc) -> Result<Self, Error> {
        assert_eq!(left.columns(), right.rows());
        let left_transpose = left.transposed(&Control::unlimited()).map_err(Stop::into_error)?;
        Ok(Self { left_transpose, left, right: Arc::new(right), groups: OnceLock::new(), right_rows: Arc::default() })
    }

    pub(super) fn with_row_scale(&self, scale: &[f64]) -> Self {
        let (left, left_transpose) = (self.left.with_row_scale(scale), self.left_transpose.with_column_scale(scale));
        Self {
            left,
            left_transpose,
            right: Arc::clone(&self.right),
            groups: self.groups.clone(),
            right_rows: Arc::clone(&self.right_rows),
        }
    }

    fn groups(&self) -> &[Vec<usize>] {
        self.groups.get_or_init(|| {
            let (mut places, mut groups) = (HashMap::new(), Vec::<Vec<usize>>::new());
            for j in 0..self.columns() {
                let place = *places.entry(self.right.pattern(j)).or_insert(groups.len());
                groups.resize(groups.len().max(place + 1), Vec::new());
                groups[place].push(j);
            }
            groups
        })
    }

    fn right_rows(&self, control: &Control) -> Flow<&ByRows> {
        match self.right_rows.get() {
            Some(rows) => Ok(rows),
            None => ByRows::new(&self.right, self.groups(), control).map(|rows| self.right_rows.get_or_init(|| rows)),
        }
    }

    /// The number of values in all blocks, or `None` if they would dwarf W.
    fn block_entries(&self) -> Option<f64> {
        let entries = self.groups().iter().map(|group| (self.right.pattern(group[0]).len() as f64).powi(2)).sum();
        (entries <= 16.0 * self.right.entries() as f64 + 1e6).then_some(entries)
    }

    /// The block of W diag(weights) Wᵀ that a group of columns adds on its pattern.
    fn block(&self, group: &[usize], weights: &[f64]) -> Vec<f64> {
        let order = self.right.pattern(group[0]).len();
        let mut block = vec![0.0; order * order];
        with_simd!(|simd| {
            for &j in group {
                let values = self.right.values(j);
                for (line, value) in block.chunks_exact_mut(order.max(1)).zip(values) {
                    simd::axpy(simd, line, weights[j] * value, values);
                }
            }
        });
        block
    }

    /// Writes columns `first..` of the Gram matrix into `out`, from the diagonal down.
    fn gram_panel(&self, blocks: &[Vec<f64>], first: usize, mut out: MatMut<f64>) {
        // The panel of Vᵀ, by its rows that are not zero.
        let (mut places, mut used) = (vec![usize::MAX; self.right.rows()], Vec::new());
        for slot in 0..out.ncols() {
            for (z, value) in self.left_transpose.column(first + slot) {
                if places[z] == usize::MAX {
                    places[z] = used.len();
                    used.push([0.0; PANEL]);
                }
                used[places[z]][slot] = value;
            }
        }
        let mut inner = vec![[0.0; PANEL]; self.right.rows()];
        with_simd!(|simd| {
            for (group, block) in self.groups().iter().zip(blocks) {
                let pattern = self.right.pattern(group[0]);
                for (line, &z) in block.chunks_exact(pattern.len().max(1)).zip(pattern) {
                    let Some(source) = used.get(places[z as usize]) else { continue };
                    for (&value, &other) in line.iter().zip(pattern) {
                        simd::axpy(simd, &mut inner[other as usize], value, source);
                    }
                }
            }
            for i in first..self.rows() {
                let mut sums = [0.0; PANEL];
                for (z, value) in self.left_transpose.column(i) {
                    simd::axpy(simd, &mut sums, value, &inner[z]);
                }
                (0..out.ncols()).for_each(|slot| out[(i, slot)] = sums[slot]);
            }
        });
    }
}

impl Operator for Product {
    fn rows(&self) -> usize {
        self.left.rows()
    }

    fn columns(&self) -> usize {
        self.right.columns()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.left.forward_into(&self.right.forward(x), out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        let z = self.left_transpose.forward(v);
        if !self.right_rows(&Control::unlimited()).is_ok_and(|rows| rows.adjoint_into(&z, out)) {
            self.right.adjoint_into(&z, out);
        }
    }

    fn cost(&self) -> f64 {
        self.left.cost() + self.right.cost()
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Product(self)
    }

    fn write_columns(&self, indices: &[usize], out: &mut [f64], _: &Control) -> Flow {
        out.fill(0.0);
        for (&j, column) in indices.iter().zip(out.chunks_exact_mut(self.rows())) {
            self.right.column(j).for_each(|(z, value)| self.left.add_column(z, value, column));
        }
        Ok(())
    }

    fn column_cost(&self) -> f64 {
        self.left.column_cost() * self.right.column_cost() / rates::INDEXED + 4.0 * self.rows() as f64
    }

    fn row_norms(&self, control: &Control) -> Flow<Vec<f64>> {
        self.right_rows(control)?.adjoint_norms(&self.left_transpose, control)
    }

    fn weighted_gram(&self, weights: &[f64], out: MatMut<f64>, control: &Control) -> Flow {
        let Some(entries) = self.block_entries() else { return gram_by_products(self, weights, out, control) };
        let threads = parallel::threads_for(self.gram_cost());
        memory::ensure(entries + (2 * threads * PANEL * self.right.rows()) as f64, "the matrix W D Wᵀ")?;
        let block = |group: &Vec<usize>| control.check().map(|()| self.block(group, weights));
        let blocks: Vec<Vec<f64>> = self.groups().iter().map(block).collect::<Flow<_>>()?;
        let panels_per_poll = (WORK_PER_POLL / (PANEL as f64 * self.cost())) as usize;
        for (offset, group) in gemm::column_strips(PANEL * panels_per_poll.max(2 * threads), out) {
            control.check()?;
            let panels = gemm::column_strips(PANEL, group);
            parallel::for_each(self.gram_cost(), panels, |(first, panel)| {
                self.gram_panel(&blocks, offset + first, panel)
            });
        }
        Ok(())
    }

    fn gram_cost(&self) -> f64 {
        let by_blocks = |entries| {
            12.0 * self.right.gram_products() + self.rows() as f64 * (3.0 * self.left.entries() as f64 + entries)
        };
        self.block_entries().map_or(2.0 * self.rows() as f64 * self.cost(), by_blocks)
    }
}
