//! Vectors in double-double arithmetic, which carries about 31 digits.

use pulp::Simd;
use qd::Quad;
use qd::simd::{add_estimate, mul, splat};

use super::simd::with_simd;
use super::vector::{max_abs, power_of_two, scaled};

/// The storage is padded with zeros to whole registers of the widest instruction set.
const LANES: usize = 8;

/// Operations on two vectors cover the shorter one.
#[derive(Clone)]
pub struct Wide {
    high: Vec<f64>,
    low: Vec<f64>,
    len: usize,
}

impl Wide {
    pub fn zeros(len: usize) -> Self {
        let padded = vec![0.0; len.next_multiple_of(LANES)];
        Self { high: padded.clone(), low: padded, len }
    }

    pub fn new(values: &[f64]) -> Self {
        let mut vector = Self::zeros(values.len());
        vector.high[..values.len()].copy_from_slice(values);
        vector
    }

    pub fn from_fn(len: usize, mut value: impl FnMut(usize) -> Quad) -> Self {
        let mut vector = Self::zeros(len);
        (0..len).for_each(|i| vector.set(i, value(i)));
        vector
    }

    pub fn get(&self, i: usize) -> Quad {
        Quad(self.high[i], self.low[i])
    }

    pub fn set(&mut self, i: usize, value: Quad) {
        (self.high[i], self.low[i]) = (value.0, value.1);
    }

    /// The nearest `f64` values.
    pub fn rounded(&self) -> &[f64] {
        &self.high[..self.len]
    }

    pub fn dot(&self, other: &Self) -> Quad {
        with_simd!(|simd| dot(simd, self, other))
    }

    /// self ← self + scale · x.
    pub fn axpy(&mut self, scale: Quad, x: &Self) {
        with_simd!(|simd| add_products(simd, self, std::iter::repeat(splat(simd, scale)), x));
    }

    pub fn scaled(&self, scale: Quad) -> Self {
        let mut out = Self::zeros(self.len);
        out.axpy(scale, self);
        out
    }
}

/// The values as a power of two times a vector whose largest entry is about 1.
fn normalised(values: &[f64]) -> (Quad, Wide) {
    let size = power_of_two(max_abs(values));
    (size.into(), Wide::new(&scaled(values, size.recip())))
}

/// ⟨a, b⟩, whose terms may cancel to a tiny share of their size.
pub fn dot_product(a: &[f64], b: &[f64]) -> Quad {
    let (size, direction) = normalised(a);
    size * direction.dot(&Wide::new(b))
}

pub fn norm(values: &[f64]) -> Quad {
    let (size, direction) = normalised(values);
    let square = direction.dot(&direction);
    if square.0 == 0.0 { square } else { size * square.sqrt() }
}

#[inline(always)]
fn registers<S: Simd>(_: S, vector: &Wide) -> impl Iterator<Item = Quad<S::f64s>> {
    S::as_simd_f64s(&vector.high).0.iter().zip(S::as_simd_f64s(&vector.low).0).map(|(&high, &low)| Quad(high, low))
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &Wide, b: &Wide) -> Quad {
    // The sums take turns, which hides the long latency of an addition.
    let [mut first, mut second, mut third] = [splat(simd, Quad::ZERO); 3];
    for (a, b) in registers(simd, a).zip(registers(simd, b)) {
        (first, second, third) = (second, third, add_estimate(simd, first, mul(simd, a, b)));
    }
    let sum = add_estimate(simd, add_estimate(simd, first, second), third);
    let (high, low) = ([sum.0], [sum.1]);
    let lanes = bytemuck::cast_slice(&high).iter().zip(bytemuck::cast_slice(&low));
    lanes.fold(Quad::ZERO, |total, (&high, &low)| total + Quad(high, low))
}

#[inline(always)]
fn add_products<S: Simd>(simd: S, out: &mut Wide, scales: impl Iterator<Item = Quad<S::f64s>>, x: &Wide) {
    let (high, low) = (S::as_mut_simd_f64s(&mut out.high).0, S::as_mut_simd_f64s(&mut out.low).0);
    for (((high, low), x), scale) in high.iter_mut().zip(low).zip(registers(simd, x)).zip(scales) {
        Quad(*high, *low) = add_estimate(simd, Quad(*high, *low), mul(simd, scale, x));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_digits_that_f64_loses_at_every_length() {
        let tiny = 2.0_f64.powi(-40);
        for len in 1..20 {
            let (above, below) = (Wide::new(&vec![1.0 + tiny; len]), Wide::new(&vec![1.0 - tiny; len]));
            let count = len as f64;
            assert_eq!((above.dot(&below) - Quad::from(count)).0, -count * tiny * tiny);
            let mut sum = Wide::new(&vec![-1.0; len]);
            sum.axpy(Quad::from(1.0 - tiny), &above);
            assert_eq!(sum.rounded(), vec![-tiny * tiny; len]);
        }
    }
}
