//! A changing set S of columns, for least squares and least norm at any size.
//!
//! A dense factor is exact and indifferent to conditioning, and costs |S|³. Conjugate gradients on A_Sᵀ A_S need only
//! products and vectors. They take over when the factor would cost more than they usually do, and hand back as soon as
//! they have cost more than the factor, so a wrong choice at most doubles the work.

use std::cell::Cell;

use super::selection::Selection;
use super::support::Support;
use super::{Operator, scratch};
use crate::linalg::conjugate_gradients::ConjugateGradients;
use crate::linalg::vector::{self, axpy, difference, dot, gather, map_pairs, norm, scatter};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The products that conjugate gradients take in a whole solve on well-conditioned columns.
const USUAL_PRODUCTS: f64 = 100.0;
/// One solve stops after this many steps, whatever a factor would cost.
const MOST_STEPS: usize = 300;
/// Least squares has reached its floor when a step removes less than this share of the squared residual.
const PLATEAU: f64 = 0.02;
/// A residual below this may be the error of the normal equations, and is refined before it is judged.
const SUSPICIOUS_RESIDUAL: f64 = 1e-7;

pub struct Span<'a> {
    operator: &'a dyn Operator,
    /// Holds the columns while they are factored, and is empty otherwise.
    support: Support<'a>,
    /// The indices of the columns and their norms, while they are not factored.
    unfactored: Option<(Vec<usize>, Vec<f64>)>,
    /// The work up to which a factor is taken in any case.
    allowance: Cell<f64>,
    work: Cell<f64>,
}

impl<'a> Span<'a> {
    /// Starts from a factored set, and stays factored at least while that costs less than `allowance`.
    pub fn new(support: Support<'a>, allowance: f64) -> Self {
        let operator = support.columns().operator();
        Self { operator, support, unfactored: None, allowance: Cell::new(allowance), work: Cell::new(0.0) }
    }

    /// The work of fitting `count` columns of `operator`, the cheaper way.
    pub fn cost(operator: &dyn Operator, count: usize) -> f64 {
        Support::cost(operator, count).min(USUAL_PRODUCTS * product_cost(operator, count))
    }

    pub fn indices(&self) -> &[usize] {
        self.unfactored.as_ref().map_or(self.support.indices(), |(indices, _)| indices)
    }

    pub fn len(&self) -> usize {
        self.indices().len()
    }

    /// The norms of the columns; without a factor they may be estimates.
    pub fn norms(&self) -> &[f64] {
        self.unfactored.as_ref().map_or(self.support.norms(), |(_, norms)| norms)
    }

    pub fn factor(&self) -> Option<&Support<'a>> {
        self.unfactored.is_none().then_some(&self.support)
    }

    /// The full-length x with these `values` on S.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        scatter(self.operator.columns(), self.indices(), values)
    }

    /// The work since the last call.
    pub fn take_work(&self) -> f64 {
        self.work.take()
    }

    pub fn charge(&self, work: f64) {
        self.work.set(self.work.get() + work);
    }

    /// Appends columns, whose norms `norm_of` estimates. A factor drops those that depend on the ones before them.
    pub fn append(&mut self, new: &[usize], norm_of: impl Fn(usize) -> f64, control: &Control) -> Flow {
        if let Some((indices, norms)) = &mut self.unfactored {
            indices.extend(new);
            norms.extend(new.iter().map(|&j| norm_of(j)));
            return Ok(());
        }
        self.charge(Support::cost(self.operator, self.len() + new.len()) - Support::cost(self.operator, self.len()));
        self.support.extend(new, control)
    }

    /// [`Self::append`], after taking up or giving up the factor as suits the new size. Returns whether the old columns
    /// are sure to be in their places.
    pub fn extend(&mut self, new: &[usize], norm_of: impl Fn(usize) -> f64, control: &Control) -> Flow<bool> {
        let size = self.len() + new.len();
        let affordable = self.allowance.get().max(USUAL_PRODUCTS * product_cost(self.operator, size));
        if Support::cost(self.operator, size) <= affordable {
            let old = self.unfactored.take().map_or_else(Vec::new, |(indices, _)| indices);
            return self.append(&[&old, new].concat(), norm_of, control).map(|()| old.is_empty());
        }
        if self.unfactored.is_none() {
            self.unfactored = Some((self.support.indices().to_vec(), self.support.norms().to_vec()));
            self.support.clear();
        }
        self.append(new, norm_of, control).map(|()| true)
    }

    /// Rules out conjugate gradients from the next extension on, for columns that are known to be ill conditioned.
    pub fn keep_factored(&self) {
        self.allowance.set(f64::INFINITY);
    }

    /// Makes a factor resolve columns that are nearly dependent, and returns whether that is new.
    pub fn orthogonalize(&mut self, control: &Control) -> Flow<bool> {
        self.charge(Support::cost(self.operator, self.support.len()));
        Ok(self.unfactored.is_none() && self.support.orthogonalize(control)?)
    }

    /// Keeps the columns whose flag is set, in order.
    pub fn retain(&mut self, keep: &[bool], control: &Control) -> Flow {
        let Some((indices, norms)) = &mut self.unfactored else {
            self.charge(self.support.retain_cost(keep));
            return self.support.retain(keep, control);
        };
        vector::retain(indices, keep);
        vector::retain(norms, keep);
        Ok(())
    }

    pub fn truncate(&mut self, len: usize) {
        self.support.truncate(len.min(self.support.len()));
        if let Some((indices, norms)) = &mut self.unfactored {
            indices.truncate(len);
            norms.truncate(len);
        }
    }

    /// The x that minimises ‖y − A_S x‖, and its residual. Without a factor, the search starts from `guess` on the
    /// first columns, and ends at a residual of `target` or near the least one.
    pub fn fit(&self, y: &[f64], guess: &[f64], target: f64, control: &Control) -> Flow<(Vec<f64>, Vec<f64>)> {
        if let Some(support) = self.factor() {
            self.charge(self.solve_cost());
            let (mut x, residual) = support.least_squares(y);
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

/// The sum of `values` times the columns `indices`, none of which is stored.
pub fn combine(operator: &dyn Operator, indices: &[usize], values: &[f64]) -> Vec<f64> {
    match operator.column_algebra() {
        Some(algebra) => algebra.combine(indices, values),
        None => scratch::with(operator.columns(), |x| {
            x.fill(0.0);
            indices.iter().zip(values).for_each(|(&j, &value)| x[j] = value);
            operator.forward(x)
        }),
    }
}

/// The work of a product with `count` columns that are not stored, and of the vector operations around it.
fn product_cost(operator: &dyn Operator, count: usize) -> f64 {
    let product =
        if operator.column_algebra().is_some() { Selection::product_cost(operator, count) } else { operator.cost() };
    product + 20.0 * (operator.rows() + count) as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::operator::Kronecker;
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
