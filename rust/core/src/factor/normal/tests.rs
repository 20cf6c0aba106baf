//! The check of an operator's normal matrices, which the tests of all operators share.

use std::rc::Rc;

use faer::Mat;

use super::NormalMatrix;
use crate::linalg::blocks::{Blocks, Groups};
use crate::operator::Operator;
use crate::runtime::control::Control;
use crate::testing::{assert_close, random_vector, times};

/// Both normal matrices of `operator`, with and without groups, against those of the explicit `matrix`.
pub fn assert_factors(operator: &dyn Operator, matrix: &Mat<f64>) {
    let (control, none, (rows, columns)) = (Control::unlimited(), Rc::new(Groups::none()), matrix.shape());
    let pairs = Groups::new((0..columns / 2).map(|pair| [2 * pair, 2 * pair + 1]));
    for groups in [Groups::none(), pairs, Groups::new([vec![0, 2, 3], vec![1]])].map(Rc::new) {
        let (signal, errors) = (random_blocks(columns, &groups), random_blocks(rows, &none));
        let wide = NormalMatrix::of_rows(operator, &groups, &control).unwrap();
        assert_solves(wide, matrix, &signal, &errors);
        let tall = NormalMatrix::of_columns(None, operator, [&none, &groups], &control).unwrap();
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
        assert_close(&normal.solve(&rhs), &x, 1e-8);
    }
}
