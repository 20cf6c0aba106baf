"""The parametric simplex method, solving with the whole basis at every pivot."""

import numpy as np

from reference.linear_program import full_program, signal_of

_ZERO = 1e-10


def lad_lasso_path(A, y):
    """Return falling knots and solutions, where solutions[i] is optimal from knots[i] up to knots[i - 1]."""
    m, n = A.shape
    matrix, penalty, misfit = full_program(A)
    basis = 2 * n + np.arange(m) + m * (y < 0)
    knots, solutions = [], []
    while True:
        tableau = np.linalg.solve(matrix[:, basis], matrix)
        z = np.zeros(len(penalty))
        z[basis] = np.linalg.solve(matrix[:, basis], y)

        # The reduced costs are mu·slope + offset. The basis is optimal until the first of them turns negative.
        slope, offset = penalty - penalty[basis] @ tableau, misfit - misfit[basis] @ tableau
        crossing = np.divide(-offset, slope, out=np.zeros_like(slope), where=slope > _ZERO)
        entering = crossing.argmax()
        finished = crossing[entering] < _ZERO or misfit @ z < _ZERO
        mu, x = 0.0 if finished else crossing[entering], signal_of(z, n)

        if solutions and np.abs(x - solutions[-1]).max() < _ZERO:
            knots[-1] = mu
        elif not knots or mu < knots[-1] - _ZERO:
            knots.append(mu)
            solutions.append(x)
        if finished:
            return np.array(knots), np.array(solutions)

        column = tableau[:, entering]
        basis[np.divide(z[basis], column, out=np.full(m, np.inf), where=column > _ZERO).argmin()] = entering


def lad_lasso(A, y, mu):
    knots, solutions = lad_lasso_path(A, y)
    return solutions[np.argmax(knots <= mu)]


def basis_pursuit(A, y):
    return lad_lasso(A, y, 0.0)
