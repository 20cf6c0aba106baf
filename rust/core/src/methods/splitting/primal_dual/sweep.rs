//! Passes over p in blocks of whole terms, each with its stretch of D x made on the spot and kept in cache.

use crate::linalg::float::{self, Float};
use crate::linalg::vectorized;
use crate::operator::{Differences, Operator};
use crate::problem::penalty::{Terms, Transform};
use crate::runtime::parallel;

/// The coordinates of a block. With its buffers, it fits the first-level cache.
pub const BLOCK: usize = 2048;
/// The work of a simple pass, for each entry.
pub const ENTRY_COST: f64 = 40.0;
/// Stretches shorter than a register would not be vectorised.
const SHORTEST_STRETCH: usize = 16;

/// D x or Dᵀp, to be read in stretches. Differences compute each when it is asked for.
pub enum Lazy<'a, T> {
    Forward(&'a Differences, &'a [T]),
    Adjoint(&'a Differences, &'a [T]),
    Stored(Vec<f64>),
}

impl<'a, T: Float> Lazy<'a, T> {
    pub fn forward(transform: &'a dyn Transform, x: &'a [T]) -> Self {
        let stored = || Self::Stored(transform.operator().forward(&float::widened(x)));
        transform.differences().map_or_else(stored, |differences| Self::Forward(differences, x))
    }

    pub fn adjoint(transform: &'a dyn Transform, p: &'a [T]) -> Self {
        let stored = || Self::Stored(transform.operator().adjoint(&float::widened(p)));
        transform.differences().map_or_else(stored, |differences| Self::Adjoint(differences, p))
    }

    pub fn write(&self, first: usize, out: &mut [T]) {
        match self {
            Self::Forward(differences, x) => differences.forward_block(x, first, out),
            Self::Adjoint(differences, p) => differences.adjoint_block(p, first, out),
            Self::Stored(values) => {
                out.iter_mut().zip(&values[first..]).for_each(|(out, &value)| *out = T::narrowed(value))
            }
        }
    }
}

/// The work of a pass over the rows of `operator`, apart from its product.
pub fn pass_work(operator: &dyn Operator) -> f64 {
    ENTRY_COST * operator.rows() as f64
}

/// The same stretch of each plane of p and of z = D x.
pub struct Block<'a, 'p, T> {
    /// The stretch's place in a plane.
    pub first: usize,
    pub p: &'a mut [&'p mut [T]],
    /// The planes in a row.
    pub z: &'a mut [T],
    /// Room for two stretches.
    pub spare: &'a mut [T],
}

/// The number of planes, and the coordinates in a row that belong together. Listed terms are one block.
pub fn layout(terms: &Terms) -> (usize, usize) {
    match *terms {
        Terms::Regular { planes, width, .. } => (planes, width),
        Terms::Listed { .. } => (1, terms.dimension()),
    }
}

/// Calls `task` on each block, and adds up its figures in an order that does not depend on the threads.
pub fn sweep<T: Float, const FIGURES: usize>(
    terms: &Terms,
    work: f64,
    p: &mut [T],
    z: &Lazy<T>,
    task: impl Fn(Block<T>) -> [f64; FIGURES] + Sync,
) -> [f64; FIGURES] {
    let (planes, width) = layout(terms);
    let plane = p.len() / planes;
    let stretch = (BLOCK / planes).max(SHORTEST_STRETCH).div_ceil(width).saturating_mul(width).min(plane);
    let mut cuts: Vec<_> = p.chunks_mut(plane).map(|plane| plane.chunks_mut(stretch)).collect();
    let mut blocks: Vec<(Vec<&mut [T]>, _)> = (0..plane.div_ceil(stretch))
        .map(|_| (cuts.iter_mut().filter_map(Iterator::next).collect(), [0.0; FIGURES]))
        .collect();
    let share = blocks.len().div_ceil(parallel::threads_for(work));
    parallel::for_each(work, blocks.chunks_mut(share).enumerate(), |(part, blocks)| {
        let mut buffer = vec![T::ZERO; (planes + 2) * stretch];
        for ((p, figures), index) in blocks.iter_mut().zip(part * share..) {
            let (first, len) = (index * stretch, p[0].len());
            let (values, spare) = buffer[..(planes + 2) * len].split_at_mut(planes * len);
            values.chunks_exact_mut(len).enumerate().for_each(|(k, out)| z.write(k * plane + first, out));
            *figures = task(Block { first, p, z: values, spare });
        }
    });
    std::array::from_fn(|k| blocks.iter().map(|(_, figures)| figures[k]).sum())
}

/// values ← values + share · (goal − values).
pub fn blend<T: Float>(values: &mut [T], goal: &[T], share: f64) {
    let share = T::narrowed(share);
    parallel::for_chunks(ENTRY_COST * values.len() as f64, values, |first, values| {
        vectorized(
            #[inline(always)]
            || values.iter_mut().zip(&goal[first..]).for_each(|(value, &goal)| *value += share * (goal - *value)),
        );
    });
}

/// (values, before) ← (values + momentum · (values − before), values).
pub fn overshoot<T: Float>(values: &mut [T], before: &mut [T], momentum: f64) {
    let (momentum, work) = (T::narrowed(momentum), ENTRY_COST * values.len() as f64);
    let len = parallel::chunk_len(values.len(), work);
    parallel::for_each(work, values.chunks_mut(len).zip(before.chunks_mut(len)), |(values, before)| {
        vectorized(
            #[inline(always)]
            || {
                for (value, before) in values.iter_mut().zip(before) {
                    (*value, *before) = (*value + momentum * (*value - *before), *value);
                }
            },
        );
    });
}
