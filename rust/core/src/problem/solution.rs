//! What a solve returns.

use crate::linalg::vector::nonzeros;
use crate::runtime::control::Limit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Simplex,
    InteriorPoint,
    Homotopy,
    WorkingSet,
    Admm,
}

impl Method {
    pub const ALL: [Self; 5] = [Self::Simplex, Self::InteriorPoint, Self::Homotopy, Self::WorkingSet, Self::Admm];

    pub fn name(self) -> &'static str {
        match self {
            Self::Simplex => "simplex",
            Self::InteriorPoint => "interior-point",
            Self::Homotopy => "homotopy",
            Self::WorkingSet => "working-set",
            Self::Admm => "admm",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// The certificate holds.
    Optimal,
    Stopped(Limit),
    /// The dual is a ray that proves it.
    Infeasible,
    /// The method came to its end without either proof.
    Trouble,
}

#[derive(Debug)]
pub struct Solution {
    pub x: Vec<f64>,
    pub dual: Vec<f64>,
    /// The rest of the proof: −p for each summand that is a block, and then q for the constraints.
    pub block_duals: Vec<Vec<f64>>,
    pub objective: f64,
    pub gap: f64,
    pub residual_norm: f64,
    /// The relative violation of the constraints,
    pub infeasibility: f64,
    /// and the least tolerance that allows it.
    pub feasible_from: f64,
    pub status: Status,
    pub iterations: u64,
    pub method: Method,
}

impl Solution {
    /// The positions of the nonzero coordinates of x.
    pub fn nonzeros(&self) -> Vec<usize> {
        nonzeros(&self.x)
    }
}
