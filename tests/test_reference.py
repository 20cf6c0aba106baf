"""The reference implementations agree with HiGHS and scikit-learn, so they can judge the package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import lars_path

from harness.oracles import oracle_solution
from harness.problem import Problem
from reference import homotopy, interior_point, simplex, sparsification


@pytest.fixture(params=[(1, 4), (6, 15), (12, 13), (20, 50)], ids=str)
def wide(request, rng):
    return rng.standard_normal(request.param), rng.standard_normal(request.param[0])


@pytest.fixture(params=[(6, 15), (15, 6), (20, 50)], ids=str)
def wide_or_tall(request, rng):
    return rng.standard_normal(request.param), rng.standard_normal(request.param[0])


@pytest.mark.parametrize("algorithm", [simplex, interior_point, homotopy])
def test_basis_pursuit_matches_highs(algorithm, wide):
    assert_allclose(algorithm.basis_pursuit(*wide), oracle_solution(Problem(*wide)), atol=1e-6)


@pytest.mark.parametrize("algorithm", [simplex, interior_point])
@pytest.mark.parametrize("mu", [0.1, 2.0])
def test_lad_lasso_matches_highs(algorithm, mu, wide_or_tall):
    expected = oracle_solution(Problem(*wide_or_tall, "lad_lasso", mu))
    assert_allclose(algorithm.lad_lasso(*wide_or_tall, mu), expected, atol=1e-6)


def test_each_step_of_the_simplex_path_is_optimal_at_both_its_ends(wide_or_tall):
    knots, solutions = simplex.lad_lasso_path(*wide_or_tall)
    assert knots[-1] == 0
    for i, mu in enumerate(knots[:-1]):
        problem = Problem(*wide_or_tall, "lad_lasso", mu)
        best = problem.objective(oracle_solution(problem))
        assert [problem.objective(x) for x in solutions[i : i + 2]] == pytest.approx([best, best], rel=1e-9)


def test_homotopy_path_matches_scikit_learn(wide_or_tall):
    A, y = wide_or_tall
    alphas, _, coefs = lars_path(A, y, method="lasso")
    knots, solutions = homotopy.lasso_path(A, y)
    assert_allclose(knots, len(y) * alphas, atol=1e-9)
    assert_allclose(solutions, coefs.T, atol=1e-9)


def test_v_times_w_is_the_kronecker_product(rng):
    A, B = rng.standard_normal((2, 5)), rng.standard_normal((3, 7))
    V, W = sparsification.sparse_factors(A, B)
    assert_allclose(V @ W, np.kron(A, B))
