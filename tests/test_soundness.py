"""Problems on which a careless certificate passes a wrong answer. Each may end unproven, but not in a false proof.

Most have a twin in tame units with the same optimum, which Clarabel solves.
"""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import kcs_rs as kcs
from harness.composite import Composite
from harness.conic import clarabel_solution
from harness.penalties import analysis, groups, l1, total_variation
from harness.proofs import assert_proven
from harness.solving import quietly

N = 24
STEPS = np.diff(np.eye(N), axis=0)
LEVELS = np.repeat([0.0, 2, -1, 1], N // 4)

each_method = pytest.mark.parametrize("method", ["auto", "admm"])


def optimum(problem):
    return problem.objective(clarabel_solution(problem))


def assert_sound(problem, best, tol=1e-3, **options):
    """The problem is feasible, so the solve either proves the value `best` or admits that it has no proof."""
    result = quietly(problem.solve, tol=tol, max_iter=3000, **options)
    assert result.status != kcs.Status.INFEASIBLE
    if result.success:
        assert_proven(problem, result, tol)
        assert result.fun == pytest.approx(best, rel=2 * tol + 1e-6)
    return result


@each_method
@pytest.mark.parametrize("penalty", [analysis(STEPS), total_variation((N,))], ids=["analysis", "variation"])
def test_a_column_of_timestamps_hides_no_other(rng, penalty, method):
    A, stamps = rng.standard_normal((40, N)), 1.7e9 + 3600 * np.arange(40)
    y, A[:, 0] = A[:, 1:] @ LEVELS[1:] + 0.1 * rng.standard_normal(40), stamps
    problem, units = Composite(A, y, (penalty,), "lasso", 1), np.r_[1e-9, np.ones(N - 1)]
    assert_sound(problem, optimum(replace(problem, A=A * units, summands=(analysis(STEPS * units),))), method=method)


@each_method
@pytest.mark.parametrize("size", [1e8, 1e12, 3e16])
@pytest.mark.parametrize(("kind", "parameter"), [("basis_pursuit", 0), ("lasso", 0.1)])
def test_a_large_column_with_a_zero_hides_no_row(rng, kind, parameter, size, method):
    A, units = rng.standard_normal((10, N)), np.r_[size, np.ones(N - 1)]
    A[3, 0] = 0
    tame = Composite(A, rng.standard_normal(10), (l1(N, weights=1 / units),), kind, parameter)
    assert_sound(replace(tame, A=A * units, summands=(l1(N),)), optimum(tame), 1e-8, method=method)


@each_method
@pytest.mark.parametrize("tol", [1e-1, 1e-3])
def test_a_faint_object_is_not_lost_in_the_tolerance_of_sigma(rng, tol, method):
    A, y = rng.standard_normal((16, N)), rng.standard_normal(16)
    flat = A.sum(1)
    sigma = 0.9995 * np.linalg.norm(y - flat * (flat @ y) / (flat @ flat))
    problem = Composite(A, y, (total_variation((4, 6)),), parameter=sigma)
    assert_sound(problem, optimum(problem), tol, method=method)


@each_method
@pytest.mark.parametrize("offset", [1e4, 1e8])
def test_a_step_of_weight_zero_earns_no_tolerance(rng, offset, method):
    A, weights, step = rng.standard_normal((12, N)), np.arange(N) != 9, offset * (np.arange(N) > 9)
    tame = Composite(A, rng.standard_normal(12), (total_variation((N,), 1.0 * weights),))
    shifted = replace(tame, y=tame.y + A @ step, offset=step)
    for x0 in (None, step):
        assert_sound(shifted, optimum(tame), method=method, x0=x0)


@each_method
@pytest.mark.parametrize("offset", [0, 1e6])
def test_the_previous_frame_is_not_taken_for_this_one(rng, offset, method):
    A, frame = rng.standard_normal((14, N)), LEVELS + 0.02 * (np.arange(N) == 8)
    before = Composite(A, A @ (LEVELS + offset), (total_variation((4, 6)),), offset=offset)
    previous, best = quietly(before.solve), optimum(replace(before, y=A @ frame))
    for x0 in (previous, previous.x):
        assert_sound(replace(before, y=A @ (frame + offset)), best, method=method, x0=x0)


@pytest.mark.parametrize("offset", [1e4, 1e9])
@pytest.mark.parametrize("variant", ["plain", "bounds", "analysis"])
def test_one_sided_intervals_beside_an_offset(rng, variant, offset):
    A, weights = np.c_[np.ones(16), rng.standard_normal((16, N - 1))], np.r_[0, np.ones(N - 1)]
    lower, shift = rng.standard_normal(16), offset * (weights == 0)
    upper = np.where(np.arange(16) % 2, lower + 0.1, np.inf)
    lower[1::4] = -np.inf
    penalty = analysis(np.eye(N), weights=weights) if variant == "analysis" else l1(N, weights=weights)
    bounds = (np.where(weights, -3, -np.inf), None) if variant == "bounds" else None
    tame = Composite(A, lower, (penalty,), ceiling=upper, bounds=bounds)
    assert_sound(replace(tame, y=lower + offset, ceiling=upper + offset, offset=shift), optimum(tame))


@each_method
@pytest.mark.parametrize("brightness", [1e3, 1e7])
def test_infinite_weights_hold_beside_a_bright_object(rng, brightness, method):
    weights, bright = np.ones(N), brightness * (np.arange(N) < 4)
    weights[3], weights[10:16] = 0, np.inf
    tame = Composite(np.eye(N), rng.standard_normal(N), (total_variation((N,), weights),), "lasso", 0.2)
    result = assert_sound(replace(tame, y=tame.y + bright, offset=bright), optimum(tame), method=method)
    assert not result.success or np.ptp(result.x[10:17]) <= 1e-14 * brightness


@pytest.mark.parametrize("quantile", [0.5, 0.3])
@pytest.mark.parametrize("penalty", [l1(N), total_variation((N,))], ids=["l1", "variation"])
def test_the_size_of_a_fill_value_does_not_matter(rng, penalty, quantile):
    A, is_missing = rng.standard_normal((80, N)), np.arange(80) % 20 == 0
    y = A @ LEVELS + 0.1 * rng.standard_normal(80)
    tame = Composite(A, np.where(is_missing, 1e3, y), (penalty,), "lad_lasso", 0.5, quantile=quantile)
    result = tame.solve(y=np.where(is_missing, 1e20, y))
    assert result.success
    assert_allclose(result.x, clarabel_solution(tame), atol=1e-4)


def test_an_operator_that_drops_imaginary_parts_is_refused(rng):
    A = rng.standard_normal((10, N))
    operator = LinearOperator(A.shape, lambda x: A @ x.real, lambda v: A.T @ v.real, dtype=float)
    with pytest.raises(ValueError, match="imaginary|complex"):
        kcs.lasso(operator, rng.standard_normal(20).view(complex), 0.1)


@each_method
@pytest.mark.parametrize("sigma", [0, 0.1])
def test_a_loose_tol_does_not_loosen_the_constraints(rng, sigma, method):
    A, x = rng.standard_normal((10, N)), rng.dirichlet(np.ones(N))
    problem = Composite(A, A @ x, (total_variation((4, 6)),), parameter=sigma, bounds=(0, 0.3))
    problem = replace(problem, constraints=(np.ones((1, N)), 1.0, 1.0))
    result = assert_sound(problem, optimum(problem), 1e-2, method=method)
    assert result.success
    assert result.residual_norm <= (sigma * (1 + 1e-6) or 1e-3 * np.linalg.norm(problem.y))
    assert result.x.sum() == pytest.approx(1, abs=1e-3)


@each_method
@pytest.mark.parametrize("tol", [1e-3, 1e-8])
@pytest.mark.parametrize("decades", [8, 16])
def test_weights_of_many_decades_in_a_sum(rng, decades, tol, method):
    A, labels, units = rng.standard_normal((12, N)), np.arange(N) // 4, np.logspace(-decades / 2, decades / 2, 6)
    tame = Composite(A, rng.standard_normal(12), (l1(N), groups(labels)), "lasso", 0.3)
    summands = (l1(N, weights=units[labels]), groups(labels, weights=units))
    result = assert_sound(replace(tame, A=A * units[labels], summands=summands), optimum(tame), tol, method=method)
    assert result.success or decades == 16 or method == "admm"
