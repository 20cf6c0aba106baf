//! Every fact that a transform or a combination states, against the matrix of its products.

use faer::{Mat, MatRef, c64};

use super::transforms::{
    Boundary, Centered, Coils, Cosine, Folding, Fourier, Grid, Hadamard, HalfSpectrum, Radon, Undecimated, Wavelet,
    Window, convolution,
};
use super::*;
use crate::linalg::float;
use crate::testing::{assert_close, random_vector, times};

fn matrix_of(operator: &dyn Operator) -> Mat<f64> {
    let (all, mut values): (Vec<usize>, _) =
        ((0..operator.columns()).collect(), vec![0.0; operator.rows() * operator.columns()]);
    columns_by_products(operator, &all, &mut values, &Control::unlimited()).unwrap();
    MatRef::from_column_major_slice(&values, operator.rows(), operator.columns()).to_owned()
}

fn diagonal(values: &[f64]) -> Mat<f64> {
    Mat::from_fn(values.len(), values.len(), |i, j| if i == j { values[i] } else { 0.0 })
}

#[track_caller]
fn assert_same(found: Mat<f64>, expected: &Mat<f64>) {
    assert!((found - expected).norm_max() <= 1e-12 * expected.norm_max());
}

#[track_caller]
fn assert_facts(operator: &dyn Operator) {
    let matrix = matrix_of(operator);
    let (x, v) = (random_vector(operator.columns(), 1), random_vector(operator.rows(), 2));
    let gram = matrix.transpose() * &matrix;
    assert_close(&operator.adjoint(&v), &times(matrix.transpose(), &v), 1e-13);
    if let Some(squares) = operator.orthogonal_rows() {
        assert_same(diagonal(&squares), &(&matrix * matrix.transpose()));
    }
    if let Some(squares) = operator.orthogonal_columns() {
        assert_same(diagonal(&squares), &gram);
    }
    if let Some(bound) = operator.gram_bound() {
        let room = (diagonal(&bound) - &gram).self_adjoint_eigenvalues(faer::Side::Lower).unwrap();
        assert!(room[0] >= -1e-12 * gram.norm_max());
    }
    if let Some(algebra) = operator.column_algebra() {
        let (all, mut entries): (Vec<usize>, _) = ((0..x.len()).collect(), Mat::zeros(x.len(), x.len()));
        algebra.gram(&all, &all, entries.as_mut());
        assert_same(entries, &gram);
        assert_close(&algebra.combine(&all, &x), &operator.forward(&x), 1e-13);
    }
    if let Some(sparse) = operator.sparse() {
        assert_same(matrix_of(&sparse), &matrix);
    }
    if let Some(single) = operator.single_precision() {
        for (direction, input, expected) in
            [(Direction::Forward, &x, operator.forward(&x)), (Direction::Adjoint, &v, operator.adjoint(&v))]
        {
            let mut out = vec![0.0; expected.len()];
            single.product_in_single(direction, &float::narrowed(input), &mut out);
            assert_close(&float::widened(&out), &expected, 1e-5);
        }
        assert_close(&single.forward(&x), &operator.forward(&x), 1e-5);
        assert_close(&single.adjoint(&v), &operator.adjoint(&v), 1e-5);
    }
}

/// The real coordinates of half of the entries, some of them twice.
fn some_rows(entries: usize, width: usize) -> Vec<usize> {
    let mut rng = fastrand::Rng::with_seed(5);
    (0..entries / 2).map(|_| rng.usize(..entries)).flat_map(|i| width * i..width * (i + 1)).collect()
}

fn sampled<'a>(inner: impl Operator + 'a, width: usize) -> Sampled<'a> {
    let rows = some_rows(inner.rows() / width, width);
    Sampled::new(Picks::new(inner.rows(), rows.as_slice().into(), vec![0.7; rows.len()]).unwrap(), Part::new(inner))
}

fn grids() -> [Grid; 4] {
    [
        Grid::new(&[13], &[0]),
        Grid::new(&[4, 6], &[0, 1]),
        Grid::new(&[3, 2, 5], &[0, 2]),
        Grid::new(&[8, 1, 3], &[0, 1]),
    ]
}

#[test]
fn sampled_transforms() {
    for grid in grids() {
        for is_inverse in [false, true] {
            assert_facts(&sampled(Fourier::<f64>::new(&grid, is_inverse).unwrap(), 2));
            assert_facts(&sampled(Cosine::<f64>::new(&grid).unwrap().inverted(is_inverse), 1));
        }
    }
    assert_facts(&sampled(Hadamard::new(&Grid::new(&[2, 3, 8], &[0, 2])), 1));
}

#[test]
fn frequencies_of_a_real_signal_merge_into_orthogonal_rows() {
    for grid in grids() {
        let (half, folding) = (HalfSpectrum::<f64>::new(&grid).unwrap(), Folding::new(&grid).unwrap());
        assert_facts(&half);
        let (sources, signs): (Vec<_>, _) = some_rows(half.columns(), 2).into_iter().map(|i| folding.held(i)).unzip();
        let operator = Sampled::new(Picks::new(half.rows(), sources.into(), signs).unwrap(), Part::new(half));
        assert_facts(&operator);

        let merged = Orthogonalized::new(&operator, &vec![1.0; operator.rows()], false).unwrap().unwrap();
        let (rows, matrix) = (matrix_of(&*merged.operator), matrix_of(&operator));
        assert_same(diagonal(&merged.spectrum), &(&rows * rows.transpose()));
        assert_same(rows.transpose() * &rows, &(matrix.transpose() * &matrix));
    }
}

#[test]
fn convolutions_of_either_kind() {
    for boundary in [Boundary::Zero, Boundary::Periodic, Boundary::Mirror] {
        for (taps, width) in [(3, 1), (70, 1), (300, 1), (5, 2)] {
            let window =
                Window { signal: vec![40], kernel: vec![taps], result: vec![40], start: vec![taps / 2], boundary };
            assert_facts(&*convolution(&window, &random_vector(width * taps, 3), width == 2).unwrap());
        }
        let (column, row) = (random_vector(7, 4), random_vector(8, 5));
        let outer: Vec<f64> = column.iter().flat_map(|a| row.iter().map(move |b| a * b)).collect();
        let window =
            Window { signal: vec![9, 11], kernel: vec![7, 8], result: vec![9, 11], start: vec![1, 4], boundary };
        assert_facts(&*convolution(&window, &outer, false).unwrap());
    }
}

#[test]
fn centred_spectra_keep_their_gram_table() {
    let (grid, parts) = (Grid::new(&[5, 3, 4], &[0, 2]), Grid::new(&[5, 3, 4, 2], &[0, 2]));
    let operator = sampled(Centered::new(Part::new(Fourier::<f64>::new(&grid, false).unwrap()), &parts), 2);
    assert!(operator.column_algebra().is_some());
    assert_facts(&operator);
    assert_facts(&sampled(Centered::new(Part::new(HalfSpectrum::<f64>::new(&grid).unwrap()), &grid), 2));
}

#[test]
fn panels_agree_with_single_lines() {
    for len in (2..=36).chain([46, 60, 62, 93, 128, 250]) {
        let (grid, line) = (|shape: [usize; 3]| Grid::new(&shape, &[1]), Grid::new(&[len], &[0]));
        let cosine = |grid: &Grid| Part::new(Cosine::<f64>::new(grid).unwrap());
        let fourier = |grid: &Grid| Part::new(Fourier::<f64>::new(grid, false).unwrap());
        for (before, after) in [(1, 8), (2, 19), (17, 1), (9, 3)] {
            let pairs = [
                (cosine(&grid([before, len, after])), Along::new(cosine(&line), before, after, 1)),
                (fourier(&grid([before, len, after])), Along::new(fourier(&line), before, after, 2)),
            ];
            for (panels, lines) in pairs {
                let (x, single) = (random_vector(lines.columns(), 1), panels.single_precision().unwrap());
                for (operator, tolerance) in [(&*panels, 1e-13), (&*single, 1e-5)] {
                    assert_close(&operator.forward(&x), &lines.forward(&x), tolerance);
                    assert_close(&operator.adjoint(&x), &lines.adjoint(&x), tolerance);
                }
            }
        }
    }
}

#[test]
fn coils_are_their_stack() {
    for grid in [Grid::new(&[6, 19], &[0, 1]), Grid::new(&[2, 5, 3, 3], &[1, 3]), Grid::new(&[7, 8], &[0])] {
        let fourier = || Fourier::<f64>::new(&grid, false).unwrap();
        let size = fourier().rows() / 2;
        let gains = random_vector(6 * size, 3);
        for indices in [some_rows(size, 1), vec![size - 1, 2], (0..size).rev().collect()] {
            let rows: Vec<usize> = indices.iter().flat_map(|i| [2 * i, 2 * i + 1]).collect();
            let coil = |gains| {
                let picks = Picks::new(2 * size, rows.as_slice().into(), vec![1.0; rows.len()]).unwrap();
                let parts = vec![Part::new(picks), Part::new(fourier()), Part::new(ComplexDiagonal(gains))];
                Part::new(Chain::new(parts).unwrap())
            };
            let stack = Stack::new(bytemuck::cast_slice::<f64, c64>(&gains).chunks(size).map(coil).collect());
            let coils = Coils::new(&grid, &gains, indices.into_iter()).unwrap().unwrap();
            let matrix = matrix_of(&stack);
            assert_same(matrix_of(&coils), &matrix);
            assert_facts(&coils);
            let norms: Vec<f64> = matrix.row_iter().map(|row| row.norm_l2()).collect();
            assert_close(&coils.row_norms(&Control::unlimited()).unwrap(), &norms, 1e-13);
        }
    }
}

#[test]
fn wavelets_of_any_length() {
    let half = std::f64::consts::FRAC_1_SQRT_2;
    for (shape, axes) in [([1, 7, 5], &[1, 2][..]), ([2, 6, 3], &[1]), ([1, 1, 9], &[1, 2])] {
        assert_facts(&Wavelet::new(&Grid::new(&shape, axes), 3, &[half, half], &[-half, half]));
        assert_facts(&Undecimated::<f64>::new(&shape, axes, 3, [vec![half, half], vec![-half, half]]));
    }
}

#[test]
fn a_large_sparse_matrix_in_single_precision() {
    for rows in [5000, 70_000] {
        let column = |j: usize| (0..30 + j % 7).map(move |k| (k * (rows / 37) + j % 101, 1.0 + (j * k % 5) as f64));
        let matrix = Csc::from_columns(rows, 0.0, (0..9000).map(column)).unwrap();
        let (single, x, v) = (matrix.single_precision().unwrap(), random_vector(9000, 1), random_vector(rows, 2));
        for threads in [1, 2].repeat(5) {
            crate::runtime::parallel::with_threads(threads, || {
                assert_close(&single.forward(&x), &matrix.forward(&x), 1e-5);
                assert_close(&single.adjoint(&v), &matrix.adjoint(&v), 1e-5);
            });
        }
        assert_ne!(single.forward(&x), matrix.forward(&x));
    }
}

#[test]
fn projections() {
    let angles: Vec<f64> = (0..60).map(|view| 0.11 * f64::from(view)).collect();
    assert_facts(&Radon::<f64>::new([7, 5], &angles, 9, 4.3).unwrap());
    assert_facts(&Radon::<f64>::new([2, 70], &angles[..20], 40, 11.0).unwrap());
}

#[test]
fn combinations() {
    let (grid, half) = (Grid::new(&[4, 6], &[0, 1]), std::f64::consts::FRAC_1_SQRT_2);
    let cosine = || Cosine::<f64>::new(&grid).unwrap();
    let haar = || Part::new(Wavelet::new(&grid, 1, &[half, half], &[-half, half]));
    let gains: Vec<c64> = bytemuck::cast_slice(&random_vector(24, 4)).to_vec();
    let frame = Stack::new(vec![Part::new(cosine()), haar(), Part::new(ComplexDiagonal(&gains))]);
    assert!(frame.orthogonal_columns().is_some());
    assert_facts(&frame);
    assert_facts(&Adjoint(Part::new(frame)));
    assert_facts(&Chain::new(vec![Part::new(sampled(cosine(), 1)), haar(), Part::new(cosine()), haar()]).unwrap());
    assert_facts(
        &Chain::new(vec![Part::new(ComplexDiagonal(&gains)), Part::new(Picks::diagonal(random_vector(24, 5)))])
            .unwrap(),
    );

    let stack = Stack::new(vec![Part::new(sampled(cosine(), 1)), Part::new(Picks::diagonal(random_vector(24, 6)))]);
    assert_facts(&*scale_rows(&stack, &vec![3.0; stack.rows()]));
    let dense = || Part::new(Dense::new(random_vector(24, 7), 4, 6, Layout::RowMajor));
    for (before, count) in [(1, 3), (2, 1), (2, 3)] {
        assert_facts(&Along::new(dense(), before, count, 1));
        assert_facts(&Along::new(Part::new(ComplexDiagonal(&gains[..3])), before, count, 2));
    }
}
