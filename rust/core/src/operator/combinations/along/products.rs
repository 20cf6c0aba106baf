//! The products of I ⊗ A ⊗ I. A matrix multiplies all lines at once, and any other operator one at a time.

use std::marker::PhantomData;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use faer::traits::Conjugate;
use faer::{MatMut, MatRef, c64};

use crate::linalg::simd::{self, with_simd};
use crate::linalg::{Scalar, gemm};
use crate::operator::lines::{LineMap, map_lines};
use crate::operator::{Csc, Direction, Factors, Operator, Repeated, Structure, scratch};
use crate::runtime::parallel;
use crate::runtime::rates;

pub fn is_matrix(operator: &dyn Operator) -> bool {
    matches!(operator.structure(), Structure::Dense(_) | Structure::Kronecker(Factors::Complex([_])))
}

pub fn cost(shape: Repeated) -> f64 {
    let (inner, lines) = (shape.inner, shape.lines() as f64);
    let moves = rates::SEQUENTIAL * lines * (inner.rows() + inner.columns()) as f64;
    moves
        + match inner.structure() {
            _ if is_matrix(inner) => inner.cost() + lines * inner.rows() as f64 * inner.columns() as f64,
            Structure::Sparse(matrix) if shape.count > 1 && shape.width == 1 => {
                shape.before as f64 * inner.cost() + rates::CACHED * lines * matrix.entries() as f64
            }
            _ => lines * inner.cost(),
        }
}

pub fn apply(shape: Repeated, direction: Direction, input: &[f64], out: &mut [f64]) {
    let Repeated { inner, count, width, .. } = shape;
    let is_forward = direction == Direction::Forward;
    match inner.structure() {
        Structure::Dense(dense) if width == 1 => {
            let (matrix, scale) = dense.parts();
            if scale.iter().all(|&scale| scale == 1.0) {
                return multiply(if is_forward { matrix } else { matrix.transpose() }, count, input, out);
            }
            let scale_rows = |tensor: &mut [f64]| {
                for (row, scale) in tensor.chunks_exact_mut(count).zip(scale.iter().cycle()) {
                    row.iter_mut().for_each(|value| *value *= scale);
                }
            };
            if is_forward {
                multiply(matrix, count, input, out);
                return scale_rows(out);
            }
            scratch::with(input.len(), |scaled| {
                scaled.copy_from_slice(input);
                scale_rows(scaled);
                multiply(matrix.transpose(), count, scaled, out);
            });
        }
        Structure::Kronecker(Factors::Complex([matrix])) if width == 2 || count == 1 => {
            let (input, out) = (cast_slice::<f64, c64>(input), cast_slice_mut(out));
            if is_forward {
                multiply(matrix.as_ref(), count, input, out)
            } else {
                multiply(matrix.adjoint(), count, input, out)
            }
        }
        Structure::Sparse(matrix) if count > 1 && width == 1 => sparse_product(matrix, shape, is_forward, input, out),
        // No work is declared, because a user's operator must stay on this thread. Any other shares out its own.
        _ if width == 1 => map_lines(&Line::<f64>(inner, direction, PhantomData), count, 0.0, Some(input), out),
        _ => {
            let (input, out) = (cast_slice::<f64, c64>(input), cast_slice_mut::<f64, c64>(out));
            map_lines(&Line::<c64>(inner, direction, PhantomData), count, 0.0, Some(input), out);
        }
    }
}

fn multiply<T: Scalar, M: Conjugate<Canonical = T>>(matrix: MatRef<M>, count: usize, input: &[T], out: &mut [T]) {
    let (to, from) = matrix.shape();
    if count == 1 {
        let lines = input.len() / from;
        let out = MatMut::from_row_major_slice_mut(out, lines, to);
        return gemm::multiply(out, MatRef::from_row_major_slice(input, lines, from), matrix.transpose());
    }
    let slabs = input.chunks_exact(from * count).zip(out.chunks_exact_mut(to * count));
    parallel::for_each(input.len() as f64 * to as f64, slabs, |(input, out)| {
        let out = MatMut::from_column_major_slice_mut(out, count, to);
        gemm::multiply(out, MatRef::from_column_major_slice(input, count, from), matrix.transpose());
    });
}

fn sparse_product(matrix: &Csc, shape: Repeated, is_forward: bool, input: &[f64], out: &mut [f64]) {
    let count = shape.count;
    let slabs = input.chunks_exact(input.len() / shape.before).zip(out.chunks_exact_mut(out.len() / shape.before));
    parallel::for_each(cost(shape), slabs, |(input, out)| {
        out.fill(0.0);
        with_simd!(|simd| {
            for j in 0..matrix.columns() {
                for (i, value) in matrix.column(j) {
                    let (to, from) = if is_forward { (i, j) } else { (j, i) };
                    simd::axpy(simd, &mut out[to * count..][..count], value, &input[from * count..]);
                }
            }
        });
    });
}

/// An operator on lines with entries of the type `T`.
struct Line<'a, T>(&'a dyn Operator, Direction, PhantomData<T>);

impl<T: Pod + Sync> LineMap for Line<'_, T> {
    type In = T;
    type Out = T;
    type Work = T;

    fn lengths(&self) -> [usize; 3] {
        let [rows, columns] = [self.0.rows(), self.0.columns()].map(|len| len * size_of::<f64>() / size_of::<T>());
        if self.1 == Direction::Forward { [columns, rows, 0] } else { [rows, columns, 0] }
    }

    fn apply(&self, input: &[T], out: &mut [T], _: &mut [T]) {
        match self.1 {
            Direction::Forward => self.0.forward_into(cast_slice(input), cast_slice_mut(out)),
            Direction::Adjoint => self.0.adjoint_into(cast_slice(input), cast_slice_mut(out)),
        }
    }
}
