"""Properties that hold for every problem, tried on generated ones."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_recovers
from harness.checker import optimality_faults
from harness.instances import every_method, every_type_and_method, gaussian, make_problem, sparse_signal
from harness.problem import Problem
from harness.solving import solve

generators = st.integers(0, 2**32).map(np.random.default_rng)
shapes = st.tuples(st.integers(2, 12), st.integers(2, 30))
units = st.integers(-12, 12).map(lambda exponent: 10.0**exponent)
shares = st.floats(1e-3, 1.2)


@st.composite
def integer_data(draw):
    """Small whole numbers, so that ties, zeros and dependent rows are the rule. The system is feasible."""
    m, n = draw(st.integers(1, 6)), draw(st.integers(1, 9))
    A = draw(arrays(float, (m, n), elements=st.integers(-2, 2), fill=st.nothing()))
    return A, A @ draw(arrays(float, n, elements=st.integers(-3, 3), fill=st.nothing()))


def assert_same_optimum(problem, changed, method, factor=1.0):
    result = solve(changed, method=method)
    assert_certified(changed, result)
    assert result.fun == pytest.approx(factor * solve(problem, method=method).fun, rel=1e-7, abs=0)


@every_method
@given(generator=generators, shape=shapes, fullness=st.floats(0, 1))
def test_planted_certificate(method, generator, shape, fullness):
    x = sparse_signal(generator, shape[1], max(1, int(fullness * min(shape))))
    A, dual = gaussian(generator, shape), gaussian(generator, shape[0])
    correlation = np.where(x != 0, np.sign(x), generator.uniform(-0.95, 0.95, len(x)))
    A += np.outer(dual, correlation - dual @ A) / (dual @ dual)
    assert_recovers(kcs.basis_pursuit(A, A @ x, method=method), x)


@every_method
@given(data=integer_data())
def test_degenerate_problems_are_certified(method, data):
    assert_certified(Problem(*data), kcs.basis_pursuit(*data, method=method))


@every_type_and_method
@given(generator=generators, shape=shapes, a=units, b=units)
def test_units_do_not_matter(type_, method, generator, shape, a, b):
    problem = make_problem(generator, type_, gaussian(generator, shape))
    scales = {"basis_pursuit": (b, b / a), "lasso": (a * b, b * b), "lad_lasso": (a, b)}
    parameter_unit, objective_unit = scales[problem.kind]
    changed = replace(problem, A=a * problem.A, y=b * problem.y, parameter=parameter_unit * problem.parameter)
    assert_same_optimum(problem, changed, method, objective_unit)


@every_type_and_method
@given(generator=generators, shape=shapes)
def test_order_and_signs_of_rows_and_columns_do_not_matter(type_, method, generator, shape):
    problem = make_problem(generator, type_, gaussian(generator, shape))
    P, Q = (generator.permutation(np.diag(generator.choice([-1.0, 1.0], size))) for size in shape)
    assert_same_optimum(problem, replace(problem, A=P @ problem.A @ Q, y=P @ problem.y), method)


@every_method
@given(generator=generators, shape=shapes, copies=st.integers(0, 8))
def test_repeating_and_scaling_equations_does_not_matter(method, generator, shape, copies):
    problem = make_problem(generator, "equality", gaussian(generator, shape))
    rows = np.append(np.arange(shape[0]), generator.integers(shape[0], size=copies))
    sizes = 10 ** generator.uniform(-8, 8, len(rows))
    assert_same_optimum(problem, Problem(sizes[:, None] * problem.A[rows], sizes * problem.y[rows]), method)


@given(data=integer_data(), share=shares)
def test_every_point_of_a_lasso_path_is_optimal(data, share):
    (A, y), path = data, kcs.lasso_path(*data)
    lam = share * max(path.knots[0], 1)
    x = path.at(lam)
    assert optimality_faults(Problem(A, y, "lasso", lam), x, y - A @ x) == []


@given(data=integer_data(), share=shares)
def test_every_point_of_a_lad_lasso_path_is_optimal(data, share):
    path = kcs.lad_lasso_path(*data)
    mu = share * max(path.knots[0], 1)
    dual = kcs.lad_lasso(*data, mu, method="interior-point").dual
    assert optimality_faults(Problem(*data, "lad_lasso", mu), path.at(mu), dual) == []
