//! The cosine transform of one line.
//!
//! It is the Fourier transform V of the even entries followed by the odd ones in reverse (Makhoul, 1980):
//! Xₖ − i Xₙ₋ₖ = √(2/n) e^(−iπk/2n) Vₖ. For an even n, that real transform is a complex one Z of half the length h, and one
//! pass gives Xₖ − i Xₙ₋ₖ = aₖ Zₖ + bₖ conj(Zₕ₋ₖ). The adjoint is the same steps, transposed.

use std::f64::consts::{FRAC_1_SQRT_2, PI};
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use faer::c64;
use kcs_fft::{Complex, Fft};

use crate::linalg::vectorized;
use crate::operator::Direction;
use crate::operator::lines::{Cast, LineMap, Real};

pub struct Line<T> {
    len: usize,
    fft: Arc<dyn Fft<T>>,
    /// The real and imaginary parts of a and b, for k up to n/2. For an odd n, a is the whole factor of V.
    factors: [Vec<T>; 4],
}

impl<T: Real> Line<T> {
    pub fn new(len: usize) -> Self {
        let mut factors = [const { Vec::new() }; 4];
        for k in 0..=len / 2 {
            let phase = c64::cis(-0.5 * PI * k as f64 / len as f64);
            let scale = (2.0 / len as f64).sqrt() * if k == 0 { FRAC_1_SQRT_2 } else { 1.0 };
            let turn = c64::I * c64::cis(-2.5 * PI * k as f64 / len as f64);
            let (a, b) = if len % 2 == 1 { (phase, c64::ZERO) } else { (0.5 * (phase - turn), 0.5 * (phase + turn)) };
            factors.iter_mut().zip([a.re, a.im, b.re, b.im]).for_each(|(all, part)| all.push((scale * part).cast()));
        }
        Self { len, fft: T::complex_plan(if len % 2 == 1 { len } else { len / 2 }), factors }
    }

    #[inline(always)]
    pub fn factors(&self, k: usize) -> (Complex<T>, Complex<T>) {
        let [a_re, a_im, b_re, b_im] = &self.factors;
        (Complex::new(a_re[k], a_im[k]), Complex::new(b_re[k], b_im[k]))
    }

    #[inline(always)]
    fn forward_even(&self, x: &[T], out: &mut [T], z: &mut [Complex<T>], work: &mut [Complex<T>]) {
        let half = z.len();
        let (evens, odds) = cast_slice_mut::<_, T>(z).split_at_mut(half);
        for ((pair, even), odd) in x.as_chunks::<2>().0.iter().zip(evens).zip(odds.iter_mut().rev()) {
            [*even, *odd] = *pair;
        }
        self.fft.process_with_scratch(z, work);
        for k in [0, half] {
            let (a, b) = self.factors(k);
            out[k] = (a * z[0] + b * z[0].conj()).re;
        }
        let (low, high) = out.split_at_mut(half);
        mix(&z[1..], self.inner_factors(), &mut low[1..], &mut high[1..]);
    }

    /// The inverse FFT is the forward one of the reversed line.
    #[inline(always)]
    fn adjoint_even(&self, v: &[T], out: &mut [T], z: &mut [Complex<T>], work: &mut [Complex<T>]) {
        let half = z.len();
        let ends = [0, half].map(|k| (self.factors(k).0 + self.factors(k).1.conj()).scale(v[k]));
        z[0] = (ends[0] + ends[1]).conj();
        unmix(&v[1..half], &v[half + 1..], self.inner_factors(), &mut z[1..]);
        self.fft.process_with_scratch(z, work);
        let (evens, odds) = cast_slice::<_, T>(z).split_at(half);
        for ((pair, &even), &odd) in out.as_chunks_mut::<2>().0.iter_mut().zip(evens).zip(odds.iter().rev()) {
            *pair = [even, odd];
        }
    }

    /// Those for 0 < k < n/2.
    #[inline(always)]
    fn inner_factors(&self) -> [&[T]; 4] {
        let [a_re, a_im, b_re, b_im] = &self.factors;
        let end = self.len / 2;
        [&a_re[1..end], &a_im[1..end], &b_re[1..end], &b_im[1..end]]
    }

    fn apply_odd(
        &self,
        direction: Direction,
        input: &[T],
        out: &mut [T],
        z: &mut [Complex<T>],
        work: &mut [Complex<T>],
    ) {
        let n = self.len;
        let place = |j: usize| if j.is_multiple_of(2) { j / 2 } else { n - 1 - j / 2 };
        if direction == Direction::Forward {
            input.iter().enumerate().for_each(|(j, &x)| z[place(j)] = x.into());
            self.fft.process_with_scratch(z, work);
            for k in 0..=n / 2 {
                let pair = self.factors(k).0 * z[k];
                out[(n - k) % n] = -pair.im;
                out[k] = pair.re;
            }
        } else {
            z.fill(T::zero().into());
            z[0] = self.factors(0).0.scale(input[0]);
            (1..=n / 2).for_each(|k| z[k] = self.factors(k).0 * Complex::new(input[k], input[n - k]));
            self.fft.process_with_scratch(z, work);
            out.iter_mut().enumerate().for_each(|(j, out)| *out = z[place(j)].re);
        }
    }
}

/// low − i · reversed(high) = a z + b conj(reversed(z)).
#[inline(always)]
fn mix<T: Real>(z: &[Complex<T>], [a_re, a_im, b_re, b_im]: [&[T]; 4], low: &mut [T], high: &mut [T]) {
    let n = z.len();
    let (a_re, a_im, b_re, b_im) = (&a_re[..n], &a_im[..n], &b_re[..n], &b_im[..n]);
    let (low, high) = (&mut low[..n], &mut high[..n]);
    for k in 0..n {
        let far = n - 1 - k;
        let pair = Complex::new(a_re[k], a_im[k]) * z[k] + Complex::new(b_re[k], b_im[k]) * z[far].conj();
        (low[k], high[far]) = (pair.re, -pair.im);
    }
}

/// The adjoint of [`mix`], reversed.
#[inline(always)]
fn unmix<T: Real>(low: &[T], high: &[T], [a_re, a_im, b_re, b_im]: [&[T]; 4], z: &mut [Complex<T>]) {
    let n = z.len();
    let (a_re, a_im, b_re, b_im, low, high) = (&a_re[..n], &a_im[..n], &b_re[..n], &b_im[..n], &low[..n], &high[..n]);
    for k in 0..n {
        let far = n - 1 - k;
        let mirrored = Complex::new(a_re[far], a_im[far]) * Complex::new(low[far], high[k]);
        z[k] = Complex::new(b_re[k], b_im[k]) * Complex::new(low[k], high[far]) + mirrored.conj();
    }
}

impl<T: Real> LineMap for (&Line<T>, Direction) {
    type In = T;
    type Out = T;
    type Work = Complex<T>;

    fn lengths(&self) -> [usize; 3] {
        [self.0.len, self.0.len, self.0.fft.len() + self.0.fft.get_inplace_scratch_len()]
    }

    fn apply(&self, input: &[T], out: &mut [T], work: &mut [Complex<T>]) {
        let (&(line, direction), (z, work)) = (self, work.split_at_mut(self.0.fft.len()));
        if line.len % 2 == 1 {
            return line.apply_odd(direction, input, out, z, work);
        }
        vectorized(
            #[inline(always)]
            move || match direction {
                Direction::Forward => line.forward_even(input, out, z, work),
                Direction::Adjoint => line.adjoint_even(input, out, z, work),
            },
        );
    }
}
