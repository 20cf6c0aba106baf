//! A changing set S of columns, for least squares and least norm at any size.
//!
//! A dense factor is exact and indifferent to conditioning, and costs |S|³. Conjugate gradients on A_Sᵀ A_S need only
//! products and vectors. They take over when the factor would cost more than they usually do, and hand back as soon as
//! they have cost more than the factor, so a wrong choice at most doubles the work.

mod solve;

use std::cell::Cell;

use super::selection::Selection;
use super::support::Support;
use crate::linalg::vector::{self, scatter};
use crate::operator::{Operator, scratch};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Conjugate gradients take about three times this many products in a whole solve on well-conditioned columns, and a
/// factor that follows a changing set costs about three times its last state.
const USUAL_PRODUCTS: f64 = 35.0;

pub struct Span<'a> {
    operator: &'a dyn Operator,
    /// Holds the columns while they are factored, and is empty otherwise.
    support: Support<'a>,
    /// The indices of the columns and their norms, while they are not factored.
    unfactored: Option<(Vec<usize>, Vec<f64>)>,
    /// A_Sᵀ y for the first factored columns. All fits are of one y.
    correlations: Vec<f64>,
    /// The work up to which a factor is taken in any case.
    allowance: Cell<f64>,
    work: Cell<f64>,
}

impl<'a> Span<'a> {
    /// Starts from a factored set, and stays factored at least while that costs less than `allowance`.
    pub fn new(support: Support<'a>, allowance: f64) -> Self {
        let operator = support.columns().operator();
        Self {
            operator,
            support,
            unfactored: None,
            correlations: Vec::new(),
            allowance: Cell::new(allowance),
            work: Cell::new(0.0),
        }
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
            self.correlations.clear();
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
            vector::retain(&mut self.correlations, keep);
            return self.support.retain(keep, control);
        };
        vector::retain(indices, keep);
        vector::retain(norms, keep);
        Ok(())
    }

    pub fn truncate(&mut self, len: usize) {
        self.support.truncate(len.min(self.support.len()));
        self.correlations.truncate(len);
        if let Some((indices, norms)) = &mut self.unfactored {
            indices.truncate(len);
            norms.truncate(len);
        }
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
