//! min Σ (½ dⱼ xⱼ² − cⱼ xⱼ) + Σ wⱼ |xⱼ₊₁ − xⱼ| on one line, for masses d ≥ 0 and weights 0 ≤ w ≤ ∞.
//!
//! Its dual is the running sum pⱼ of d x − c, with |pⱼ| ≤ wⱼ. So the points (Σ d, Σ d x) lie on a string that passes
//! through *gates* of half-width w around the points (Σ d, Σ c). At the optimum it is taut, and x is its slope.

use crate::linalg::rounding;

/// Slopes that differ by this share of the terms behind them are equal but for rounding.
const TIE: f64 = 2.0 * rounding::ENTRY;

pub struct Line<'a> {
    pub masses: &'a [f64],
    pub moments: &'a [f64],
    /// The last one is not used.
    pub weights: &'a [f64],
}

/// A straight stretch, up to and including the point `last`. Sums are kept by stretch, since running ones lose digits.
#[derive(Clone, Copy)]
struct Stretch {
    last: usize,
    mass: f64,
    rise: f64,
}

impl Stretch {
    /// Whether a string would bend towards `side` in going from this stretch to `next`.
    #[inline(always)]
    fn bends(&self, next: &Self, side: f64) -> bool {
        side * self.rise * next.mass < side * next.rise * self.mass
    }
}

/// The taut string from the last known bend to one end of the latest gate.
#[derive(Default)]
struct Hull {
    stretches: Vec<Stretch>,
    first: usize,
}

/// The string as far as it is known, and its two ways on. They form a funnel, which each point enters and leaves once.
#[derive(Default)]
pub struct Funnel {
    /// The last point of each stretch, and p there.
    bends: Vec<(usize, f64)>,
    upper: Hull,
    lower: Hull,
}

impl Funnel {
    /// Writes the optimal x and p.
    pub fn solve(&mut self, line: &Line, x: &mut [f64], dual: &mut [f64]) {
        self.find_bends(line);
        let (mut first, mut before, mut previous) = (0, 0.0, f64::NAN);
        for &(last, after) in &self.bends {
            let (masses, moments) = (&line.masses[first..=last], &line.moments[first..=last]);
            let (mut mass, mut rise, mut size) = (0.0, after - before, after.abs() + f64::abs(before));
            for (d, c) in masses.iter().zip(moments) {
                (mass, rise, size) = (mass + d, rise + c, size + c.abs());
            }
            let inverse = if mass > 0.0 { mass.recip() } else { 0.0 };
            let slope = if (rise - previous * mass).abs() <= TIE * size { previous } else { rise * inverse };
            x[first..=last].fill(slope);
            let mut sum = before;
            for ((p, d), c) in dual[first..=last].iter_mut().zip(masses).zip(moments) {
                sum += d * slope - c;
                *p = sum;
            }
            // The rounding errors of the whole stretch must not fall on its last point.
            let (drift, mut passed) = ((after - sum) * inverse, 0.0);
            for (p, d) in dual[first..last].iter_mut().zip(masses) {
                passed += d;
                *p += drift * passed;
            }
            dual[last] = after;
            (first, before, previous) = (last + 1, after, slope);
        }
    }

    fn find_bends(&mut self, &Line { masses, moments, weights }: &Line) {
        self.bends.clear();
        self.upper.clear();
        self.lower.clear();
        // Of the gates between two points that have mass, only the narrowest counts.
        let (mut ahead, mut width, mut passed) = (Stretch { last: 0, mass: 0.0, rise: 0.0 }, f64::INFINITY, 0.0);
        for (j, ((&mass, &moment), &weight)) in masses.iter().zip(moments).zip(weights).enumerate() {
            if mass > 0.0 {
                if ahead.mass > 0.0 && width < f64::INFINITY {
                    self.pass_gate(ahead, width - passed, weights);
                    (ahead.mass, ahead.rise, passed) = (0.0, 0.0, width);
                }
                (ahead.mass, ahead.rise, width) = (ahead.mass + mass, ahead.rise + moment, f64::INFINITY);
            }
            if weight < width {
                (ahead.last, width) = (j, weight);
            }
        }
        ahead.last = masses.len() - 1;
        self.pass_gate(ahead, -passed, weights);
        // Both ways now end in one point, so they are one straight stretch.
        self.bends.push((ahead.last, 0.0));
    }

    #[inline(always)]
    fn pass_gate(&mut self, centre: Stretch, widening: f64, weights: &[f64]) {
        let Self { bends, upper, lower } = self;
        upper.extend(Stretch { rise: centre.rise + widening, ..centre }, 1.0, lower, |j| bends.push((j, -weights[j])));
        lower.extend(Stretch { rise: centre.rise - widening, ..centre }, -1.0, upper, |j| bends.push((j, weights[j])));
    }
}

impl Hull {
    fn clear(&mut self) {
        self.stretches.clear();
        self.first = 0;
    }

    /// Adds a stretch and pulls it taut. Where it then catches on the `other` hull, the string is known to bend.
    #[inline(always)]
    fn extend(&mut self, mut new: Stretch, side: f64, other: &mut Self, mut bend_at: impl FnMut(usize)) {
        while let Some(last) = self.stretches[self.first..].last() {
            if last.bends(&new, side) {
                return self.stretches.push(new);
            }
            (new.mass, new.rise) = (new.mass + last.mass, new.rise + last.rise);
            self.stretches.pop();
        }
        while let Some(front) = other.stretches.get(other.first)
            && front.last < new.last
            && new.bends(front, side)
        {
            bend_at(front.last);
            (new.mass, new.rise) = (new.mass - front.mass, new.rise - front.rise);
            other.first += 1;
        }
        self.clear();
        self.stretches.push(new);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random_vector;

    /// Returns x, after checking the conditions of optimality.
    fn solved(masses: &[f64], targets: &[f64], weights: &[f64]) -> Vec<f64> {
        let moments: Vec<f64> = masses.iter().zip(targets).map(|(mass, target)| mass * target).collect();
        let (mut x, mut dual) = (vec![f64::NAN; masses.len()], vec![f64::NAN; masses.len()]);
        Funnel::default().solve(&Line { masses, moments: &moments, weights }, &mut x, &mut dual);
        let mut before = 0.0;
        for (j, &p) in dual.iter().enumerate() {
            assert!((p - before - masses[j] * x[j] + moments[j]).abs() <= 1e-12, "p is no running sum at {j}");
            let (step, weight) = x.get(j + 1).map_or((0.0, 0.0), |next| (next - x[j], weights[j]));
            assert!(p.abs() <= weight + 1e-12 && (step == 0.0 || p == weight.copysign(step)), "p is wrong at {j}");
            before = p;
        }
        x
    }

    #[test]
    fn holes_and_weights_of_every_kind_leave_it_optimal() {
        for (len, seed) in (1..60).flat_map(|len| (0..20).map(move |seed| (len, 3 * (100 * len as u64 + seed)))) {
            let masses: Vec<f64> = random_vector(len, seed).iter().map(|d| (d + 0.5).max(0.0)).collect();
            let weight = |w: &f64| if *w > 0.8 { f64::INFINITY } else { (w + 0.8).max(0.0) * 0.4 };
            let weights: Vec<f64> = random_vector(len, seed + 1).iter().map(weight).collect();
            solved(&masses, &random_vector(len, seed + 2), &weights);
        }
    }

    #[test]
    fn a_flat_that_slides_along_the_gates_has_no_steps_of_rounding() {
        let targets: Vec<f64> = (0..300).map(|j| 0.1 * f64::from(j / 100) + 0.7).collect();
        let x = solved(&[1.0; 300], &targets, &[0.3; 300]);
        assert_eq!(x.windows(2).filter(|pair| pair[0] != pair[1]).count(), 2);
    }
}
