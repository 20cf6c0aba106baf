"""Solve a problem with someone else's solver: HiGHS for linear programs, Clarabel for the rest."""

import numpy as np
from scipy.optimize import linprog

from harness.composite import Composite
from harness.conic import clarabel_solution

_ACCURACY = 1e-10
_TIME_LIMIT = 5.0


def oracle_solution(problem):
    """An optimal x, or None where the oracle finds none. On badly scaled data neither answer can be trusted."""
    is_plain = not problem.is_complex and problem.labels is None
    if not (is_plain and (problem.is_equality or problem.kind == "lad_lasso")):
        return clarabel_solution(Composite.of(problem))
    scale = problem.row_scale
    A, y = scale[:, None] * problem.A[:, problem.allowed], scale * problem.y
    entries = _highs(problem, A, y)
    if entries is None:
        return None
    x = np.zeros(problem.A.shape[1])
    x[problem.allowed] = np.maximum(entries, 0) if problem.nonnegative else entries
    return x


def _highs(problem, A, y):
    m, n = A.shape
    signs = np.array([1.0] if problem.nonnegative else [1.0, -1.0])
    matrix, costs = np.kron(signs, A), np.tile(problem.costs, len(signs))
    if problem.kind == "lad_lasso":
        matrix, costs = np.hstack([matrix, np.eye(m), -np.eye(m)]), np.append(costs, np.ones(2 * m))
    options = {
        "primal_feasibility_tolerance": _ACCURACY,
        "dual_feasibility_tolerance": _ACCURACY,
        "time_limit": _TIME_LIMIT,
    }
    answer = linprog(costs, A_eq=matrix, b_eq=y, options=options)
    return signs @ answer.x[: len(signs) * n].reshape(-1, n) if answer.success else None
