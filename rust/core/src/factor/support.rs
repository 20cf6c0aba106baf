//! A linearly independent set S of columns with an updated factorisation, for least squares and least norm.
//!
//! It starts with the Cholesky factor L of A_Sᵀ A_S alone, which costs O(|S|²) a step and loses accuracy with the
//! square of the condition number. Once that shows, it also keeps Q with A_S = Q Lᵀ, at O(m |S|) a step.
//!
//! After a stop in the middle of an update, only the indices and the norms may still be read. An addition that is
//! stopped leaves them as they were.

use faer::reborrow::{Reborrow, ReborrowMut};

use crate::factor::selection::Selection;
use crate::linalg::matvec::{add_lines, dots};
use crate::linalg::panel_solve::divide_by_adjoint;
use crate::linalg::rank_update::add_gram;
use crate::linalg::rounding;
use crate::linalg::triangle::Triangle;
use crate::linalg::vector::{self, axpy, difference, dot, norm};
use crate::linalg::{cholesky, gemm};
use crate::operator::Operator;
use crate::runtime::control::Control;
use crate::runtime::error::Flow;
use crate::runtime::memory;

/// The sine of the angle to the other columns below which Q cannot tell a column from them.
const ORTHOGONAL_RESOLUTION: f64 = 2e-14;
/// Columns factored at a time, between two looks at the clock.
const BATCH: usize = 256;
const REFINEMENTS: usize = 3;

#[derive(Clone)]
pub struct Support<'a> {
    columns: Selection<'a>,
    norms: Vec<f64>,
    lower: Triangle,
    /// The columns of Q, one after another.
    basis: Option<Vec<f64>>,
}

impl<'a> Support<'a> {
    pub fn new(operator: &'a dyn Operator, orthogonal: bool) -> Self {
        Self {
            columns: Selection::new(operator),
            norms: Vec::new(),
            lower: Triangle::default(),
            basis: orthogonal.then(Vec::new),
        }
    }

    /// The work of factoring `count` columns of `operator`.
    pub fn cost(operator: &dyn Operator, count: usize) -> f64 {
        Selection::gram_cost(operator, count) + (count as f64).powi(3) / 4.0
    }

    pub fn indices(&self) -> &[usize] {
        self.columns.indices()
    }

    pub fn len(&self) -> usize {
        self.columns.len()
    }

    /// The norms of the columns.
    pub fn norms(&self) -> &[f64] {
        &self.norms
    }

    pub fn columns(&self) -> &Selection<'a> {
        &self.columns
    }

    /// The full-length x with these `values` on S.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        vector::scatter(self.columns.operator().columns(), self.indices(), values)
    }

    /// To be called before `clone`.
    pub fn ensure_room_for_copy(&self) -> Flow {
        Ok(memory::ensure(
            (self.len() * (3 * self.len() + 2 * self.rows())) as f64,
            "a copy of the support's factorisation",
        )?)
    }

    fn rows(&self) -> usize {
        self.columns.operator().rows()
    }

    /// Appends the columns that are clearly independent of those before them.
    pub fn extend(&mut self, indices: &[usize], control: &Control) -> Flow {
        let before = self.len();
        let outcome = indices.chunks(BATCH).try_for_each(|batch| {
            if self.len() < self.rows() {
                self.columns.extend(batch, control)?;
                self.factor_new_columns(control)?;
            }
            Ok(())
        });
        if outcome.is_err() {
            self.truncate(before);
        }
        outcome
    }

    /// Appends one column unless it depends on the others to rounding level, and returns whether it did.
    pub fn push(&mut self, index: usize, control: &Control) -> Flow<bool> {
        let before = self.len();
        self.extend(&[index], control)?;
        if self.len() == before && before < self.rows() && self.basis.is_none() {
            self.orthogonalize(control)?;
            self.extend(&[index], control)?;
        }
        Ok(self.len() > before)
    }

    /// Starts to keep Q, and returns whether that is new. S stays as it is.
    pub fn orthogonalize(&mut self, control: &Control) -> Flow<bool> {
        if self.basis.is_some() {
            return Ok(false);
        }
        let (mut basis, norms) = (Vec::new(), self.norms.clone());
        self.truncate_factor(0);
        for position in 0..self.len() {
            if let Err(stop) = self.orthogonalize_column(position, &mut basis, f64::NEG_INFINITY, control) {
                self.norms = norms;
                return Err(stop);
            }
        }
        self.basis = Some(basis);
        Ok(true)
    }

    pub fn remove(&mut self, position: usize) {
        self.remove_from_factor(position);
        self.columns.remove(position);
    }

    /// Keeps the columns whose flag is set, in order.
    pub fn retain(&mut self, keep: &[bool], control: &Control) -> Flow {
        let kept: Vec<usize> = (0..keep.len()).filter(|&position| keep[position]).collect();
        if self.basis.is_none() {
            self.lower.retain(&kept, control)?;
            vector::retain(&mut self.norms, keep);
        } else {
            let kept_prefix = kept.last().map_or(0, |last| last + 1);
            self.truncate_factor(kept_prefix);
            for position in (0..kept_prefix).rev().filter(|&position| !keep[position]) {
                control.check()?;
                self.remove_from_factor(position);
            }
        }
        self.columns.retain(keep);
        Ok(())
    }

    /// The work of [`Self::retain`]: each kept column pays for those dropped before it and those kept after it.
    pub fn retain_cost(&self, keep: &[bool]) -> f64 {
        let count = keep.iter().filter(|&&kept| kept).count();
        let height = |new: usize| count - new + self.basis.as_ref().map_or(0, |_| self.rows());
        let kept = (0..keep.len()).filter(|&position| keep[position]).enumerate();
        kept.map(|(new, old)| 8.0 * ((old - new) * height(new)) as f64).sum()
    }

    /// Drops all columns, and frees their memory.
    pub fn clear(&mut self) {
        *self = Self::new(self.columns.operator(), self.basis.is_some());
    }

    pub fn truncate(&mut self, len: usize) {
        self.truncate_factor(len);
        self.columns.truncate(len);
    }

    /// Whether Q is kept.
    pub fn is_orthogonal(&self) -> bool {
        self.basis.is_some()
    }

    /// The x with A_Sᵀ A_S x = b.
    pub fn solve_normal(&self, mut b: Vec<f64>) -> Vec<f64> {
        self.lower.solve(&mut b);
        self.lower.solve_transposed(&mut b);
        b
    }

    /// The x that minimises ‖y − A_S x‖, and its residual.
    pub fn least_squares(&self, y: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let Some(basis) = &self.basis else {
            let x = self.solve_normal(self.columns.correlate(y));
            let residual = difference(y, &self.columns.combine(&x));
            return (x, residual);
        };
        let mut residual = y.to_vec();
        let mut x = project_out(basis, &mut residual);
        self.lower.solve_transposed(&mut x);
        (x, residual)
    }

    /// [`Self::least_squares`], refined until the residual is orthogonal to S at its own scale, or rounding error.
    pub fn refined_least_squares(&self, y: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut x, mut residual) = self.least_squares(y);
        let negligible = 4.0 * f64::EPSILON * norm(y);
        for _ in 0..REFINEMENTS {
            if norm(&residual) <= negligible {
                break;
            }
            let (correction, remainder) = self.least_squares(&residual);
            axpy(&mut x, 1.0, &correction);
            residual = remainder;
            if norm(&correction) <= 1e-11 * norm(&x) {
                break;
            }
        }
        (x, residual)
    }

    /// The v of least norm with A_Sᵀ v = b, and the q with v = A_S q.
    pub fn least_norm(&self, b: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut q = b.to_vec();
        self.lower.solve(&mut q);
        let from_basis = self.basis.as_ref().map(|basis| {
            let mut v = vec![0.0; self.rows()];
            add_lines(basis, &q, &mut v);
            v
        });
        self.lower.solve_transposed(&mut q);
        (from_basis.unwrap_or_else(|| self.columns.combine(&q)), q)
    }

    /// Moves `v` by the least amount that gives A_Sᵀ v = b, and returns the q of that move.
    pub fn project(&self, v: &mut [f64], b: &[f64]) -> Vec<f64> {
        let is_zero = vector::max_abs(v) == 0.0;
        let (shift, q) = self.least_norm(&if is_zero { b.to_vec() } else { difference(b, &self.columns.correlate(v)) });
        axpy(v, 1.0, &shift);
        q
    }

    /// The least sine of the angle between a column and those before it.
    pub fn least_sine(&self) -> f64 {
        self.norms.iter().enumerate().map(|(j, norm)| self.lower.diagonal(j) / norm).fold(1.0, f64::min)
    }

    /// The coordinates of the operator's columns `indices` in an orthonormal basis of S, a row for each basis vector.
    pub fn coordinates(&mut self, indices: &[usize], control: &Control) -> Flow<Vec<f64>> {
        let (mut all, mut values) = (self.columns.clone(), vec![0.0; indices.len() * self.len()]);
        all.extend(indices, control)?;
        let mut panel = faer::MatMut::from_column_major_slice_mut(&mut values, indices.len(), self.len());
        all.gram(self.len(), panel.rb_mut(), control)?;
        divide_by_adjoint(panel, self.lower.as_mut().rb(), control)?;
        Ok(values)
    }

    fn truncate_factor(&mut self, len: usize) {
        let rows = self.rows();
        self.lower.truncate(len);
        self.norms.truncate(len);
        self.basis.iter_mut().for_each(|basis| basis.truncate(len * rows));
    }

    fn remove_from_factor(&mut self, position: usize) {
        let rows = self.rows();
        self.lower.remove(position, |j, rotation| {
            if let Some(basis) = &mut self.basis {
                let (left, right) = basis[j * rows..][..2 * rows].split_at_mut(rows);
                rotation.apply(left, right);
            }
        });
        self.norms.remove(position);
        self.truncate_factor(self.norms.len());
    }

    /// Brings the factor up to the selection, and drops the dependent columns from that.
    fn factor_new_columns(&mut self, control: &Control) -> Flow {
        let (old, mut keep) = (self.lower.order(), vec![true; self.lower.order()]);
        if let Some(mut basis) = self.basis.take() {
            for position in old..self.len() {
                keep.push(self.orthogonalize_column(position, &mut basis, ORTHOGONAL_RESOLUTION, control)?);
            }
            self.basis = Some(basis);
            self.columns.retain(&keep);
        } else {
            if self.len() == old + 1 {
                self.border_by_one(control)?
            } else {
                self.border_by_many(control)?
            }
            // A dropped pivot has decoupled its column, so removing it disturbs no other.
            keep.extend(
                (old..self.len())
                    .map(|j| self.norms[j] > 0.0 && !cholesky::is_dropped(self.lower.diagonal(j) / self.norms[j])),
            );
            keep.iter_mut().filter(|kept| **kept).skip(self.rows()).for_each(|kept| *kept = false);
            if keep.contains(&false) {
                self.retain(&keep, control)?;
            }
        }
        Ok(())
    }

    fn border_by_one(&mut self, control: &Control) -> Flow {
        let old = self.lower.order();
        let mut row = vec![0.0; old + 1];
        self.columns.gram(old, faer::MatMut::from_row_major_slice_mut(&mut row, 1, old + 1), control)?;
        let square = row.pop().unwrap_or_default();
        self.lower.solve(&mut row);
        let pivot = square - dot(&row, &row);
        self.norms.push(square.sqrt());
        let pivot = if pivot > rounding::GRAM * square { pivot } else { cholesky::HUGE_PIVOT * square };
        self.lower.push(&row, pivot.sqrt(), control)
    }

    /// One step of block Cholesky, with the new corner scaled to a unit diagonal while it is factored.
    fn border_by_many(&mut self, control: &Control) -> Flow {
        let (old, count) = (self.lower.order(), self.len() - self.lower.order());
        self.lower.resize(old + count, control)?;
        let (top, mut bottom) = self.lower.as_mut().split_at_row_mut(old);
        self.columns.gram(old, bottom.rb_mut(), control)?;
        let (mut panel, mut corner) = bottom.split_at_col_mut(old);
        let norms: Vec<f64> = (0..count).map(|j| corner[(j, j)].sqrt()).collect();
        let inverses: Vec<f64> = (0..count).map(|j| cholesky::unit_scale(corner[(j, j)])).collect();
        divide_by_adjoint(panel.rb_mut(), top.rb().subcols(0, old), control)?;
        add_gram(corner.rb_mut(), panel.rb(), -1.0, control)?;
        cholesky::scale_and_shift(corner.rb_mut(), &inverses, 0.0);
        let finite = cholesky::factor(corner.rb_mut(), rounding::GRAM, control)?;
        (0..count)
            .for_each(|j| vector::update(&mut gemm::column(corner.rb_mut(), j)[j..], &norms[j..], |a, norm| a * norm));
        self.norms.extend(norms.iter().map(|&norm| if finite { norm } else { 0.0 }));
        Ok(())
    }

    /// Gram–Schmidt, twice, on one column. Appends it to Q and L unless its sine is at most `resolution`.
    fn orthogonalize_column(
        &mut self,
        position: usize,
        basis: &mut Vec<f64>,
        resolution: f64,
        control: &Control,
    ) -> Flow<bool> {
        control.check()?;
        let mut column = self.columns.column(position);
        let length = norm(&column);
        let mut row = project_out(basis, &mut column);
        axpy(&mut row, 1.0, &project_out(basis, &mut column));
        let pivot = norm(&column).max(f64::MIN_POSITIVE);
        let independent = length > 0.0 && pivot > resolution * length && self.lower.order() < self.rows();
        if independent {
            if basis.len() + column.len() > basis.capacity() {
                memory::ensure(2.0 * (basis.len() + column.len()) as f64, "the orthogonal basis of the support")?;
            }
            basis.extend(column.iter().map(|value| value / pivot));
            self.lower.push(&row, pivot, control)?;
            self.norms.push(length);
        }
        Ok(independent)
    }
}

/// v ← v − Q Qᵀ v; returns Qᵀ v.
fn project_out(basis: &[f64], v: &mut [f64]) -> Vec<f64> {
    let mut coefficients = vec![0.0; basis.len() / v.len()];
    dots(basis, v, &mut coefficients);
    add_lines(basis, &vector::scaled(&coefficients, -1.0), v);
    coefficients
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::operator::{Dense, Layout};
    use crate::testing::{assert_close, random_vector};

    #[test]
    fn a_stopped_addition_leaves_the_indices_and_the_norms() {
        let operator = Dense::new(random_vector(300 * 300, 1), 300, 300, Layout::ColumnMajor);
        let (unlimited, expired) = (Control::unlimited(), Control::new(&(), None, Some(std::time::Duration::ZERO)));
        let mut support = Support::new(&operator, false);
        let mut stops = 0;
        for index in 0..280 {
            let mut stopped = support.clone();
            if stopped.push(index, &expired).is_err() {
                assert_eq!((stopped.indices(), stopped.norms()), (support.indices(), support.norms()));
                stops += 1;
            }
            support.push(index, &unlimited).unwrap();
        }
        let norms = support.norms().to_vec();
        assert!(stops > 0 && support.orthogonalize(&expired).is_err());
        assert_eq!(support.norms(), norms);
    }

    #[test]
    fn follows_additions_and_removals_and_skips_dependent_columns() {
        let mut values = random_vector(30 * 40, 1);
        values.copy_within(0..30, 5 * 30);
        values[6 * 30..7 * 30].fill(0.0);
        let (operator, control) = (Dense::new(values, 30, 40, Layout::ColumnMajor), Control::unlimited());
        for orthogonal in [false, true] {
            let mut support = Support::new(&operator, orthogonal);
            support.extend(&(0..12).collect::<Vec<_>>(), &control).unwrap();
            assert_eq!(support.indices(), [0, 1, 2, 3, 4, 7, 8, 9, 10, 11]);
            support.remove(2);
            assert!(support.push(20, &control).unwrap());
            support.retain(&[true, false, true, true, false, true, true, true, true, true], &control).unwrap();
            support.extend(&[30, 31, 32], &control).unwrap();
            for _ in 0..2 {
                let x = random_vector(support.len(), 2);
                assert_close(&support.least_squares(&operator.forward(&support.spread(&x))).0, &x, 1e-12);
                assert_close(
                    &vector::gather(&operator.adjoint(&support.least_norm(&x).0), support.indices()),
                    &x,
                    1e-12,
                );
                assert!(!support.push(5, &control).unwrap());
            }
        }
    }
}
