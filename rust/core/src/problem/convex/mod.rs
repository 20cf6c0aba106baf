//! Closed convex functions, of which every objective is a sum. Each is nonnegative, and has a file of its own.
//!
//! The conjugate is f*(u) = sup ⟨u, z⟩ − f(z). No method has a default, since one that was forgotten could pass a proof.

mod ball;
mod bounds;
mod domain;
mod equality;
mod norms;
mod per_entry;
mod pinball;
mod squared;
#[cfg(test)]
mod tests;

pub use ball::Ball;
pub use bounds::Bounds;
pub use domain::{Domain, Ends};
pub use equality::Equality;
pub use norms::Norms;
pub use per_entry::PerEntry;
pub use pinball::Pinball;
use qd::Quad;
pub use squared::Squared;

use super::penalty::Penalty;

pub trait Convex: ConjugateProx<f32> + ConjugateProx<f64> + Sync {
    /// Where f is finite.
    fn domain(&self) -> Domain;

    /// f at the point of its domain that is nearest to z.
    fn value(&self, z: &[f64]) -> f64;

    /// The most by which an error of norm `error` in z changes the value.
    fn value_error(&self, z: &[f64], error: f64) -> f64;

    /// What is left of each entry of z beyond the part on which f is flat, if f then grows linearly. Such an entry can be
    /// made larger without a change of the optimum.
    fn linear_parts(&self, z: &[f64]) -> Option<Vec<f64>>;

    /// f*(u), for a u in its domain. It is summed in double-double, since it may cancel against the data's term.
    fn conjugate(&self, u: &[f64]) -> Quad;

    /// The least t ≥ 0 for which u / t is in the conjugate's domain; infinite if there is none.
    fn dual_gauge(&self, u: &[f64]) -> f64;

    /// For each coordinate, how far u can leave zero in either direction before f* becomes infinite. It is 0 where f* has
    /// a kink at zero, and infinite where f* is smooth.
    fn dual_radii(&self) -> PerEntry;

    /// How the coordinates depend on each other in the proximal map.
    fn coupling(&self) -> Coupling;

    /// The function in the terms of the interior-point method.
    fn pieces(&self) -> Pieces<'_>;
}

pub trait ConjugateProx<T> {
    /// u ← argmin step · f*(w) + ½‖w − u‖². A step of 0 projects on the conjugate's domain.
    ///
    /// `u` holds the same stretch of each plane of the [`Coupling`], which begins at `first`, or else the whole vector.
    fn conjugate_prox(&self, first: usize, u: &mut [T], step: f64);
}

impl dyn Convex + '_ {
    /// Projects u on the conjugate's domain.
    pub fn clip_dual(&self, u: &mut [f64]) {
        self.conjugate_prox(0, u, 0.0);
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Coupling {
    /// The vector is a tensor of `planes` × any × `width`, and only coordinates with the same middle index interact.
    Local {
        planes: usize,
        width: usize,
    },
    Global,
}

impl Coupling {
    pub const ENTRYWISE: Self = Self::Local { planes: 1, width: 1 };
}

pub enum Pieces<'a> {
    /// Σ slopes[0] · (lower − z)₊ + slopes[1] · (z − upper)₊ + ½ curvature · z². An infinite slope makes its end a bound.
    Entrywise { ends: Ends, slopes: [f64; 2], curvature: PerEntry },
    /// level · Σ wₜ‖zₜ‖ + ½ ridge · ‖z‖² with the penalty's relative weights and signs. Terms of weight 0 have no ridge.
    Norms { penalty: &'a Penalty, level: f64, ridge: f64 },
    /// ‖z‖ ≤ radius.
    Ball(f64),
}
