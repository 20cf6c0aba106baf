"""Complex data are solved in the modulus norm, and never cast to real."""

from dataclasses import replace

import numpy as np
import pytest

import kcs_rs as kcs
from harness.assertions import assert_optimal, assert_recovers
from harness.instances import (
    every_form,
    gaussian,
    make_operator,
    make_problem,
    mixed_weights,
    small_problem,
    sparse_signal,
)
from harness.problem import Problem
from harness.solving import solve

complex_types = pytest.mark.parametrize("type_", ["equality", "noisy", "lasso"])


@every_form
@complex_types
@pytest.mark.parametrize("method", ["auto", "admm"])
def test_optimum_matches_clarabel(rng, form, type_, method):
    operator, matrix = make_operator(rng, form, complex)
    problem = make_problem(rng, type_, matrix)
    result = solve(problem, operator, method=method)
    assert_optimal(problem, result)
    assert result.x.dtype == result.dual.dtype == np.complex128
    assert method in ("auto", result.method)


@complex_types
def test_weights(rng, type_):
    problem = make_problem(rng, type_, gaussian(rng, (14, 33), complex), mixed_weights(rng, 33))
    assert_optimal(problem, solve(problem))


@every_form
@pytest.mark.parametrize(("operator_dtype", "y_dtype"), [(float, complex), (complex, float)])
def test_only_one_side_is_complex(rng, form, operator_dtype, y_dtype):
    operator, matrix = make_operator(rng, form, operator_dtype)
    problem = Problem(matrix, gaussian(rng, len(matrix), y_dtype), "lasso", 2.0)
    assert_optimal(problem, solve(problem, operator))


@complex_types
def test_a_common_phase_carries_over_to_the_solution(rng, type_):
    problem, phase = small_problem(rng, type_), np.exp(0.7j)
    assert_recovers(solve(replace(problem, y=phase * problem.y)), phase * solve(problem).x)


def test_norm_is_not_the_sum_of_real_and_imaginary_parts():
    # The second column costs 5/6 in modulus but 7/6 by parts, against 1 for the first in both.
    assert_recovers(kcs.basis_pursuit([[6, 4.32 - 5.76j]], [6]), [0, 1 / 2 + 2j / 3])


def test_lasso_shrinks_the_modulus_and_keeps_the_phase():
    assert_recovers(kcs.lasso(np.eye(3), [6 + 8j, 3 - 3j, -7j], 5), [3 + 4j, 0, -2j])


def test_sparse_spectrum_from_two_sided_fourier_samples(rng):
    A, B = (np.fft.fft(np.eye(n))[rng.permutation(n)[:m]] for m, n in [(14, 31), (16, 37)])
    X = sparse_signal(rng, (31, 37), 8, complex)
    assert_recovers(kcs.basis_pursuit(kcs.Kronecker(A, B), A @ X @ B.T), X)


def test_single_precision_is_widened():
    assert_recovers(kcs.basis_pursuit(np.complex64([[1, 2j]]), np.complex64([4])), [0, -2j])


def test_infeasible():
    with pytest.warns(kcs.SolverWarning):
        assert kcs.basis_pursuit([[1, 1j], [1j, -1]], [1, 1]).status == kcs.Status.INFEASIBLE


@pytest.mark.parametrize(("A", "y"), [([[1, 2j]], [1]), ([[1, 2]], [1j])], ids=["A", "y"])
class TestRefusals:
    @pytest.mark.parametrize("method", ["simplex", "homotopy"])
    def test_real_methods_name_admm(self, A, y, method):
        with pytest.raises(ValueError, match="admm"):
            kcs.basis_pursuit(A, y, method=method)

    @pytest.mark.parametrize("call", [lambda A, y: kcs.lad_lasso(A, y, 1), kcs.lad_lasso_path, kcs.lasso_path])
    def test_real_problems(self, A, y, call):
        with pytest.raises((ValueError, TypeError), match="complex"):
            call(A, y)
