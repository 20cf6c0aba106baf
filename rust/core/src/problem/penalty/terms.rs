//! A partition of the coordinates into *terms*, each of which the penalty measures by its Euclidean norm.

use crate::linalg::vector::{is_safe_square, larger, map_pairs, max_abs, norm, positions, update};
use crate::linalg::vectorized;

#[derive(Clone)]
pub enum Terms {
    /// The coordinates are a tensor of `planes` × `count` × `width`, and the middle index names the term. Plain ℓ1 is
    /// 1 × n × 1, complex data are 1 × n × 2, and a gradient's components are planes.
    Regular { planes: usize, count: usize, width: usize },
    /// Any partition: term t has `coordinates[starts[t]..starts[t + 1]]`, and coordinate j is in term `owners[j]`.
    Listed { starts: Vec<usize>, coordinates: Vec<usize>, owners: Vec<usize> },
}

impl Terms {
    /// `count` terms of `width` coordinates in a row.
    pub fn runs(count: usize, width: usize) -> Self {
        Self::Regular { planes: 1, count, width }
    }

    /// From the term of each coordinate. Each number up to the largest must occur.
    pub fn from_owners(owners: Vec<usize>) -> Self {
        let count = owners.iter().max().map_or(0, |last| last + 1);
        let width = owners.len() / count.max(1);
        if width * count == owners.len() && owners.iter().enumerate().all(|(j, &term)| j / width == term) {
            return Self::runs(count, width);
        }
        let mut coordinates: Vec<usize> = (0..owners.len()).collect();
        coordinates.sort_by_key(|&j| owners[j]);
        let mut starts = vec![0; count + 1];
        owners.iter().for_each(|&term| starts[term + 1] += 1);
        (0..count).for_each(|term| starts[term + 1] += starts[term]);
        Self::Listed { starts, coordinates, owners }
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Regular { count, .. } => *count,
            Self::Listed { starts, .. } => starts.len() - 1,
        }
    }

    /// The number of all coordinates.
    pub fn dimension(&self) -> usize {
        match self {
            Self::Regular { planes, count, width } => planes * count * width,
            Self::Listed { owners, .. } => owners.len(),
        }
    }

    /// The coordinates of an average term, rounded up.
    pub fn width(&self) -> usize {
        self.dimension().div_ceil(self.count().max(1))
    }

    /// Whether term j is coordinate j alone.
    pub fn is_plain(&self) -> bool {
        matches!(self, Self::Regular { planes: 1, width: 1, .. })
    }

    /// In rising order.
    pub fn coordinates(&self, term: usize) -> impl ExactSizeIterator<Item = usize> + Clone + '_ {
        let len = match self {
            Self::Regular { planes, width, .. } => planes * width,
            Self::Listed { starts, .. } => starts[term + 1] - starts[term],
        };
        (0..len).map(move |k| match self {
            Self::Regular { planes: 1, width, .. } => term * width + k,
            Self::Regular { count, width, .. } => (k / width * count + term) * width + k % width,
            Self::Listed { starts, coordinates, .. } => coordinates[starts[term] + k],
        })
    }

    pub fn term_of(&self, coordinate: usize) -> usize {
        match self {
            Self::Regular { planes: 1, width: 1, .. } => coordinate,
            Self::Regular { count, width, .. } => coordinate / width % count,
            Self::Listed { owners, .. } => owners[coordinate],
        }
    }

    /// The norm of one term of `values`, after `part` is applied to each coordinate. It is right at any magnitude.
    pub fn norm(&self, values: &[f64], term: usize, part: impl Fn(f64) -> f64) -> f64 {
        let parts = self.coordinates(term).map(|j| part(values[j]));
        let square: f64 = parts.clone().map(|value| value * value).sum();
        if is_safe_square(square) || parts.clone().all(|value| value == 0.0) {
            square.sqrt()
        } else {
            norm(&parts.collect::<Vec<_>>())
        }
    }

    /// [`Self::norm`] of each term.
    pub fn norms(&self, values: &[f64], part: impl Fn(f64) -> f64 + Copy) -> Vec<f64> {
        let squares = self.sums(values, move |value| part(value) * part(value));
        let mut norms = map_pairs(&squares, &squares, |square, _| square.sqrt());
        // Most terms of a sparse vector are zero, and are looked at again only if a square has left the range.
        let is_lost = move |value: f64, _| (part(value) != 0.0) & !is_safe_square(value * value);
        for j in positions(values, values, usize::MAX, is_lost).into_iter().flatten() {
            norms[self.term_of(j)] = self.norm(values, self.term_of(j), part);
        }
        norms
    }

    /// The largest absolute value in each term.
    pub fn peaks(&self, values: &[f64]) -> Vec<f64> {
        if self.count() == 1 {
            return vec![max_abs(values)];
        }
        self.fold(values, |peak, value| larger(peak, value.abs()))
    }

    /// Σ summand(value) over each term.
    pub fn sums(&self, values: &[f64], summand: impl Fn(f64) -> f64 + Copy) -> Vec<f64> {
        self.fold(values, move |sum, value| sum + summand(value))
    }

    fn fold(&self, values: &[f64], merge: impl Fn(f64, f64) -> f64 + Copy) -> Vec<f64> {
        let mut totals = vec![0.0; self.count()];
        match self {
            Self::Listed { owners, .. } => {
                owners.iter().zip(values).for_each(|(&term, &value)| totals[term] = merge(totals[term], value));
            }
            Self::Regular { count, width: 1, .. } => {
                values.chunks_exact(*count).for_each(|plane| update(&mut totals, plane, merge));
            }
            Self::Regular { count, width: 2, .. } => vectorized(
                #[inline(always)]
                || {
                    for plane in values.as_chunks::<2>().0.chunks_exact(*count) {
                        for (total, &[a, b]) in totals.iter_mut().zip(plane) {
                            *total = merge(merge(*total, a), b);
                        }
                    }
                },
            ),
            Self::Regular { count, width, .. } => {
                for plane in values.chunks_exact(count * width) {
                    for (total, run) in totals.iter_mut().zip(plane.chunks_exact(*width)) {
                        *total = run.iter().fold(*total, |total, &value| merge(total, value));
                    }
                }
            }
        }
        totals
    }

    /// value ← rule(value, figure of its term), for each coordinate.
    pub fn apply(&self, values: &mut [f64], figures: &[f64], rule: impl Fn(f64, f64) -> f64 + Copy) {
        match self {
            Self::Listed { owners, .. } => {
                values.iter_mut().zip(owners).for_each(|(value, &term)| *value = rule(*value, figures[term]));
            }
            Self::Regular { count, width: 1, .. } => {
                values.chunks_exact_mut(*count).for_each(|plane| update(plane, figures, rule));
            }
            Self::Regular { count, width: 2, .. } => vectorized(
                #[inline(always)]
                || {
                    for plane in values.as_chunks_mut::<2>().0.chunks_exact_mut(*count) {
                        for (pair, &figure) in plane.iter_mut().zip(figures) {
                            *pair = [rule(pair[0], figure), rule(pair[1], figure)];
                        }
                    }
                },
            ),
            Self::Regular { count, width, .. } => {
                for plane in values.chunks_exact_mut(count * width) {
                    for (run, &figure) in plane.chunks_exact_mut(*width).zip(figures) {
                        run.iter_mut().for_each(|value| *value = rule(*value, figure));
                    }
                }
            }
        }
    }

    /// The figure of its term, for each coordinate.
    pub fn spread(&self, figures: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.dimension()];
        self.apply(&mut values, figures, |_, figure| figure);
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, random_vector};

    #[test]
    fn a_regular_partition_acts_as_its_list_at_any_magnitude() {
        for (planes, width, unit) in [(1, 1, 1.0), (1, 2, 1e-200), (3, 1, 1e200), (2, 2, 1.0), (2, 5, 1e-160)] {
            let regular = Terms::Regular { planes, count: 7, width };
            let owners: Vec<usize> = (0..regular.dimension()).map(|j| 6 - regular.term_of(j)).collect();
            let values: Vec<f64> = random_vector(owners.len(), 1).iter().map(|value| value * unit).collect();
            let listed = Terms::from_owners(owners);
            let (norms, listed_norms) = (regular.norms(&values, f64::abs), listed.norms(&values, f64::abs));
            for term in 0..7 {
                assert!(regular.coordinates(term).eq(listed.coordinates(6 - term)));
                let expected = norm(&regular.coordinates(term).map(|j| values[j] / unit).collect::<Vec<_>>());
                assert_close(&[norms[term] / unit, listed_norms[6 - term] / unit], &[expected; 2], 1e-15);
            }
            assert_eq!(regular.spread(&regular.peaks(&values)), listed.spread(&listed.peaks(&values)));
        }
    }
}
