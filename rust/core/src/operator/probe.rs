//! What can be learnt about an operator from a few products with seeded random vectors.

use super::{Adjoint, Operator, Part};
use crate::linalg::vector::{self, dot, map_pairs, max_abs, norm, scaled, update};
use crate::runtime::control::Control;
use crate::runtime::error::Flow;

/// Up to this many rows, their norms are computed one by one.
const FEW_ROWS: usize = 256;
/// Probes behind an estimate of row norms or rounding errors, which is then right within a factor of about 1.5.
const PROBES: u64 = 16;
/// Of the estimates for equal rows, one in ten thousand strays from their median by this factor.
const ROW_SCATTER: f64 = 2.5;
/// Column norms only set the scale of tolerances, where an underestimate errs on the strict side.
const COLUMN_PROBES: u64 = 6;
/// Relative size up to which A Aᵀ counts as diagonal; loose enough for operators that round to single precision.
const DIAGONAL_TOLERANCE: f64 = 1e-6;
/// A column is outsized from this multiple of the median one.
const OUTSIZED: f64 = 1e4;
const POWER_ITERATIONS: usize = 25;
/// Power iteration approaches the norm from below.
const POWER_MARGIN: f64 = 1.15;

/// Independent values of mean 0 and variance about 1, none near zero.
pub fn random_vector(len: usize, seed: u64) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let centred = (0..len).map(|_| f64::from(rng.u64(..) as i32) * f64::from(u32::MAX).recip());
    centred.map(|value| value + 0.75_f64.copysign(value)).collect()
}

/// Row norms: exact for few rows and for orthogonal rows, otherwise estimated.
pub fn row_norms<A: Operator + ?Sized>(operator: &A, control: &Control) -> Flow<Vec<f64>> {
    let rows = operator.rows();
    if let Some(squares) = orthogonal_rows(operator, control)? {
        return Ok(squares.iter().map(|square| square.sqrt()).collect());
    }
    if rows > FEW_ROWS {
        let mut sums = vec![0.0; rows];
        for seed in 0..PROBES {
            control.check()?;
            update(&mut sums, &operator.forward(&random_vector(operator.columns(), seed)), root_of_squares);
        }
        // Scaling by mere noise would spoil the symmetries of an operator whose rows are alike.
        let middle = *sums.clone().select_nth_unstable_by(rows / 2, f64::total_cmp).1;
        let is_alike = |sum: f64| sum <= ROW_SCATTER * middle && middle <= ROW_SCATTER * sum;
        return Ok(map_pairs(&sums, &sums, |sum, _| if is_alike(sum) { middle } else { sum } / (PROBES as f64).sqrt()));
    }
    (0..rows).map(|i| control.check().map(|()| norm(&operator.adjoint(&vector::scatter(rows, &[i], &[1.0]))))).collect()
}

/// `f64::hypot`, which is slow, only where the squares need it.
#[inline(always)]
fn root_of_squares(a: f64, b: f64) -> f64 {
    let square = a * a + b * b;
    if vector::is_safe_square(square) { square.sqrt() } else { a.hypot(b) }
}

/// The size of the terms that each entry of Aᵀ row_scale sums: roughly the column norms of diag(row_scale) A.
pub fn term_sizes(operator: &dyn Operator, row_scale: &[f64]) -> Vec<f64> {
    let mut largest = vec![0.0; operator.columns()];
    for seed in 0..COLUMN_PROBES {
        let probe = map_pairs(&random_vector(operator.rows(), seed), row_scale, |v, scale| v * scale);
        update(&mut largest, &operator.adjoint(&probe), |largest: f64, c| largest.max(c.abs()));
    }
    largest
}

/// The rough norms of the rows if outsized columns count like the median one. `None` if there are none.
pub fn typical_row_norms(operator: &dyn Operator) -> Option<Vec<f64>> {
    let norms = term_sizes(operator, &vec![1.0; operator.rows()]);
    let median = vector::quantile_of_nonzeros(&norms, 0.5);
    let shares =
        (max_abs(&norms) > OUTSIZED * median).then(|| map_pairs(&norms, &norms, |norm, _| (median / norm).min(1.0)))?;
    Some(term_sizes(&Adjoint(Part::Borrowed(operator)), &shares))
}

/// An estimate of the rounding error in each entry of Aᵀv, from the root mean square of its terms.
pub fn adjoint_errors(operator: &dyn Operator, v: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; operator.columns()];
    for seed in 0..PROBES {
        let probe = map_pairs(&random_vector(operator.rows(), seed), v, |sign, v| sign * v);
        update(&mut sums, &operator.adjoint(&probe), f64::hypot);
    }
    scaled(&sums, 0.8 * f64::EPSILON / (PROBES as f64).sqrt())
}

/// The diagonal of A Aᵀ, if that matrix is diagonal and regular, whether or not the operator knows it.
pub fn orthogonal_rows<A: Operator + ?Sized>(operator: &A, control: &Control) -> Flow<Option<Vec<f64>>> {
    if let Some(squares) = operator.orthogonal_rows() {
        return Ok(squares.iter().all(|&square| vector::is_safe_square(square)).then_some(squares));
    }
    let quotient = |seed| {
        control.check()?;
        let v = random_vector(operator.rows(), seed);
        Flow::Ok(map_pairs(&operator.forward(&operator.adjoint(&v)), &v, |image, v| image / v))
    };
    let (first, second) = (quotient(1)?, quotient(2)?);
    let agree = first.iter().zip(&second).all(|(a, b)| (a - b).abs() <= DIAGONAL_TOLERANCE * a);
    Ok((agree && first.iter().all(|&square| vector::is_safe_square(square))).then_some(first))
}

/// An upper estimate of ‖A‖₂².
pub fn squared_norm_bound(operator: &dyn Operator, control: &Control) -> Flow<f64> {
    let mut v = random_vector(operator.rows(), 3);
    let known = operator.norm_bound().map(|norm| norm * norm).filter(|&square| vector::is_safe_square(square));
    let mut estimate = 0.0;
    for _ in 0..POWER_ITERATIONS {
        control.check()?;
        let image = operator.forward(&operator.adjoint(&v));
        if max_abs(&image) == 0.0 {
            return Ok(1.0);
        }
        estimate = dot(&image, &image) / dot(&image, &v);
        if let Some(square) = known.filter(|&square| square <= POWER_MARGIN * estimate) {
            return Ok(square);
        }
        v = scaled(&image, norm(&image).recip());
    }
    Ok(POWER_MARGIN * estimate)
}
