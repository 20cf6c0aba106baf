//! [A I], which turns min μ‖x‖₁ + ‖y − A x‖₁ into basis pursuit over (x, ε). The identity is never stored.

use super::Operator;
use crate::linalg::vector::axpy;

pub struct WithSlack<'a>(pub &'a dyn Operator);

impl Operator for WithSlack<'_> {
    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn columns(&self) -> usize {
        self.0.columns() + self.0.rows()
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        let (x, slack) = x.split_at(self.0.columns());
        self.0.forward_into(x, out);
        axpy(out, 1.0, slack);
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        let (out, slack) = out.split_at_mut(self.0.columns());
        self.0.adjoint_into(v, out);
        slack.copy_from_slice(v);
    }

    fn cost(&self) -> f64 {
        self.0.cost()
    }
}
