//! What the certificate needs to know of the columns that cost nothing.

use crate::runtime::error::Flow;

/// The trait also hides a cache of factors, which would make every lifetime of a run invariant.
pub trait LeastSquares {
    /// The x on the columns `indices` that fits `y` best, whatever its signs.
    fn fit_on(&self, indices: &[usize], y: &[f64]) -> Flow<Vec<f64>>;

    /// The same within the subspace on which `keep` projects.
    fn fit_within(&self, keep: &dyn Fn(&mut [f64]), y: &[f64]) -> Flow<Vec<f64>>;

    /// Moves `dual` by the least amount that ends its correlation with the columns `indices`, and returns whether it
    /// has tried. Costly work is done only for a dual that `is_close`.
    fn project_off(&self, indices: &[usize], dual: &mut [f64], is_close: bool) -> Flow<bool>;

    /// The least dual with the given `correlation` on the columns `indices`, unless they are too many to factor.
    fn least_change(&self, indices: &[usize], correlation: &[f64]) -> Flow<Option<Vec<f64>>>;
}
