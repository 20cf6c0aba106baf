//! A Kronecker product that outlives a solve, together with the forms that were built from it.

use std::sync::OnceLock;

use faer::MatRef;

use super::{Form, Preconditioning};
use crate::linalg::Scalar;
use crate::operator::{Factors, Kronecker, Operator, Structure};

pub struct Prepared {
    operator: Box<dyn Operator>,
    pub(super) forms: [OnceLock<Form<'static>>; Preconditioning::COUNT],
}

impl Prepared {
    pub fn new<T: Scalar>(operator: Kronecker<T>) -> Self {
        Self { operator: Box::new(operator), forms: Default::default() }
    }

    pub fn operator(&self) -> &dyn Operator {
        &*self.operator
    }

    /// Whether it has these factors, bit for bit.
    pub fn has_factors<T: Scalar>(&self, factors: &[MatRef<T>]) -> bool {
        match self.operator.structure() {
            Structure::Kronecker(Factors::Real(own)) => are_same(own, factors),
            Structure::Kronecker(Factors::Complex(own)) => are_same(own, factors),
            _ => false,
        }
    }
}

fn are_same<S: Scalar, T: Scalar>(own: &[faer::Mat<S>], others: &[MatRef<T>]) -> bool {
    let is_same = |(own, other): (&faer::Mat<S>, &MatRef<T>)| {
        let column = |j: usize| own.col_as_slice(j).iter().zip(other.col(j).iter());
        own.shape() == other.shape()
            && (0..own.ncols()).all(|j| column(j).all(|(a, b)| bytemuck::bytes_of(a) == bytemuck::bytes_of(b)))
    };
    own.len() == others.len() && own.iter().zip(others).all(is_same)
}
