//! The excess of a dual's correlations over a level times their weights, and where on a line its square is least.
//!
//! The correlations only guide a search, and are held in single precision, which halves what each step reads.

use crate::linalg::float::widened;
use crate::linalg::vector::{dot, gather, larger, positions, sum_pairs};
use crate::problem::penalty::Penalty;

/// A line search looks as far as this multiple of the step that would be right if no further bound were passed.
pub const REACH: f64 = 2.0;
const LINE_STEPS: usize = 2;

pub struct Excess {
    pub coordinates: Vec<usize>,
    pub values: Vec<f64>,
    /// The largest ratio of correlation to a positive weight, or the level if that is more.
    pub worst: f64,
}

impl Excess {
    /// `suspects` must hold all terms that are beyond the level.
    pub fn among(penalty: &Penalty, correlation: &[f32], suspects: &[usize], level: f64) -> Self {
        let least = if penalty.is_nonnegative() { 0.0 } else { f64::NEG_INFINITY };
        let clipped = |j: usize| larger(least, correlation[j].into());
        // Many suspects are innocent, and a branch on each would be mispredicted.
        let (mut found, mut count) = (vec![(0, 0.0); suspects.len()], 0);
        for &term in suspects {
            let dual_norm = if penalty.is_plain() {
                clipped(term).abs()
            } else {
                penalty.coordinates(term).map(|j| clipped(j).powi(2)).sum::<f64>().sqrt()
            };
            found[count] = (term, dual_norm);
            count += usize::from(dual_norm > level * penalty.weight(term));
        }
        let (coordinates, values) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let mut excess = Self { coordinates, values, worst: level };
        for &(term, dual_norm) in &found[..count] {
            let weight = penalty.weight(term);
            let share = 1.0 - level * weight / dual_norm;
            for j in penalty.coordinates(term) {
                excess.coordinates.push(j);
                excess.values.push(share * clipped(j));
            }
            if dual_norm > excess.worst * weight && weight > 0.0 {
                excess.worst = dual_norm / weight;
            }
        }
        excess
    }
}

/// The terms whose correlation exceeds `level` times their weight, in rising order.
pub fn beyond(penalty: &Penalty, correlation: &[f32], level: f64) -> Vec<usize> {
    let found = if is_symmetric(penalty) {
        let level = level as f32;
        positions(correlation, correlation, usize::MAX, move |c, _| c.abs() > level)
    } else {
        penalty.with_dual_norms(&widened(correlation), |dual_norms, mirror| {
            positions(dual_norms, penalty.weights(), usize::MAX, move |c, weight| {
                larger(c, mirror * c) > level * weight
            })
        })
    };
    found.unwrap_or_default()
}

/// Whether the bound on each correlation is |c| ≤ 1.
fn is_symmetric(penalty: &Penalty) -> bool {
    penalty.is_plain() && penalty.is_uniform() && !penalty.is_nonnegative()
}

/// The correlations `correlation` + t · `rates`.
pub struct Line<'a> {
    pub penalty: &'a Penalty,
    pub correlation: &'a [f32],
    pub rates: &'a [f32],
    pub level: f64,
}

impl Line<'_> {
    /// The terms that are beyond the level at some t between 0 and `end`. A correlation is convex, so the two ends
    /// tell.
    pub fn beyond(&self, end: f64) -> Vec<usize> {
        let (&Self { penalty, correlation, rates, level }, end) = (self, end as f32);
        if is_symmetric(penalty) {
            let level = level as f32;
            let is_beyond = move |c: f32, rate: f32| (c.abs() > level) | ((c + end * rate).abs() > level);
            return positions(correlation, rates, usize::MAX, is_beyond).unwrap_or_default();
        }
        let moved: Vec<f32> = correlation.iter().zip(rates).map(|(c, rate)| c + end * rate).collect();
        let mut terms = beyond(penalty, &moved, level);
        terms.extend(beyond(penalty, correlation, level));
        terms.sort();
        terms.dedup();
        terms
    }

    /// The t near `guess` with the least sum of the squared excess of `terms` and ‖defect + t · its rates‖², by
    /// Newton's method.
    pub fn minimum(&self, terms: &[usize], [defect, defect_rates]: [&[f64]; 2], guess: f64) -> f64 {
        let (penalty, far) = (self.penalty, REACH * guess);
        let coordinates = if penalty.is_plain() { terms.to_vec() } else { penalty.coordinates_of(terms) };
        let (starts, rates) = (gather(self.correlation, &coordinates), gather(self.rates, &coordinates));
        let (defect_slope, defect_curvature) = (dot(defect, defect_rates), dot(defect_rates, defect_rates));
        (0..LINE_STEPS).fold(guess, |t, _| {
            let (slope, curvature) = self.derivatives(terms, &starts, &rates, t);
            let (slope, curvature) = (slope + defect_slope + t * defect_curvature, curvature + defect_curvature);
            if curvature > 0.0 { (t - slope / curvature).clamp(far.min(0.0), far.max(0.0)) } else { t }
        })
    }

    /// The slope and the curvature of half the squared excess at t, given the lines of the coordinates of `terms`.
    fn derivatives(&self, terms: &[usize], starts: &[f64], rates: &[f64], t: f64) -> (f64, f64) {
        let (penalty, level, mirror) = (self.penalty, self.level, self.penalty.mirror());
        if is_symmetric(penalty) {
            let excess = move |start: f64, rate: f64| larger(0.0, (start + t * rate).abs() - level);
            let slope = move |start: f64, rate: f64| excess(start, rate).copysign(start + t * rate) * rate;
            let curvature = move |start: f64, rate: f64| if excess(start, rate) > 0.0 { rate * rate } else { 0.0 };
            return (sum_pairs(starts, rates, slope), sum_pairs(starts, rates, curvature));
        }
        let (mut slope, mut curvature) = (0.0, 0.0);
        let mut lines = starts.iter().zip(rates).map(|(start, &rate)| (start + t * rate, rate));
        for &term in terms {
            let (mut square, mut along, mut speed) = (0.0, 0.0, 0.0);
            for (c, rate) in lines.by_ref().take(penalty.coordinates(term).len()) {
                if larger(c, mirror * c) > 0.0 {
                    (square, along, speed) = (square + c * c, along + c * rate, speed + rate * rate);
                }
            }
            let bound = level * penalty.weight(term);
            if square > bound * bound {
                let inside = bound / square.sqrt();
                slope += (1.0 - inside) * along;
                curvature += (1.0 - inside) * speed + inside * along * along / square;
            }
        }
        (slope, curvature)
    }
}
