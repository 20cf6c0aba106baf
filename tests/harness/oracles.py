"""Solve a problem with someone else's solver: HiGHS for linear programs, Clarabel for the rest."""

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

_ACCURACY = 1e-10
_TIME_LIMIT = 5.0


def oracle_solution(problem):
    """An optimal x, or None where the oracle finds none. On badly scaled data neither answer can be trusted."""
    is_plain = not problem.is_complex and problem.labels is None
    is_linear = is_plain and (problem.is_equality or problem.kind == "lad_lasso")
    scale = problem.row_scale
    A, y = scale[:, None] * problem.A[:, problem.allowed], scale * problem.y
    entries = (_highs if is_linear else _clarabel)(problem, A, y)
    if entries is None:
        return None
    x = np.zeros(problem.A.shape[1], entries.dtype)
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


def _clarabel(problem, A, y):
    """The variables are u (the real and any imaginary parts of x), t >= the terms' norms, and r = y - A x."""
    n = A.shape[1]
    _, firsts, owners = np.unique(problem.owners[problem.allowed], return_index=True, return_inverse=True)
    if problem.is_complex:
        A, y = np.block([[A.real, -A.imag], [A.imag, A.real]]), np.append(y.real, y.imag)
    m, width = A.shape
    count, owners = len(firsts), np.tile(owners, width // n)
    pick = sp.identity(width + count + m, format="csr")
    u, t, r = pick[:width], pick[width : width + count], pick[width + count :]

    # Each constraint (G, h, cones) asks that h - G z lies in the cones.
    by_term = np.argsort(np.append(np.arange(count), owners), kind="stable")
    norms = sp.vstack([t, u], format="csr")[by_term]
    constraints = [
        (sp.csr_matrix(A) @ u + r, y, [clarabel.ZeroConeT(m)]),
        (-norms, np.zeros(count + width), [clarabel.SecondOrderConeT(1 + size) for size in np.bincount(owners)]),
    ]
    if problem.nonnegative:
        constraints.append((-u, np.zeros(n), [clarabel.NonnegativeConeT(n)]))
    if problem.is_equality:
        constraints.append((r, np.zeros(m), [clarabel.ZeroConeT(m)]))
    elif problem.kind == "basis_pursuit":
        radius = np.append(problem.parameter, np.zeros(m))
        constraints.append((sp.vstack([0 * r[:1], r]), radius, [clarabel.SecondOrderConeT(m + 1)]))
    G, h, cones = zip(*constraints, strict=True)

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, _TIME_LIMIT
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _ACCURACY
    ridges = sp.diags(np.tile(problem.ridges, width // n), dtype=float)
    quadratic = sp.csc_matrix(r.T @ r * float(problem.kind == "lasso") + u.T @ ridges @ u)
    answer = clarabel.DefaultSolver(
        quadratic, t.T @ problem.costs[firsts], sp.vstack(G, format="csc"), np.concatenate(h), sum(cones, []), settings
    ).solve()
    if answer.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return None
    parts = np.array(answer.x[:width])
    return parts[:n] + 1j * parts[n:] if problem.is_complex else parts
