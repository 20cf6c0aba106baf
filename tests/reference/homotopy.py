"""The lasso homotopy, solving the active columns' normal equations afresh on every piece."""

import numpy as np

_ZERO = 1e-9


def lasso_path(A, y):
    """Return falling knots and the solution at each; the path is linear in between."""
    n = A.shape[1]
    correlation = A.T @ y
    first = np.abs(correlation).argmax()
    signs = np.zeros(n)
    signs[first] = np.sign(correlation[first])
    knots, solutions = [abs(correlation[first])], [np.zeros(n)]
    while knots[-1] > 0:
        # On this piece x = base - lam·slope, and Aᵀ(y - A x) = rest + lam·drift.
        active = signs != 0
        gram = A[:, active].T @ A[:, active]
        base, slope = np.zeros((2, n))
        base[active], slope[active] = np.linalg.solve(gram, correlation[active]), np.linalg.solve(gram, signs[active])
        rest, drift = A.T @ (y - A @ base), A.T @ (A @ slope)

        # An event is the value of lam, the entry and its new sign.
        events = [(base[j] / slope[j], j, 0) for j in np.flatnonzero(active)]
        events += [(rest[j] / (sign - drift[j]), j, sign) for j in np.flatnonzero(~active) for sign in (1, -1)]
        ahead = [event for event in events if _ZERO * knots[0] < event[0] < (1 - _ZERO) * knots[-1]]
        lam, entry, sign = max(ahead, default=(0.0, first, signs[first]))
        signs[entry] = sign
        knots.append(lam)
        solutions.append(base - lam * slope)
    return np.array(knots), np.array(solutions)


def lasso(A, y, lam):
    knots, solutions = lasso_path(A, y)
    return np.array([np.interp(lam, knots[::-1], entry[::-1]) for entry in solutions.T])


def basis_pursuit(A, y):
    return lasso(A, y, 0.0)
