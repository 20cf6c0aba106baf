//! The regularised normal matrix M = C W Cᵀ + X, factored by Cholesky. C is a stack B of blocks of rows, or Bᵀ. The
//! *inner* weights W and the *outer* ones X are [`Blocks`], whose spans are left to the caller.
//!
//! M becomes singular near a sparse optimum and with dependent rows. It is scaled to a unit diagonal and shifted, so a
//! solve is approximate, and the caller refines it against the true products.

mod border;
mod complex_pairs;
mod dense;
mod forecast;
mod gram;
mod panel;
mod second_pass;
mod source;
mod sparse;
#[cfg(test)]
pub mod tests;

use std::borrow::Cow;
use std::rc::Rc;

pub use border::Border;
use dense::DenseNormal;
pub use forecast::Forecast;
use gram::{Gram, LARGEST_COPY};
use second_pass::SecondPass;
pub use source::stacked;
use source::{Source, SparseRows, sparse_form};
pub use sparse::NARROW_BAND;
use sparse::SparseNormal;

use crate::linalg::blocks::{Blocks, Groups};
use crate::linalg::matvec::streaming_cost;
use crate::linalg::vector;
use crate::operator::{Csc, Operator};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;

/// Added to the unit diagonal: safely above the rounding errors of forming and factoring M.
const SHIFT: f64 = 1e-13;
/// A pivot of this share of the shift is rounding noise.
const PIVOT_FLOOR: f64 = 0.1;
/// Below this order, the further solves that a factor in single precision needs cost what it saves.
const SINGLE_ORDER: usize = 256;
/// A border is less accurate than a dense matrix, so it must be this many times cheaper.
const BORDER_GAIN: f64 = 2.0;
/// A row is dense if it has this many times the root of its length in entries, as in the minimum-degree orderings.
const DENSE_ROW: f64 = 10.0;

enum Storage<'a> {
    Dense(DenseNormal<'a>),
    Sparse(Box<SparseNormal<'a>>),
}

pub struct NormalMatrix<'a> {
    source: Source<'a>,
    storage: Storage<'a>,
    /// The scaling that gives M a unit diagonal.
    scale: Vec<f64>,
    /// The dense rows of B, if they are left out of M and to the caller.
    pub border: Option<Border<'a>>,
}

impl<'a> NormalMatrix<'a> {
    /// Plans B W Bᵀ + X, for W with these groups and a diagonal X.
    pub fn of_rows(blocks: &[&'a dyn Operator], inner: &Rc<Groups>, control: &Control) -> Flow<Self> {
        let source = Source::whole(blocks);
        let matrix = if let [only] = blocks { sparse_form(*only) } else { stacked(blocks).sparse().map(Cow::Owned) };
        let storage = match matrix {
            Some(matrix) => match sparse::layout(&matrix, [inner, &Rc::new(Groups::none())], control)? {
                Some(layout) => Storage::Sparse(Box::new(SparseNormal::new(matrix, layout))),
                None => Storage::Dense(DenseNormal::new(vec![Gram::Sparse(matrix)])),
            },
            None => Storage::Dense(DenseNormal::new(vec![Gram::of_rows(blocks, inner)])),
        };
        Ok(Self::new(source, storage, None))
    }

    /// Plans Bᵀ W B + X, for W and X with these groups. The last `span` rows are in the border all together or not at all.
    pub fn of_columns(
        blocks: &[&'a dyn Operator],
        groups: [&Rc<Groups>; 2],
        span: usize,
        control: &Control,
    ) -> Flow<Self> {
        let (all, order, inner) = (SparseRows::new(blocks, control)?, blocks[0].columns() as f64, groups[0]);
        let chosen = |rows: Vec<usize>| Source { blocks: blocks.to_vec(), rows: Some(rows) };
        let whole = || chosen((0..all.count()).collect());
        let dense_rows = all.dense((DENSE_ROW * order.sqrt()) as usize, inner);
        let is_affordable = |rows: &[usize], cost: f64, solve_cost: f64| {
            let count = rows.len() as f64;
            let as_dense = count * gram::column_cost(order) + dense::cost(order, false);
            rows.is_empty() || BORDER_GAIN * (cost + Border::cost(order, count, solve_cost)) < as_dense
        };
        // If the other rows still fill the factor, all that fit no band may be few enough.
        let mut borders = vec![dense_rows.clone(), all.dense(NARROW_BAND, inner)];
        for rows in borders.iter_mut().filter(|rows| rows.last().is_some_and(|&last| last + span >= all.count())) {
            rows.retain(|&row| row + span < all.count());
            rows.extend(all.count() - span..all.count());
        }
        borders.dedup();
        for rows in borders.into_iter().filter(|rows| rows.len() < all.count() && is_affordable(rows, 0.0, 0.0)) {
            if inner.members.iter().any(|row| rows.binary_search(row).is_ok()) {
                break;
            }
            let matrix = all.without(&rows)?;
            let Some(layout) = sparse::layout(&matrix, groups, control)? else { continue };
            let sparse = Box::new(SparseNormal::new(Cow::Owned(matrix), layout));
            if is_affordable(&rows, sparse.cost(inner), sparse.solve_cost()) {
                let border = (!rows.is_empty()).then(|| Border::new(chosen(rows)));
                return Ok(Self::new(whole(), Storage::Sparse(sparse), border));
            }
        }
        let sparse = (dense_rows.len() < all.count()).then(|| all.without(&dense_rows)).transpose()?;
        let explicit = (!dense_rows.is_empty()).then(|| Gram::explicit(chosen(dense_rows)));
        let parts = sparse.map(|matrix| Gram::Sparse(Cow::Owned(matrix))).into_iter().chain(explicit);
        Ok(Self::new(whole(), Storage::Dense(DenseNormal::new(parts.collect())), None))
    }

    fn new(source: Source<'a>, storage: Storage<'a>, border: Option<Border<'a>>) -> Self {
        Self { scale: vec![1.0; source.shape().0], source, storage, border }
    }

    /// C, with nothing in the columns that are not held in a sparse form.
    pub fn sparse_part(&self) -> Option<&Csc> {
        match &self.storage {
            Storage::Sparse(sparse) => Some(sparse.matrix()),
            Storage::Dense(dense) => dense.parts.iter().find_map(|part| match part {
                Gram::Sparse(matrix) => Some(&**matrix),
                _ => None,
            }),
        }
    }

    /// The work of forming and factoring M once, for W with these groups.
    pub fn cost(&self, inner: &Groups) -> f64 {
        let (order, depth) = (self.scale.len() as f64, self.source.shape().1 as f64);
        match &self.storage {
            Storage::Dense(DenseNormal { parts, second, is_single, .. }) => {
                let second = second.as_ref().map_or(0.0, |_| SecondPass::cost(order, depth));
                parts.iter().map(|part| part.cost(inner)).sum::<f64>() + second + dense::cost(order, *is_single)
            }
            Storage::Sparse(sparse) => {
                sparse.cost(inner) + Border::cost(order, self.bordered().len() as f64, sparse.solve_cost())
            }
        }
    }

    /// The rows of B in the border.
    pub fn bordered(&self) -> &[usize] {
        self.border.as_ref().map_or(&[], Border::places)
    }

    /// The work of [`Self::solve`].
    pub fn solve_cost(&self) -> f64 {
        match &self.storage {
            Storage::Dense(_) => streaming_cost(self.scale.len().pow(2)),
            Storage::Sparse(sparse) => {
                sparse.solve_cost() + streaming_cost(self.border.as_ref().map_or(0.0, Border::room) as usize)
            }
        }
    }

    /// The share of its diagonal below which the factor knows nothing of M.
    pub fn shift(&self) -> f64 {
        match &self.storage {
            Storage::Sparse(sparse) => sparse.shift(),
            Storage::Dense(dense) => SHIFT * dense.second.as_ref().map_or(1.0, |_| second_pass::SHIFT),
        }
    }

    /// Makes all later factorisations more accurate: a band by double-double arithmetic, and any other by a second pass
    /// if that takes no more than `budget` work.
    pub fn sharpen(&mut self, budget: f64, control: &Control) -> Flow {
        if let (Storage::Sparse(sparse), None) = (&mut self.storage, &self.border)
            && sparse.refine_band()
        {
            return Ok(());
        }
        let (order, depth) = (self.scale.len() as f64, self.source.shape().1 as f64);
        let room = order * (depth + 3.0 * order);
        if SecondPass::cost(order, depth) > budget || room > LARGEST_COPY || memory::ensure(2.0 * room, "").is_err() {
            return Ok(());
        }
        if let Storage::Sparse(sparse) = &self.storage {
            let mut parts = vec![Gram::Sparse(sparse.matrix().clone())];
            parts.extend(self.border.take().map(|border| Gram::explicit(border.source)));
            self.storage = Storage::Dense(DenseNormal::new(parts));
        }
        if let Storage::Dense(DenseNormal { second: second @ None, .. }) = &mut self.storage {
            *second = Some(SecondPass::new(&self.source, control)?);
        }
        Ok(())
    }

    /// Whether the next factorisation is in single precision.
    pub fn is_single(&self) -> bool {
        matches!(&self.storage, Storage::Dense(dense) if dense.is_single)
    }

    /// Allows that where it pays, or ends it.
    pub fn allow_single(&mut self, is_allowed: bool) {
        if let Storage::Dense(dense) = &mut self.storage {
            dense.is_single = is_allowed && self.scale.len() >= SINGLE_ORDER;
        }
    }

    /// The values that M and its factor take.
    pub fn room(&self) -> f64 {
        match &self.storage {
            Storage::Dense(DenseNormal { parts, is_single, .. }) => {
                let square = (self.scale.len() as f64).powi(2);
                square * if *is_single { 1.5 } else { 1.0 } + parts.iter().map(Gram::room).sum::<f64>()
            }
            Storage::Sparse(sparse) => sparse.room() + self.border.as_ref().map_or(0.0, Border::room),
        }
    }

    /// Refuses at once if there is no room for them, and for `others` beside.
    pub fn ensure_room(&self, others: f64) -> Flow {
        let what = format!("the interior-point method's normal matrix, of order {},", self.scale.len());
        Ok(memory::ensure(self.room() + others, &what)?)
    }

    /// Factors M. Returns `false` if it is not finite.
    pub fn factor(&mut self, inner: &Blocks, outer: &Blocks, control: &Control) -> Flow<bool> {
        let weights = [inner, outer];
        match &mut self.storage {
            Storage::Dense(dense) => dense.factor(weights, &mut self.scale, control),
            Storage::Sparse(sparse) => sparse.factor(weights, &mut self.scale, control),
        }
    }

    /// Approximately M⁻¹ b.
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        let mut x = vector::map_pairs(b, &self.scale, |b, scale| b * scale);
        match &self.storage {
            Storage::Dense(dense) => dense.solve(&mut x),
            Storage::Sparse(sparse) => sparse.solve(&mut x),
        }
        vector::update(&mut x, &self.scale, |x, scale| x * scale);
        x
    }
}
