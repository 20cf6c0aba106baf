//! Least squares and least norm on a [`Span`], with its factor or by conjugate gradients.

use super::{Span, combine, product_cost};
use crate::factor::selection::Selection;
use crate::linalg::conjugate_gradients::ConjugateGradients;
use crate::linalg::vector::{self, axpy, difference, dot, gather, map_pairs, norm};
use crate::operator::scratch;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// One solve stops after this many steps, whatever a factor would cost.
const MOST_STEPS: usize = 300;
/// Least squares has reached its floor when a step removes less than this share of the squared residual.
const PLATEAU: f64 = 0.02;
/// A residual below this may be the error of the normal equations, and so may a square that is found as a difference.
const SUSPICIOUS_RESIDUAL: f64 = 1e-7;

impl Span<'_> {
    /// The x that minimises ‖y − A_S x‖, and its residual. Without a factor, the search starts from `guess` on the
    /// first columns, and ends at a residual of `target` or near the least one.
    pub fn fit(&mut self, y: &[f64], guess: &[f64], target: f64, control: &Control) -> Flow<(Vec<f64>, Vec<f64>)> {
        let solution = self.solve_normal(y);
        if let Some(support) = self.factor() {
            self.charge(self.solve_cost());
            let (mut x, residual) = match solution {
                Some(x) => (x.clone(), difference(y, &support.columns().combine(&x))),
                None => support.least_squares(y),
            };
            if !(0.1 * target..SUSPICIOUS_RESIDUAL).contains(&norm(&residual)) {
                return Ok((x, residual));
            }
            let (correction, residual) = support.refined_least_squares(&residual);
            axpy(&mut x, 1.0, &correction);
            return Ok((x, residual));
        }
        let mut x = guess.to_vec();
        x.resize(self.len(), 0.0);
        let mut residual = if guess.is_empty() { y.to_vec() } else { difference(y, &self.combine(&x)) };
        if norm(&residual) > target {
            let solver = self.iterate(self.correlate(&residual), control, |solver, image| {
                axpy(&mut residual, -solver.last_length, image);
                let square = dot(&residual, &residual);
                square.sqrt() <= target || solver.last_gain <= PLATEAU * square
            })?;
            axpy(&mut x, 1.0, &solver.x);
        }
        Ok((x, residual))
    }

    /// The x of [`Self::fit`] and its squared residual, if a factor gives them without a product.
    pub fn estimate(&mut self, y: &[f64]) -> Option<(Vec<f64>, f64)> {
        let x = self.solve_normal(y)?;
        let square = dot(y, y) - dot(&x, &self.correlations);
        (square > SUSPICIOUS_RESIDUAL * dot(y, y)).then_some((x, square))
    }

    fn solve_normal(&mut self, y: &[f64]) -> Option<Vec<f64>> {
        let support = self.factor().filter(|support| !support.is_orthogonal())?;
        if self.correlations.len() < support.len() {
            let known = self.correlations.len();
            self.correlations.extend(self.support.columns().correlate_some(
                self.support.len() - known,
                |k| known + k,
                y,
            ));
        }
        Some(self.support.solve_normal(self.correlations.clone()))
    }

    /// Moves `v` by the least amount that gives A_Sᵀ v = b. Without a factor, each equation may be off by `accuracy`.
    pub fn project(&self, v: &mut [f64], b: &[f64], accuracy: f64, control: &Control) -> Flow {
        if let Some(support) = self.factor() {
            self.charge(self.solve_cost());
            support.project(v, b);
            return Ok(());
        }
        let defect = difference(b, &self.correlate(v));
        if vector::max_abs(&defect) > accuracy {
            self.iterate(defect, control, |solver, image| {
                axpy(v, solver.last_length, image);
                vector::max_abs(&solver.residual) <= accuracy
            })?;
        }
        Ok(())
    }

    /// The work of one solve with the factor.
    pub fn solve_cost(&self) -> f64 {
        2.0 * Selection::product_cost(self.operator, self.len()) + 8.0 * (self.len() as f64).powi(2)
    }

    /// Steps on A_Sᵀ A_S x = b until `is_done`, which also sees A_S times each step's direction.
    fn iterate(
        &self,
        b: Vec<f64>,
        control: &Control,
        mut is_done: impl FnMut(&ConjugateGradients, &[f64]) -> bool,
    ) -> Flow<ConjugateGradients> {
        let (mut solver, mut image) = (ConjugateGradients::new(b), Vec::new());
        while solver.steps < MOST_STEPS {
            control.check()?;
            let apply = |direction: &[f64]| {
                image = self.combine(direction);
                self.correlate(&image)
            };
            let precondition = |r: &[f64]| map_pairs(r, self.norms(), |r, norm| r / (norm * norm));
            if !solver.step(apply, precondition) || is_done(&solver, &image) {
                break;
            }
        }
        Ok(solver)
    }

    fn combine(&self, x: &[f64]) -> Vec<f64> {
        self.charge_product();
        combine(self.operator, self.indices(), x)
    }

    fn correlate(&self, v: &[f64]) -> Vec<f64> {
        self.charge_product();
        match self.operator.column_algebra() {
            Some(algebra) => algebra.correlate(self.indices(), v),
            None => scratch::with(self.operator.columns(), |all| {
                self.operator.adjoint_into(v, all);
                gather(all, self.indices())
            }),
        }
    }

    fn charge_product(&self) {
        let work = product_cost(self.operator, self.len());
        self.charge(work);
        self.allowance.set(self.allowance.get() + work);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::factor::support::Support;
    use crate::operator::{Kronecker, Operator};
    use crate::testing::{assert_close, random_matrix, random_vector};

    #[test]
    fn conjugate_gradients_agree_with_the_factor() {
        let operator = Kronecker::new(vec![random_matrix(60, 70, 1), random_matrix(62, 72, 2)]);
        let (indices, control) = ((0..5040).step_by(5).collect::<Vec<_>>(), Control::unlimited());
        let x = random_vector(indices.len(), 3);
        let y = combine(&operator, &indices, &x);
        for (allowance, is_factored) in [(0.0, false), (f64::INFINITY, true)] {
            let mut span = Span::new(Support::new(&operator, false), allowance);
            span.extend(&indices, |_| 20.0, &control).unwrap();
            assert_eq!(span.factor().is_some(), is_factored);
            assert_close(&span.fit(&y, &[], 1e-12 * norm(&y), &control).unwrap().0, &x, 1e-9);
            let mut v = vec![0.0; y.len()];
            span.project(&mut v, &x, 1e-11, &control).unwrap();
            assert_close(&gather(&operator.adjoint(&v), &indices), &x, 1e-9);
        }
    }
}
