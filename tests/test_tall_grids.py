"""Grids on tall matrices, which are solved on a square factor and proven on the caller's data."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint
from scipy.sparse.linalg import LinearOperator

import kcs_rs as kcs
from harness.assertions import assert_certified
from harness.instances import gaussian, mixed_weights
from harness.problem import Problem
from harness.solving import quietly

SHARES = np.geomspace(1.1, 1e-4, 70)


def tall(rng, dtype=float):
    A = gaussian(rng, (333, 21), dtype) + gaussian(rng, (333, 1), dtype)
    return A, A @ (gaussian(rng, 21, dtype) / np.arange(1, 22)) + gaussian(rng, 333, dtype)


def assert_grid_is_proven(operator, A, y, ridge_share=0.0, **options):
    lams = kcs.lam_max(A, y, **options) * SHARES
    for lam, result in zip(lams, kcs.lasso_grid(operator, y, lams, ridge=ridge_share * lams, **options), strict=True):
        assert_certified(Problem(A, y, "lasso", lam, ridge=ridge_share * lam, **options), result)


@pytest.mark.parametrize("form", [np.ascontiguousarray, np.asfortranarray, sp.csr_array])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("ridge_share", [0.0, 0.5])
def test_every_value_is_proven(rng, form, dtype, ridge_share):
    A, y = tall(rng, dtype)
    assert_grid_is_proven(form(A), A, y, ridge_share)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_free_and_excluded_columns(rng, nonnegative):
    A, y = tall(rng)
    assert_grid_is_proven(A, A, y, weights=mixed_weights(rng, 21), nonnegative=nonnegative)


UNTIDY = {
    "repeated and zero columns": lambda A, y: (np.c_[A, A[:, :3], np.zeros(len(y)), A[:, 0] - A[:, 1]], y),
    "nearly parallel columns": lambda A, y: (A[:, :1] + 1e-7 * A, y),
    "columns in many units": lambda A, y: (A * np.geomspace(1e-6, 1e6, 21), y),
    "squares that overflow": lambda A, y: (1e160 * A, 1e-100 * y),
    "squares that underflow": lambda A, y: (1e-170 * A, 1e100 * y),
    "no noise": lambda A, y: (A, A[:, :4].sum(axis=1)),
    "y of zero": lambda A, y: (A, 0 * y),
}


@pytest.mark.parametrize("kind", UNTIDY)
def test_what_the_gram_matrix_cannot_resolve_is_still_solved(rng, kind):
    A, y = UNTIDY[kind](*tall(rng))
    lams = np.r_[kcs.lam_max(A, y) * SHARES[::3]]
    for lam, result in zip(lams, kcs.lasso_grid(A, y, lams), strict=True):
        assert result.fun == pytest.approx(kcs.lasso(A, y, lam).fun, rel=2e-8, abs=0)


OPTIONS = {
    "groups": {"penalty": kcs.Groups(np.arange(21) % 5)},
    "variation": {"penalty": kcs.TotalVariation()},
    "sum": {"penalty": kcs.L1() + kcs.TotalVariation(), "ridge": 2.0},
    "bounds": {"bounds": (-0.05, 0.2)},
    "constraints": {"constraints": LinearConstraint(np.ones((1, 21)), 1, 1), "nonnegative": True},
}


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_other_problems_agree_with_single_solves(rng, options):
    (A, y), lams = tall(rng), np.geomspace(300, 0.1, 12)
    for lam, result in zip(lams, kcs.lasso_grid(A, y, lams, **options), strict=True):
        assert result.fun == pytest.approx(kcs.lasso(A, y, lam, **options).fun, rel=2e-8)


@pytest.mark.parametrize(("kind", "each"), [("groups", 2), ("variation", 8), ("bounds", 8)])
def test_a_value_costs_only_the_products_of_its_proof(rng, kind, each):
    (A, y), products = tall(rng), []
    counted = LinearOperator(A.shape, lambda x: products.append(1) or A @ x, A.T.dot, dtype=float)
    kcs.lasso_grid(counted, y, kcs.lam_max(A, y) * SHARES, **OPTIONS[kind])
    assert len(products) < each * len(SHARES) + A.shape[1]


def test_a_limit_holds_for_each_value(rng):
    A, y = tall(rng)
    results = quietly(kcs.lasso_grid, A, y, kcs.lam_max(A, y) * SHARES[::7], max_iter=0)
    assert {(result.status, result.nit) for result in results[1:]} == {(kcs.Status.LIMIT_REACHED, 0)}


def test_a_matrix_that_is_not_finite_is_refused(rng):
    A, y = tall(rng)
    A[5, 5] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        kcs.lasso_grid(A, y, SHARES)
