//! One of the two functions of the program, as the pieces that make it up. A coordinate without a piece is zero.

use std::ops::Range;
use std::rc::Rc;

use super::pieces::{Boxes, Parts, Piece, Smooth, Terms};
use crate::linalg::blocks::Groups;
use crate::linalg::vector::{is_safe_square, map_pairs};
use crate::problem::Fit;
use crate::problem::penalty::Penalty;

pub struct Side {
    pub pieces: Vec<Box<dyn Piece>>,
    /// The coordinates of each penalised term, if terms are wider than 1.
    pub groups: Rc<Groups>,
    /// The cost of each coordinate's term; infinite without a piece.
    pub costs: Vec<f64>,
    /// The coordinates that are unrestricted and cost nothing.
    pub free: Vec<usize>,
    /// The rough norm of each coordinate's column, which is the unit in which it is large or small.
    pub norms: Vec<f64>,
}

impl Side {
    pub fn new(len: usize) -> Self {
        Self {
            pieces: vec![],
            free: vec![],
            groups: Rc::new(Groups::none()),
            costs: vec![f64::INFINITY; len],
            norms: vec![1.0; len],
        }
    }

    /// Sets the norms of the first columns, but for those that are zero or out of range.
    pub fn set_norms(&mut self, norms: impl IntoIterator<Item = f64>) {
        let safe = self.norms.iter_mut().zip(norms).filter(|(_, norm)| is_safe_square(norm * norm));
        safe.for_each(|(own, norm)| *own = norm);
    }

    pub fn len(&self) -> usize {
        self.costs.len()
    }

    pub fn values(&self) -> Vec<f64> {
        let mut values = vec![0.0; self.len()];
        self.pieces.iter().for_each(|piece| piece.add_values(&mut values));
        values
    }

    /// Adds level · P + ½ ridge · ‖·‖² on the first coordinates. Terms of weight 0 are free of both.
    pub fn add_penalty(&mut self, penalty: &Penalty, level: f64, ridge: f64) {
        let is_nonnegative = penalty.is_nonnegative();
        let (mut free, mut ridged, mut penalised) = (vec![], vec![], vec![]);
        for (term, &weight) in penalty.weights().iter().enumerate().filter(|(_, weight)| (level * **weight).is_finite())
        {
            match (level * weight > 0.0, weight * ridge > 0.0) {
                (true, _) => penalised.push(term),
                (false, true) => ridged.push(term),
                (false, false) => free.push(term),
            }
        }
        self.add_unpenalised(penalty.coordinates_of(&free), 0.0, is_nonnegative);
        self.add_unpenalised(penalty.coordinates_of(&ridged), ridge, is_nonnegative);
        let costs: Vec<f64> = penalised.iter().map(|&term| level * penalty.weight(term)).collect();
        if penalty.is_plain() {
            self.add_parts(penalised.clone(), 1.0, costs.clone(), ridge);
            if !is_nonnegative {
                self.add_parts(penalised, -1.0, costs, ridge);
            }
        } else if !penalised.is_empty() {
            self.groups = Rc::new(Groups::new(penalised.iter().map(|&term| penalty.coordinates(term))));
            self.groups
                .for_each(|group, at| self.groups.members[at].iter().for_each(|&j| self.costs[j] = costs[group]));
            self.pieces.push(Box::new(Terms::new(Rc::clone(&self.groups), costs, ridge, is_nonnegative)));
        }
    }

    /// Adds ½ ridge · ‖·‖² on `entries`.
    pub fn add_unpenalised(&mut self, mut entries: Vec<usize>, ridge: f64, is_nonnegative: bool) {
        entries.sort_unstable();
        if is_nonnegative {
            let costs = vec![0.0; entries.len()];
            self.add_parts(entries, 1.0, costs, ridge);
        } else if !entries.is_empty() {
            entries.iter().for_each(|&j| self.costs[j] = 0.0);
            self.free.extend(entries.iter().filter(|_| ridge == 0.0));
            self.pieces.push(Box::new(Smooth::new(entries, ridge)));
        }
    }

    /// Adds the fit on `errors`, which are the last coordinates. The penalty has `others` terms.
    pub fn add_fit(&mut self, fit: Fit, errors: Range<usize>, others: usize) {
        match fit {
            Fit::Exact => {}
            Fit::Within(radius) => {
                self.costs[errors.clone()].fill(0.0);
                self.pieces.push(Box::new(Terms::ball(errors, radius, others as f64)));
            }
            Fit::Squared(_) => self.add_unpenalised(errors.collect(), 1.0, false),
            Fit::Absolute(_) => {
                for sign in [1.0, -1.0] {
                    self.add_parts(errors.clone().collect(), sign, vec![1.0; errors.len()], 0.0);
                }
            }
        }
    }

    /// Adds an exact or an absolute fit whose errors are free of charge from `low` to `high`. They are measured from a
    /// finite end where there is one, and those origins are returned.
    pub fn add_intervals(&mut self, fit: Fit, low: &[f64], high: &[f64]) -> Vec<f64> {
        let rows = |is_wanted: fn(f64, f64) -> bool| -> Vec<usize> {
            (0..low.len()).filter(|&i| is_wanted(low[i], high[i])).collect()
        };
        let boxed = rows(|low, high| low < high && (high - low).is_finite());
        if !boxed.is_empty() {
            boxed.iter().for_each(|&i| self.costs[i] = 0.0);
            let widths = boxed.iter().map(|&i| high[i] - low[i]).collect();
            self.pieces.push(Box::new(Boxes::new(boxed, widths)));
        }
        self.add_unpenalised(rows(|low, high| low.is_infinite() && high.is_infinite()), 0.0, false);
        let charge = if fit == Fit::Exact { f64::INFINITY } else { 1.0 };
        for (sign, ahead, behind) in [(1.0, high, low), (-1.0, low, high)] {
            let cost = |i: usize| {
                if ahead[i].is_finite() {
                    charge
                } else if behind[i].is_finite() {
                    0.0
                } else {
                    f64::INFINITY
                }
            };
            let (entries, costs) = (0..low.len()).map(|i| (i, cost(i))).filter(|(_, cost)| cost.is_finite()).unzip();
            self.add_parts(entries, sign, costs, 0.0);
        }
        map_pairs(low, high, |low, high| [low, high].into_iter().find(|end| end.is_finite()).unwrap_or(0.0))
    }

    fn add_parts(&mut self, entries: Vec<usize>, sign: f64, costs: Vec<f64>, ridge: f64) {
        if !entries.is_empty() {
            entries.iter().zip(&costs).for_each(|(&j, &cost)| self.costs[j] = cost);
            self.pieces.push(Box::new(Parts::new(entries, sign, costs, ridge)));
        }
    }
}
