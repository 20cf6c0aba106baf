"""Batches that share a Gram matrix, and the items that it leaves to a solve of their own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint

import kcs_rs as kcs
from harness.checker import result_faults
from harness.instances import every_form, gaussian, make_operator
from harness.problem import Problem
from harness.solving import quietly


def assert_all_proven(results, A, ys, kind, parameters, **constraints):
    for result, y, parameter in zip(results, ys, np.broadcast_to(parameters, len(ys)), strict=True):
        assert result.success, result.message
        assert result_faults(Problem(A, y, kind, parameter, **constraints), result) == []
        assert_array_equal(result.support, np.flatnonzero(result.x))


@every_form
def test_each_item_is_proven_at_its_own_level(rng, form):
    operator, A = make_operator(rng, form)
    ys, shares = gaussian(rng, (20, len(A))), np.geomspace(1.2, 0.01, 20)
    lams, sigmas = shares * np.abs(ys @ A).max(axis=1), shares * np.linalg.norm(ys, axis=1)
    assert_all_proven(kcs.lasso_many(operator, ys, lams), A, ys, "lasso", lams)
    assert_all_proven(kcs.basis_pursuit_many(operator, ys, sigma=sigmas), A, ys, "basis_pursuit", sigmas)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("ridge", [0.0, 2.0])
def test_weights_signs_and_a_ridge_need_no_other_method(rng, nonnegative, ridge):
    A, ys = gaussian(rng, (20, 50)), gaussian(rng, (12, 20))
    options = {"weights": rng.choice([0.5, 3, np.inf], 50), "nonnegative": nonnegative, "ridge": ridge}
    results = kcs.lasso_many(A, ys, 0.7, **options)
    assert_all_proven(results, A, ys, "lasso", 0.7, **options)
    assert {result.method for result in results} == {"homotopy"}


def restrictions(rng, n):
    C = gaussian(rng, (3, n))
    return {
        "signs": {"nonnegative": True},
        "free and excluded": {"weights": np.resize([0, 1, np.inf, 2], n)},
        "a box off zero": {"bounds": (np.resize([0.1, -1, -np.inf], n), np.resize([1, -0.2, 0.3], n))},
        "a simplex": {"nonnegative": True, "constraints": LinearConstraint(np.ones((1, n)), 1, 1)},
        "rows of each kind": {"constraints": LinearConstraint(C, [0.2, -0.1, -np.inf], [0.2, 0.1, 0]), "ridge": 0.5},
    }


@pytest.mark.parametrize("kind", restrictions(np.random.default_rng(0), 1))
@pytest.mark.parametrize("lam", [0.0, 1.5])
def test_restrictions_need_no_other_method(rng, kind, lam):
    A, ys, options = gaussian(rng, (25, 9)), gaussian(rng, (12, 25)), restrictions(rng, 9)[kind]
    results = kcs.lasso_many(A, ys, lam, **options)
    assert {result.method for result in results} <= {"homotopy", "working-set"}
    for result, y in zip(results, ys, strict=True):
        assert result.fun == pytest.approx(kcs.lasso(A, y, lam, method="interior-point", **options).fun, rel=3e-8)


def test_items_that_the_gram_matrix_cannot_resolve_are_solved_alone(rng):
    A = np.exp(-np.outer(np.linspace(0, 5, 25), np.geomspace(0.1, 10, 30)))
    A = np.hstack([A, A[:, :5]])
    ys = rng.random((6, 35)) @ A.T * np.c_[[1, 1, 1e-150, 1e100, 0, 1]]
    lams = np.abs(ys @ A).max(axis=1) * [0.5, 1e-7, 0.1, 0.1, 1, 1e-5]
    for result, y, lam in zip(kcs.lasso_many(A, ys, lams), ys, lams, strict=True):
        assert result.success
        assert_allclose(result.fun, kcs.lasso(A, y, lam).fun, rtol=1e-7)


def test_threads_change_no_bit(rng):
    A, ys = gaussian(rng, (16, 40)), gaussian(rng, (150, 16))
    one, two = (kcs.lasso_many(A, ys, 1.0, threads=threads) for threads in (1, 2))
    assert_array_equal([result.x for result in one], [result.x for result in two])


def test_a_limit_holds_for_each_item(rng):
    A, ys = gaussian(rng, (30, 80)), gaussian(rng, (4, 30))
    results = quietly(kcs.lasso_many, A, ys, [1e3, 1e-2, 1e3, 1e-2], max_iter=2)
    assert [result.success for result in results] == [True, False, True, False]
    assert max(result.nit for result in results) <= 2
