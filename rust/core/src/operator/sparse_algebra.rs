//! The arithmetic of sparse matrices, with which combinations state themselves as one.

use super::{Csc, Operator};

/// A product with more entries than this multiple of its factors' is better left as a product.
const FILL_LIMIT: usize = 8;

impl Csc {
    /// `None` if it would fill in, or does not fit in memory.
    pub(super) fn times(&self, right: &Self) -> Option<Self> {
        let products = |j| right.pattern(j).iter().map(|&z| self.pattern(z as usize).len()).sum::<usize>();
        let entries: usize = (0..right.columns()).map(products).sum();
        if entries > FILL_LIMIT * (self.entries() + right.entries()) {
            return None;
        }
        let column =
            |j| merged(right.column(j).flat_map(|(z, b)| self.column(z).map(move |(i, a)| (i, a * b))).collect());
        Self::from_columns(self.rows(), entries as f64, (0..right.columns()).map(column)).ok()
    }
}

/// The entries in the order of their rows, with those of one row added up.
pub(super) fn merged(mut entries: Vec<(usize, f64)>) -> impl Iterator<Item = (usize, f64)> {
    entries.sort_by_key(|&(i, _)| i);
    entries.dedup_by(|later, kept| {
        kept.1 += if later.0 == kept.0 { later.1 } else { 0.0 };
        later.0 == kept.0
    });
    entries.into_iter()
}
