"""Many columns that do not interact, which are solved as a batch and returned as one result."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, nnls

import kcs_rs as kcs
from harness.assertions import assert_certified
from harness.instances import gaussian, mixed_weights
from harness.problem import Problem
from harness.solving import quietly

COUNT = 23
SUM_TO_ONE = {"nonnegative": True, "constraints": LinearConstraint(np.ones((1, 4)), 1, 1)}
FUNCTIONS = {
    "lasso": kcs.lasso,
    "lad_lasso": kcs.lad_lasso,
    "basis_pursuit": lambda A, y, _, **options: kcs.basis_pursuit(A, y, **options),
}


def mixtures(rng, count, noise=0.02):
    A = rng.random((30, 4))
    return A, A @ rng.dirichlet(np.full(4, 0.3), count).T + noise * gaussian(rng, (30, count))


def assert_proven_as_one(A, Y, kind, level, result, weights=None, **options):
    weights = None if weights is None else np.broadcast_to(weights.reshape(A.shape[1], -1), result.x.shape).ravel()
    assert_certified(Problem(np.kron(A, np.eye(Y.shape[1])), Y.ravel(), kind, level, weights, **options), result)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(("kind", "level"), [("lasso", 0.5), ("lad_lasso", 0.5), ("basis_pursuit", 0.0)])
@pytest.mark.parametrize("weights", ["none", "shared", "different"])
def test_the_result_proves_the_whole_problem(rng, form, kind, level, weights):
    A, Y = gaussian(rng, (5, 12)), gaussian(rng, (5, COUNT)) * (np.arange(COUNT) != 7)
    weights = {"none": None, "shared": mixed_weights(rng, 12), "different": rng.uniform(1, 2, (12, COUNT))}[weights]
    assert_proven_as_one(A, Y, kind, level, FUNCTIONS[kind](form(A), Y, level, weights=weights), weights)


@pytest.mark.parametrize("matrix_type", [float, complex])
def test_complex_columns(rng, matrix_type):
    A, Y = gaussian(rng, (5, 8), matrix_type), gaussian(rng, (5, COUNT), complex)
    assert_proven_as_one(A, Y, "lasso", 0.5, kcs.lasso(A, Y, 0.5))


@pytest.mark.parametrize("options", [{"nonnegative": True}, {"ridge": 2.0}], ids=str)
@pytest.mark.parametrize("lam", [0.0, 0.3])
def test_signs_and_a_ridge(rng, lam, options):
    A, Y = mixtures(rng, COUNT)
    result = kcs.lasso(A, Y, lam, **options)
    assert_proven_as_one(A, Y, "lasso", lam, result, **options)
    assert result.penalty_dual is None


@pytest.mark.parametrize("noise", [0.0, 1e-7, 0.02])
def test_nonnegative_least_squares_agree_with_scipy(rng, noise):
    A, Y = mixtures(rng, 700, noise)
    assert_allclose(kcs.lasso(A, Y, 0, nonnegative=True).x.T, [nnls(A, y)[0] for y in Y.T], atol=1e-9)


def test_abundances_sum_to_one_with_a_proof(rng):
    A, Y = mixtures(rng, 700)
    result = kcs.lasso(A, Y, 0, **SUM_TO_ONE)
    x, v, q = result.x, result.dual, result.constraint_dual
    assert x.min() == 0
    assert_allclose(x.sum(axis=0), 1, rtol=1e-12)
    assert (A.T @ v + q).max() <= 1e-12
    assert result.fun == pytest.approx(np.sum((A @ x - Y) ** 2) / 2, rel=1e-12)
    assert result.fun == pytest.approx(np.sum(v * Y - v * v / 2) + q.sum(), rel=1e-8)


@pytest.mark.parametrize(
    "options", [SUM_TO_ONE, {"bounds": (0.1, [0.2, 0.5, np.inf, 1])}, {"penalty": kcs.Groups(axis=1)}]
)
def test_a_callback_sees_one_solve_with_the_same_optimum(rng, options):
    (A, Y), seen = mixtures(rng, COUNT), []
    together = kcs.lasso(A, Y, 0.1, callback=seen.append, **options)
    assert len(seen) == together.nit > 0
    assert kcs.lasso(A, Y, 0.1, **options).fun == pytest.approx(together.fun, rel=3e-8)


def test_columns_that_the_gram_matrix_cannot_resolve_are_solved_alone(rng):
    A = np.exp(-np.outer(np.linspace(0, 5, 25), np.geomspace(0.1, 10, 30)))
    Y = A @ rng.random((30, COUNT)) * np.geomspace(1e-3, 1e4, COUNT)
    assert kcs.lasso(A, Y, 1e-3).fun == pytest.approx(sum(kcs.lasso(A, y, 1e-3).fun for y in Y.T), rel=2e-8)


def test_the_lines_of_a_kronecker_product_with_the_identity(rng):
    A, Y = gaussian(rng, (5, 8)), gaussian(rng, (COUNT, 5, 3))
    result = kcs.lasso(kcs.Kronecker(kcs.Identity(COUNT), A, kcs.Identity(3)), Y, 0.5)
    assert_allclose(result.x, [kcs.lasso(A, slab, 0.5, tol=1e-12).x for slab in Y], atol=1e-3)


def test_one_column_that_cannot_be_met_proves_it_for_all(rng):
    A, Y = mixtures(rng, COUNT, 0.0)
    Y[:, 11] = gaussian(rng, 30)
    result = quietly(kcs.basis_pursuit, A, Y)
    assert result.status == kcs.Status.INFEASIBLE
    assert np.abs(A.T @ result.dual).max() < 1e-12 < np.vdot(result.dual, Y)


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"time_limit": 0}], ids=str)
def test_a_limit_holds_for_the_whole(rng, limit):
    A, Y = gaussian(rng, (30, 80)), gaussian(rng, (30, COUNT))
    result = quietly(kcs.lasso, A, Y, 0.01, **limit)
    assert (result.status, result.nit <= 1) == (kcs.Status.LIMIT_REACHED, True)
    assert result.fun == pytest.approx(np.sum((A @ result.x - Y) ** 2) / 2 + 0.01 * np.abs(result.x).sum())


@pytest.mark.parametrize("options", [{}, SUM_TO_ONE], ids=["plain", "simplex"])
def test_a_proven_start_needs_no_iteration(rng, options):
    A, Y = mixtures(rng, COUNT)
    assert kcs.lasso(A, Y, 0.1, x0=kcs.lasso(A, Y, 0.1, **options), max_iter=0, **options).success


def test_threads_and_a_bar_change_no_bit(rng):
    A, Y = mixtures(rng, 3000)
    one, two = (kcs.lasso(A, Y, 0.1, threads=threads, progress=threads > 1) for threads in (1, 2))
    assert_array_equal(one.x, two.x)
    assert (one.fun, one.gap) == (two.fun, two.gap)


def test_a_matrix_that_is_not_finite_is_refused(rng):
    A, Y = mixtures(rng, COUNT)
    A[3, 2] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        kcs.lasso(A, Y, 0.1)
