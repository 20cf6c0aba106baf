"""Other solvers for complex data, sums, ridges and quantiles, timed on inputs in the form that suits them."""

import clarabel
import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp

from .timing import Timing, measure


def clarabel_lasso(A: np.ndarray, Y: np.ndarray, lam: float, time_limit: float = np.inf) -> Timing:
    """Return Clarabel's own solve time for a complex lasso whose terms are the rows of X, and that X.

    The variables are the residual, and then for each row its norm and the parts of its entries. A run that reaches
    `time_limit` returns the point that it has.
    """
    (m, n), columns = A.shape, Y.size // len(A)
    width = 1 + 2 * columns
    on_parts = sp.kron(A.real, sp.eye(2 * columns)) + sp.kron(A.imag, sp.kron(sp.eye(columns), [[0, -1], [1, 0]]))
    tails = sp.kron(sp.eye(n), sp.eye(width - 1, width, 1))
    rows = sp.bmat([[sp.eye(2 * m * columns), on_parts @ tails], [None, -sp.eye(n * width)]], format="csc")
    rows.eliminate_zeros()
    right = np.append(np.ascontiguousarray(Y).view(float), np.zeros(n * width))
    squares = sp.diags(np.arange(rows.shape[1]) < 2 * m * columns, dtype=float, format="csc")
    costs = np.append(np.zeros(2 * m * columns), np.tile(lam * np.eye(width)[0], n))
    cones = [clarabel.ZeroConeT(2 * m * columns), *[clarabel.SecondOrderConeT(width)] * n]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, time_limit, 1
    answer = clarabel.DefaultSolver(squares, costs, rows, right, cones, settings).solve()
    X = (tails @ np.array(answer.x)[2 * m * columns :]).view(complex)
    return Timing(answer.solve_time, X.reshape(n, *Y.shape[1:]))


def clarabel_sum(
    A: np.ndarray,
    y: np.ndarray,
    lam: float,
    summands: list[tuple[sp.csr_array, int]],
    bounds: tuple[float, float] | None,
) -> Timing:
    """Return Clarabel's own solve time for a lasso with several penalties, and its x.

    Each summand is a matrix D, and how many neighbouring rows of it form a term. The variables are x, the residual, and
    the size of each term.
    """
    (m, n), counts = A.shape, [D.shape[0] // width for D, width in summands]
    pick = sp.identity(n + m + sum(counts), format="csr")
    x, residual, sizes = pick[:n], pick[n : n + m], pick[n + m :]
    rows, right, cones = [sp.csr_array(A) @ x + residual], [y], [clarabel.ZeroConeT(m)]
    for (D, width), count, end in zip(summands, counts, np.cumsum(counts), strict=True):
        own = sizes[end - count : end]
        if width == 1:
            rows.append(sp.vstack([D @ x - own, -D @ x - own]))
            cones.append(clarabel.NonnegativeConeT(2 * count))
        else:
            by_term = np.argsort(np.append(np.arange(count), np.arange(count).repeat(width)), kind="stable")
            rows.append(-sp.vstack([own, D @ x], "csr")[by_term])
            cones += [clarabel.SecondOrderConeT(1 + width)] * count
        right.append(np.zeros(rows[-1].shape[0]))
    if bounds is not None:
        rows.append(sp.vstack([-x, x]))
        right.append(np.repeat([-bounds[0], bounds[1]], n))
        cones.append(clarabel.NonnegativeConeT(2 * n))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    squares, costs = sp.csc_matrix(residual.T @ residual), sizes.T @ np.full(sum(counts), lam)
    solver = clarabel.DefaultSolver(
        squares, costs, sp.csc_matrix(sp.vstack(rows)), np.concatenate(right), cones, settings
    )
    answer = solver.solve()
    return Timing(answer.solve_time, np.array(answer.x[:n]))


def butler_reeds_dawson(A: np.ndarray, B: np.ndarray, Y: np.ndarray, ridge: float, gap: float) -> Timing:
    """Time Newton's method on the dual of a nonnegative ridge problem, compressed as by Venkataramanan and others.

    It keeps the pairs of singular vectors that the relative `gap` needs, and lowers the ridge a decade at a time, which
    is several times faster than starting at the last one.
    """

    def solve() -> np.ndarray:
        (U, s, V), (P, t, Q) = (np.linalg.svd(factor, full_matrices=False) for factor in (A, B))
        values = np.outer(s, t)
        i, j = np.nonzero(values**2 > Y.size * gap * ridge / 100)
        K = (values[i, j, None, None] * V[i, :, None] * Q[j, None, :]).reshape(len(i), -1)
        y, level = (U.T @ Y @ P)[i, j], max(ridge, 1e-3 * values[0, 0] ** 2)
        outside, v = np.vdot(Y, Y) - y @ y, y * level / (level + values[i, j] ** 2)
        while True:
            c = v @ K
            active = K[:, c > 0]
            gradient = y - v - active @ c[c > 0] / level
            size = v @ v + c[c > 0] @ c[c > 0] / level
            if level == ridge and gradient @ gradient <= 0.1 * gap * (size + outside):
                return (np.maximum(c, 0) / ridge).reshape(A.shape[1], B.shape[1])
            if level > ridge and gradient @ gradient <= 0.1 * size:
                level = max(ridge, level / 10)
                continue
            hessian = active @ active.T / level + np.eye(len(y))
            step = scipy.linalg.cho_solve(scipy.linalg.cho_factor(hessian, check_finite=False), gradient)
            v = v + _best_length(step @ (y - v), step @ step, c, step @ K, level) * step

    return measure(solve)


def highs_quantile_regression(A: np.ndarray, y: np.ndarray, mu: float, quantile: float = 0.5) -> Timing:
    """Time HiGHS on the dual program of `lad_lasso`, which suits it far better than the primal one."""
    n = A.shape[1]
    rows, bounds = sp.csc_array(np.c_[A.T, np.eye(n)]), np.outer(np.append(np.ones(len(y)), np.full(n, mu)), [-1, 1])
    bounds[: len(y)] += 2 * quantile - 1
    costs = np.append(-y, np.zeros(n))
    return measure(lambda: -scipy.optimize.linprog(costs, A_eq=rows, b_eq=np.zeros(n), bounds=bounds).eqlin.marginals)


def _best_length(first: float, curvature: float, c: np.ndarray, change: np.ndarray, ridge: float) -> float:
    def slope(length: float) -> float:
        return first - length * curvature - change @ np.maximum(c + length * change, 0) / ridge

    return 1.0 if slope(1) >= 0 else scipy.optimize.brentq(slope, 0, 1, xtol=1e-12, rtol=1e-2)
