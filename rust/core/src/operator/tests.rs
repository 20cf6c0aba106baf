//! Every operator against its explicit matrix.

use faer::{Mat, MatRef, c64};

use super::with_slack::WithSlack;
use super::*;
use crate::factor::selection::Selection;
use crate::testing::{assert_close, random_matrix, random_vector, times};

fn flat(matrix: MatRef<f64>) -> Vec<f64> {
    matrix.col_iter().flat_map(|column| column.iter().copied()).collect()
}

fn sparse_matrix(rows: usize, columns: usize, cutoff: f64) -> (Csc, Mat<f64>) {
    let full = random_matrix(rows, columns, 8);
    let matrix =
        Mat::from_fn(rows, columns, |i, j| if full[(i, j)].abs() > cutoff || i == j { full[(i, j)] } else { 0.0 });
    let column = |j| matrix.col_as_slice(j).iter().copied().enumerate().filter(|&(_, value)| value != 0.0);
    (Csc::from_columns(rows, 0.0, (0..columns).map(column)).unwrap(), matrix)
}

#[track_caller]
fn assert_acts_as(operator: &dyn Operator, matrix: &Mat<f64>) {
    let ((rows, columns), control) = (matrix.shape(), Control::unlimited());
    let (x, v) = (random_vector(columns, 1), random_vector(rows, 2));
    assert_close(&operator.forward(&x), &times(matrix.as_ref(), &x), 1e-13);
    assert_close(&operator.adjoint(&v), &times(matrix.transpose(), &v), 1e-13);
    let norms: Vec<f64> = matrix.row_iter().map(|row| row.norm_l2()).collect();
    assert_close(&operator.row_norms(&control).unwrap(), &norms, 1e-13);

    let indices = [columns - 1, 0, 3, 2];
    let chosen = Mat::from_fn(rows, 4, |i, slot| matrix[(i, indices[slot])]);
    let mut selection = Selection::new(operator);
    selection.extend(&indices, &control).unwrap();
    assert_close(&selection.combine(&x[..4]), &times(chosen.as_ref(), &x[..4]), 1e-13);
    assert_close(&operator.forward(&vector::scatter(columns, &indices, &x)), &times(chosen.as_ref(), &x[..4]), 1e-13);
    assert_close(&selection.correlate(&v), &times(chosen.transpose(), &v), 1e-13);
    let mut gram = Mat::zeros(4, 4);
    selection.gram(0, gram.as_mut(), &control).unwrap();
    let gram = Mat::from_fn(4, 4, |i, j| gram[(i.max(j), i.min(j))]);
    assert_close(&flat(gram.as_ref()), &flat((chosen.transpose() * &chosen).as_ref()), 1e-13);

    crate::factor::normal::tests::assert_factors(operator, matrix);
}

#[test]
fn dense_in_both_layouts_and_scaled() {
    let (matrix, scale) = (random_matrix(19, 53, 3), random_vector(19, 4).iter().map(|x| x + 2.0).collect::<Vec<_>>());
    for (values, layout) in [(flat(matrix.as_ref()), Layout::ColumnMajor), (flat(matrix.transpose()), Layout::RowMajor)]
    {
        let dense = Dense::new(values, 19, 53, layout);
        assert_acts_as(&dense, &matrix);
        assert_acts_as(&*scale_rows(&dense, &scale), &Mat::from_fn(19, 53, |i, j| scale[i] * matrix[(i, j)]));
    }
}

#[test]
fn csc_with_dense_and_sparse_normal_matrices() {
    for (rows, columns, cutoff) in [(12, 30, 0.5), (150, 200, 0.993)] {
        let (sparse, matrix) = sparse_matrix(rows, columns, cutoff);
        assert_acts_as(&sparse, &matrix);
    }
}

#[test]
fn corrupt_csc_is_refused() {
    for (starts, rows) in [(vec![0, 3], vec![0, 1]), (vec![0, 2], vec![0, 2]), (vec![0, 2], vec![1, 1])] {
        assert!(Csc::new(2, starts, rows, vec![1.0, 1.0]).is_err());
    }
}

#[test]
fn kronecker_and_its_sparse_factors() {
    let (a, b, c) = (random_matrix(3, 7, 1), random_matrix(5, 11, 2), random_matrix(4, 2, 3));
    for (factors, matrix) in
        [(vec![a.clone(), b.clone()], a.kron(&b)), (vec![a.clone(), c.clone(), b.clone()], a.kron(&c).kron(&b))]
    {
        let kronecker = Kronecker::new(factors);
        assert_acts_as(&kronecker, &matrix);
        let (left, right) = kronecker.sparse_factors().unwrap();
        assert_acts_as(&Product::new(left, right).unwrap(), &matrix);
    }
}

#[test]
fn complex_kronecker_is_its_real_embedding() {
    let complex = |rows, columns, seed| {
        let (re, im) = (random_matrix(rows, columns, seed), random_matrix(rows, columns, seed + 9));
        Mat::from_fn(rows, columns, |i, j| c64::new(re[(i, j)], im[(i, j)]))
    };
    let (a, b) = (complex(2, 7, 1), complex(3, 5, 2));
    let product = a.kron(&b);
    let embedding = Mat::from_fn(12, 70, |i, j| {
        let z = product[(i / 2, j / 2)];
        [[z.re, -z.im], [z.im, z.re]][i % 2][j % 2]
    });
    assert_acts_as(&Kronecker::new(vec![a, b]), &embedding);
}

#[test]
fn sampled_and_slack_wrappers() {
    let (sparse, matrix) = sparse_matrix(12, 30, 0.5);
    let with_identity = Mat::from_fn(12, 42, |i, j| if j < 30 { matrix[(i, j)] } else { f64::from(j - 30 == i) });
    assert_acts_as(&WithSlack(&sparse), &with_identity);
    let picks = Picks::new(12, [1, 4, 7, 10].into(), vec![1.0; 4]).unwrap();
    assert_acts_as(&Sampled::new(picks, Part::new(sparse)), &Mat::from_fn(4, 30, |i, j| matrix[(3 * i + 1, j)]));
}
