"""Every method finds what the reference implementations, HiGHS, Clarabel and scikit-learn find."""

import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

import kcs_rs as kcs
from harness.assertions import assert_optimal
from harness.instances import every_form, every_method, every_type_and_method, gaussian, make_operator, make_problem
from harness.solving import solve
from reference import homotopy, interior_point, simplex


@every_form
@every_type_and_method
def test_optimum_matches_highs_or_clarabel(rng, form, type_, method):
    operator, matrix = make_operator(rng, form)
    problem = make_problem(rng, type_, matrix)
    assert_optimal(problem, solve(problem, operator, method=method))


@every_type_and_method
@pytest.mark.parametrize("ranks", [(3, 4), (2, 3)], ids=["full-rank", "rank-deficient"])
def test_tall_factors(rng, type_, method, ranks):
    A = gaussian(rng, (7, ranks[0])) @ gaussian(rng, (ranks[0], 3))
    B = gaussian(rng, (9, ranks[1])) @ gaussian(rng, (ranks[1], 4))
    operator = kcs.Kronecker(A, B)
    problem = make_problem(rng, type_, operator.toarray())
    assert_optimal(problem, solve(problem, operator, method=method))


@every_method
@pytest.mark.parametrize("form", ["dense", "sparse", "kronecker", "product"])
def test_optimum_with_a_full_support_matches_the_references(rng, form, method):
    operator, matrix = make_operator(rng, form)
    y = gaussian(rng, len(matrix))
    result = kcs.basis_pursuit(operator, y, method=method)
    assert len(result.support) == len(y)
    for reference in (simplex, interior_point, homotopy):
        assert_allclose(result.x.ravel(), reference.basis_pursuit(matrix, y), atol=1e-6)


@pytest.mark.parametrize(("method", "reference"), [("simplex", simplex), ("interior-point", interior_point)])
@pytest.mark.parametrize("form", ["dense", "sparse", "kronecker", "product"])
def test_lad_lasso_matches_the_reference(rng, form, method, reference):
    operator, matrix = make_operator(rng, form)
    y = gaussian(rng, len(matrix))
    result = kcs.lad_lasso(operator, y, 2.5, method=method)
    assert_allclose(result.x.ravel(), reference.lad_lasso(matrix, y, 2.5), atol=1e-6)


@pytest.mark.parametrize("method", ["auto", "homotopy", "admm"])
@pytest.mark.parametrize("shape", [(15, 40), (40, 15)], ids=str)
class TestLasso:
    def test_matches_the_reference(self, rng, method, shape):
        A, y = gaussian(rng, shape), gaussian(rng, shape[0])
        assert_allclose(kcs.lasso(A, y, 0.8, method=method).x, homotopy.lasso(A, y, 0.8), atol=1e-8)

    @pytest.mark.parametrize("positive", [False, True])
    def test_matches_scikit_learn_with_alpha_as_lam_over_m(self, rng, method, shape, positive):
        A, y = gaussian(rng, shape), gaussian(rng, shape[0])
        model = Lasso(0.8 / len(y), fit_intercept=False, positive=positive, tol=1e-13, max_iter=10**6).fit(A, y)
        assert_allclose(kcs.lasso(A, y, 0.8, nonnegative=positive, method=method).x, model.coef_, atol=1e-7)

    def test_is_basis_pursuit_with_sigma_as_its_residual(self, rng, method, shape):
        A, y = gaussian(rng, shape), gaussian(rng, shape[0])
        penalised = kcs.lasso(A, y, 0.8, method=method)
        assert_allclose(kcs.basis_pursuit(A, y, sigma=penalised.residual_norm, method=method).x, penalised.x, atol=1e-7)
