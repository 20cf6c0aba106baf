"""What a Result holds."""

import dataclasses
import pickle
import warnings
from enum import IntEnum

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kcs_rs as kcs
from harness.assertions import assert_identical
from harness.instances import every_form, every_type_and_method, gaussian, make_operator, make_problem, small_problem
from harness.solving import METHODS, solve


@every_type_and_method
def test_fields_describe_the_solution(rng, type_, method):
    problem = small_problem(rng, type_)
    result = solve(problem, method=method)
    objective, residual = problem.objective(result.x), problem.A @ result.x - problem.y
    assert result.success is True
    assert result.status is kcs.Status.OPTIMAL
    assert result.message
    assert result.fun == pytest.approx(objective, rel=1e-12)
    assert result.gap == pytest.approx(abs(objective - problem.lower_bound(result.dual)) / objective, abs=1e-9)
    assert result.residual_norm == pytest.approx(np.linalg.norm(residual), abs=1e-12 * np.linalg.norm(problem.y))
    assert isinstance(result.nit, int)
    assert result.method in (set(METHODS) - {"auto"} if method == "auto" else {method})


@every_type_and_method
def test_entries_off_the_support_are_exactly_zero(rng, type_, method):
    problem = small_problem(rng, type_)
    result = solve(problem, method=method)
    assert len(result.support) <= len(problem.y)
    assert np.abs(result.x[result.support]).min() > 1e-10


@every_form
def test_arrays_have_the_operators_shapes(rng, form):
    operator, matrix = make_operator(rng, form)
    result = kcs.basis_pursuit(operator, make_problem(rng, "equality", matrix).y)
    assert result.x.shape == getattr(operator, "signal_shape", matrix.shape[1:])
    assert result.dual.shape == getattr(operator, "measurement_shape", matrix.shape[:1])
    assert result.x.dtype == result.dual.dtype == np.float64
    assert_array_equal(result.support, np.flatnonzero(result.x))


def test_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        kcs.basis_pursuit([[1]], [1]).success = False


def test_pickles(rng):
    result = solve(small_problem(rng, "equality"))
    assert_identical(pickle.loads(pickle.dumps(result)), result)


def test_prints_briefly(rng):
    assert len(repr(kcs.basis_pursuit(gaussian(rng, (30, 900)), gaussian(rng, 30)))) < 400


def test_status_codes_are_scipys():
    assert issubclass(kcs.Status, IntEnum)
    codes = {status.name: status.value for status in kcs.Status}
    assert codes == {"OPTIMAL": 0, "LIMIT_REACHED": 1, "INFEASIBLE": 2, "NUMERICAL_TROUBLE": 4}


def test_warning_repeats_the_message_and_points_at_the_caller():
    with pytest.warns(kcs.SolverWarning) as caught:
        result = kcs.basis_pursuit([[1], [1]], [1, 2])
    (warning,) = caught
    assert result.message in str(warning.message)
    assert warning.filename == __file__


@every_type_and_method
def test_a_tolerance_below_rounding_is_never_claimed_falsely(rng, type_, method):
    problem = small_problem(rng, type_)
    with warnings.catch_warnings(action="ignore", category=kcs.SolverWarning):
        result = solve(problem, method=method, tol=1e-15, max_iter=2000)
    assert result.status != kcs.Status.INFEASIBLE
    assert not result.success or result.gap <= 1e-15
    assert result.fun == pytest.approx(solve(problem).fun, rel=1e-3)
