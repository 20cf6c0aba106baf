//! Seeded data and comparisons for the unit tests.

use faer::{ColRef, Mat, MatRef};

use crate::linalg::vector::{distance, norm};

pub fn random_vector(len: usize, seed: u64) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| 2.0 * rng.f64() - 1.0).collect()
}

pub fn random_matrix(rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    MatRef::from_column_major_slice(&random_vector(rows * columns, seed), rows, columns).to_owned()
}

pub fn times(matrix: MatRef<f64>, x: &[f64]) -> Vec<f64> {
    (matrix * ColRef::from_slice(x)).iter().copied().collect()
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let error = distance(found, expected);
    assert!(error <= tolerance * norm(expected), "error {error:e} against a norm of {:e}", norm(expected));
}
