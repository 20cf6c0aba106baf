"""Tiny problems with known answers, each of a kind on which l1 solvers go wrong."""

import numpy as np
import pytest

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_recovers
from harness.instances import every_method
from harness.problem import Problem

# The dual (3/4, -1, 0) proves X the only optimum: it meets the columns at 3/4, -1, 0, 1 and -1/4.
A = np.array([[1, 0, 0, 4, 1], [0, 1, 0, 2, 1], [0, 0, 0.5, 0, 0.5]])
X = np.array([0, -5, 0, 2, 0.0])
Y = A @ X

noisy_methods = pytest.mark.parametrize("method", ["auto", "homotopy", "admm"])
lad_methods = pytest.mark.parametrize("method", ["auto", "simplex", "interior-point"])


def assert_infeasible(*arguments, **options):
    with pytest.warns(kcs.SolverWarning):
        result = kcs.basis_pursuit(*arguments, **options)
    assert result.status == kcs.Status.INFEASIBLE
    assert not result.success
    assert np.isfinite(result.x).all()
    return result


@every_method
@pytest.mark.parametrize("matrix_unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize("measurement_unit", [1e-30, 1, 1e30])
def test_units(method, matrix_unit, measurement_unit):
    result = kcs.basis_pursuit(matrix_unit * A, measurement_unit * Y, method=method)
    assert_recovers(result, measurement_unit / matrix_unit * X)


@every_method
def test_rows_of_very_different_sizes_all_count(method):
    sizes = np.array([1e9, 1e-11, 1])
    assert_recovers(kcs.basis_pursuit(sizes[:, None] * A, sizes * Y, method=method), X)


@every_method
def test_dependent_and_zero_rows(method):
    longer = np.vstack([A, A[0] / 3 - A[1] / 7, np.zeros(5), A[1]])
    assert_recovers(kcs.basis_pursuit(longer, longer @ (1e7 * X), method=method), 1e7 * X)


@every_method
def test_copies_of_a_column_share_its_entry(method):
    wider = np.column_stack([np.zeros(3), A, -A[:, 3], A[:, 3], A[:, 1]])
    result = kcs.basis_pursuit(wider, Y, method=method)
    assert_certified(Problem(wider, Y), result)
    assert result.fun == pytest.approx(7, rel=1e-8)
    assert result.x[0] == 0


@every_method
@pytest.mark.parametrize("matrix", [A, 0 * A], ids=["any-matrix", "zero-matrix"])
def test_nothing_measured(method, matrix):
    assert_recovers(kcs.basis_pursuit(matrix, np.zeros(3), method=method), np.zeros(5))


@every_method
def test_one_by_one(method):
    assert_recovers(kcs.basis_pursuit([[-4]], [2], method=method), [-0.5])


@every_method
def test_a_short_column_is_not_preferred_for_pointing_at_y(method):
    assert_recovers(kcs.basis_pursuit([[1, 0, 0.3], [0, 1, 0.4]], [3, 4], method=method), [3, 4, 0])


@every_method
@pytest.mark.parametrize(
    ("matrix", "y", "options"),
    [
        (np.vstack([A, A[0]]), [*Y, Y[0] + 1], {}),
        (np.vstack([A, np.zeros(5)]), [*Y, 1], {}),
        (np.vstack([A, 1e-12 * A[0]]), [*Y, 0], {}),
        (0 * A, Y, {}),
        (A, Y, {"nonnegative": True}),
        (A, Y, {"weights": [1, np.inf, 1, np.inf, np.inf]}),
        (A, Y, {"weights": np.full(5, np.inf)}),
    ],
    ids=["rows-disagree", "zero-row", "tiny-row-disagrees", "zero-matrix", "signs", "exclusions", "all-excluded"],
)
def test_infeasible(method, matrix, y, options):
    assert_infeasible(matrix, y, method=method, **options)


@every_method
def test_infeasible_kronecker(method):
    assert_infeasible(kcs.Kronecker(A, [[1, 2], [2, 4], [0, 1], [1, 1]]), np.ones((3, 4)), method=method)


@every_method
def test_first_kronecker_factor_acts_on_the_rows(method):
    B = np.array([[2, 0, 0, 0.5], [0, 0, -1, 0.25]])
    signal = np.outer(X, [1, 0, 2, 0])
    assert_recovers(kcs.basis_pursuit(kcs.Kronecker(A, B), A @ signal @ B.T, method=method), signal)


@every_method
def test_signs_change_the_answer(method):
    assert_recovers(kcs.basis_pursuit([[2, -8]], [4], method=method), [0, -0.5])
    assert_recovers(kcs.basis_pursuit([[2, -8]], [4], nonnegative=True, method=method), [2, 0])


@every_method
@pytest.mark.parametrize(
    ("weights", "expected"),
    [([1, 1, 1], [0, 0, 1]), ([1, 1, 3], [0, 2, 0]), ([0, 1, 1], [4, 0, 0]), ([1, np.inf, np.inf], [4, 0, 0])],
)
def test_weights_choose_the_column(method, weights, expected):
    assert_recovers(kcs.basis_pursuit([[1, 2, 4]], [4], weights=weights, method=method), expected)


@noisy_methods
@pytest.mark.parametrize(
    ("sigma", "expected"), [(3**0.5, [11, -3, 2]), (33.5**0.5, [8.5, -0.5, 0]), (50**0.5, [7, 0, 0]), (13, [0, 0, 0])]
)
def test_noise_bound_shrinks_entries_alike(method, sigma, expected):
    assert_recovers(kcs.basis_pursuit(np.eye(3), [12, -4, 3], sigma=sigma, method=method), expected)


@noisy_methods
def test_noise_bound_counts_what_no_signal_can_explain(method):
    assert_recovers(kcs.basis_pursuit([[2], [0]], [10, 4], sigma=5, method=method), [3.5])


@noisy_methods
def test_unreachable_noise_bound_gives_the_least_residual(method):
    assert "4.25" in assert_infeasible([[2], [0]], [10, 4.25], sigma=3, method=method).message


@noisy_methods
def test_lasso_where_four_entries_tie(method):
    assert_recovers(kcs.lasso(2 * np.eye(5), [3, -3, 0.5, -3, 3], 2, method=method), [1, -1, 0, -1, 1])


@noisy_methods
def test_lasso_without_a_penalty_is_least_squares(method):
    assert_recovers(kcs.lasso([[1, 0], [1, 0], [0, 2]], [1, 5, -2], 0, method=method), [3, -1])


@noisy_methods
def test_lasso_is_zero_from_the_largest_correlation_upwards(method):
    assert_recovers(kcs.lasso(A, Y, np.abs(A.T @ Y).max(), method=method), np.zeros(5))


@lad_methods
def test_lad_lasso_without_a_penalty_is_the_median(method):
    assert_recovers(kcs.lad_lasso(np.ones((5, 1)), [9, -40, 2, 1000, 3], 0, method=method), [3])


@lad_methods
def test_lad_lasso_fits_a_line_through_gross_errors(method):
    times = np.arange(-4.0, 5)
    y = 5 - 3 * times
    y[[3, 6]] = 800, -90
    assert_recovers(kcs.lad_lasso(np.vander(times, 2), y, 0.1, method=method), [-3, 5])


@lad_methods
def test_lad_lasso_runs_from_basis_pursuit_to_zero(method):
    assert_recovers(kcs.lad_lasso(A, Y, 1e-3, method=method), X)
    assert_recovers(kcs.lad_lasso(A, Y, 10, method=method), np.zeros(5))
