"""The checker accepts proofs worked out by hand, and rejects each way of spoiling one."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from harness.checker import optimality_faults
from harness.oracles import oracle_solution
from harness.problem import Problem

PLAIN = Problem(np.array([[2.0, 0, 1], [0, 4, 1]]), np.array([2.0, -8]))
PROOFS = {
    "equality": (PLAIN, [1, -2, 0], [0.5, -0.25]),
    "noisy": (Problem(np.eye(2), np.array([4.0, -3]), parameter=2**0.5), [3, -2], [1, -1]),
    "lasso": (replace(PLAIN, kind="lasso", parameter=2.0), [0.5, -1.875, 0], [1, -0.5]),
    "lad_lasso": (replace(PLAIN, kind="lad_lasso", parameter=3.0), [0, -2, 0], [1, -0.75]),
    "weights": (replace(PLAIN, weights=np.array([np.inf, 0, 3])), [0, -2.5, 2], [3, 0]),
    "nonnegative": (Problem(np.array([[1.0, -5]]), np.array([2.0]), nonnegative=True), [2, 0], [1]),
    "complex": (Problem(np.array([[1, 3 + 4j]]), np.array([5j])), [0, 0.8 + 0.6j], [0.2j]),
}
every_proof = pytest.mark.parametrize(("problem", "x", "dual"), PROOFS.values(), ids=PROOFS)


@every_proof
def test_accepts_a_proof(problem, x, dual):
    assert optimality_faults(problem, x, dual) == []


@every_proof
def test_oracle_finds_the_proven_point(problem, x, dual):
    assert_allclose(oracle_solution(problem), x, atol=1e-6)


@every_proof
@pytest.mark.parametrize("factor", [0.99, 1.01, np.nan])
def test_rejects_a_scaled_point_or_dual(problem, x, dual, factor):
    assert optimality_faults(problem, factor * np.array(x), dual)
    assert optimality_faults(problem, x, factor * np.array(dual))


@pytest.mark.parametrize(
    ("problem", "x", "dual", "fault"),
    [
        (PLAIN, [0, -2.5, 2], [0.5, -0.25], "does not meet"),
        (PLAIN, [1, -2, 0], [1.5, 0], "column's bound"),
        (replace(PLAIN, nonnegative=True), [1, -2, 0], [0.5, -0.25], "has the entry"),
        (Problem(np.eye(1, 2), np.ones(1), weights=np.array([1, np.inf])), [1, 5], [1], "excluded"),
        (replace(PLAIN, weights=np.array([1, 1, 0])), [1, -2, 0], [0.5, -0.25], "column's bound"),
        (Problem(np.diag([1, 1e-12]), np.array([1, 1e-12])), [1, 0], [1, 0], "residual"),
        (Problem(np.eye(1), np.ones(1), "lad_lasso", 2.0), [1], [2], "unit box"),
    ],
)
def test_finds_a_single_fault(problem, x, dual, fault):
    (found,) = optimality_faults(problem, x, dual)
    assert fault in found


def test_a_fit_at_no_cost_may_leave_rounding_errors_and_no_more():
    least_squares = replace(PLAIN, kind="lasso")
    assert optimality_faults(least_squares, [1 + 1e-15, -2, 0], [0, 0]) == []
    assert optimality_faults(least_squares, [1 + 1e-12, -2, 0], [0, 0])
