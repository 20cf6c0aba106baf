//! Products with many vectors at once, which an explicit matrix does as one matrix product.

use faer::{MatMut, MatRef};

use super::{Operator, Structure};
use crate::linalg::gemm::{mirror, multiply_stoppably};
use crate::linalg::matvec::add_squares;
use crate::linalg::rank_update::add_gram;
use crate::linalg::vector::{self, norm, scaled, update};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// From this many vectors on, a matrix product runs near its full speed.
const FULL_WIDTH: usize = 64;
/// The values that the vectors of one block may take.
const BLOCK_VALUES: usize = 1 << 21;

/// The number of vectors worth collecting.
pub fn block_size(operator: &dyn Operator) -> usize {
    (BLOCK_VALUES / (operator.rows() + operator.columns())).clamp(1, FULL_WIDTH)
}

/// A x for each x, one after another.
pub fn forward(operator: &dyn Operator, xs: &[&[f64]], control: &Control) -> Flow<Vec<f64>> {
    let (rows, columns) = (operator.rows(), operator.columns());
    let mut out = vec![0.0; rows * xs.len()];
    let Some(Structure::Dense(dense)) = (!xs.is_empty()).then(|| operator.structure()) else {
        for (x, out) in xs.iter().zip(out.chunks_exact_mut(rows)) {
            control.check()?;
            operator.forward_into(x, out);
        }
        return Ok(out);
    };
    let mut sizes = vec![0.0; columns];
    xs.iter().for_each(|x| update(&mut sizes, x, |size, x| size + x.abs()));
    let product = MatMut::from_column_major_slice_mut(&mut out, rows, xs.len());
    // Neighbours on a path share most of their supports.
    let most = (columns / 4).min(BLOCK_VALUES / rows);
    if let Some(used) = vector::nonzeros_up_to(&sizes, most) {
        let (mut left, right) = (vec![0.0; rows * used.len()], xs.iter().map(|x| vector::gather(x, &used)));
        operator.write_columns(&used, &mut left, control)?;
        let (left, right) = (MatRef::from_column_major_slice(&left, rows, used.len()), Vec::from_iter(right).concat());
        multiply_stoppably(product, left, MatRef::from_column_major_slice(&right, used.len(), xs.len()), control)?;
    } else {
        let ((matrix, scale), right) = (dense.parts(), xs.concat());
        multiply_stoppably(product, matrix, MatRef::from_column_major_slice(&right, columns, xs.len()), control)?;
        out.chunks_exact_mut(rows).for_each(|out| update(out, scale, |value, scale| value * scale));
    }
    Ok(out)
}

/// Aᵀv / ‖v‖ for each v, one after another. The unit norm keeps the product in range.
pub fn correlations(operator: &dyn Operator, vs: &[&[f64]], control: &Control) -> Flow<Vec<f64>> {
    let (rows, columns) = (operator.rows(), operator.columns());
    let mut out = vec![0.0; columns * vs.len()];
    let shrinkage = |v: &[f64]| norm(v).max(f64::MIN_POSITIVE).recip();
    let Some(Structure::Dense(dense)) = (!vs.is_empty()).then(|| operator.structure()) else {
        for (v, out) in vs.iter().zip(out.chunks_exact_mut(columns)) {
            control.check()?;
            operator.adjoint_into(&scaled(v, shrinkage(v)), out);
        }
        return Ok(out);
    };
    let (matrix, scale) = dense.parts();
    let mut right = vs.concat();
    for v in right.chunks_exact_mut(rows) {
        let shrinkage = shrinkage(v);
        update(v, scale, move |v, scale| v * shrinkage * scale);
    }
    let product = MatMut::from_column_major_slice_mut(&mut out, columns, vs.len());
    multiply_stoppably(product, matrix.transpose(), MatRef::from_column_major_slice(&right, rows, vs.len()), control)?;
    Ok(out)
}

/// AᵀA, one column after another.
pub fn gram(operator: &dyn Operator, control: &Control) -> Flow<Vec<f64>> {
    let (rows, columns) = (operator.rows(), operator.columns());
    let mut gram = vec![0.0; columns * columns];
    let Some(matrix) = unscaled_matrix(operator) else {
        let mut column = vec![0.0; rows];
        for (j, out) in gram.chunks_exact_mut(columns).enumerate() {
            control.check()?;
            operator.write_columns(&[j], &mut column, control)?;
            operator.adjoint_into(&column, out);
        }
        return Ok(gram);
    };
    add_gram(MatMut::from_column_major_slice_mut(&mut gram, columns, columns), matrix.transpose(), 1.0, control)?;
    mirror(&mut gram, columns, 0);
    Ok(gram)
}

/// The work of [`gram`].
pub fn gram_cost(operator: &dyn Operator) -> f64 {
    let columns = operator.columns() as f64;
    match unscaled_matrix(operator) {
        Some(_) => operator.cost() + 0.6 * operator.rows() as f64 * columns * columns,
        None => columns * (operator.column_cost() + operator.cost()),
    }
}

/// The norms of the columns of an explicit matrix, or of one that is repeated, unless a square is out of range.
pub fn column_norms(operator: &dyn Operator) -> Option<Vec<f64>> {
    if let Some(lines) = operator.repeated() {
        return Some(lines.spread(&column_norms(lines.inner)?));
    }
    let matrix = operator.sampling().is_none().then(|| unscaled_matrix(operator))??;
    let mut squares = vec![0.0; matrix.ncols()];
    match matrix.try_as_row_major() {
        Some(matrix) => add_squares(|i| matrix.row(i).as_slice(), matrix.nrows(), &mut squares),
        None => {
            let columns = matrix.try_as_col_major()?.col_iter().map(|column| column.as_slice());
            squares.iter_mut().zip(columns).for_each(|(square, column)| *square = vector::dot(column, column));
        }
    }
    squares.into_iter().map(|square| vector::is_safe_square(square).then(|| square.sqrt())).collect()
}

fn unscaled_matrix(operator: &dyn Operator) -> Option<MatRef<'_, f64>> {
    let Structure::Dense(dense) = operator.structure() else { return None };
    let (matrix, scale) = dense.parts();
    scale.iter().all(|&scale| scale == 1.0).then_some(matrix)
}
