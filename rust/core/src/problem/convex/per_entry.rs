//! A figure for each coordinate, stored once if all are the same.

use std::sync::Arc;

use crate::linalg::vector::{map_pairs, max_pairs};
use crate::linalg::vectorized;

/// The coordinates that a kernel takes at a time.
const CHUNK: usize = 128;

#[derive(Clone)]
pub enum PerEntry {
    Same(f64),
    Each(Arc<Vec<f64>>),
}

impl From<Vec<f64>> for PerEntry {
    fn from(values: Vec<f64>) -> Self {
        match values.first() {
            Some(&first) if values.iter().all(|&value| value == first) => Self::Same(first),
            _ => Self::Each(Arc::new(values)),
        }
    }
}

impl PerEntry {
    #[inline]
    pub fn get(&self, index: usize) -> f64 {
        match self {
            Self::Same(value) => *value,
            Self::Each(values) => values[index],
        }
    }

    /// The figures that are stored, which are all that occur.
    pub fn distinct(&self) -> &[f64] {
        match self {
            Self::Same(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }

    pub fn is_everywhere(&self, value: f64) -> bool {
        self.distinct().iter().all(|&own| own == value)
    }

    /// The least of figures that are all at least 0.
    pub fn least(&self) -> f64 {
        max_pairs(self.distinct(), self.distinct(), |value, _| 1.0 / value.abs()).recip()
    }

    /// The largest finite figure, or 0.
    pub fn largest_finite(&self) -> f64 {
        max_pairs(self.distinct(), self.distinct(), |value, _| if value < f64::INFINITY { value } else { 0.0 })
    }

    pub fn map(&self, map: impl Fn(f64) -> f64) -> Self {
        match self {
            Self::Same(value) => Self::Same(map(*value)),
            Self::Each(values) => Self::Each(Arc::new(map_pairs(values, values, |value, _| map(value)))),
        }
    }

    pub fn to_vec(&self, len: usize) -> Vec<f64> {
        match self {
            Self::Same(value) => vec![*value; len],
            Self::Each(values) => values.to_vec(),
        }
    }

    /// value ← rule(value, its figures), for `values` that begin at the coordinate `first`.
    pub fn update<T: Copy, const N: usize>(
        figures: [&Self; N],
        first: usize,
        values: &mut [T],
        rule: impl Fn(T, [f64; N]) -> T,
    ) {
        let same = figures.map(|figure| figure.get(first));
        vectorized(
            #[inline(always)]
            move || {
                if figures.iter().all(|figure| matches!(figure, Self::Same(_))) {
                    return values.iter_mut().for_each(|value| *value = rule(*value, same));
                }
                let mut buffers = same.map(|value| [value; CHUNK]);
                for (values, first) in values.chunks_mut(CHUNK).zip((first..).step_by(CHUNK)) {
                    for (buffer, figure) in buffers.iter_mut().zip(figures) {
                        if let Self::Each(all) = figure {
                            buffer[..values.len()].copy_from_slice(&all[first..][..values.len()]);
                        }
                    }
                    for (i, value) in (0..CHUNK).zip(values) {
                        *value = rule(*value, std::array::from_fn(|k| buffers[k][i]));
                    }
                }
            },
        );
    }

    /// The vector of rule(value, its figures).
    pub fn mapped<const N: usize>(
        figures: [&Self; N],
        values: &[f64],
        rule: impl Fn(f64, [f64; N]) -> f64,
    ) -> Vec<f64> {
        let mut out = values.to_vec();
        Self::update(figures, 0, &mut out, rule);
        out
    }
}
