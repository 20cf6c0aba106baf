//! Preconditioned conjugate gradients for M x = b, where M is positive semidefinite and known by its products.

use super::vector::{axpy, dot, norm, update};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The iteration from x = 0. To start from a guess, pass its residual and add the guess to `x`.
pub struct ConjugateGradients {
    pub x: Vec<f64>,
    /// b − M x, by recurrence.
    pub residual: Vec<f64>,
    pub steps: usize,
    /// The fall of ⟨x, M x⟩ − 2⟨b, x⟩ in the last step. For normal equations, that of the squared misfit.
    pub last_gain: f64,
    /// The multiple of its direction that the last step added to x.
    pub last_length: f64,
    direction: Vec<f64>,
    /// ⟨residual, preconditioned residual⟩ before the last step.
    previous: f64,
}

impl ConjugateGradients {
    pub fn new(b: Vec<f64>) -> Self {
        let zero = vec![0.0; b.len()];
        Self {
            x: zero.clone(),
            residual: b,
            steps: 0,
            last_gain: 0.0,
            last_length: 0.0,
            direction: zero,
            previous: f64::INFINITY,
        }
    }

    /// One step, given the products with M and with an approximate inverse (`<[f64]>::to_vec` for none). Returns
    /// `false`, with `x` as it was, if the residual is zero or M has no curvature along the direction.
    pub fn step(
        &mut self,
        apply: impl FnOnce(&[f64]) -> Vec<f64>,
        precondition: impl FnOnce(&[f64]) -> Vec<f64>,
    ) -> bool {
        let preconditioned = precondition(&self.residual);
        let square = dot(&self.residual, &preconditioned);
        let memory = square / self.previous;
        update(&mut self.direction, &preconditioned, move |direction, new| new + memory * direction);
        let image = apply(&self.direction);
        let length = square / dot(&self.direction, &image);
        if !(length.is_finite() && length > 0.0) {
            return false;
        }
        axpy(&mut self.x, length, &self.direction);
        axpy(&mut self.residual, -length, &image);
        (self.previous, self.last_gain, self.last_length) = (square, length * square, length);
        self.steps += 1;
        true
    }

    /// Steps until the residual's norm is at most `target`, or `steps` reaches `limit`. Returns whether the first holds.
    pub fn run(
        &mut self,
        mut apply: impl FnMut(&[f64]) -> Vec<f64>,
        mut precondition: impl FnMut(&[f64]) -> Vec<f64>,
        target: f64,
        limit: usize,
        control: &Control,
    ) -> Flow<bool> {
        loop {
            if norm(&self.residual) <= target {
                return Ok(true);
            }
            control.check()?;
            if self.steps >= limit || !self.step(&mut apply, &mut precondition) {
                return Ok(false);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::linalg::vector::map_pairs;
    use crate::testing::{assert_close, random_matrix, random_vector, times};

    #[test]
    fn a_preconditioner_undoes_bad_scaling() {
        let root = random_matrix(20, 200, 1);
        let root = Mat::from_fn(20, 200, |i, j| root[(i, j)] * 2.0_f64.powi(i as i32));
        let matrix = &root * root.transpose();
        let diagonal: Vec<f64> = (0..20).map(|i| matrix[(i, i)]).collect();
        let b = times(matrix.as_ref(), &random_vector(20, 2));
        let mut solver = ConjugateGradients::new(b.clone());
        let apply = |x: &[f64]| times(matrix.as_ref(), x);
        let precondition = |r: &[f64]| map_pairs(r, &diagonal, |r, d| r / d);
        assert!(solver.run(apply, precondition, 1e-12 * norm(&b), 25, &Control::unlimited()).unwrap());
        assert_close(&apply(&solver.x), &b, 1e-11);
    }

    #[test]
    fn stops_where_there_is_no_curvature() {
        let mut solver = ConjugateGradients::new(vec![1.0, 2.0]);
        assert!(!solver.run(|_| vec![0.0; 2], <[f64]>::to_vec, 0.0, 9, &Control::unlimited()).unwrap());
        assert_eq!(solver.x, [0.0; 2]);
    }
}
