"""Problems with a ridge whose support is far larger than their few independent measurements."""

import numpy as np
import pytest

import kcs_rs as kcs
from harness.assertions import assert_certified
from harness.instances import gaussian
from harness.problem import Problem
from harness.solving import solve


def decays(rng):
    """Two exponential kernels, and noisy data from a broad peak."""
    times = np.geomspace(0.01, 10, 30), np.geomspace(0.01, 10, 36)
    factors = [np.exp(-np.geomspace(0.003, 30, m)[:, None] / t) for m, t in zip((14, 50), times, strict=True)]
    peak = np.exp(-np.add.outer(np.log(times[0]) ** 2, np.log(3 * times[1]) ** 2))
    A = np.kron(*factors)
    return kcs.Kronecker(*factors), A, A @ peak.ravel() + 0.1 * gaussian(rng, len(A))


@pytest.mark.parametrize("ridge", [1e-4, 1e-1, 1e2, 1e8])
@pytest.mark.parametrize(("lam", "nonnegative"), [(0, True), (0, False), (0.5, True), (0.5, False)])
def test_relaxation_maps_over_many_decades_of_the_ridge(rng, ridge, lam, nonnegative):
    operator, A, y = decays(rng)
    problem = Problem(A, y, "lasso", lam, nonnegative=nonnegative, ridge=ridge)
    assert_certified(problem, solve(problem, operator))


@pytest.mark.parametrize(("dtype", "nonnegative"), [(float, False), (float, True), (complex, False)])
def test_weighted_groups_that_are_nearly_all_in_use(rng, dtype, nonnegative):
    A, y, weights = gaussian(rng, (12, 3000), dtype), gaussian(rng, 12, dtype), rng.uniform(0.5, 2, 700)
    weights[::9] = np.inf
    problem = Problem(A, y, "lasso", 0.01, weights, nonnegative, rng.permutation(3000) % 700, ridge=50)
    result = solve(problem)
    assert_certified(problem, result)
    assert len(result.support) > 10 * len(y)


def test_a_start_from_the_answer_takes_two_steps_at_most(rng):
    operator, A, y = decays(rng)
    problem = Problem(A, y, "lasso", 0, nonnegative=True, ridge=0.1)
    assert solve(problem, operator, x0=solve(problem, operator)).nit <= 2
