//! Vectors in double-double arithmetic, which carries about 31 digits.

use pulp::Simd;
use qd::Quad;
use qd::simd::{add_estimate, mul, splat};

use super::simd::with_simd;
use super::vector::{max_abs, power_of_two};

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

/// ⟨a, b⟩, whose terms may cancel to a tiny share of their size.
pub fn dot_product(a: &[f64], b: &[f64]) -> Quad {
    let size = power_of_two(max_abs(a));
    Quad::from(size) * with_simd!(|simd| compensated_dot(simd, [a, &b[..a.len()]], [size.recip(), 1.0]))
}

pub fn norm(values: &[f64]) -> Quad {
    let size = power_of_two(max_abs(values));
    let square = with_simd!(|simd| compensated_dot(simd, [values; 2], [size.recip(); 2]));
    if square.0 == 0.0 { square } else { Quad::from(size) * square.sqrt() }
}

/// The inner product of two vectors, each times a power of two (Ogita, Rump and Oishi, 2005).
#[inline(always)]
fn compensated_dot<S: Simd>(simd: S, [a, b]: [&[f64]; 2], scales: [f64; 2]) -> Quad {
    let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(a), S::as_simd_f64s(b));
    let (scales, zero) = ([simd.splat_f64s(scales[0]), simd.splat_f64s(scales[1])], splat(simd, Quad::ZERO));
    let mut sum = add_product(simd, zero, [simd.partial_load_f64s(a_tail), simd.partial_load_f64s(b_tail)], scales);
    for (&a, &b) in a.iter().zip(b) {
        sum = add_product(simd, sum, [a, b], scales);
    }
    total::<S>(sum)
}

/// The high part is the plain sum, and the low one collects its exact errors.
#[inline(always)]
fn add_product<S: Simd>(simd: S, sum: Quad<S::f64s>, factors: [S::f64s; 2], scales: [S::f64s; 2]) -> Quad<S::f64s> {
    let (a, b) = (simd.mul_f64s(factors[0], scales[0]), simd.mul_f64s(factors[1], scales[1]));
    let product = simd.mul_f64s(a, b);
    let high = simd.add_f64s(sum.0, product);
    let taken = simd.sub_f64s(high, sum.0);
    let lost = simd.add_f64s(simd.sub_f64s(sum.0, simd.sub_f64s(high, taken)), simd.sub_f64s(product, taken));
    Quad(high, simd.add_f64s(sum.1, simd.add_f64s(lost, simd.mul_add_f64s(a, b, simd.neg_f64s(product)))))
}

/// The sum of the lanes.
#[inline(always)]
fn total<S: Simd>(sum: Quad<S::f64s>) -> Quad {
    let (high, low) = ([sum.0], [sum.1]);
    let lanes = bytemuck::cast_slice(&high).iter().zip(bytemuck::cast_slice(&low));
    lanes.fold(Quad::ZERO, |total, (&high, &low)| total + Quad(high, low))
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
    total::<S>(add_estimate(simd, add_estimate(simd, first, second), third))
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
            let (a, b) = (
                [above.rounded(), &[-1e100, 1e100, -count]].concat(),
                [below.rounded(), &[1e-100, 1e-100, 1.0]].concat(),
            );
            assert!((dot_product(&a, &b).0 / (-count * tiny * tiny) - 1.0).abs() < 1e-6);
            assert_eq!((norm(&vec![3e200; 4 * len * len]) / Quad::from(6e200)).0, count);
            let mut sum = Wide::new(&vec![-1.0; len]);
            sum.axpy(Quad::from(1.0 - tiny), &above);
            assert_eq!(sum.rounded(), vec![-tiny * tiny; len]);
        }
    }
}
