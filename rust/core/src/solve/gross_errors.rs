//! Clips the gross errors of an absolute fit, which would leave the methods no digits for the rest of y.
//!
//! The optimum stays where it is while the clipped rows keep the signs of their residuals. A row that does not is clipped
//! less, until all do. The answer is then put to the certificate on the caller's own y.

use crate::linalg::vector::{map_pairs, quantile_of_nonzeros};
use crate::problem::Intervals;

/// Deviations above the middle one are gross beyond a jump by this factor, and any beyond this multiple of the lowest tenth.
const JUMP: f64 = 30.0;
const FAR: f64 = 1e6;
/// They are clipped to this multiple of the largest other,
const ROOM: f64 = 4.0;
/// and a row that proves to be no error gets this factor more, and the next time its square.
const RELEASE: f64 = 1e3;

pub struct Clipping<'a> {
    y: &'a [f64],
    centre: f64,
    release: f64,
    /// How far each row may lie from the centre.
    limits: Vec<f64>,
}

impl<'a> Clipping<'a> {
    /// `None` if no entry of `y` stands out.
    pub fn new(y: &'a [f64]) -> Option<Self> {
        let reach = FAR * quantile_of_nonzeros(y, 0.1);
        let mut near = Vec::from_iter(y.iter().copied().filter(|y| y.abs() <= reach));
        let middle = near.len() / 2;
        let centre = *near.select_nth_unstable_by(middle, f64::total_cmp).1;
        let mut deviations = Vec::from_iter(y.iter().map(|y| (y - centre).abs()).filter(|&deviation| deviation > 0.0));
        deviations.sort_unstable_by(f64::total_cmp);
        let (low, middle) = (*deviations.get(deviations.len() / 10)?, deviations[(deviations.len() - 1) / 2]);
        let is_jump = |pair: &&[f64]| {
            pair[1] > JUMP * pair[0] && (pair[0] >= middle || pair[1] > FAR * low) || pair[1] > FAR * middle
        };
        let largest = deviations.windows(2).skip(deviations.len() / 10).find(is_jump)?[0];
        Some(Self { y, centre, release: RELEASE, limits: vec![ROOM * largest; y.len()] }).filter(Self::clips)
    }

    /// The intervals, moved as their rows of y are.
    pub fn clipped_intervals(&self, intervals: &Intervals) -> Intervals {
        let clipped = self.clipped();
        intervals.map(|ends| {
            (0..ends.len())
                .map(|i| if clipped[i] == self.y[i] { ends[i] } else { (ends[i] - self.y[i]) + clipped[i] })
                .collect()
        })
    }

    pub fn clipped(&self) -> Vec<f64> {
        let centre = self.centre;
        map_pairs(self.y, &self.limits, move |y, limit| {
            if (y - centre).abs() > limit { centre + limit.copysign(y - centre) } else { y }
        })
    }

    fn clips(&self) -> bool {
        self.clipped() != self.y
    }

    /// Clips less where A x, the `fitted` values, has come near. Returns whether it has anywhere.
    pub fn release(&mut self, fitted: &[f64]) -> bool {
        let mut has_released = false;
        for ((y, fitted), limit) in self.y.iter().zip(fitted).zip(&mut self.limits) {
            let deviation = y - self.centre;
            if deviation.abs() > *limit && deviation.signum() * (fitted - self.centre) > 0.5 * *limit {
                (*limit, has_released) = (self.release * *limit, true);
            }
        }
        self.release *= self.release;
        has_released
    }
}
