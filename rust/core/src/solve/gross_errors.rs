//! Clips the gross errors of an absolute fit, which would leave the methods no digits for the rest of y.
//!
//! The optimum stays where it is while the clipped rows keep the signs of their residuals. A row that does not is clipped
//! less, until all do. The answer is then put to the certificate on the caller's own y.

use crate::linalg::vector::map_pairs;

/// Deviations from the median are gross beyond a jump by this factor, or from this multiple of the middle one.
const JUMP: f64 = 30.0;
const FAR: f64 = 1e6;
/// They are clipped to this multiple of the largest other,
const ROOM: f64 = 4.0;
/// and a row that proves to be no error gets this factor more.
const RELEASE: f64 = 1e3;

pub struct Clipping<'a> {
    y: &'a [f64],
    median: f64,
    /// How far each row may lie from the median.
    limits: Vec<f64>,
}

impl<'a> Clipping<'a> {
    /// `None` if no entry of `y` stands out.
    pub fn new(y: &'a [f64]) -> Option<Self> {
        let median = *y.to_vec().select_nth_unstable_by(y.len() / 2, f64::total_cmp).1;
        let mut deviations = Vec::from_iter(y.iter().map(|y| (y - median).abs()).filter(|&deviation| deviation > 0.0));
        let middle = deviations.len().checked_sub(1)? / 2;
        deviations.select_nth_unstable_by(middle, f64::total_cmp);
        let (typical, upper) = (deviations[middle], &mut deviations[middle..]);
        upper.sort_unstable_by(f64::total_cmp);
        let largest = upper.windows(2).find(|pair| pair[1] > (JUMP * pair[0]).min(FAR * typical))?[0];
        Some(Self { y, median, limits: vec![ROOM * largest; y.len()] }).filter(Self::clips)
    }

    pub fn clipped(&self) -> Vec<f64> {
        let median = self.median;
        map_pairs(self.y, &self.limits, move |y, limit| {
            if (y - median).abs() > limit { median + limit.copysign(y - median) } else { y }
        })
    }

    fn clips(&self) -> bool {
        self.clipped() != self.y
    }

    /// Clips less where A x, the `fitted` values, has come near. Returns whether it has anywhere.
    pub fn release(&mut self, fitted: &[f64]) -> bool {
        let mut has_released = false;
        for ((y, fitted), limit) in self.y.iter().zip(fitted).zip(&mut self.limits) {
            let deviation = y - self.median;
            if deviation.abs() > *limit && deviation.signum() * (fitted - self.median) > 0.5 * *limit {
                (*limit, has_released) = (RELEASE * *limit, true);
            }
        }
        has_released
    }
}
