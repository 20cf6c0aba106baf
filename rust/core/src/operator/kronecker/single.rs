//! A real Kronecker product computed in single precision, which is twice as fast and right to about 1e-7.

use std::sync::OnceLock;

use faer::Mat;

use super::{Direction, Kronecker};
use crate::linalg::Scalar;
use crate::operator::Operator;

pub struct Single {
    kronecker: Kronecker<f32>,
    cost: f64,
}

impl Single {
    /// `None` for complex factors, and for ones whose products could leave the range of `f32`.
    pub fn new<T: Scalar>(exact: &Kronecker<T>) -> Option<Self> {
        let round =
            |factor: &Mat<T>| Mat::from_fn(factor.nrows(), factor.ncols(), |i, j| factor[(i, j)].real_part() as f32);
        let in_range = |factor: &Mat<T>| (1e-6..1e6).contains(&factor.norm_max());
        (T::WIDTH == 1 && exact.factors.iter().all(in_range)).then(|| {
            let [factors, adjoints] = [&exact.factors, &exact.adjoints].map(|all| all.iter().map(round).collect());
            let kronecker = Kronecker {
                factors,
                adjoints,
                order: exact.order.clone(),
                shape: exact.shape,
                tables: OnceLock::new(),
            };
            Self { kronecker, cost: 0.6 * exact.cost() }
        })
    }

    fn apply(&self, direction: Direction, input: &[f64], out: &mut [f64]) {
        let (input, mut rounded) = (input.iter().map(|&value| value as f32).collect::<Vec<_>>(), vec![0.0; out.len()]);
        self.kronecker.transform(direction, &self.kronecker.order, &input, &mut rounded);
        out.iter_mut().zip(rounded).for_each(|(out, value)| *out = f64::from(value));
    }
}

impl Operator for Single {
    fn rows(&self) -> usize {
        self.kronecker.shape.0
    }

    fn columns(&self) -> usize {
        self.kronecker.shape.1
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        self.apply(Direction::Forward, x, out);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.apply(Direction::Adjoint, v, out);
    }

    fn cost(&self) -> f64 {
        self.cost
    }
}
