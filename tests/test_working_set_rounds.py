"""The working-set method for the lasso and the noise bound, at sizes where its cheap steps do the work."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_identical
from harness.instances import gaussian, make_problem, mixed_weights, sparse_signal
from harness.solving import quietly, solve

METHOD = {"method": "working-set"}
STORAGES = {
    "c": np.ascontiguousarray,
    "fortran": np.asfortranarray,
    "sparse": sp.csc_array,
    "products": aslinearoperator,
}
every_storage = pytest.mark.parametrize("storage", STORAGES)
every_fit = pytest.mark.parametrize("type_", ["lasso", "noisy"])
# A polish that had to finish for the method would add many more.
FEW_ROUNDS = 25


def thinned(rng, shape, dtype=float):
    return gaussian(rng, shape, dtype) * (rng.random(shape) < 0.1)


def scattered_matrix(rng, m, n):
    places = rng.integers(m, size=10 * n), np.arange(n).repeat(10)
    return sp.csc_array((rng.standard_normal(10 * n), places), shape=(m, n))


def assert_stationary(A, y, result, lam, *, labels=None, weights=1.0, ridge=0.0, nonnegative=False):
    """The residual's pull on each group is balanced by the penalty, or is within its bound where the group is zero."""
    assert result.success, result.message
    x = result.x.ravel()
    labels = np.arange(x.size) if labels is None else labels.ravel()

    def sizes(values):
        return np.sqrt(np.bincount(labels, np.abs(values) ** 2))[labels]

    bounds = lam * np.broadcast_to(weights, labels.max() + 1)[labels]
    pull = (A.T @ (y - A @ result.x).conj()).conj().ravel() - ridge * x
    pull = np.where(x == 0, np.maximum(pull, 0), pull) if nonnegative else pull
    used, slack = sizes(x) > 0, 1e-3 * (lam or np.abs(A.T @ y).max())
    assert_allclose(pull[used], bounds[used] * x[used] / sizes(x)[used], rtol=0, atol=slack)
    assert np.all(sizes(pull)[~used] <= bounds[~used] + slack)


@every_storage
@every_fit
@pytest.mark.parametrize("options", ["plain", "complex", "weights", "nonnegative"])
def test_a_support_of_hundreds_is_proven(rng, storage, type_, options):
    A = thinned(rng, (300, 900), complex if options == "complex" else float)
    weights = mixed_weights(rng, 900) if options in ("weights", "nonnegative") else None
    problem = make_problem(rng, type_, A, weights, nonnegative=options == "nonnegative")
    result = solve(problem, STORAGES[storage](A), **METHOD)
    assert_certified(problem, result)
    assert result.nit <= FEW_ROUNDS


def test_a_support_too_large_to_factor_is_proven(rng):
    A = scattered_matrix(rng, 40_000, 60_000)
    y = gaussian(rng, 40_000)
    result = kcs.lasso(A, y, 2.0, **METHOD)
    assert_stationary(A, y, result, 2.0)
    assert np.count_nonzero(result.x) > 15_000


@every_storage
@pytest.mark.parametrize("nonnegative", [False, True])
def test_least_squares_at_no_level(rng, storage, nonnegative):
    A, y = thinned(rng, (700, 250)), gaussian(rng, 700)
    result = kcs.lasso(STORAGES[storage](A), y, 0, nonnegative=nonnegative, **METHOD)
    assert_stationary(A, y, result, 0, nonnegative=nonnegative)
    assert result.nit <= FEW_ROUNDS


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_noise_bound_just_above_the_least_residual(rng, order):
    A = np.asarray(lfilter([1], [1, -0.9], gaussian(rng, (1500, 130))), order=order)
    problem = make_problem(rng, "noisy", A)
    problem = replace(problem, parameter=1.001 * np.sqrt(np.linalg.lstsq(A, problem.y, rcond=None)[1][0]))
    result = solve(problem, **METHOD)
    assert_certified(problem, result)
    assert result.nit <= FEW_ROUNDS


def test_a_running_sum_takes_few_products(rng):
    n, products = 4000, []

    def counted(product):
        return lambda v: products.append(1) or product(v.ravel())

    A = LinearOperator((n, n), counted(np.cumsum), counted(lambda v: np.cumsum(v[::-1])[::-1]), dtype=float)
    y = np.cumsum(sparse_signal(rng, n, 8)) + 0.01 * gaussian(rng, n)
    result = kcs.lasso(A, y, 3.0, **METHOD)
    assert len(products) < n / 5
    assert_stationary(A, y, result, 3.0)


@pytest.mark.parametrize("snapshots", [(), (3,)])
def test_sources_between_the_angles_of_a_fine_grid(rng, snapshots):
    def steering(sines):
        return np.exp(1j * np.pi * np.outer(np.arange(12) - 4, sines))

    A = steering(np.linspace(-0.9, 0.9, 700))
    y = steering([-0.31, 0.22]) @ gaussian(rng, (2, *snapshots), complex) + 0.1 * gaussian(rng, (12, *snapshots))
    result = kcs.lasso(A, y, 0.5, penalty=kcs.Groups(axis=1) if snapshots else None, **METHOD)
    assert_stationary(A, y, result, 0.5, labels=np.indices(result.x.shape)[0])
    assert result.nit <= FEW_ROUNDS
    assert np.count_nonzero(result.x) <= 24 * y.size / 12


@every_storage
@pytest.mark.parametrize(("lam", "ridge"), [(8.0, 0.0), (8.0, 5.0), (0.0, 5.0)])
@pytest.mark.parametrize(("dtype", "nonnegative"), [(float, False), (float, True), (complex, False)])
def test_uneven_groups_and_the_ridge(rng, storage, lam, ridge, dtype, nonnegative):
    A, labels = thinned(rng, (150, 400), dtype), rng.permutation(np.r_[np.arange(90), rng.integers(90, size=310)])
    y, weights = A @ (rng.random(400) * (labels < 12)) + 0.1 * gaussian(rng, 150), rng.uniform(0.5, 2, 90)
    options = {"weights": weights, "ridge": ridge, "nonnegative": nonnegative}
    result = kcs.lasso(STORAGES[storage](A), y, lam, penalty=kcs.Groups(labels), **options, **METHOD)
    assert_stationary(A, y, result, lam, labels=labels, **options)
    assert lam == 0 or len(set(labels[result.x != 0])) < 60


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("joint", [False, True])
def test_several_columns_agree_with_the_block_matrix(rng, dtype, joint):
    A, Y = gaussian(rng, (50, 170), dtype), gaussian(rng, (50, 4), dtype)
    labels = np.arange(170).repeat(4) if joint else np.arange(680)
    result = kcs.lasso(A, Y, 9.0, penalty=kcs.Groups(labels.reshape(170, 4)), **METHOD)
    blocks = kcs.lasso(np.kron(A, np.eye(4)), Y.ravel(), 9.0, penalty=kcs.Groups(labels), **METHOD)
    assert_stationary(A, Y, result, 9.0, labels=labels)
    assert_array_equal(result.x.ravel() != 0, blocks.x != 0)
    assert_allclose(result.x.ravel(), blocks.x, atol=1e-6)


@every_storage
def test_each_round_descends(rng, storage):
    A = thinned(rng, (300, 900))
    problem = make_problem(rng, "lasso", A)
    problem, operator = replace(problem, parameter=problem.parameter / 20), STORAGES[storage](A)
    rounds = solve(problem, operator, **METHOD).nit
    stopped = [quietly(solve, problem, operator, max_iter=limit, **METHOD) for limit in range(1, rounds)]
    values = [problem.objective(np.zeros(900)), *(result.fun for result in stopped)]
    assert len(values) > 3
    assert np.all(np.diff(values[:4]) < 0)
    assert np.all(np.diff(values) <= 1e-14 * values[-1])


@every_storage
@every_fit
def test_a_start_saves_rounds(rng, storage, type_):
    A = thinned(rng, (300, 900))
    problem, operator = make_problem(rng, type_, A), STORAGES[storage](A)
    cold = solve(problem, operator, **METHOD)
    assert solve(problem, operator, x0=cold.x, **METHOD).nit <= 2
    nearby = replace(problem, parameter=0.99 * problem.parameter)
    warm = solve(nearby, operator, x0=cold.x, **METHOD)
    assert_certified(nearby, warm)
    assert warm.nit < cold.nit


def test_a_column_that_the_late_rounds_pass_over_is_found(rng):
    """Far larger than the others, it moves far more than they suggest."""
    A = np.asfortranarray(gaussian(rng, (200, 6000)))
    problem = make_problem(rng, "lasso", A)
    problem = replace(problem, parameter=8 * problem.parameter)
    residual = solve(problem, **METHOD).dual
    early = quietly(solve, problem, max_iter=1, **METHOD).dual
    hidden = residual - np.c_[early, problem.y] @ np.linalg.lstsq(np.c_[early, problem.y], residual, rcond=None)[0]
    A[:, 1] = 2 * problem.parameter * hidden / (hidden @ residual)
    result = solve(problem, **METHOD)
    assert_certified(problem, result)
    assert result.x[1] > 0


def test_threads_do_not_change_the_answer(rng):
    problem = make_problem(rng, "lasso", np.asfortranarray(gaussian(rng, (3000, 400))))
    assert_identical(*(solve(problem, threads=threads, **METHOD) for threads in (1, 2)))
