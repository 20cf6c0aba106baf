//! The excess of a dual's pulls over a level times their weights, and where on a line its square is least.

use crate::linalg::vector::{dot, gather, larger, map_pairs, positions};
use crate::problem::penalty::Penalty;

/// A line search looks as far as this multiple of the step that would be right if no further bound were passed.
pub const REACH: f64 = 2.0;
const LINE_STEPS: usize = 2;

pub struct Excess {
    pub coordinates: Vec<usize>,
    pub values: Vec<f64>,
    /// The largest ratio of pull to a positive weight, or the level if that is more.
    pub worst: f64,
    /// ⟨excess, correlation⟩, less the most that it could be within the true bounds.
    pub surplus: f64,
}

impl Excess {
    /// `suspects` must hold all terms that are beyond the level.
    pub fn among(penalty: &Penalty, correlation: &[f64], suspects: &[usize], level: f64) -> Self {
        let mut excess = Self { coordinates: Vec::new(), values: Vec::new(), worst: level, surplus: 0.0 };
        let least = if penalty.is_nonnegative() { 0.0 } else { f64::NEG_INFINITY };
        for &term in suspects {
            let (pulled, weight) = (|j: usize| larger(least, correlation[j]), penalty.weights()[term]);
            let pull = if penalty.is_plain() {
                pulled(term).abs()
            } else {
                penalty.coordinates(term).map(|j| pulled(j).powi(2)).sum::<f64>().sqrt()
            };
            if pull > level * weight {
                let share = 1.0 - level * weight / pull;
                for j in penalty.coordinates(term) {
                    excess.coordinates.push(j);
                    excess.values.push(share * pulled(j));
                }
                excess.surplus += share * pull * (pull - weight);
                if pull > excess.worst * weight && weight > 0.0 {
                    excess.worst = pull / weight;
                }
            }
        }
        excess
    }
}

/// The terms whose pull exceeds `level` times their weight, in rising order.
pub fn beyond(penalty: &Penalty, correlation: &[f64], level: f64) -> Vec<usize> {
    let found = penalty.with_pulls(correlation, |pulls, mirror| {
        if is_uniform(penalty) {
            return positions(pulls, pulls, usize::MAX, move |c, _| c.abs() > level);
        }
        positions(pulls, penalty.weights(), usize::MAX, move |c, weight| larger(c, mirror * c) > level * weight)
    });
    found.unwrap_or_default()
}

/// Whether the weights need not be read.
fn is_uniform(penalty: &Penalty) -> bool {
    penalty.smallest_weight() == 1.0 && penalty.allows_all()
}

/// The correlations `correlation` + t · `rates`.
pub struct Line<'a> {
    pub penalty: &'a Penalty,
    pub correlation: &'a [f64],
    pub rates: &'a [f64],
    pub level: f64,
}

impl Line<'_> {
    /// The terms that are beyond the level at some t between 0 and `end`. A pull is convex, so the two ends tell.
    pub fn beyond(&self, end: f64) -> Vec<usize> {
        let Self { penalty, correlation, rates, level } = *self;
        if penalty.is_plain() && is_uniform(penalty) {
            let is_beyond = move |c: f64, rate: f64| larger(c.abs(), (c + end * rate).abs()) > level;
            return positions(correlation, rates, usize::MAX, is_beyond).unwrap_or_default();
        }
        let mut terms = beyond(penalty, &map_pairs(correlation, rates, move |c, rate| c + end * rate), level);
        terms.extend(beyond(penalty, correlation, level));
        terms.sort();
        terms.dedup();
        terms
    }

    /// The t near `guess` with the least sum of the squared excess of `terms` and ‖defect + t · its rates‖², by Newton's
    /// method.
    pub fn minimum(&self, terms: &[usize], [defect, defect_rates]: [&[f64]; 2], guess: f64) -> f64 {
        let (penalty, mirror, far) = (self.penalty, self.penalty.mirror(), REACH * guess);
        let coordinates = if penalty.is_plain() { terms.to_vec() } else { penalty.coordinates_of(terms) };
        let (starts, rates) = (gather(self.correlation, &coordinates), gather(self.rates, &coordinates));
        let (defect_slope, defect_curvature) = (dot(defect, defect_rates), dot(defect_rates, defect_rates));
        (0..LINE_STEPS).fold(guess, |t, _| {
            let (mut slope, mut curvature) = (defect_slope + t * defect_curvature, defect_curvature);
            let mut lines = starts.iter().zip(&rates).map(|(start, &rate)| (start + t * rate, rate));
            for &term in terms {
                let (mut square, mut along, mut speed) = (0.0, 0.0, 0.0);
                for (c, rate) in lines.by_ref().take(penalty.coordinates(term).len()) {
                    if larger(c, mirror * c) > 0.0 {
                        (square, along, speed) = (square + c * c, along + c * rate, speed + rate * rate);
                    }
                }
                let bound = self.level * penalty.weights()[term];
                if square > bound * bound {
                    let inside = bound / square.sqrt();
                    slope += (1.0 - inside) * along;
                    curvature += (1.0 - inside) * speed + inside * along * along / square;
                }
            }
            if curvature > 0.0 { (t - slope / curvature).clamp(far.min(0.0), far.max(0.0)) } else { t }
        })
    }
}
