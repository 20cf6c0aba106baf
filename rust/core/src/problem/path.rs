//! The solutions at the knots of a path, as the columns of a sparse matrix.

use crate::runtime::error::Error;
use crate::runtime::memory;

/// Knots closer than this, relatively, are one knot.
const SAME_KNOT: f64 = 1e-11;

#[derive(Debug, Default)]
pub struct Path {
    /// Strictly falling.
    pub knots: Vec<f64>,
    /// Where each knot's entries end in `indices` and `values`.
    pub ends: Vec<usize>,
    pub indices: Vec<usize>,
    pub values: Vec<f64>,
}

impl Path {
    /// Whether the last knot is at `level`, which must not be above it.
    pub(crate) fn ends_at(&self, level: f64) -> bool {
        self.knots.last().is_some_and(|&last| level >= last * (1.0 - SAME_KNOT))
    }

    /// Appends a knot, in place of the last one if they are the same.
    pub(crate) fn record(&mut self, level: f64, entries: impl Iterator<Item = (usize, f64)>) -> Result<(), Error> {
        if self.ends_at(level) {
            self.knots.pop();
            self.ends.pop();
            self.indices.truncate(self.ends.last().copied().unwrap_or(0));
            self.values.truncate(self.indices.len());
        }
        let mut entries: Vec<_> = entries.filter(|&(_, value)| value != 0.0).collect();
        entries.sort_unstable_by_key(|&(index, _)| index);
        if self.values.len() + entries.len() > self.values.capacity() {
            memory::ensure(4.0 * (self.values.len() + entries.len()) as f64, "the path")?;
        }
        self.indices.extend(entries.iter().map(|entry| entry.0));
        self.values.extend(entries.iter().map(|entry| entry.1));
        self.knots.push(level);
        self.ends.push(self.values.len());
        Ok(())
    }
}
