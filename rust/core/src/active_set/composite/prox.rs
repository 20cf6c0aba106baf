//! The proximal map of several penalties on x itself, within bounds, by Dykstra's algorithm (Boyle and Dykstra, 1986).
//!
//! The penalties come in the order of their terms' widths, with the bounds before the first that has wide terms. So the
//! first pass is exact for ℓ1 with bounds, and for nested groups with signs (Jenatton et al., 2011).

use std::collections::HashMap;

use crate::linalg::rounding;
use crate::linalg::vector::{axpy, difference, distance, gather, norm};
use crate::problem::convex::{Ends, PerEntry};
use crate::problem::penalty::{Penalty, Terms};

/// Passes in one map. Only groups that overlap, or that press on a bound other than 0, need more than two.
const MOST_PASSES: usize = 50;

pub struct Summand {
    pub penalty: Penalty,
    /// The factor of the penalty's relative weights.
    pub level: f64,
}

pub struct Prox {
    pub summands: Vec<Summand>,
    pub ends: Ends,
    /// The summands by their positions, and `None` for the bounds.
    order: Vec<Option<usize>>,
}

impl Prox {
    pub fn new(summands: Vec<Summand>, ends: Ends) -> Self {
        let mut order: Vec<_> = (0..summands.len()).map(Some).collect();
        order.sort_by_key(|part| std::cmp::Reverse(part.map(|i| summands[i].penalty.terms().count())));
        if !ends.is_unbounded() {
            order.insert(summands.iter().filter(|summand| summand.penalty.is_plain()).count(), None);
        }
        Self { summands, ends, order }
    }

    /// The penalty with the fewest terms.
    pub fn coarsest(&self) -> &Penalty {
        &self.summands[self.order.iter().flatten().next_back().copied().unwrap_or(0)].penalty
    }

    /// The map on these `coordinates`, while all others are zero.
    pub fn restricted(&self, coordinates: &[usize]) -> Self {
        let restrict = |Summand { penalty, level }: &Summand| {
            let (mut places, mut weights) = (HashMap::new(), Vec::new());
            let owner = |&j: &usize| {
                *places.entry(penalty.term_of(j)).or_insert_with_key(|&term| {
                    weights.push(penalty.weight(term));
                    weights.len() - 1
                })
            };
            let terms = Terms::from_owners(coordinates.iter().map(owner).collect());
            let part = Penalty::weighted(terms, false, weights);
            Summand { level: level * part.unit(), penalty: part }
        };
        let [lower, upper] = self.ends.both().map(|end| match end {
            PerEntry::Same(_) => end.clone(),
            PerEntry::Each(all) => gather(all, coordinates).into(),
        });
        Self {
            summands: self.summands.iter().map(restrict).collect(),
            ends: Ends { lower, upper },
            order: self.order.clone(),
        }
    }

    /// The x that minimises `step` times the penalties + ½‖x − z‖², until a pass moves it by less than `accuracy`. Also
    /// returns what each summand has taken off z, which is `step` times its subgradient.
    pub fn apply(&self, z: Vec<f64>, step: f64, accuracy: f64) -> (Vec<f64>, Vec<Vec<f64>>) {
        let accuracy = accuracy.max(rounding::PRODUCT * norm(&z));
        let (mut x, mut taken) = (z, vec![Vec::new(); self.summands.len() + 1]);
        for pass in 0..MOST_PASSES {
            let mut moved = 0.0;
            for part in &self.order {
                let own = &mut taken[part.unwrap_or(self.summands.len())];
                if pass > 0 {
                    axpy(&mut x, 1.0, own);
                }
                let before = x.clone();
                match part.map(|i| &self.summands[i]) {
                    Some(Summand { penalty, level }) => penalty.shrink(&mut x, step * level),
                    None => self.ends.project(&mut x),
                }
                let now = difference(&before, &x);
                moved += if pass > 0 { distance(own, &now) } else { f64::INFINITY };
                *own = now;
            }
            if moved <= accuracy {
                break;
            }
        }
        self.ends.project(&mut x);
        taken.pop();
        (x, taken)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::vector::{dot, scatter};
    use crate::testing::{assert_close, random_vector};

    /// ℓ1, and the rows and the columns of a 4 × 6 matrix.
    fn overlapping(ends: Ends) -> Prox {
        let owners: [fn(usize) -> usize; 3] = [|j| j / 6, |j| j, |j| j % 6];
        let summand = |(owner, level): (fn(usize) -> usize, f64)| {
            let terms = Terms::from_owners((0..24).map(owner).collect());
            let weights = (0..terms.count()).map(|term| 1.0 + (term % 3) as f64).collect();
            Summand { penalty: Penalty::weighted(terms, false, weights), level }
        };
        Prox::new(owners.into_iter().zip([0.3, 0.2, 0.1]).map(summand).collect(), ends)
    }

    #[test]
    fn each_summand_takes_a_subgradient_and_the_bounds_the_rest() {
        let (prox, z) = (overlapping(Ends::same(-0.2, 0.5)), random_vector(24, 1));
        let (x, taken) = prox.apply(z.clone(), 1.0, 0.0);
        let mut rest = difference(&z, &x);
        for (Summand { penalty, level }, part) in prox.summands.iter().zip(&taken) {
            assert!(penalty.gauge(part) <= level * (1.0 + 1e-12));
            assert!((dot(part, &x) - level * penalty.value(&x)).abs() < 1e-10);
            axpy(&mut rest, -1.0, part);
        }
        assert!(x.contains(&0.0) && rest.iter().any(|rest| rest.abs() > 0.01));
        for (x, rest) in x.iter().zip(rest) {
            assert!(rest.abs() < 1e-10 || (x - if rest > 0.0 { 0.5 } else { -0.2 }).abs() < 1e-10);
        }
    }

    #[test]
    fn a_restriction_is_the_map_of_a_vector_that_is_zero_elsewhere() {
        let (prox, coordinates, z) = (overlapping(Ends::NONE), [20, 3, 7, 8, 2, 14], random_vector(6, 2));
        let whole = prox.apply(scatter(24, &coordinates, &z), 0.5, 0.0).0;
        assert_close(&prox.restricted(&coordinates).apply(z, 0.5, 0.0).0, &gather(&whole, &coordinates), 1e-12);
    }
}
