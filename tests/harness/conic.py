"""Clarabel's answer to a `Composite`."""

from itertools import pairwise

import clarabel
import numpy as np
import scipy.sparse as sp

_ACCURACY = 1e-10
_TIME_LIMIT = 5.0
# Clarabel has no digits left beside a bound this large.
_FAR = 1e15


def clarabel_solution(problem):
    """An optimal x, or None where Clarabel finds none. On badly scaled data neither answer can be trusted.

    The variables are u (the parts of x), the residual r, its cost e under an absolute fit, and the size of each term.
    """
    is_exact = problem.kind == "basis_pursuit" and problem.parameter == 0
    scale = problem.row_scale if is_exact else np.ones(len(problem.y))
    A = _on_parts(problem, sp.diags(scale) @ sp.csr_array(problem.A), np.iscomplexobj(problem.y))
    (m, n), is_absolute = A.shape, problem.kind == "lad_lasso"
    ends = np.cumsum([0, n, m, m * is_absolute, *map(len, problem.costs)])
    pick = sp.identity(ends[-1], format="csr")
    u, r, e, *sizes = (pick[start:end] for start, end in pairwise(ends))

    # Each constraint (G, h, cones) asks that h − G z lies in the cones.
    if problem.ceiling is None:
        y = np.append(scale * problem.y.real, scale * problem.y.imag)[:m]
        constraints = _between(A @ u + r, y, y)
    else:
        constraints = _between(A @ u + r, scale * problem.y, scale * problem.ceiling)
    if is_exact:
        constraints += _between(r, 0, 0)
    elif is_absolute:
        slopes = 2 * problem.quantile, 2 * problem.quantile - 2
        constraints += _between(sp.vstack([e - slope * r for slope in slopes]), 0, np.inf)
    elif problem.kind == "basis_pursuit":
        radius = np.append(problem.parameter, np.zeros(m))
        constraints.append((sp.vstack([0 * r[:1], r]), radius, [clarabel.SecondOrderConeT(m + 1)]))
    if problem.is_real:
        C, lower, upper, _ = problem.rows
        constraints += _between(u, *problem.box) + _between(sp.csr_array(C) @ u, lower, upper)

    linear = e.T @ np.ones(e.shape[0])
    for part, costs, t in zip(problem.summands, problem.costs, sizes, strict=True):
        image, is_finite = _on_parts(problem, part.D) @ u, np.isfinite(costs)
        owners = np.tile(part.owners, 2)[: image.shape[0]]
        by_term = np.argsort(np.append(np.arange(len(costs)), owners), kind="stable")
        cones = [clarabel.SecondOrderConeT(1 + width) for width in np.bincount(owners)]
        constraints.append((-sp.vstack([t, image], "csr")[by_term], 0, cones))
        constraints += _between(image[np.flatnonzero(~is_finite[owners])], 0, 0)
        linear += t.T @ np.where(is_finite, costs, costs[is_finite].max(initial=1))

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, _TIME_LIMIT
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _ACCURACY
    ridges = sp.diags(np.tile(problem.ridges, 2)[:n], dtype=float)
    answer = clarabel.DefaultSolver(
        sp.csc_matrix(r.T @ r * float(problem.kind == "lasso") + u.T @ ridges @ u),
        linear,
        sp.csc_matrix(sp.vstack([G for G, _, _ in constraints])),
        np.concatenate([np.broadcast_to(h, G.shape[0]) for G, h, _ in constraints]),
        [cone for _, _, cones in constraints for cone in cones],
        settings,
    ).solve()
    if answer.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return None
    parts = np.array(answer.x[:n])
    x = np.clip(parts, *problem.box) if problem.is_real else parts[: n // 2] + 1j * parts[n // 2 :]
    for part, costs in zip(problem.summands, problem.costs, strict=True):
        x = np.where(np.isinf(costs)[part.owners], 0, x) if part.is_on_x else x
    return x


def _between(G, lower, upper):
    G, (lower, upper) = sp.csr_array(G), (np.broadcast_to(end, G.shape[0]) for end in (lower, upper))
    kinds = [
        (1, upper, lower == upper, clarabel.ZeroConeT),
        (1, upper, (lower < upper) & (upper < _FAR), clarabel.NonnegativeConeT),
        (-1, lower, (lower < upper) & (lower > -_FAR), clarabel.NonnegativeConeT),
    ]
    return [
        (sign * G[np.flatnonzero(rows)], sign * end[rows], [cone(int(rows.sum()))])
        for sign, end, rows, cone in kinds
        if rows.any()
    ]


def _on_parts(problem, matrix, is_complex=False):
    """The real matrix that takes the parts of x to the parts of the product."""
    matrix = sp.csr_array(matrix)
    if problem.is_real and not (is_complex or np.iscomplexobj(matrix)):
        return matrix
    blocks = [[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]
    return sp.csr_array(sp.bmat([row[: 1 if problem.is_real else 2] for row in blocks]))
