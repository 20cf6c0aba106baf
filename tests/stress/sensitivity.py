"""A lower bound on the condition number of a problem, which signs and weights can put far above that of its matrix.

The points behind the bound may come from anywhere, since NumPy checks what they show.
"""

from dataclasses import replace

import numpy as np

from harness.problem import unit_row_scale
from harness.solving import quietly, solve

# A relative change of y that is far above the rounding errors of measuring its effect.
_NUDGE = 1e-11


def condition_bound(problem, dual):
    return max(_free_condition(problem), _optimum_condition(problem, np.ravel(dual)))


def _free_condition(problem):
    """The condition number of the free columns at unit norm, which nothing keeps from having huge entries."""
    columns = (problem.row_scale[:, None] * problem.A[:, problem.allowed][:, problem.costs + problem.ridges == 0]).T
    if len(columns) == 0:
        return 1.0
    columns = unit_row_scale(columns)[:, None] * columns
    values = np.linalg.svd(columns, compute_uv=False)
    return values[0] / values[np.linalg.matrix_rank(columns) - 1] if values[0] > 0 else 1.0


def _optimum_condition(problem, dual):
    """How far the optimum falls below the bound that `dual` proves when y changes a little, relative to that change."""
    if problem.kind != "basis_pursuit":
        return 1.0
    pulls, is_free = problem.pulls(dual), problem.costs == 0
    reaches = np.linalg.norm(problem.A[:, problem.allowed], axis=0) * np.linalg.norm(dual)
    bound = problem.lower_bound(dual) / (pulls[~is_free] / problem.costs[~is_free]).max(initial=1)
    if not (bound > 0 and np.all(pulls[is_free] <= 1e-14 * reaches[is_free])):
        return 1.0

    A, y = problem.row_scale[:, None] * problem.A, problem.row_scale * problem.y
    size = np.linalg.norm(y)
    x = quietly(solve, replace(problem, A=A, y=y, parameter=problem.parameter + _NUDGE * size), time_limit=10).x
    if np.any(x[~problem.allowed]) or (problem.nonnegative and x.min() < 0):
        return 1.0
    change = max((np.linalg.norm(A @ x - y) - problem.parameter) / size, _NUDGE)
    return (1 - problem.objective(x) / bound) / change
