//! The one problem: minimise g(x) + Σ fᵢ(bᵢ − Kᵢ x).
//!
//! For duals vᵢ and s = Σ Kᵢᵀvᵢ, Fenchel's inequality bounds it from below by Σ (⟨vᵢ, bᵢ⟩ − fᵢ*(vᵢ)) − g*(s).

use std::borrow::Cow;
use std::rc::Rc;

use super::convex::Convex;
use super::penalty::Transform;
use crate::linalg::vector::{axpy, update};
use crate::operator::Operator;

#[derive(Clone)]
pub struct Composite<'a> {
    /// g.
    pub signal: Rc<dyn Convex + 'a>,
    /// The first holds the measurements.
    pub blocks: Vec<Block<'a>>,
}

#[derive(Clone)]
pub struct Block<'a> {
    pub operator: &'a dyn Operator,
    /// b, unless it is zero.
    pub data: Option<Cow<'a, [f64]>>,
    pub function: Rc<dyn Convex + 'a>,
    /// What a penalty's operator states about itself. The domain of a penalty holds to rounding, whatever the tolerance.
    pub transform: Option<&'a dyn Transform>,
}

impl Block<'_> {
    /// b − K x.
    pub fn residual(&self, x: &[f64]) -> Vec<f64> {
        let mut residual = self.operator.forward(x);
        match &self.data {
            Some(data) => update(&mut residual, data, |image, data| data - image),
            None => residual.iter_mut().for_each(|image| *image = -*image),
        }
        residual
    }
}

impl Composite<'_> {
    /// The length of x.
    pub fn columns(&self) -> usize {
        self.blocks[0].operator.columns()
    }

    /// The work of a product with each block.
    pub fn cost(&self) -> f64 {
        self.blocks.iter().map(|block| block.operator.cost()).sum()
    }

    /// Σ Kᵢᵀvᵢ.
    pub fn correlation(&self, duals: &[Vec<f64>]) -> Vec<f64> {
        let mut sum = self.blocks[0].operator.adjoint(&duals[0]);
        self.blocks
            .iter()
            .zip(duals)
            .skip(1)
            .for_each(|(block, dual)| axpy(&mut sum, 1.0, &block.operator.adjoint(dual)));
        sum
    }

    pub fn zero_duals(&self) -> Vec<Vec<f64>> {
        self.blocks.iter().map(|block| vec![0.0; block.operator.rows()]).collect()
    }
}

/// A point and a dual for each block, of any quality.
#[derive(Clone)]
pub struct Iterate {
    pub x: Vec<f64>,
    pub duals: Vec<Vec<f64>>,
}

impl From<(Vec<f64>, Vec<f64>)> for Iterate {
    fn from((x, dual): (Vec<f64>, Vec<f64>)) -> Self {
        Self { x, duals: vec![dual] }
    }
}

/// The sizes of x and of the duals that count as 1. An objective then has their product as its unit.
#[derive(Clone, Copy)]
pub struct Units {
    pub signal: f64,
    pub dual: f64,
}

impl Units {
    pub const ONE: Self = Self { signal: 1.0, dual: 1.0 };
}
