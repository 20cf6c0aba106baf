//! min ½ ⟨s, M s⟩ − ⟨b, s⟩ subject to s ≥ lower, for a definite M: Lawson and Hanson's active-set method on an updated
//! Cholesky factor. It starts at s = 0, and for each new b at the solution for the last.

use crate::active_set::gram::symmetric_product;
use crate::linalg::cholesky;
use crate::linalg::triangle::Triangle;
use crate::linalg::vector::{difference, dot, gather, max_abs, scatter};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Variables seldom enter or leave more than once, but rounding can make them cycle.
const PIVOTS_PER_VARIABLE: usize = 4;

pub struct Bounded {
    pub solution: Vec<f64>,
    pub pivots: usize,
    matrix: Vec<f64>,
    lower: Vec<f64>,
    /// The variables above their bounds, in the order of `factor`.
    passive: Vec<usize>,
    factor: Triangle,
    least_pivot: f64,
}

impl Bounded {
    /// M has a diagonal of at most about 1 and no eigenvalue below `least_pivot`, and `lower` is at most 0.
    pub fn new(matrix: Vec<f64>, lower: Vec<f64>, least_pivot: f64, control: &Control) -> Flow<Self> {
        let (order, mut factor) = (lower.len(), Triangle::default());
        let passive: Vec<usize> = (0..order).filter(|&i| lower[i] < 0.0).collect();
        factor.resize(passive.len(), control)?;
        let mut block = factor.as_mut();
        for (b, &j) in passive.iter().enumerate() {
            passive.iter().enumerate().skip(b).for_each(|(a, &i)| block[(a, b)] = matrix[j * order + i]);
        }
        cholesky::factor(block, least_pivot, control)?;
        Ok(Self { solution: vec![0.0; order], pivots: 0, matrix, lower, passive, factor, least_pivot })
    }

    pub fn is_at_bound(&self, variable: usize) -> bool {
        self.solution[variable] <= self.lower[variable]
    }

    pub fn minimise(&mut self, b: &[f64], control: &Control) -> Flow {
        let (order, rounding) = (b.len(), f64::EPSILON * max_abs(b));
        let limit = self.pivots + PIVOTS_PER_VARIABLE * order;
        // A variable whose correlation is a rounding error leaves as soon as it enters, and must not be tried again.
        let (mut is_barred, mut entering) = (vec![false; order], None);
        let mut correlation = difference(b, &symmetric_product(&self.matrix, &self.solution));
        loop {
            control.check()?;
            self.settle(gather(&correlation, &self.passive));
            entering.inspect(|&i| is_barred[i] = self.is_at_bound(i));
            correlation = difference(b, &symmetric_product(&self.matrix, &self.solution));
            self.passive.iter().for_each(|&i| is_barred[i] = true);
            let candidates = (0..order).filter(|&i| correlation[i] > rounding && !is_barred[i]);
            entering = candidates.max_by(|&i, &j| correlation[i].total_cmp(&correlation[j]));
            self.passive.iter().for_each(|&i| is_barred[i] = false);
            let Some(entering) = entering.filter(|_| self.pivots < limit) else { return Ok(()) };
            let column = &self.matrix[entering * order..][..order];
            let mut row = gather(column, &self.passive);
            self.factor.solve(&mut row);
            self.factor.push(&row, (column[entering] - dot(&row, &row)).max(self.least_pivot).sqrt(), control)?;
            self.passive.push(entering);
            self.pivots += 1;
        }
    }

    /// The change of the solution for a change of b, as long as no variable enters or leaves.
    pub fn response(&self, change: &[f64]) -> Vec<f64> {
        scatter(change.len(), &self.passive, &self.solve(gather(change, &self.passive)))
    }

    fn solve(&self, mut b: Vec<f64>) -> Vec<f64> {
        self.factor.solve(&mut b);
        self.factor.solve_transposed(&mut b);
        b
    }

    /// Moves to the minimum over the passive variables, given their correlations, and drops each that meets its bound.
    fn settle(&mut self, mut correlation: Vec<f64>) {
        loop {
            let step = self.solve(correlation.clone());
            let room = |(place, (&i, &step)): (usize, (&usize, &f64))| {
                (self.solution[i] + step <= self.lower[i] && step < 0.0)
                    .then(|| (place, ((self.lower[i] - self.solution[i]) / step).max(0.0)))
            };
            let blocked =
                self.passive.iter().zip(&step).enumerate().filter_map(room).min_by(|a, b| a.1.total_cmp(&b.1));
            let length = blocked.map_or(1.0, |(_, length)| length);
            self.passive.iter().zip(&step).for_each(|(&i, step)| self.solution[i] += length * step);
            let Some((place, _)) = blocked else { return };
            let leaving = self.passive.remove(place);
            self.solution[leaving] = self.lower[leaving];
            self.factor.remove(place, |_, _| ());
            correlation.remove(place);
            correlation.iter_mut().for_each(|correlation| *correlation *= 1.0 - length);
            self.pivots += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::vector::axpy;
    use crate::testing::{assert_close, random_matrix, random_vector};

    #[test]
    fn finds_a_planted_minimum_from_zero_and_from_the_last_one() {
        for order in [1, 7, 40] {
            let (root, control) = (random_matrix(3 * order, order, 1), Control::unlimited());
            let gram = root.transpose() * &root;
            let matrix: Vec<f64> = (0..order * order).map(|k| gram[(k % order, k / order)] / order as f64).collect();
            let lower: Vec<f64> = (0..order).map(|i| if i % 2 == 0 { -0.3 } else { 0.0 }).collect();
            let mut program = Bounded::new(matrix.clone(), lower.clone(), 1e-12, &control).unwrap();
            for seed in 2..6 {
                // A positive draw is a variable's room above its bound, and a negative one its multiplier.
                let draws = random_vector(order, seed);
                let minimum: Vec<f64> = lower.iter().zip(&draws).map(|(lower, draw)| lower + draw.max(0.0)).collect();
                let mut b = symmetric_product(&matrix, &minimum);
                axpy(&mut b, 1.0, &draws.iter().map(|draw| draw.min(0.0)).collect::<Vec<_>>());
                program.minimise(&b, &control).unwrap();
                assert_close(&program.solution, &minimum, 1e-12);
                assert!((0..order).all(|i| program.is_at_bound(i) == (draws[i] < 0.0)));
            }
        }
    }
}
