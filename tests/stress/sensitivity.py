"""Evidence that a problem is far more sensitive than its matrix. None of it comes from the package."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from harness.composite import row_norms, unit_scale
from harness.conic import clarabel_solution
from harness.proofs import objective_rounding

CONDITION_LIMIT = 1e8
# `objective_rounding` is that of this many roundings.
_ROUNDINGS = 90


def is_ill_conditioned(problem):
    """By the singular values that are not zero: of A, of each D, of C, and of all together.

    Rounding an equality's offset changes the rest of its data, and the matrices magnify that change.
    """
    is_exact = problem.kind == "basis_pursuit" and problem.parameter == 0 and problem.rest.any()
    limit = CONDITION_LIMIT * min(1, np.linalg.norm(problem.rest) / np.linalg.norm(problem.data) if is_exact else 1)
    matrices = [problem.A, *(part.D for part in problem.summands), problem.rows[0]]
    matrices = [sp.csr_array(matrix).toarray() for matrix in matrices if matrix.shape[0]]
    matrices = [matrix / (np.abs(matrix).max() or 1) for matrix in matrices]
    values = np.concatenate([np.linalg.svd(matrix, compute_uv=False) for matrix in (*matrices, np.vstack(matrices))])
    return ((values > 1e-14) & (values < values.max() / limit)).any()


def excuse(problem, tol):
    """Why float64 cannot hold a proof to `tol`, or None."""
    if (condition := free_condition(problem)) >= CONDITION_LIMIT:
        return f"the free columns have a condition number of {condition:.0e}"
    x = clarabel_solution(problem)
    if x is None or _ROUNDINGS * tol * problem.objective(x) >= objective_rounding(problem, x):
        return None
    return None if _has_costless_point(problem) else "rounding Clarabel's x changes the objective by more than tol"


def _has_costless_point(problem):
    """Such a point needs no dual, and so no digits in the objective."""
    pairs = zip(problem.summands, problem.costs, strict=True)
    summands = tuple(replace(part, weights=np.where(costs > 0, np.inf, 0)) for part, costs in pairs)
    sigma = problem.parameter if problem.kind == "basis_pursuit" else 0.0
    constrained = replace(problem, summands=summands, kind="basis_pursuit", parameter=sigma)
    x = clarabel_solution(constrained)
    return x is not None and np.linalg.norm(problem.residual(x)) <= sigma + 1e-12 * np.linalg.norm(problem.data)


def free_condition(problem):
    """The condition number of the free columns at unit norm, which nothing keeps from having huge entries."""
    (first, *others), costs = problem.summands, problem.costs[0]
    if others or not first.is_on_x:
        return 1.0
    is_free = (costs[first.owners] + problem.ridges == 0) & np.isinf(problem.box[1] - problem.box[0])
    is_exact = problem.kind == "basis_pursuit" and problem.parameter == 0
    columns = problem.A[:, is_free].T * (problem.row_scale if is_exact else 1)
    if not columns.any():
        return 1.0
    columns = unit_scale(row_norms(columns))[:, None] * columns
    values = np.linalg.svd(columns, compute_uv=False)
    return values[0] / values[np.linalg.matrix_rank(columns) - 1]
