//! The preconditioning of one explicit factor F: F′ = T · diag(scale) · F.
//!
//! A well-conditioned F is whitened by the Cholesky factor of F Fᴴ, which costs far less than the SVD that reveals the
//! rank of any other. F′ is always formed as a product, so a tiny column keeps its relative accuracy.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::svd::{ComputeSvdVectors, svd, svd_scratch};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, MatRef, Par};

use super::Preconditioning;
use crate::linalg::rank_update::add_gram;
use crate::linalg::rounding;
use crate::linalg::vector::is_safe_square;
use crate::linalg::{Scalar, cholesky, gemm};
use crate::operator::kronecker::norms_of_columns;
use crate::runtime::control::Control;
use crate::runtime::error::{Error, Flow};
use crate::runtime::memory;

/// The largest inverse singular value for which Cholesky whitening, with its squared error, is orthonormal to 1e-10.
const CHOLESKY_AMPLIFICATION: f64 = 1e3;

pub struct Preconditioned<T> {
    pub factor: Mat<T>,
    pub scale: Vec<f64>,
    pub rotation: Option<Mat<T>>,
    /// T⁻¹, if T is more than a rotation.
    pub inverse: Option<Mat<T>>,
    pub range: Option<Mat<T>>,
    pub spectrum: Option<Vec<f64>>,
    pub amplification: f64,
}

pub fn precondition<T: Scalar>(
    factor: MatRef<T>,
    preconditioning: Preconditioning,
    control: &Control,
) -> Flow<Preconditioned<T>> {
    let (rows, columns) = factor.shape();
    let rank_bound = rows.min(columns);
    memory::ensure(((4 * rows * columns + 8 * rank_bound * rank_bound) * T::WIDTH) as f64, "orthogonalising the rows")?;
    let scale = preconditioning.row_scale(&norms_of_rows(factor));
    control.check()?;
    let factor = scale_rows(factor, &scale);
    let mut result = Preconditioned {
        factor,
        scale,
        rotation: None,
        inverse: None,
        range: None,
        spectrum: None,
        amplification: 1.0,
    };
    if matches!(preconditioning, Preconditioning::UnitRows | Preconditioning::Uniform) {
        return Ok(result);
    }
    let rotation = match (preconditioning, cholesky_whitening(&result.factor, control)?) {
        (Preconditioning::Compressed, Some(_)) => return Ok(result),
        (Preconditioning::Whitened, Some((lower, inverse, amplification))) => {
            result.inverse = Some(lower);
            (result.spectrum, result.amplification) = (Some(vec![1.0; rows]), amplification);
            inverse
        }
        (_, whitening) => {
            // The Cholesky factor has the same left singular vectors and values, and is smaller.
            let small = whitening.map_or_else(|| result.factor.clone(), |(lower, ..)| lower);
            let (basis, values) = left_singular_pairs(small, rows.max(columns), control)?;
            result.range = (values.len() < rows).then(|| basis.clone());
            if preconditioning == Preconditioning::Whitened {
                result.spectrum = Some(vec![1.0; values.len()]);
                result.amplification = values[0] / values[values.len() - 1];
                result.inverse = Some(scale_rows(basis.as_ref(), &values).adjoint().to_owned());
                scale_rows(basis.as_ref(), &values.iter().map(|value| value.recip()).collect::<Vec<_>>())
            } else {
                result.spectrum = Some(values.iter().map(|value| value * value).collect());
                basis
            }
        }
    };
    let mut rotated = Mat::zeros(rotation.nrows(), columns);
    gemm::multiply_stoppably(rotated.as_mut(), rotation.as_ref(), result.factor.as_ref(), control)?;
    Ok(Preconditioned { factor: rotated, rotation: Some(rotation), ..result })
}

/// `matrix` must have contiguous columns.
fn norms_of_rows<T: Scalar>(matrix: MatRef<T>) -> Vec<f64> {
    let mut squares = vec![0.0; matrix.nrows() * T::WIDTH];
    for column in matrix.col_iter() {
        let column: &[f64] =
            bytemuck::cast_slice(column.try_as_col_major().expect("columns are contiguous").as_slice());
        squares.iter_mut().zip(column).for_each(|(square, a)| *square += a * a);
    }
    let squares = squares.chunks_exact(T::WIDTH).map(|parts| parts.iter().sum::<f64>());
    if squares.clone().all(is_safe_square) {
        return squares.map(f64::sqrt).collect();
    }
    norms_of_columns(&gemm::copy_of(matrix.transpose(), std::convert::identity))
}

fn scale_rows<T: Scalar>(matrix: MatRef<T>, scale: &[f64]) -> Mat<T> {
    let mut scaled = gemm::copy_of(matrix, std::convert::identity);
    for j in 0..scaled.ncols() {
        scaled.col_as_slice_mut(j).iter_mut().zip(scale).for_each(|(value, &scale)| *value *= T::from(scale));
    }
    scaled
}

/// L with L Lᴴ = F Fᴴ, its inverse, and the size of that inverse.
type Whitening<T> = (Mat<T>, Mat<T>, f64);

/// `None` unless F has well-conditioned rows.
fn cholesky_whitening<T: Scalar>(factor: &Mat<T>, control: &Control) -> Flow<Option<Whitening<T>>> {
    let rows = factor.nrows();
    if rows > factor.ncols() {
        return Ok(None);
    }
    let mut lower = Mat::zeros(rows, rows);
    add_gram(lower.as_mut(), factor.as_ref(), 1.0, control)?;
    let finite = cholesky::factor(lower.as_mut(), CHOLESKY_AMPLIFICATION.powi(-2), control)?;
    if !finite || (0..rows).any(|i| cholesky::is_dropped(lower[(i, i)].real_part())) {
        return Ok(None);
    }
    (1..rows).for_each(|j| lower.col_as_slice_mut(j)[..j].fill(T::zeroed()));
    let mut inverse = Mat::identity(rows, rows);
    for (first, strip) in gemm::column_strips(128, inverse.as_mut()) {
        control.check()?;
        let rest = rows - first;
        solve_lower_triangular_in_place(
            lower.submatrix(first, first, rest, rest),
            strip.subrows_mut(first, rest),
            Par::Seq,
        );
    }
    let amplification = norms_of_columns(&inverse).into_iter().fold(1.0, f64::max);
    Ok((amplification <= CHOLESKY_AMPLIFICATION).then_some((lower, inverse, amplification)))
}

/// The left singular vectors, as rows, and the singular values above rounding level.
fn left_singular_pairs<T: Scalar>(matrix: Mat<T>, longer_side: usize, control: &Control) -> Flow<(Mat<T>, Vec<f64>)> {
    let (rows, columns) = matrix.shape();
    let work = 40.0 * (rows * columns * T::WIDTH * T::WIDTH) as f64 * rows.min(columns) as f64;
    let decompose = move || {
        let (mut values, mut left) = (Diag::<T>::zeros(rows.min(columns)), Mat::zeros(rows, rows.min(columns)));
        let (thin, none) = (ComputeSvdVectors::Thin, ComputeSvdVectors::No);
        let mut room = MemBuffer::new(svd_scratch::<T>(rows, columns, thin, none, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut room);
        let outcome =
            svd(matrix.as_ref(), values.as_mut(), Some(left.as_mut()), None, Par::Seq, stack, Default::default());
        outcome.ok().map(|()| (left, values.column_vector().iter().map(|value| value.real_part()).collect::<Vec<_>>()))
    };
    let (left, values) = control
        .run_stoppably(work, decompose)?
        .ok_or_else(|| Error::Invalid("A has a factor whose singular values do not converge".to_owned()))?;
    let cutoff = rounding::ENTRY * (longer_side as f64).sqrt() * values[0];
    let rank = values.iter().filter(|&&value| value > cutoff).count();
    Ok((left.subcols(0, rank).adjoint().to_owned(), values[..rank].to_vec()))
}
