//! A real Kronecker product computed in single precision, which is twice as fast and right to about 1e-7.

use std::sync::OnceLock;

use faer::Mat;

use super::{Direction, Kronecker};
use crate::linalg::vector::convert;
use crate::linalg::{Scalar, gemm};
use crate::operator::{Operator, scratch};

pub struct Single<'a> {
    kronecker: &'a Kronecker<f32>,
    exact: &'a dyn Operator,
}

impl<'a> Single<'a> {
    /// `None` for complex factors, and for ones whose products could leave the range of `f32`.
    pub fn new<T: Scalar>(exact: &'a Kronecker<T>) -> Option<Self> {
        let kronecker = exact.single.get_or_init(|| {
            let in_range = |factor: &Mat<T>| (1e-6..1e6).contains(&factor.norm_max());
            (T::WIDTH == 1 && exact.factors.iter().all(in_range)).then(|| {
                let [factors, adjoints] = [&exact.factors, &exact.adjoints].map(|all| all.iter().map(round).collect());
                let (order, shape) = (exact.order.clone(), exact.shape);
                Box::new(Kronecker {
                    factors,
                    adjoints,
                    order,
                    shape,
                    tables: OnceLock::new(),
                    single: OnceLock::new(),
                })
            })
        });
        Some(Self { kronecker: kronecker.as_deref()?, exact })
    }

    fn apply(&self, direction: Direction, input: &[f64], out: &mut [f32]) {
        scratch::with(input.len(), |source| {
            convert(input, source, |value| value as f32);
            self.kronecker.transform(direction, &self.kronecker.order, source, out);
        });
    }

    fn apply_and_widen(&self, direction: Direction, input: &[f64], out: &mut [f64]) {
        scratch::with(out.len(), |single| {
            self.apply(direction, input, single);
            convert(single, out, f64::from);
        });
    }
}

fn round<T: Scalar>(factor: &Mat<T>) -> Mat<f32> {
    gemm::copy_of(factor.as_ref(), |value| value.real_part() as f32)
}

impl Operator for Single<'_> {
    fn rows(&self) -> usize {
        self.kronecker.shape.0
    }

    fn columns(&self) -> usize {
        self.kronecker.shape.1
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.apply_and_widen(Direction::Forward, x, out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.apply_and_widen(Direction::Adjoint, v, out);
    }

    fn adjoint_into_single(&self, v: &[f64], out: &mut [f32]) {
        self.apply(Direction::Adjoint, v, out);
    }

    fn cost(&self) -> f64 {
        0.6 * self.exact.cost()
    }
}
