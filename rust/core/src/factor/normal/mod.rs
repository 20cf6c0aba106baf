//! The regularised normal matrix M = C W Cᵀ + X, factored by Cholesky. C is an operator, or the transposes of several
//! side by side. The *inner* weights W and the *outer* ones X are [`Blocks`], whose spans are left to the caller.
//!
//! M becomes singular near a sparse optimum and with dependent rows. It is scaled to a unit diagonal and shifted, so a
//! solve is approximate, and the caller refines it against the true products.

mod border;
mod complex_pairs;
mod dense;
mod gram;
mod panel;
mod second_pass;
mod sparse;
#[cfg(test)]
pub mod tests;

use std::borrow::Cow;
use std::rc::Rc;

use border::Border;
use dense::DenseNormal;
use gram::{Gram, LARGEST_COPY, Source};
use second_pass::SecondPass;
pub use sparse::NARROW_BAND;
use sparse::SparseNormal;

use crate::linalg::blocks::{Blocks, Groups};
use crate::linalg::matvec::streaming_cost;
use crate::linalg::vector;
use crate::operator::{Csc, Operator, Structure};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;

/// Added to the unit diagonal: safely above the rounding errors of forming and factoring M.
const SHIFT: f64 = 1e-13;
/// The same for a narrow band, whose entries are sums of a few terms.
const BAND_SHIFT: f64 = 2e-15;
/// A pivot of this share of the shift is rounding noise.
const PIVOT_FLOOR: f64 = 0.1;
/// Below this order, the further solves that a factor in single precision needs cost what it saves.
const SINGLE_ORDER: usize = 256;
/// A border is less accurate than a dense matrix, so it must be this many times cheaper.
const BORDER_GAIN: f64 = 2.0;

enum Storage<'a> {
    Dense(DenseNormal<'a>),
    Sparse(Box<SparseNormal<'a>>),
}

pub struct NormalMatrix<'a> {
    /// The parts of C.
    sources: Vec<Source<'a>>,
    storage: Storage<'a>,
    /// The scaling that gives M a unit diagonal.
    scale: Vec<f64>,
    /// The last part of C, if it is kept out of a sparse storage.
    border: Option<Border<'a>>,
}

impl<'a> NormalMatrix<'a> {
    /// Plans A W Aᵀ + X, for W with these groups and a diagonal X.
    pub fn of_rows(operator: &'a dyn Operator, inner: &Rc<Groups>, control: &Control) -> Flow<Self> {
        let part = sparse_form(operator).map_or_else(|| Gram::of_rows(operator, inner), Gram::Sparse);
        Self::new(
            vec![Source { operator, is_transposed: false }],
            vec![part],
            [inner, &Rc::new(Groups::none())],
            control,
        )
    }

    /// Plans Bᵀ W B + X, where B is `top` above `operator`. The groups of W lie in the rows of `top`.
    pub fn of_columns(
        top: Option<&'a dyn Operator>,
        operator: &'a dyn Operator,
        [inner, outer]: [&Rc<Groups>; 2],
        control: &Control,
    ) -> Flow<Self> {
        let sources: Vec<_> =
            top.into_iter().chain([operator]).map(|operator| Source { operator, is_transposed: true }).collect();
        let part = |source: &Source<'a>| match sparse_form(source.operator) {
            Some(matrix) => Flow::Ok(Gram::Sparse(Cow::Owned(matrix.transposed(control)?))),
            None => Ok(Gram::explicit(*source)),
        };
        let mut parts = sources.iter().map(part).collect::<Flow<Vec<_>>>()?;
        if let [Gram::Sparse(left), Gram::Sparse(right)] = &parts[..] {
            parts = vec![Gram::Sparse(Cow::Owned(sparse::side_by_side(left, right)?))];
        }
        let whole = Self::new(sources.clone(), parts, [inner, outer], control)?;
        let (Some(top), Storage::Dense(_)) = (top, &whole.storage) else { return Ok(whole) };
        let alone = Self::of_columns(None, top, [inner, outer], control)?;
        let bordered = Self { border: Some(Border::new(sources[1])), sources, ..alone };
        let is_sparse = matches!(bordered.storage, Storage::Sparse(_));
        Ok(if is_sparse && BORDER_GAIN * bordered.cost(inner) < whole.cost(inner) { bordered } else { whole })
    }

    fn new(
        sources: Vec<Source<'a>>,
        mut parts: Vec<Gram<'a>>,
        groups: [&Rc<Groups>; 2],
        control: &Control,
    ) -> Flow<Self> {
        let scale = vec![1.0; parts[0].shape().0];
        if let [Gram::Sparse(matrix)] = &mut parts[..]
            && let Some(layout) = sparse::layout(matrix, groups, control)?
            && let Some(Gram::Sparse(matrix)) = parts.pop()
        {
            let storage = Storage::Sparse(Box::new(SparseNormal::new(matrix, layout)));
            return Ok(Self { sources, storage, scale, border: None });
        }
        Ok(Self { sources, storage: Storage::Dense(DenseNormal::new(parts)), scale, border: None })
    }

    /// The work of forming and factoring M once, for W with these groups.
    pub fn cost(&self, inner: &Groups) -> f64 {
        let order = self.scale.len() as f64;
        match &self.storage {
            Storage::Dense(DenseNormal { parts, second, is_single, .. }) => {
                let others: f64 = parts[1..].iter().map(|part| part.cost(&Groups::none())).sum();
                let second = second.as_ref().map_or(0.0, |_| SecondPass::cost(order, self.depth()));
                parts[0].cost(inner)
                    + others
                    + second
                    + order * order * (order / if *is_single { 10.0 } else { 5.0 } + 40.0)
            }
            Storage::Sparse(sparse) => {
                sparse.cost(inner) + self.border.as_ref().map_or(0.0, |border| border.cost(sparse.solve_cost()))
            }
        }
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
            Storage::Sparse(sparse) if sparse.is_banded() => BAND_SHIFT,
            Storage::Dense(DenseNormal { second: Some(_), .. }) => SHIFT * second_pass::SHIFT,
            _ => SHIFT,
        }
    }

    /// The columns of C.
    fn depth(&self) -> f64 {
        let entries = |source: &Source| source.operator.rows() as f64 * source.operator.columns() as f64;
        self.sources.iter().map(entries).sum::<f64>() / self.scale.len() as f64
    }

    /// Gives all later factorisations a second pass, if that takes no more than `budget` work.
    pub fn sharpen(&mut self, budget: f64, control: &Control) -> Flow {
        let (order, depth) = (self.scale.len() as f64, self.depth());
        let room = order * (depth + 3.0 * order);
        if SecondPass::cost(order, depth) > budget || room > LARGEST_COPY || memory::ensure(2.0 * room, "").is_err() {
            return Ok(());
        }
        if let Storage::Sparse(sparse) = &self.storage {
            let mut parts = vec![Gram::Sparse(sparse.matrix().clone())];
            parts.extend(self.border.take().map(|_| Gram::explicit(self.sources[1])));
            self.storage = Storage::Dense(DenseNormal::new(parts));
        }
        if let Storage::Dense(DenseNormal { second: second @ None, .. }) = &mut self.storage {
            *second = Some(SecondPass::new(&self.sources, self.scale.len(), control)?);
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

    /// Refuses at once if there is no room for M.
    pub fn ensure_room(&self) -> Flow {
        let order = self.scale.len();
        let words = match &self.storage {
            Storage::Dense(DenseNormal { parts, is_single, .. }) => {
                (order as f64).powi(2) * if *is_single { 1.5 } else { 1.0 } + parts.iter().map(Gram::room).sum::<f64>()
            }
            Storage::Sparse(sparse) => sparse.fill() + self.border.as_ref().map_or(0.0, Border::room),
        };
        let what = format!("the interior-point method's normal matrix, of order {order},");
        Ok(memory::ensure(words, &what)?)
    }

    /// Factors M. Returns `false` if it is not finite.
    pub fn factor(&mut self, inner: &Blocks, outer: &Blocks, control: &Control) -> Flow<bool> {
        let Some(mut border) = self.border.take() else { return self.factor_storage(inner, outer, control) };
        let (mut inner, mut outer) = (inner.clone(), outer.clone());
        let weights = inner.diagonal.split_off(inner.diagonal.len() - border.count());
        let outcome = border.support(&weights, control).and_then(|support| {
            outer.diagonal.iter_mut().for_each(|value| *value += support);
            Ok(self.factor_storage(&inner, &outer, control)? && border.factor(&weights, |b| self.solve(b), control)?)
        });
        self.border = Some(border);
        outcome
    }

    fn factor_storage(&mut self, inner: &Blocks, outer: &Blocks, control: &Control) -> Flow<bool> {
        let (weights, shift) = ([inner, outer], self.shift());
        match &mut self.storage {
            Storage::Dense(dense) => dense.factor(weights, &mut self.scale, control),
            Storage::Sparse(sparse) => sparse.factor(weights, &mut self.scale, (shift, PIVOT_FLOOR * shift), control),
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
        self.border.iter().for_each(|border| border.correct(&mut x));
        x
    }
}

fn sparse_form(operator: &dyn Operator) -> Option<Cow<'_, Csc>> {
    match operator.structure() {
        Structure::Sparse(matrix) => Some(Cow::Borrowed(matrix)),
        _ => operator.sparse().map(Cow::Owned),
    }
}
