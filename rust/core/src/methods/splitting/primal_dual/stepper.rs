//! What the iteration offers to its driver.

use super::balls::Sizes;
use crate::polish::balance::Estimate;

/// The iteration, with its precision hidden. It has a current state, and a mean of recent ones.
pub trait Stepper {
    fn relaxed_step(&mut self, step_size: f64, relaxation: f64);

    /// Takes the plain step, after which p lies in its balls, and returns its length in the metric of the method.
    fn plain_step(&mut self, step_size: f64) -> Movement;

    /// A step of accelerated projected gradients on the duals alone, towards Dᵀp = Aᵀv. It is the plain step with x held
    /// and a huge τ. The mean holds the duals of the step before. The last step has no momentum.
    fn mending_step(&mut self, step_size: f64, momentum: f64);

    /// Moves the mean this share of the way to the current state.
    fn update_mean(&mut self, share: f64);

    /// Exchanges the current state and the mean.
    fn swap(&mut self);

    fn sizes(&mut self) -> Sizes;

    /// The current state, less the setting's base.
    fn point(&self) -> Estimate;

    fn dual(&self) -> &[f64];
}

#[derive(Clone, Copy)]
pub struct Movement {
    pub length: f64,
    /// The change of x, in units of its rounding error.
    pub roundings: f64,
    /// The length of the step of x over that of p.
    pub lopsidedness: f64,
}

/// The multiples of their plain steps by which x and the duals move, and at which the dual step sees x.
#[derive(Clone, Copy)]
pub struct Strides {
    pub primal: f64,
    pub dual: f64,
    pub ahead: f64,
}
