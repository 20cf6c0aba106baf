use super::Checker;
use crate::operator::{Dense, Layout};
use crate::problem::penalty::{Penalty, Terms};
use crate::problem::{Data, Fit, Regularizer, Statement};
use crate::proof::restoration;

/// An exact fit with two rows, of which the second has the norm `small`.
fn with_checker(matrix: &[f64], small: f64, nonnegative: bool, y: [f64; 2], test: impl Fn(&Checker)) {
    let operator = &Dense::new(matrix, 2, matrix.len() / 2, Layout::RowMajor);
    let regularizer = &Regularizer::of_terms(Penalty::uniform(Terms::runs(matrix.len() / 2, 1), nonnegative), 0.0);
    let statement = Statement { operator, data: Data::new(&y, Fit::Exact), regularizer };
    test(&Checker::new(statement, &[1.0, small.recip()], 1e-8));
}

/// With y = (3, 1e-12), its optimum is (2, 0, 1).
const MATRIX: [f64; 6] = [1.0, 0.0, 1.0, 0.0, 1e-12, 1e-12];

#[test]
fn only_the_optimum_is_proven() {
    with_checker(&MATRIX, 1e-12, false, [3.0, 1e-12], |checker| {
        let proves = |x: [f64; 3], dual: [f64; 2]| {
            checker.certificate(&checker.point(x.to_vec()), &restoration::bound(checker, vec![dual.to_vec()])).error()
                <= checker.tol
        };
        assert!(proves([2.0, 0.0, 1.0], [1.0, 0.0]));
        assert!(!proves([3.0, 0.0, 0.0], [1.0, 0.0]), "the tiny row counts");
        assert!(!proves([3.0, 1.0, 0.0], [1.0, 1e12]), "an infeasible dual closes no gap");
        assert!(!proves([2.0, f64::NAN, 1.0], [1.0, 0.0]));
        assert!(!proves([2.0, 0.0, 1.0], [f64::NAN, 0.0]));
    });
}

#[test]
fn a_ray_on_a_tiny_row_is_judged_at_that_row_s_scale() {
    with_checker(&[1.0, 1.0, 1e-20, -1e-20], 1e-20, false, [1.0, 1e-20], |checker| {
        assert!(!checker.refutes(&[vec![0.0, 1.0]]));
    });
}

#[test]
fn a_ray_refutes_only_with_the_sign_constraint() {
    with_checker(&MATRIX, 1e-12, true, [-3.0, 1e-12], |checker| assert!(checker.refutes(&[vec![-1.0, 0.0]])));
    with_checker(&MATRIX, 1e-12, false, [-3.0, 1e-12], |checker| assert!(!checker.refutes(&[vec![-1.0, 0.0]])));
}
