//! The solutions at the knots of a path, as the columns of a sparse matrix.

use crate::linalg::rounding;
use crate::runtime::error::Error;
use crate::runtime::memory;

#[derive(Debug, Default)]
pub struct Path {
    /// Strictly falling.
    pub knots: Vec<f64>,
    /// Where each knot's entries end in `indices` and `values`.
    pub ends: Vec<usize>,
    pub indices: Vec<usize>,
    pub values: Vec<f64>,
    /// What the certificate says of each knot.
    gaps: Vec<f64>,
}

/// Whether `level`, which must not be far above `knot`, is that knot.
pub fn is_same_knot(knot: f64, level: f64) -> bool {
    level >= knot * (1.0 - rounding::HARMLESS)
}

impl Path {
    /// Whether the last knot is at `level`, which must not be above it.
    pub(crate) fn ends_at(&self, level: f64) -> bool {
        self.knots.last().is_some_and(|&last| is_same_knot(last, level))
    }

    /// The least tolerance to which every knot is proven; infinite if the path ends above `goal`.
    pub(crate) fn error(&self, goal: f64) -> f64 {
        if self.ends_at(goal) { self.gaps.iter().copied().fold(0.0, f64::max) } else { f64::INFINITY }
    }

    /// Appends a knot, in place of the last one if they are the same.
    pub(crate) fn record(
        &mut self,
        level: f64,
        gap: f64,
        entries: impl Iterator<Item = (usize, f64)>,
    ) -> Result<(), Error> {
        if self.ends_at(level) {
            self.truncate(self.knots.len() - 1);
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
        self.gaps.push(gap);
        Ok(())
    }

    pub(crate) fn truncate_below(&mut self, level: f64) {
        self.truncate(self.knots.partition_point(|&knot| is_same_knot(level, knot)));
    }

    /// Ends the path before the first knot whose gap is above `tol`.
    pub(crate) fn truncate_unproven(&mut self, tol: f64) {
        self.truncate(self.gaps.iter().take_while(|&&gap| gap <= tol).count());
    }

    fn truncate(&mut self, count: usize) {
        self.knots.truncate(count);
        self.gaps.truncate(count);
        self.ends.truncate(count);
        self.indices.truncate(self.ends.last().copied().unwrap_or(0));
        self.values.truncate(self.indices.len());
    }
}
