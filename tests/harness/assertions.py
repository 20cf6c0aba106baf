"""Assertions on the package's results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from harness.checker import result_faults
from harness.oracles import oracle_solution


def assert_certified(problem, result, tol=1e-8):
    assert result.success, result.message
    assert result.status == 0
    faults = result_faults(problem, result, tol)
    assert not faults, "; ".join(faults)


def assert_oracle_agrees(problem, x):
    expected = oracle_solution(problem)
    assert expected is not None, "the oracle failed"
    assert problem.objective(np.ravel(x)) == pytest.approx(problem.objective(expected), rel=1e-7)


def assert_optimal(problem, result):
    """The result proves itself, and an independent solver finds the same optimum."""
    assert_certified(problem, result)
    assert_oracle_agrees(problem, result.x)


def assert_recovers(result, expected):
    """The result has the expected shape and values, and its zeros are exact."""
    assert result.success, result.message
    assert_array_equal(result.x != 0, np.asarray(expected) != 0, strict=True)
    assert_allclose(result.x, expected, rtol=0, atol=1e-8 * np.abs(expected).max())


def assert_identical(first, second):
    assert_array_equal(first.x, second.x, strict=True)
    assert_array_equal(first.dual, second.dual, strict=True)
    assert (first.status, first.nit, first.method) == (second.status, second.nit, second.method)
