"""What costs nothing, a loose tolerance and the ends of the range of float64 loosen no proof."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import kcs_rs as kcs
from harness.solving import quietly
from stress.judge import Verdict
from stress.offsets import FIRST_OFFSET, judge_offset_case


def with_intercept(rng, offset):
    features = rng.standard_normal((30, 70))
    return np.c_[features, np.ones(30)], offset + 2 * features[:, 5], np.r_[np.ones(70), 0]


@pytest.mark.parametrize("options", [{}, {"tol": 1e-3}, {"tol": 1e-3, "max_iter": 5}, {"method": "interior-point"}])
@pytest.mark.parametrize("offset", [1e3, 1e6, 1e10, 1e13])
@pytest.mark.parametrize(("solver", "level"), [(kcs.basis_pursuit, ()), (kcs.lasso, (0.2,)), (kcs.lad_lasso, (0.2,))])
def test_an_offset_is_proven_only_with_the_optimum_of_the_data_without_it(rng, solver, level, offset, options):
    A, y, weights = with_intercept(rng, offset)
    raised = quietly(solver, A, y, *level, weights=weights, **options)
    assert raised.success or offset > 1e3 or "max_iter" in options
    if raised.success:
        optimum = solver(A, y - offset, *level, weights=weights).fun
        assert raised.fun == pytest.approx(optimum, rel=10 * options.get("tol", 1e-8))


@pytest.mark.parametrize(("solver", "level"), [(kcs.basis_pursuit, ()), (kcs.lasso, (0.2,)), (kcs.lad_lasso, (0.2,))])
def test_an_offset_alone_is_fitted_at_no_cost(rng, solver, level):
    A, _, weights = with_intercept(rng, 0)
    result = solver(A, np.full(30, 1e9 / 3), *level, weights=weights)
    assert result.success
    assert result.support.tolist() == [70]


def test_offsets_trends_and_stopped_runs_give_no_false_answer():
    outcomes = [outcome for index in range(100) for outcome in judge_offset_case(FIRST_OFFSET + index)]
    assert [str(outcome) for outcome in outcomes if outcome.is_miss] == []
    assert sum(outcome.verdict is Verdict.RIGHT for outcome in outcomes) > 30


@pytest.mark.parametrize("tol", [1e-8, 1e-2])
def test_a_zero_row_cannot_measure_anything_at_any_tolerance(tol):
    result = quietly(kcs.basis_pursuit, [[1.0, 2], [0, 0]], [1, 1e-11], tol=tol)
    assert not result.success


@pytest.mark.parametrize("tol", [1e-8, 1e-5, 1e-2])
def test_a_zero_row_may_measure_a_rounding_error_at_any_tolerance(tol):
    assert kcs.basis_pursuit([[1.0, 2], [0, 0]], [1, 4e-16], tol=tol).success


def test_a_real_signal_is_recovered_from_frequencies_with_the_errors_of_a_fourier_matrix(rng):
    x, seen = np.repeat(3 + rng.random(8), 5), np.abs(np.fft.fftfreq(40)) > 0.05
    seen[0] = True
    y = (np.exp(-2j * np.pi * np.outer(np.arange(40), np.arange(40)) / 40) @ x / 40**0.5)[seen]
    A = kcs.Sampled(kcs.Fourier(40), seen)
    assert kcs.basis_pursuit(A, y, penalty=kcs.TotalVariation(), real=True).success
    assert all(result.success for result in kcs.basis_pursuit_many(A, [y, 2 * y], real=True))


def test_a_real_matrix_takes_data_that_an_inverse_transform_has_left_complex(rng):
    A, x = rng.standard_normal((97, 200)), np.eye(200)[3]
    y = np.fft.ifft(np.fft.fft(A @ x + 100)) - 100
    assert kcs.basis_pursuit(A, y, real=True).x == pytest.approx(x, abs=1e-9)
    assert quietly(kcs.basis_pursuit, A, y + 1e-3j, real=True).status == kcs.Status.INFEASIBLE


@pytest.mark.parametrize("method", ["auto", "admm", "interior-point"])
def test_a_huge_free_entry_loosens_no_constraint_on_the_others(method):
    # The start misses x[1] <= x[2] by far less than a rounding error of x[0].
    y, order = np.array([1e12, 1.009, 1.0]), LinearConstraint([[0, 1, -1]], ub=0)
    options = {"weights": [0, 1, 1], "constraints": order, "tol": 0.01, "method": method}
    start = quietly(kcs.lasso, np.eye(3), y, 0.5, **options | {"constraints": LinearConstraint(order.A)})
    result = quietly(kcs.lasso, np.eye(3), y, 0.5, x0=start, **options)
    assert not result.success or result.x[1] - result.x[2] <= 1e-3


def test_a_nearly_perfect_fit_is_not_taken_for_a_perfect_one(rng):
    A = rng.standard_normal((20, 5))
    y = A @ np.ones(5) + 1e-5 * rng.standard_normal(20)
    optimum = np.linalg.lstsq(A, y, rcond=None)[1][0] / 2
    assert kcs.lasso(A, y, 0, tol=1e-2, x0=np.full(5, 1.0002)).fun <= 1.02 * optimum


@pytest.mark.parametrize("size", [1e160, 1e170, 1e300])
def test_a_solution_that_underflows_is_not_proven(size):
    assert not quietly(kcs.basis_pursuit, [[size, 2 * size]], [1e-170]).success


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_a_huge_free_entry_cannot_fit_y_with_the_errors_of_a_transform(rng, method):
    identity = kcs.Cosine(48).H @ kcs.Cosine(48)
    A, y, weights = kcs.Sampled(identity, np.arange(48) < 20), rng.standard_normal(20), np.r_[np.ones(45), np.zeros(3)]
    start = np.r_[np.zeros(45), 1e15, -3e15, 2e15]
    for x0, measurements in [(None, y), (start, A @ start)]:
        result = quietly(kcs.basis_pursuit, A, measurements, weights=weights, x0=x0, method=method, max_iter=2000)
        assert not result.success or np.allclose(result.x[:20], measurements)


@pytest.mark.parametrize("method", ["auto", "homotopy", "interior-point"])
def test_free_entries_that_must_cancel_fit_y_at_no_cost(method):
    A = np.array([[1, -1.003, 0.3], [1, -0.997, -2]]) / 7
    result = kcs.basis_pursuit(A, A[:, :2] @ [500.1, 499.9], weights=[0, 0, 1], nonnegative=True, method=method)
    assert result.success
    assert result.fun == 0


def test_nearly_dependent_free_columns_excuse_no_other_point():
    assert not any(outcome.is_miss for outcome in judge_offset_case(FIRST_OFFSET + 349))
