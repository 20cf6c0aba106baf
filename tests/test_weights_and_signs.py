"""`weights` and `nonnegative` hold for every problem and method."""

from dataclasses import replace

import numpy as np
import pytest

from harness.assertions import assert_certified, assert_optimal, assert_recovers
from harness.instances import every_type_and_method, gaussian, make_operator, make_problem, mixed_weights, small_problem
from harness.solving import solve

WEIGHTS = {"none": lambda rng, n: None, "positive": lambda rng, n: rng.uniform(0.1, 10, n), "mixed": mixed_weights}


@every_type_and_method
@pytest.mark.parametrize("form", ["dense", "sparse", "kronecker", "sampled"])
@pytest.mark.parametrize(
    ("weighting", "nonnegative"), [("positive", False), ("mixed", False), ("none", True), ("mixed", True)]
)
def test_optimal(rng, type_, method, form, weighting, nonnegative):
    operator, matrix = make_operator(rng, form)
    problem = make_problem(rng, type_, matrix, WEIGHTS[weighting](rng, matrix.shape[1]), nonnegative)
    assert_optimal(problem, solve(problem, operator, method=method))


@every_type_and_method
def test_a_weight_is_a_rescaled_column(rng, type_, method):
    problem, weights = small_problem(rng, type_), rng.uniform(0.5, 2, 54)
    rescaled = solve(replace(problem, A=problem.A / weights), method=method)
    assert_recovers(solve(replace(problem, weights=weights), method=method), rescaled.x / weights)


@every_type_and_method
def test_an_infinite_weight_is_a_deleted_column(rng, type_, method):
    problem, kept = small_problem(rng, type_), rng.permutation(54) < 40
    expected = np.zeros(54)
    expected[kept] = solve(replace(problem, A=problem.A[:, kept]), method=method).x
    assert_recovers(solve(replace(problem, weights=np.where(kept, 1, np.inf)), method=method), expected)


@every_type_and_method
def test_dependent_free_columns(rng, type_, method):
    A = gaussian(rng, (12, 30))
    A[:, 2], A[:, 3] = A[:, 0] - A[:, 1], 0
    problem = make_problem(rng, type_, A, weights=(np.arange(30) > 3).astype(float))
    assert_optimal(problem, solve(problem, method=method))


@every_type_and_method
def test_free_columns_that_explain_everything_cost_nothing(rng, type_, method):
    problem = make_problem(rng, type_, gaussian(rng, (6, 15)), weights=(np.arange(15) > 7).astype(float))
    result = solve(problem, method=method)
    assert_certified(problem, result)
    assert not result.x[8:].any()
