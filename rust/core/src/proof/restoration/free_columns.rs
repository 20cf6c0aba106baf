//! Least squares on the columns that cost nothing: by a factor where that is affordable, and otherwise by products.

use std::cell::RefCell;
use std::rc::Rc;

use super::primal::Restoration;
use crate::factor::support::Support;
use crate::linalg::rounding;
use crate::linalg::vector::{difference, gather, larger, map_pairs, norm, scatter, update};
use crate::operator::Operator;
use crate::problem::convex::{Bounds, Ends};
use crate::problem::form::{Form, Forms, Preconditioning};
use crate::problem::{Composite, Data, Fit, Units};
use crate::proof::certificate::LeastSquares;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The work that a factor, or the conjugate gradients in its place, may take: about half a second.
const WORK: f64 = 1e10;
/// However costly the products, this many steps resolve the few free directions that most problems have.
const FEWEST_STEPS: f64 = 20.0;

pub struct FreeColumns<'a, 'f> {
    forms: &'a Forms<'f>,
    /// It scales the rows as the fit counts them.
    preconditioning: Preconditioning,
    control: &'a Control<'a>,
    /// The last columns that were asked for, and their factor.
    cache: RefCell<Option<(Vec<usize>, Option<Support<'a>>)>>,
}

impl<'a, 'f> FreeColumns<'a, 'f> {
    pub fn new(forms: &'a Forms<'f>, preconditioning: Preconditioning, control: &'a Control<'a>) -> Self {
        Self { forms, preconditioning, control, cache: RefCell::new(None) }
    }

    fn form(&self) -> Flow<&'a Form<'f>> {
        self.forms.get(self.preconditioning, self.control)
    }

    fn with_factor<T>(&self, indices: &[usize], task: impl FnOnce(Option<&Support>) -> Flow<T>) -> Flow<T> {
        let mut cache = self.cache.borrow_mut();
        if cache.as_ref().is_none_or(|(known, _)| known != indices) {
            *cache = Some((indices.to_vec(), self.factor(indices)?));
        }
        task(cache.as_ref().and_then(|(_, factor)| factor.as_ref()))
    }

    /// By the Gram matrix if that resolves all columns, and otherwise by an orthogonal basis.
    fn factor(&self, indices: &[usize]) -> Flow<Option<Support<'a>>> {
        let operator = &*self.form()?.operator;
        let rank = indices.len().min(operator.rows());
        let mut quick = None;
        if Support::cost(operator, indices.len()) <= WORK {
            quick.insert(Support::new(operator, false)).extend(indices, self.control)?;
        }
        let orthogonal_cost = indices.len() as f64 * (operator.column_cost() + 8.0 * (rank * operator.rows()) as f64);
        if orthogonal_cost > WORK || quick.as_ref().is_some_and(|support| support.len() == rank) {
            return Ok(quick);
        }
        let (mut support, mut column) = (Support::new(operator, true), vec![0.0; operator.rows()]);
        for &index in indices {
            operator.write_columns(&[index], &mut column, self.control)?;
            // A combination of other columns carries the rounding errors of them all.
            let (coefficients, remainder) = support.refined_least_squares(&column);
            if norm(&remainder) > rounding::SOLVE * norm(&map_pairs(&coefficients, support.norms(), |c, norm| c * norm))
            {
                support.extend(&[index], self.control)?;
            }
        }
        Ok(Some(support))
    }
}

impl LeastSquares for FreeColumns<'_, '_> {
    fn fit_on(&self, indices: &[usize], y: &[f64]) -> Flow<Vec<f64>> {
        let scaled_y = map_pairs(y, self.form()?.scale(), |y, scale| y * scale);
        self.with_factor(indices, |factor| match factor {
            Some(support) => Ok(support.spread(&support.refined_least_squares(&scaled_y).0)),
            None => self.fit_within(&|x| keep_only(indices, x), y),
        })
    }

    fn fit_within(&self, keep: &dyn Fn(&mut [f64]), y: &[f64]) -> Flow<Vec<f64>> {
        let form = self.form()?;
        let (operator, y): (&dyn Operator, _) = (&*form.operator, &map_pairs(y, form.scale(), |y, scale| y * scale));
        let (signal, fit) = (Rc::new(Bounds::without_ridge(Ends::NONE)), Data::new(y, Fit::Exact));
        let problem = &Composite { signal, blocks: vec![fit.block(operator, Units::ONE)] };
        let steps = larger(FEWEST_STEPS, WORK / (4.0 * operator.cost())) as usize;
        let (mut x, error) = (vec![0.0; operator.columns()], rounding::ENTRY * norm(y));
        let restoration = Restoration { problem, goal: error, steps, keeps_zeros: false };
        // The recurrence leaves errors of the size of y in a residual that may be far smaller.
        if rounding::SOLVE * restoration.run_within(&mut x, keep, self.control)?.1 < error {
            Restoration { goal: rounding::ENTRY * error, ..restoration }.run_within(&mut x, keep, self.control)?;
        }
        Ok(x)
    }

    fn project_off(&self, indices: &[usize], dual: &mut [f64], is_close: bool) -> Flow<bool> {
        let is_factored = matches!(&*self.cache.borrow(), Some((known, Some(_))) if known == indices);
        if !is_factored && !is_close {
            return Ok(false);
        }
        let form = self.form()?;
        let mut v = map_pairs(dual, form.scale(), |v, scale| v / scale);
        self.with_factor(indices, |factor| {
            match factor {
                Some(support) => (0..2).for_each(|_| drop(support.project(&mut v, &vec![0.0; support.len()]))),
                None => {
                    let y = map_pairs(&v, form.scale(), |v, scale| v / scale);
                    let x = self.fit_within(&|x| keep_only(indices, x), &y)?;
                    v = difference(&v, &form.operator.forward(&x));
                }
            }
            Ok(())
        })?;
        dual.copy_from_slice(&v);
        update(dual, form.scale(), |v, scale| v * scale);
        Ok(true)
    }

    fn least_change(&self, indices: &[usize], correlation: &[f64]) -> Flow<Option<Vec<f64>>> {
        let change = |support: &Support| support.least_norm(&gather(correlation, support.indices())).0;
        let scale = self.form()?.scale();
        let change = self.with_factor(indices, |factor| Ok(factor.map(change)))?;
        Ok(change.map(|change| map_pairs(&change, scale, |change, scale| change * scale)))
    }
}

fn keep_only(indices: &[usize], x: &mut [f64]) {
    x.copy_from_slice(&scatter(x.len(), indices, &gather(x, indices)));
}
