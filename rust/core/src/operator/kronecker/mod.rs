//! The Kronecker product F₁ ⊗ … ⊗ F_d, applied factor by factor to the axes of a row-major tensor.
//!
//! With two factors the forward product is F₁ X F₂ᵀ and the adjoint F₁ᴴ Y conj(F₂).

mod columns;
mod gram;
mod normal;
mod single;
mod sparse_factors;

use std::convert::identity;
use std::ops::Mul;
use std::sync::OnceLock;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use faer::traits::ComplexField;
use faer::{Mat, MatMut, MatRef, c64};

use super::{ColumnAlgebra, Operator, Structure, scratch};
use crate::linalg::simd::{self, with_simd};
use crate::linalg::{Scalar, gemm, vector, vectorized};
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};
use crate::runtime::{memory, parallel};

/// The factors of a real or a complex Kronecker product.
#[derive(Clone, Copy)]
pub enum Factors<'a> {
    Real(&'a [Mat<f64>]),
    Complex(&'a [Mat<c64>]),
}

pub struct Kronecker<T> {
    factors: Vec<Mat<T>>,
    adjoints: Vec<Mat<T>>,
    /// The cheapest order of the axes in a forward product. The adjoint takes them in reverse.
    order: Vec<usize>,
    /// The numbers of rows and columns, counted in real coordinates.
    shape: (usize, usize),
    tables: OnceLock<Vec<Mat<T>>>,
    single: OnceLock<Option<Box<Kronecker<f32>>>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Forward,
    Adjoint,
}

impl<T: Scalar> Kronecker<T> {
    /// Copies the factors.
    pub fn from_views(factors: &[MatRef<T>]) -> Result<Self, Error> {
        let entries: usize = factors.iter().map(|factor| factor.nrows() * factor.ncols()).sum();
        memory::ensure((2 * entries * T::WIDTH) as f64, "the Kronecker factors")?;
        Ok(Self::new(factors.iter().map(|&factor| gemm::copy_of(factor, identity)).collect()))
    }

    pub(crate) fn new(factors: Vec<Mat<T>>) -> Self {
        let mut order: Vec<usize> = (0..factors.len()).collect();
        let growth = |&axis: &usize| 1.0 / factors[axis].ncols() as f64 - 1.0 / factors[axis].nrows() as f64;
        order.sort_by(|a, b| growth(a).total_cmp(&growth(b)));
        let size = |side: fn(&Mat<T>) -> usize| factors.iter().map(side).fold(T::WIDTH, usize::saturating_mul);
        let shape = (size(Mat::nrows), size(Mat::ncols));
        Self {
            adjoints: factors.iter().map(|factor| gemm::copy_of(factor.transpose(), T::conjugated)).collect(),
            factors,
            order,
            shape,
            tables: OnceLock::new(),
            single: OnceLock::new(),
        }
    }

    fn last_axis(&self) -> usize {
        self.factors.len() - 1
    }
}

impl<T: ComplexField + Pod> Kronecker<T> {
    /// Applies the factors of `axes` to one tensor, or to several in a row. The other axes have the length of their
    /// measurements.
    fn transform(&self, direction: Direction, axes: &[usize], input: &[T], out: &mut [T]) {
        let (maps, inverses) = match direction {
            Direction::Forward => (&self.factors, &self.adjoints),
            Direction::Adjoint => (&self.adjoints, &self.factors),
        };
        let mut lengths: Vec<usize> = self.factors.iter().map(Mat::nrows).collect();
        axes.iter().for_each(|&axis| lengths[axis] = maps[axis].ncols());
        let count = input.len() / lengths.iter().product::<usize>();
        let mut steps = Vec::with_capacity(axes.len());
        for step in 0..axes.len() {
            let axis = if direction == Direction::Forward { axes[step] } else { axes[axes.len() - 1 - step] };
            lengths[axis] = maps[axis].nrows();
            let size = count * lengths.iter().product::<usize>();
            steps.push((&maps[axis], &inverses[axis], lengths[axis + 1..].iter().product(), size));
        }
        in_turn(&steps, input, out);
    }
}

/// Applies [`along_axis`] for each (map, adjoint, inner, size of the result).
fn in_turn<T: ComplexField + Pod>(steps: &[(&Mat<T>, &Mat<T>, usize, usize)], input: &[T], out: &mut [T]) {
    match *steps {
        [] => out.copy_from_slice(input),
        [(map, adjoint, inner, _)] => along_axis(map, adjoint, inner, input, out),
        [(map, adjoint, inner, size), ref rest @ ..] => scratch::with(size, |next| {
            along_axis(map, adjoint, inner, input, next);
            in_turn(rest, next, out);
        }),
    }
}

/// Applies `map`, whose adjoint is `adjoint`, to the middle axis of a tensor of shape (any, map.ncols(), inner).
fn along_axis<T: ComplexField>(map: &Mat<T>, adjoint: &Mat<T>, inner: usize, input: &[T], out: &mut [T]) {
    let (to, from) = map.shape();
    if inner == 1 {
        let outer = input.len() / from;
        let out = MatMut::from_column_major_slice_mut(out, to, outer);
        return gemm::multiply(out, map.as_ref(), MatRef::from_column_major_slice(input, from, outer));
    }
    let slabs = input.chunks_exact(from * inner).zip(out.chunks_exact_mut(to * inner));
    parallel::for_each(input.len() as f64 * to as f64, slabs, |(input, out)| {
        let out = MatMut::from_column_major_slice_mut(out, inner, to);
        gemm::multiply(out, MatRef::from_column_major_slice(input, inner, from), adjoint.conjugate());
    });
}

/// The Kronecker product of vectors.
pub(crate) fn outer_product<'a, T: Pod + Mul<Output = T>>(scale: T, vectors: impl Iterator<Item = &'a [T]>) -> Vec<T> {
    vectors.fold(vec![scale], |product, vector| {
        let mut next = vec![T::zeroed(); product.len() * vector.len()];
        vectorized(
            #[inline(always)]
            || {
                for (line, &a) in next.chunks_exact_mut(vector.len().max(1)).zip(&product) {
                    line.iter_mut().zip(vector).for_each(|(value, &b)| *value = a * b);
                }
            },
        );
        next
    })
}

/// The Kronecker product of real vectors, with each value once for every coordinate of a `T`.
pub(crate) fn spread<'a, T: Scalar>(vectors: impl Iterator<Item = &'a [f64]>) -> Vec<f64> {
    outer_product(1.0, vectors.chain((T::WIDTH == 2).then_some(&[1.0; 2][..])))
}

pub(crate) fn norms_of_columns<T: Scalar>(matrix: &Mat<T>) -> Vec<f64> {
    let (column, mut norms) = (|j: usize| cast_slice::<T, f64>(matrix.col_as_slice(j)), vec![0.0; matrix.ncols()]);
    with_simd!(|simd| {
        for (j, norm) in norms.iter_mut().enumerate() {
            let square = simd::dot(simd, column(j), column(j));
            *norm = if vector::is_safe_square(square) { square.sqrt() } else { vector::norm(column(j)) };
        }
    });
    norms
}

impl<T: Scalar> Operator for Kronecker<T> {
    fn rows(&self) -> usize {
        self.shape.0
    }

    fn columns(&self) -> usize {
        self.shape.1
    }

    fn forward_into(&self, x: &[f64], out: &mut [f64]) {
        match vector::nonzeros_up_to(x, self.sparse_limit()) {
            Some(used) => out.copy_from_slice(&self.combine(&used, &vector::gather(x, &used))),
            None => self.transform(Direction::Forward, &self.order, cast_slice(x), cast_slice_mut(out)),
        }
    }

    fn adjoint_into(&self, v: &[f64], out: &mut [f64]) {
        self.transform(Direction::Adjoint, &self.order, cast_slice(v), cast_slice_mut(out));
    }

    fn cost(&self) -> f64 {
        const CALL_COST: f64 = 5e3;
        let mut size = (self.columns() * T::WIDTH) as f64;
        let step_cost = |&axis: &usize| {
            let (rows, columns) = (self.factors[axis].nrows() as f64, self.factors[axis].ncols() as f64);
            // A product with few vectors is bound by reading the factor.
            let cost = (size * (rows + 4.0)).max(12.0 * rows * columns) + CALL_COST;
            size *= rows / columns;
            cost
        };
        self.order.iter().map(step_cost).sum()
    }

    fn structure(&self) -> Structure<'_> {
        let factors: &dyn std::any::Any = &self.factors;
        let real = factors.downcast_ref::<Vec<Mat<f64>>>().map(|factors| Factors::Real(factors));
        let complex = || factors.downcast_ref::<Vec<Mat<c64>>>().map(|factors| Factors::Complex(factors));
        real.or_else(complex).map_or(Structure::Implicit, Structure::Kronecker)
    }

    fn single_precision(&self) -> Option<Box<dyn Operator + '_>> {
        Some(Box::new(single::Single::new(self)?))
    }

    fn column_algebra(&self) -> Option<&dyn ColumnAlgebra> {
        self.has_small_tables().then_some(self)
    }

    fn write_columns(&self, indices: &[usize], out: &mut [f64], _: &Control) -> Flow {
        for (&j, column) in indices.iter().zip(out.chunks_exact_mut(self.rows())) {
            column.copy_from_slice(cast_slice(&self.scaled_column(j, 1.0)));
        }
        Ok(())
    }

    fn column_cost(&self) -> f64 {
        8.0 * self.rows() as f64
    }

    fn row_norms(&self, _: &Control) -> Flow<Vec<f64>> {
        let norms: Vec<Vec<f64>> = self.adjoints.iter().map(norms_of_columns).collect();
        let sizes = norms.iter().map(|norms| vector::max_abs(norms));
        if sizes.clone().all(|size| size > 0.0) && !sizes.product::<f64>().is_normal() {
            return Err(Error::Invalid(
                "A has factors whose product is beyond the range of float64; rescale them".into(),
            )
            .into());
        }
        Ok(spread::<T>(norms.iter().map(Vec::as_slice)))
    }

    fn column_norms(&self) -> Option<Vec<f64>> {
        let norms: Vec<Vec<f64>> = self.factors.iter().map(norms_of_columns).collect();
        Some(spread::<T>(norms.iter().map(Vec::as_slice)))
    }

    fn inverse_column_norms(&self) -> Option<Vec<f32>> {
        let inverses: Vec<_> = self.factors.iter().map(|factor| vector::inverses(&norms_of_columns(factor))).collect();
        let largest: f32 = inverses.iter().map(|all| all.iter().copied().fold(1.0, f32::max)).product();
        if T::WIDTH == 1 && largest.is_finite() {
            return Some(outer_product(1.0, inverses.iter().map(Vec::as_slice)));
        }
        Some(vector::inverses(&self.column_norms()?))
    }

    fn weighted_gram(&self, weights: &[f64], out: MatMut<f64>, control: &Control) -> Flow {
        match normal::RowPairs::new(self) {
            Some(pairs) => pairs.weighted_gram(weights, out, control),
            None => super::gram_by_products(self, weights, out, control),
        }
    }

    fn gram_cost(&self) -> f64 {
        normal::RowPairs::new(self).map_or(2.0 * self.rows() as f64 * self.cost(), |pairs| pairs.cost())
    }
}
