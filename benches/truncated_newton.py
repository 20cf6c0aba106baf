"""The method of l1_ls, the paper's rival: a barrier method whose Newton steps are truncated conjugate gradients.

It follows Kim, Koh, Lustig, Boyd and Gorinevsky, "An Interior-Point Method for Large-Scale l1-Regularized Least
Squares" (2007). It minimises t (|A x - y|² + lam Σ u) - Σ log(u² - x²), and raises t as the duality gap falls.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

_GROWTH = 2.0
# t is raised only after a step of at least this length.
_LONG_STEP = 0.5
_SUFFICIENT_DECREASE = 0.01
_MAX_NEWTON_STEPS = 400
_MAX_CG_STEPS = 5000


def solve(A: LinearOperator, y: np.ndarray, lam: float, squared_norms: np.ndarray, tol: float) -> np.ndarray:
    """Minimise |A x - y|² + lam |x|₁ to a relative gap of `tol`. The `squared_norms` of the columns precondition."""
    n = A.shape[1]
    x, u, step = np.zeros(n), np.ones(n), np.zeros(2 * n)
    t, length, bound = min(max(1.0, 1 / lam), 2 * n / 1e-3), 0.0, -np.inf
    for _ in range(_MAX_NEWTON_STEPS):
        residual = A @ x - y
        slope = 2 * A.rmatvec(residual)
        dual = 2 * residual * min(1.0, lam / np.abs(slope).max())
        bound = max(bound, -dual @ dual / 4 - dual @ y)
        gap = residual @ residual + lam * np.abs(x).sum() - bound
        if gap <= tol * bound:
            break
        if length >= _LONG_STEP:
            t = max(_GROWTH * min(2 * n / gap, t), t)
        below, above = 1 / (u + x), 1 / (u - x)
        gradient = np.concatenate([slope + (above - below) / t, lam - (above + below) / t])
        hessian, preconditioner = _newton_system(A, squared_norms, (below**2 + above**2) / t, (below**2 - above**2) / t)
        accuracy = min(0.1, 1e-3 * gap / min(1.0, np.linalg.norm(gradient)))
        accuracy = min(accuracy, 0.5 * np.linalg.norm(hessian @ step + gradient) / np.linalg.norm(gradient))
        step = cg(hessian, -gradient, step, rtol=accuracy, maxiter=_MAX_CG_STEPS, M=preconditioner)[0]

        dx, du, change = step[:n], step[n:], A @ step[:n]
        start, decrease, length = _merit(residual, x, u, lam, t), _SUFFICIENT_DECREASE * gradient @ step, 1.0
        while _merit(residual + length * change, x + length * dx, u + length * du, lam, t) > start + length * decrease:
            length /= 2
        x, u = x + length * dx, u + length * du
    return x


def _merit(residual: np.ndarray, x: np.ndarray, u: np.ndarray, lam: float, t: float) -> float:
    if (np.abs(x) >= u).any():
        return np.inf
    return residual @ residual + lam * u.sum() - np.log((u + x) * (u - x)).sum() / t


def _newton_system(
    A: LinearOperator, squared_norms: np.ndarray, own: np.ndarray, mixed: np.ndarray
) -> tuple[LinearOperator, LinearOperator]:
    """Return [[2 AᵀA + own, mixed], [mixed, own]], and its inverse if AᵀA were its diagonal."""
    n, corner = len(own), 2 * squared_norms + own
    determinant = corner * own - mixed**2

    def multiply(z: np.ndarray) -> np.ndarray:
        x, u = z[:n], z[n:]
        return np.concatenate([2 * A.rmatvec(A @ x) + own * x + mixed * u, mixed * x + own * u])

    def divide(z: np.ndarray) -> np.ndarray:
        x, u = z[:n], z[n:]
        return np.concatenate([(own * x - mixed * u) / determinant, (corner * u - mixed * x) / determinant])

    shape = (2 * n, 2 * n)
    return LinearOperator(shape, multiply, dtype=float), LinearOperator(shape, divide, dtype=float)
