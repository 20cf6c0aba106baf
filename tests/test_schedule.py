"""`auto` finishes what its methods finish, keeps its best point, and takes the same course whoever watches."""

import numpy as np
import pytest
import scipy.sparse as sp

import kcs_rs as kcs
from harness.assertions import assert_identical
from harness.instances import TYPES, gaussian, make_problem
from harness.solving import quietly, solve


@pytest.mark.parametrize("method", ["auto", "working-set", "homotopy", "interior-point", "admm"])
@pytest.mark.parametrize("limit", [2, 5, 17])
def test_a_stopped_run_returns_the_best_point_that_it_reported(rng, method, limit):
    A = sp.csc_array(gaussian(rng, (150, 400)) * (rng.random((150, 400)) < 0.05))
    seen = []
    result = quietly(kcs.lasso, A, gaussian(rng, 150), 0.02, method=method, max_iter=limit, callback=seen.append)
    assert result.fun <= min(progress.objective for progress in seen) * (1 + 1e-12)


@pytest.mark.parametrize("type_", TYPES)
def test_a_callback_does_not_change_the_course(rng, type_):
    problem = make_problem(rng, type_, gaussian(rng, (120, 260)))
    assert_identical(solve(problem), solve(problem, callback=lambda _: False))


def test_a_sparse_signal_pays_only_for_the_first_method(rng):
    operator, x = kcs.Kronecker(gaussian(rng, (20, 60)), gaussian(rng, (21, 62))), np.zeros((60, 62))
    x.flat[rng.choice(x.size, 10)] = 1
    chosen, named = (kcs.basis_pursuit(operator, operator.measure(x), method=name) for name in ("auto", "working-set"))
    assert chosen.method == "working-set"
    assert_identical(chosen, named)


def test_nearly_singular_factors_are_finished_in_about_the_steps_of_the_homotopy(rng):
    times = np.geomspace(0.01, 10, 30)
    A, B = (np.exp(-np.linspace(0.01, 5, rows)[:, None] / times) for rows in (20, 200))
    bump = np.exp(-(np.log(times) ** 2) / 0.2)
    Y = A @ np.outer(bump, bump) @ B.T + 0.01 * gaussian(rng, (20, 200))
    floor = kcs.lasso(kcs.Kronecker(A, B), Y, 0, nonnegative=True).residual_norm
    options = {"sigma": 1.002 * floor, "nonnegative": True}
    named = kcs.basis_pursuit(kcs.Kronecker(A, B), Y, method="homotopy", **options)
    assert kcs.basis_pursuit(kcs.Kronecker(A, B), Y, max_iter=10 * named.nit, **options).success


def test_a_stopped_run_names_a_tolerance_that_it_has_proven(rng):
    A, y = gaussian(rng, (60, 200)), gaussian(rng, 60)
    with pytest.warns(kcs.SolverWarning, match="proven to tol="):
        stopped = kcs.lasso(A, y, 2.0, method="interior-point", max_iter=5)
    tol = float(stopped.message.rpartition("tol=")[2].rstrip("."))
    assert kcs.lasso(A, y, 2.0, x0=stopped, tol=tol, max_iter=0).success


def test_few_tight_intervals_are_left_to_the_simplex(rng):
    A = gaussian(rng, (600, 300))
    assert kcs.one_bit(A, A[:, :4].sum(axis=1) > 0).method == "simplex"


def test_a_large_absolute_fit_with_a_sparse_answer_is_left_to_the_simplex(rng):
    A = rng.standard_normal((1000, 3000))
    y = A[:, :10] @ rng.standard_normal(10) + 0.3 * rng.standard_t(2, 1000)
    assert kcs.lad_lasso(A, y, 0.7 * np.abs(np.sign(y) @ A).max()).method == "simplex"
