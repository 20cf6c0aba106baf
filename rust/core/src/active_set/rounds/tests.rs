//! The solvers of a set, and whole rounds, against the conditions of optimality.

use faer::Mat;

use super::descent::descend;
use super::newton::Newton;
use super::stepper::Stepper;
use super::*;
use crate::active_set::access::Access;
use crate::active_set::gram::Matrix;
use crate::linalg::vector::{difference, gather};
use crate::operator::{Along, Csc, Dense, Layout, Operator, Part};
use crate::problem::penalty::{Penalty, Terms};
use crate::testing::{assert_close, random_matrix, random_vector};

const AIM: Aim =
    Aim { reduction: 1e-12, least_work: 0.0, final_reduction: 1e-12, floor: 0.0, most_work: f64::INFINITY };

fn dense(matrix: &Mat<f64>, layout: Layout) -> Dense<'static> {
    let lines = if layout == Layout::ColumnMajor { matrix.as_ref() } else { matrix.transpose() };
    let values: Vec<f64> = lines.col_iter().flat_map(|line| line.iter().copied()).collect();
    Dense::new(values, matrix.nrows(), matrix.ncols(), layout)
}

/// Terms of one and of three coordinates, with and without signs. One term is free, and one excluded.
fn penalties(columns: usize) -> Vec<Penalty> {
    let penalty = |(width, nonnegative): (usize, bool)| {
        let mut weights: Vec<f64> = random_vector(columns / width, 5).iter().map(|w| 0.75 + 0.25 * w).collect();
        weights[..3].copy_from_slice(&[1.0, 0.0, f64::INFINITY]);
        Penalty::weighted(Terms::runs(columns / width, width), nonnegative, weights)
    };
    [(1, false), (1, true), (3, false), (3, true)].map(penalty).into()
}

/// The minimum of a squared fit at `level` is a fixed point of the proximal gradient step.
#[track_caller]
fn assert_minimises(problem: Problem, level: f64, x: &[f64], tolerance: f64) {
    let (penalty, mut moved) = (problem.penalty, problem.operator.adjoint(&problem.residual(x)));
    for (j, moved) in moved.iter_mut().enumerate() {
        *moved += x[j] * if penalty.weight(penalty.term_of(j)) > 0.0 { 1.0 - problem.ridge } else { 1.0 };
    }
    penalty.shrink(&mut moved, level);
    assert!(x.contains(&0.0) && norm(x) > 0.0);
    assert_close(&moved, x, tolerance);
}

#[test]
fn cheap_steps_and_newton_s_method_reach_the_same_minimum() {
    let (matrix, y, control) = (random_matrix(60, 24, 1), random_vector(60, 2), Control::unlimited());
    let (operator, zero) = (dense(&matrix, Layout::RowMajor), vec![0.0; 24]);
    for (penalty, ridge) in penalties(24).iter().flat_map(|penalty| [(penalty, 0.0), (penalty, 4.0)]) {
        let problem = Problem { operator: &operator, y: &y, intervals: None, fit: Fit::Squared(2.0), penalty, ridge };
        let terms: Vec<usize> = (0..penalty.terms().count()).filter(|&term| term != 2).collect();
        let set = Subproblem::new(problem, &terms, &zero, &operator.adjoint(&y), dot(&y, &y));
        let product = |&i: &usize, &j: &usize| dot(matrix.col_as_slice(i), matrix.col_as_slice(j));
        let gram: Vec<f64> =
            set.coordinates.iter().flat_map(|j| set.coordinates.iter().map(|i| product(i, j))).collect();

        let owner = crate::active_set::gram::Gram::new(&operator);
        let access = Access::Gram(Matrix::Whole(&gram), &owner);
        let mut stepper = Stepper::new(&set, &operator, access, &Default::default(), 1.0);
        let cheap = descend(&set, &mut stepper, 2.0, AIM, (0.0, f64::MAX), &control).unwrap().point.change;
        // Newton's method takes over from cheap steps, or starts from nothing.
        for start in [cheap.clone(), gather(&zero, &set.coordinates)] {
            let mut newton = Newton::new(&set, Matrix::Whole(&gram), start, 2.0, &control);
            newton.solve(AIM).unwrap();
            assert_close(&cheap, &newton.change, 1e-6);
            assert_minimises(problem, 2.0, &crate::linalg::vector::scatter(24, &set.coordinates, &newton.change), 1e-7);
        }
    }
}

/// Takes rounds until their own estimate is small, and checks the point afresh.
#[track_caller]
fn assert_rounds_converge(operator: &dyn Operator, penalty: &Penalty, prefers_newton: bool) {
    let (y, control) = (random_vector(operator.rows(), 3), Control::unlimited());
    for fit in [Fit::Squared(0.3 * penalty.gauge(&operator.adjoint(&y))), Fit::Within(0.7 * norm(&y))] {
        let problem = Problem { operator, y: &y, intervals: None, fit, penalty, ridge: 0.0 };
        let mut rounds = Rounds::new(problem, State::new(problem, None), &control).unwrap();
        if prefers_newton {
            rounds.solver.wasted = f64::INFINITY;
        }
        for _ in 0..40 {
            rounds.round(1e-6, f64::INFINITY).unwrap();
            rounds.refresh();
        }
        assert!(rounds.error() < 1e-10, "{:e}", rounds.error());
        assert_minimises(problem, rounds.level, &rounds.state.x, 1e-8);
        let residual = difference(&y, &operator.forward(&rounds.state.x));
        assert_close(rounds.residual(), &residual, 1e-12);
        assert!(fit.radius().is_none_or(|radius| (norm(&residual) / radius - 1.0).abs() < 1e-9));
    }
}

#[test]
fn rounds_converge_in_every_storage() {
    let matrix = random_matrix(40, 90, 4);
    let column = |j| matrix.col_as_slice(j).iter().copied().enumerate().filter(|&(_, value)| value.abs() > 0.7);
    let sparse = Csc::from_columns(40, 0.0, (0..90).map(column)).unwrap();
    let operators: [&dyn Operator; 3] =
        [&dense(&matrix, Layout::RowMajor), &dense(&matrix, Layout::ColumnMajor), &sparse];
    for (operator, prefers_newton) in operators.into_iter().flat_map(|operator| [(operator, false), (operator, true)]) {
        penalties(90).iter().for_each(|penalty| assert_rounds_converge(operator, penalty, prefers_newton));
    }
}

#[test]
fn rounds_converge_for_joint_sparsity() {
    let inner = dense(&random_matrix(20, 50, 6), Layout::RowMajor);
    let (operator, penalty) =
        (Along::new(Part::Borrowed(&inner), 1, 4, 1), Penalty::uniform(Terms::runs(50, 4), false));
    [false, true].into_iter().for_each(|prefers_newton| assert_rounds_converge(&operator, &penalty, prefers_newton));
}

#[test]
fn rounds_converge_on_nearly_parallel_columns() {
    let bumps = Mat::from_fn(40, 300, |i, j| (-((i as f64 / 40.0 - j as f64 / 300.0) / 0.03).powi(2)).exp());
    assert_rounds_converge(&dense(&bumps, Layout::RowMajor), &Penalty::uniform(Terms::runs(300, 1), false), false);
}
