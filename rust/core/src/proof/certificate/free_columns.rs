//! Least squares on the columns that cost nothing: by a factor where that is affordable, and otherwise by products.

use std::cell::RefCell;

use crate::factor::support::Support;
use crate::linalg::conjugate_gradients::ConjugateGradients;
use crate::linalg::vector::{axpy, difference, gather, larger, map_pairs, norm, scatter, update};
use crate::operator::Operator;
use crate::problem::Problem;
use crate::problem::form::Form;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// The rounding error of a product in `f64`, relative to the norms of its factors.
pub const ROUNDING: f64 = 1e-14;
/// The work that a factor, or the conjugate gradients in its place, may take: about half a second.
const WORK: f64 = 1e10;
/// However costly the products, this many steps resolve the few free directions that most problems have.
const FEWEST_STEPS: f64 = 20.0;

/// What a bound needs of the free columns. The trait hides their cache, which would make every lifetime of a run
/// invariant.
pub trait Projector {
    /// Moves `dual` by the least amount that ends its correlation with the columns `indices`, and returns whether it
    /// has tried. Costly work is done only for a dual that `is_close`.
    fn project_off(&self, indices: &[usize], dual: &mut [f64], is_close: bool) -> Flow<bool>;

    /// The least dual with the given `correlation` on the columns `indices`, unless they are too many to factor.
    fn least_change(&self, indices: &[usize], correlation: &[f64]) -> Flow<Option<Vec<f64>>>;
}

pub struct FreeColumns<'a> {
    /// The operator with its rows scaled as the fit counts them.
    form: &'a Form<'a>,
    control: &'a Control<'a>,
    /// The last columns that were asked for, and their factor.
    cache: RefCell<Option<(Vec<usize>, Option<Support<'a>>)>>,
}

impl<'a> FreeColumns<'a> {
    pub fn new(form: &'a Form<'a>, control: &'a Control<'a>) -> Self {
        Self { form, control, cache: RefCell::new(None) }
    }

    /// The x of no cost that fits `y` best, whatever its signs.
    pub fn costless_fit(&self, problem: Problem, y: &[f64]) -> Flow<Vec<f64>> {
        let y = map_pairs(y, self.form.scale(), |y, scale| y * scale);
        if let Some(analysis) = problem.analysis {
            return self.fit_by_products(&y, |x| analysis.transform.keep_null_part(x));
        }
        let free = problem.penalty.free_coordinates();
        self.with_factor(&free, |factor| match factor {
            Some(support) => Ok(support.spread(&support.refined_least_squares(&y).0)),
            None => self.fit_by_products(&y, |x| keep_only(&free, x)),
        })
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
        let operator = &*self.form.operator;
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
            if norm(&remainder) > ROUNDING * norm(&map_pairs(&coefficients, support.norms(), |c, norm| c * norm)) {
                support.extend(&[index], self.control)?;
            }
        }
        Ok(Some(support))
    }

    /// Least squares within the subspace on which `keep` projects, and once more on the residual.
    fn fit_by_products(&self, y: &[f64], keep: impl Fn(&mut [f64])) -> Flow<Vec<f64>> {
        let operator: &dyn Operator = &*self.form.operator;
        let correlate = |v: &[f64]| {
            let mut correlation = operator.adjoint(v);
            keep(&mut correlation);
            correlation
        };
        let steps = larger(FEWEST_STEPS, WORK / (4.0 * operator.cost())) as usize;
        let (mut x, mut residual) = (vec![0.0; operator.columns()], y.to_vec());
        for _ in 0..2 {
            let mut solver = ConjugateGradients::new(correlate(&residual));
            // Rows have at most unit norm, so a smaller correlation is a rounding error, and would only be magnified.
            let target = 4.0 * f64::EPSILON * norm(&residual).max(norm(&solver.residual));
            solver.run(|x| correlate(&operator.forward(x)), <[f64]>::to_vec, target, steps, self.control)?;
            if solver.steps == 0 {
                break;
            }
            axpy(&mut x, 1.0, &solver.x);
            residual = difference(y, &operator.forward(&x));
        }
        Ok(x)
    }
}

impl Projector for FreeColumns<'_> {
    fn project_off(&self, indices: &[usize], dual: &mut [f64], is_close: bool) -> Flow<bool> {
        let is_factored = matches!(&*self.cache.borrow(), Some((known, Some(_))) if known == indices);
        if !is_factored && !is_close {
            return Ok(false);
        }
        let mut v = map_pairs(dual, self.form.scale(), |v, scale| v / scale);
        self.with_factor(indices, |factor| {
            match factor {
                Some(support) => (0..2).for_each(|_| drop(support.project(&mut v, &vec![0.0; support.len()]))),
                None => {
                    let x = self.fit_by_products(&v, |x| keep_only(indices, x))?;
                    v = difference(&v, &self.form.operator.forward(&x));
                }
            }
            Ok(())
        })?;
        dual.copy_from_slice(&v);
        update(dual, self.form.scale(), |v, scale| v * scale);
        Ok(true)
    }

    fn least_change(&self, indices: &[usize], correlation: &[f64]) -> Flow<Option<Vec<f64>>> {
        let change = |support: &Support| support.least_norm(&gather(correlation, support.indices())).0;
        let change = self.with_factor(indices, |factor| Ok(factor.map(change)))?;
        Ok(change.map(|change| map_pairs(&change, self.form.scale(), |change, scale| change * scale)))
    }
}

fn keep_only(indices: &[usize], x: &mut [f64]) {
    x.copy_from_slice(&scatter(x.len(), indices, &gather(x, indices)));
}
