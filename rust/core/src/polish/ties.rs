//! Equations on x that can hold without any rounding error: an entry has a given value, or two entries are equal.
//!
//! They are the flat steps of total variation, the unused entries of a sum of penalties, and the active bounds.

use crate::operator::{Csc, Operator};

pub struct Ties {
    /// The first entry of the class of each.
    leaders: Vec<usize>,
    /// For each leader, the value of its class, or NaN if that is open.
    values: Vec<f64>,
}

impl Ties {
    /// Joins the `values` of single entries with those equations ⟨row, x⟩ = target that are of either kind. The rows are
    /// the columns of `rows`. NaN stands for no value and for no target, and earlier equations overrule later ones.
    pub fn new(values: Vec<f64>, rows: &Csc, targets: &[f64]) -> Self {
        let mut ties = Self { leaders: (0..rows.rows()).collect(), values };
        for (row, &target) in targets.iter().enumerate().filter(|(_, target)| !target.is_nan()) {
            match (rows.pattern(row), rows.values(row)) {
                (&[j], &[gain]) if gain != 0.0 => {
                    let leader = ties.leader(j as usize);
                    ties.settle(leader, target / gain);
                }
                (&[j, k], &[gain, other]) if gain == -other && gain != 0.0 && target == 0.0 => {
                    let (one, other) = (ties.leader(j as usize), ties.leader(k as usize));
                    let (first, second) = (one.min(other), one.max(other));
                    ties.leaders[second] = first;
                    ties.settle(first, ties.values[second]);
                }
                _ => {}
            }
        }
        // Each entry points to an earlier one.
        (0..ties.leaders.len()).for_each(|j| ties.leaders[j] = ties.leaders[ties.leaders[j]]);
        ties
    }

    /// Finds it with path halving (Tarjan and van Leeuwen, 1984).
    fn leader(&mut self, mut entry: usize) -> usize {
        while self.leaders[entry] != entry {
            self.leaders[entry] = self.leaders[self.leaders[entry]];
            entry = self.leaders[entry];
        }
        entry
    }

    fn settle(&mut self, leader: usize, value: f64) {
        if self.values[leader].is_nan() {
            self.values[leader] = value;
        }
    }

    /// Moves x to the nearest point that meets the equations. A class that is level already keeps its value.
    pub fn project(&self, x: &mut [f64]) {
        let mut sums = vec![(0.0, 0.0); x.len()];
        for (j, &leader) in self.leaders.iter().enumerate() {
            sums[leader] = (sums[leader].0 + (x[j] - x[leader]), sums[leader].1 + 1.0);
        }
        for (j, &leader) in self.leaders.iter().enumerate() {
            let own = if self.values[j].is_nan() { x[j] + sums[j].0 / sums[j].1 } else { self.values[j] };
            x[j] = if leader == j { own } else { x[leader] };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn classes_take_their_mean_or_the_value_that_a_member_has() {
        let step = |j: usize| vec![(j, -0.3), (j + 1, 0.3)];
        let rows = [step(1), step(0), step(2), step(3), vec![(5, 2.0)], vec![(5, 1.0), (6, 1.0)]];
        let rows = Csc::from_columns(7, 11.0, rows.into_iter().map(Vec::into_iter)).unwrap();
        let mut values = vec![f64::NAN; 7];
        values[4] = 0.7;
        let mut x = [1.0, 2.0, 6.0, 4.0, 5.0, 6.0, 7.0];
        Ties::new(values, &rows, &[0.0, 0.0, f64::NAN, 0.0, 1.0, 0.0]).project(&mut x);
        assert_eq!(x, [3.0, 3.0, 3.0, 0.7, 0.7, 0.5, 7.0]);
    }
}
