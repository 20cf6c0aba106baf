//! Tests of the normal matrices, and a check that the tests of all operators share.

use std::rc::Rc;

use faer::{Mat, MatRef};

use super::{Forecast, NormalMatrix, Source, stacked};
use crate::linalg::blocks::{Blocks, Groups};
use crate::operator::{Along, Csc, Dense, Differences, Kronecker, Layout, Operator, Part};
use crate::runtime::control::Control;
use crate::testing::{assert_close, random_matrix, random_vector, times};

/// Both normal matrices of `operator`, with and without groups, against those of the explicit `matrix`.
pub fn assert_factors(operator: &dyn Operator, matrix: &Mat<f64>) {
    let (control, none, (rows, columns)) = (Control::unlimited(), Rc::new(Groups::none()), matrix.shape());
    let pairs = Groups::new((0..columns / 2).map(|pair| [2 * pair, 2 * pair + 1]));
    for groups in [Groups::none(), pairs, Groups::new([vec![0, 2, 3], vec![1]])].map(Rc::new) {
        let (signal, errors) = (random_blocks(columns, &groups), random_blocks(rows, &none));
        let wide = NormalMatrix::of_rows(&[operator], &groups, &control).unwrap();
        assert_solves(wide, matrix, &signal, &errors);
        let tall = NormalMatrix::of_columns(&[operator], [&none, &groups], 0, &control).unwrap();
        assert_solves(tall, &matrix.transpose().to_owned(), &errors, &signal);
    }
}

fn random_blocks(len: usize, groups: &Rc<Groups>) -> Blocks {
    let mut blocks = Blocks::diagonal(random_vector(len, 7).iter().map(|x| x.abs() + 1.0).collect(), groups);
    blocks.gains = (0..groups.count()).map(|group| if group % 2 == 0 { 3.0 } else { -0.05 }).collect();
    blocks.vectors = random_vector(groups.members.len(), 8);
    blocks
}

fn assert_solves(mut normal: NormalMatrix, factor: &Mat<f64>, inner: &Blocks, outer: &Blocks) {
    let x = random_vector(factor.nrows(), 9);
    let mut rhs = times(factor.as_ref(), &inner.times(&times(factor.transpose(), &x)));
    crate::linalg::vector::axpy(&mut rhs, 1.0, &outer.times(&x));
    for budget in [0.0, f64::INFINITY] {
        normal.sharpen(budget, &Control::unlimited()).unwrap();
        assert!(normal.factor(inner, outer, &Control::unlimited()).unwrap());
        let mut solved = normal.solve(&rhs);
        if let Some(mut border) = normal.border.take() {
            let responses = inner.restricted(border.places()).inverted();
            assert!(border.factor(&responses, |b| normal.solve(b), &Control::unlimited()).unwrap());
            border.complete(&mut solved, &vec![0.0; border.places().len()]);
            normal.border = Some(border);
        }
        assert_close(&solved, &x, 1e-8);
    }
}

fn dense(rows: usize, columns: usize) -> Dense<'static> {
    Dense::new(random_vector(rows * columns, 1), rows, columns, Layout::ColumnMajor)
}

fn differences(shape: &[usize], order: usize) -> Differences {
    Differences::new(shape, &Vec::from_iter(0..shape.len()), &vec![1.0; shape.len()], order)
}

#[test]
fn blocks_of_every_kind_share_a_matrix() {
    const ORDER: usize = 144;
    let (control, none) = (Control::unlimited(), Rc::new(Groups::none()));
    let (steps, few, many) = (differences(&[ORDER], 1), dense(3, ORDER), dense(90, ORDER));
    let sum = Csc::from_columns(1, ORDER as f64, (0..ORDER).map(|_| [(0, 1.0)].into_iter())).unwrap();
    let factors = Kronecker::new(vec![random_matrix(9, 12, 2), random_matrix(8, 12, 3)]);
    let lines = Along::new(Part::Owned(Box::new(dense(5, 4))), 1, ORDER / 4, 1);
    let all: [&[&dyn Operator]; 5] =
        [&[&steps, &few], &[&sum, &steps], &[&many, &steps, &few], &[&sum, &factors], &[&sum, &lines]];
    for blocks in all {
        let whole = stacked(blocks);
        let mut values = Vec::new();
        Source::whole(blocks).cached(&mut values, &control).unwrap();
        let matrix = MatRef::from_column_major_slice(&values, whole.rows(), ORDER).to_owned();
        for groups in [Rc::clone(&none), Rc::new(Groups::new([[1, 2], [4, 3]]))] {
            let (signal, errors) = (random_blocks(ORDER, &none), random_blocks(whole.rows(), &groups));
            let tall = NormalMatrix::of_columns(blocks, [&groups, &none], 0, &control).unwrap();
            assert_solves(tall, &matrix.transpose().to_owned(), &errors, &signal);
            let (signal, errors) = (random_blocks(ORDER, &groups), random_blocks(whole.rows(), &none));
            assert_solves(NormalMatrix::of_rows(blocks, &groups, &control).unwrap(), &matrix, &signal, &errors);
        }
    }
}

#[test]
fn a_refined_band_keeps_a_weak_diagonal_beside_stiff_differences() {
    let (control, none, bends) = (Control::unlimited(), Rc::new(Groups::none()), differences(&[500], 2));
    let mut normal = NormalMatrix::of_columns(&[&bends], [&none; 2], 0, &control).unwrap();
    normal.sharpen(0.0, &control).unwrap();
    assert!(normal.factor(&Blocks::plain(vec![1e20; 500]), &Blocks::plain(vec![1.0; 500]), &control).unwrap());
    assert_close(&normal.solve(&[1.0; 500]), &[1.0; 500], 1e-8);
}

#[test]
fn the_forecast_is_near_the_cost_of_the_plan() {
    let (control, none) = (Control::unlimited(), Rc::new(Groups::none()));
    let (picture, series, few, many) =
        (differences(&[90, 70], 1), differences(&[900], 2), dense(20, 900), dense(999, 900));
    let all: [&[&dyn Operator]; 4] = [&[&picture], &[&series], &[&series, &few], &[&series, &many]];
    for blocks in all {
        let plan = NormalMatrix::of_columns(blocks, [&none; 2], 0, &control).unwrap();
        let ratio = Forecast::of_columns(blocks, true, false).unwrap().factor / plan.cost(&none);
        assert!((0.4..2.5).contains(&ratio), "{ratio}");
    }
}
