"""Series: the direct method for total variation, flat steps, straight pieces and high differences."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import kcs_rs as kcs
from harness.analysis import TransformProblem, differences
from harness.instances import gaussian

DIRECT = "working-set"
TV = kcs.TotalVariation()


def noisy_steps(rng, n):
    return np.repeat(gaussian(rng, 5), -(-n // 5))[:n] + 0.3 * gaussian(rng, n)


def denoising(y, lam, D=None, **fields):
    return TransformProblem(
        sp.eye(y.size, format="csr"), y, differences(y.shape) if D is None else D, None, "lasso", lam, **fields
    )


def higher_differences(n, order):
    return sp.csr_array(np.diff(np.eye(n), order, axis=0))


@pytest.mark.parametrize("n", [2, 3, 50, 5000])
@pytest.mark.parametrize("lam", [1e-7, 0.4, 1e4])
@pytest.mark.parametrize("nonnegative", [False, True])
def test_denoising_takes_one_step(rng, n, lam, nonnegative):
    problem = denoising(noisy_steps(rng, n), lam, nonnegative=nonnegative)
    result = problem.solve(TV, kcs.Identity(n))
    problem.assert_proven(result)
    assert result.nit <= 1


def test_weights_of_every_kind_with_holes_and_uneven_data(rng):
    n, seen = 400, np.flatnonzero(rng.random(400) < 0.6)
    gains, weights = rng.uniform(0.2, 3, n), rng.choice([0, 0.5, 2, np.inf], n, p=[0.03, 0.5, 0.37, 0.1])
    A = sp.diags(gains, format="csr")[seen]
    problem = TransformProblem(A, A @ noisy_steps(rng, n), differences((n,)), None, "lasso", 0.7, weights)
    result = problem.solve(TV, kcs.Sampled(kcs.Diagonal(gains), indices=seen), method=DIRECT)
    problem.assert_proven(result)
    assert not np.diff(result.x)[np.isinf(weights[:-1])].any()


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_each_line_of_an_array_is_a_series(rng, axis):
    Y = gaussian(rng, (5, 7, 6)).cumsum(axis)
    result = kcs.lasso(kcs.Identity(Y.shape), Y, 1.6, penalty=kcs.TotalVariation(axes=axis, spacing=2), method=DIRECT)
    assert result.success
    assert_allclose(
        result.x, np.apply_along_axis(lambda y: kcs.lasso(kcs.Identity(y.size), y, 0.8, penalty=TV).x, axis, Y)
    )


def test_a_ridge_shrinks_the_steps_and_bounds_clip_them(rng):
    y = noisy_steps(rng, 300)
    plain, (lower, upper) = kcs.lasso(kcs.Identity(300), y, 0.5, penalty=TV).x, np.quantile(y / 3, [0.3, 0.7])
    result = kcs.lasso(kcs.Identity(300), y, 0.5, penalty=TV, ridge=2.0, bounds=(lower, upper), method=DIRECT)
    assert result.success
    assert_allclose(result.x, (plain / 3).clip(lower, upper), atol=1e-13)
    assert (result.x.min(), result.x.max()) == (lower, upper)


@pytest.mark.parametrize("method", ["admm", "interior-point"])
def test_every_method_ends_with_the_same_flat_steps(rng, method):
    problem = denoising(noisy_steps(rng, 1000), 0.5)
    direct, result = (problem.solve(TV, kcs.Identity(1000), method=name) for name in (DIRECT, method))
    problem.assert_proven(result)
    assert_array_equal(np.diff(result.x)[np.abs(direct.penalty_dual.ravel()[:-1]) < 0.499], 0)


@pytest.mark.parametrize("method", ["auto", "admm", "interior-point"])
@pytest.mark.parametrize(("kind", "parameter"), [("basis_pursuit", 0), ("basis_pursuit", 0.1), ("lasso", 0.3)])
def test_measured_steps_are_flat(rng, method, kind, parameter):
    A = gaussian(rng, (40, 100))
    problem = TransformProblem(A, A @ np.repeat(gaussian(rng, 4), 25), differences((100,)), None, kind, parameter)
    result = problem.solve(TV, method=method)
    problem.assert_proven(result)
    slack = 1 - np.abs(result.penalty_dual.ravel()[:-1]) / problem.costs[:-1]
    assert_array_equal(np.diff(result.x)[slack > 1e-3], 0)


@pytest.mark.parametrize(("method", "n", "lam"), [("admm", 200, 1), ("interior-point", 2000, 500)])
def test_the_pieces_of_a_trend_are_straight(rng, method, n, lam):
    problem = denoising(8 * np.cos(np.arange(n) / 170) + gaussian(rng, n), lam, higher_differences(n, 2))
    result = problem.solve(kcs.Analysis(problem.D), kcs.Identity(n), method=method)
    problem.assert_proven(result)
    assert np.abs(np.diff(result.x, 2))[np.abs(result.penalty_dual) < 0.999 * lam].max() <= 1e-13


@pytest.mark.parametrize(("order", "n", "lam"), [(3, 2500, 2e5), (4, 700, 1e5), (4, 2000, 1e6)])
def test_high_differences_with_long_pieces(rng, order, n, lam):
    problem = denoising(np.cos(np.linspace(0, 5, n)) + 0.3 * gaussian(rng, n), lam, higher_differences(n, order))
    problem.assert_proven(problem.solve(kcs.Analysis(problem.D), kcs.Identity(n), tol=1e-4), 1e-4)


def test_the_derivative_of_a_noisy_corner_has_few_steps(rng):
    n = 500
    A, slopes = np.tri(n) / n, np.where(np.arange(n) < 200, 1.0, -0.5)
    problem = TransformProblem(A, A @ slopes + 0.01 * gaussian(rng, n), differences((n,)), None, "lasso", 0.005)
    result = problem.solve(TV)
    problem.assert_proven(result)
    assert np.count_nonzero(np.diff(result.x)) < 30
