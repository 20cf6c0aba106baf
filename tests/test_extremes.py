"""Inputs at the edges of floating point, where a proof or a path is easiest to get wrong."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kcs_rs as kcs
from harness.instances import every_method, gaussian
from harness.solving import quietly


@every_method
def test_a_weight_of_minus_zero_is_free(method):
    result = kcs.basis_pursuit([[1, 2]], [2], weights=[-0.0, 1], method=method)
    assert result.fun == 0
    assert_allclose(result.x, [2, 0])


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_lasso_whose_objective_leaves_the_range_of_float64(rng, unit):
    A, y = gaussian(rng, (10, 30)), gaussian(rng, 10)
    assert not quietly(kcs.lasso, A, unit * y, unit * 0.1, max_iter=0).success
    assert_allclose(kcs.lasso(A, unit * y, unit * 0.1).x / unit, kcs.lasso(A, y, 0.1).x, rtol=1e-8)


@pytest.mark.parametrize("angle", [1e-4, 1e-6, 1e-7])
def test_free_columns_that_differ_by_more_than_tol_are_told_apart(angle):
    A = [[1, 1, 0], [1, 1 + angle, 1], [1, 1 - angle, -1]]
    assert kcs.basis_pursuit(A, [1, 2, 0], weights=[0, 0, 1]).fun < 1e-7


@every_method
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("angle", [1e-8, 1e-9, 1e-10, 1e-11, 1e-12])
def test_nearly_dependent_free_columns_never_prove_a_wrong_optimum(method, nonnegative, angle):
    A = np.array([[-1, 1, 0], [-1, 1 + angle, 1], [-1, 1 - angle, -1]])
    result = quietly(kcs.basis_pursuit, A, [1, 2, 0], weights=[0, 0, 1], nonnegative=nonnegative, method=method)
    assert not result.success or result.fun < 1e-3


@every_method
@pytest.mark.parametrize("weight", [0, 1e-30])
@pytest.mark.parametrize(("angle", "tol"), [(2**-24, 1e-3), (2**-36, 1e-6), (2**-40, 1e-8)])
def test_free_columns_that_differ_only_where_y_is_zero(method, weight, angle, tol):
    # The difference of the free columns cancels the last row of the third, which is far cheaper than the fourth.
    A = [[1, 1, 0, 0], [0, 0, 1, 0.1], [0, angle, 1, 0]]
    weights = [weight, weight, 1, 1]
    result = quietly(kcs.basis_pursuit, A, [1, 1, 0], weights=weights, tol=tol, method=method, max_iter=2000)
    assert not result.success or result.fun == pytest.approx(1, rel=10 * tol)


@pytest.mark.parametrize(("angle", "tol", "dtype"), [(1e-7, 1e-3, complex), (1e-7, 1e-3, float), (1e-12, 1e-8, float)])
@pytest.mark.parametrize("method", ["auto", "admm"])
def test_least_squares_with_nearly_dependent_columns(method, angle, tol, dtype):
    A = np.array([[1, 1], [0, angle], [0, 0]], dtype)
    result = quietly(kcs.lasso, A, [1, 1, 1], 0, tol=tol, method=method)
    assert not result.success or result.fun == pytest.approx(0.5, rel=10 * tol)


@pytest.mark.parametrize("dtype", [float, complex])
def test_least_squares_whose_residual_lies_on_zero_rows(rng, dtype):
    A = np.r_[gaussian(rng, (20, 40)), np.zeros((5, 40))].astype(dtype)
    y = np.r_[gaussian(rng, 20), np.full(5, 1e-4)]
    assert kcs.lasso(A, y, 0).fun == pytest.approx(2.5e-8)


def test_zero_rows_in_tiny_factors():
    factor = 1e-150 * np.array([[1.0, 2], [0, 0], [0, 1]])
    operator = kcs.Kronecker(factor, factor)
    assert_allclose(kcs.basis_pursuit(operator, operator.measure(np.eye(2))).x, np.eye(2))


@every_method
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_zero_row_may_measure_rounding_errors_and_no_more(method, unit):
    A = unit * np.array([[2.0, 0, 1], [0, 4, 1], [0, 0, 0]])
    assert_allclose(kcs.basis_pursuit(A, unit * np.array([2, -8, 1e-16]), method=method).x, [1, -2, 0])
    assert quietly(kcs.basis_pursuit, A, unit * np.array([2, -8, 1e-13]), method=method).status == kcs.Status.INFEASIBLE


def test_a_tiny_row_does_not_make_a_noise_bound_infeasible():
    result = quietly(kcs.basis_pursuit, [[1, 1], [1e-13, -1e-13]], [1, 1], sigma=0.1)
    assert result.status != kcs.Status.INFEASIBLE


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_factors_whose_product_leaves_the_range_of_float64(unit):
    with pytest.raises(ValueError, match="range of float64"):
        kcs.basis_pursuit(kcs.Kronecker(unit * np.ones((2, 3)), unit * np.ones((4, 5))), np.ones((2, 4)))


def test_lad_path_that_ends_on_a_knot(rng):
    assert_allclose(kcs.lad_lasso_path([[2, 1], [1, 2]], [3, 1], mu_min=1).at(2), [1, 0])
    A, y = gaussian(rng, (7, 12)), gaussian(rng, 7)
    whole = kcs.lad_lasso_path(A, y)
    for above, knot in zip(whole.knots[:-2], whole.knots[1:-1], strict=True):
        between = (above + knot) / 2
        assert_allclose(kcs.lad_lasso_path(A, y, mu_min=knot).at(between), whole.at(between), atol=1e-10)


@pytest.mark.parametrize("trace", [kcs.lasso_path, kcs.lad_lasso_path])
def test_a_path_cut_short_is_never_called_optimal(trace):
    paths = [quietly(trace, np.eye(2), [2, -1], nonnegative=True, max_iter=limit) for limit in range(15)]
    assert {path.status for path in paths} == {kcs.Status.OPTIMAL, kcs.Status.LIMIT_REACHED}
    for path in paths:
        if path.status == kcs.Status.OPTIMAL:
            assert_allclose(path.at(0), [2, 0])


def test_unpenalised_fit_on_a_large_matrix_of_low_rank(rng):
    A, y = gaussian(rng, (270, 120)) @ gaussian(rng, (120, 600)), gaussian(rng, 270)
    assert kcs.lad_lasso(A, y, 0, method="interior-point").success
