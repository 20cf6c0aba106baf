"""linear_program writes the paper's LP in a form that SciPy solves."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

import kcs_rs as kcs
from harness.assertions import assert_oracle_agrees
from harness.instances import every_form, gaussian, make_operator, make_problem
from reference.linear_program import full_program, signal_of


@every_form
@pytest.mark.parametrize("type_", ["equality", "lad_lasso"])
def test_solving_it_solves_the_problem(rng, form, type_):
    operator, matrix = make_operator(rng, form)
    problem = make_problem(rng, type_, matrix)
    answer = linprog(**kcs.linear_program(operator, problem.y, None if problem.is_equality else problem.parameter))
    x = signal_of(answer.x, matrix.shape[1])
    assert answer.fun == pytest.approx(problem.objective(x), rel=1e-7)
    assert_oracle_agrees(problem, x)
    if problem.is_equality:
        assert_allclose(matrix @ x, problem.y, atol=1e-7)


def test_explicit_matrix_gives_the_reference_program(rng):
    A, y = gaussian(rng, (3, 5)), gaussian(rng, 3)
    program, (matrix, penalty, misfit) = kcs.linear_program(A, y, mu=0.25), full_program(A)
    assert set(program) == {"c", "A_eq", "b_eq", "bounds"}
    assert_array_equal(program["c"], 0.25 * penalty + misfit)
    assert_array_equal(sp.csc_array(program["A_eq"]).toarray(), matrix)
    assert_array_equal(program["b_eq"], y)


def test_kronecker_operator_is_not_multiplied_out(rng):
    operator = kcs.Kronecker(gaussian(rng, (9, 20)), gaussian(rng, (11, 23)))
    (V, W), (m, n) = operator.sparse_factors(), operator.shape
    matrix, z = kcs.linear_program(operator, gaussian(rng, (9, 11)))["A_eq"], W.shape[0]
    assert matrix.shape == (m + z, 2 * n + z)
    assert matrix.nnz == V.nnz + 2 * W.nnz + z


def test_complex_data_are_refused():
    with pytest.raises((ValueError, TypeError), match="complex"):
        kcs.linear_program([[1, 1j]], [1])


@pytest.mark.parametrize("mu", [-1, np.nan])
def test_bad_mu_is_named(mu):
    with pytest.raises(ValueError, match=r"\bmu\b"):
        kcs.linear_program([[1, 2]], [1], mu)
