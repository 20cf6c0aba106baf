"""Mehrotra's predictor-corrector method for min cᵀz with M z = b and z ≥ 0."""

import numpy as np

from reference.linear_program import full_program, signal_of


def _longest_step(point, direction):
    falling = direction < 0
    return (-point[falling] / direction[falling]).min(initial=np.inf)


def _newton(M, z, s, primal_residual, dual_residual, complementarity):
    """Solve M dz = primal_residual, Mᵀdv + ds = dual_residual and s∘dz + z∘ds = complementarity."""
    right = primal_residual + M @ ((z * dual_residual - complementarity) / s)
    dv = np.linalg.lstsq((M * (z / s)) @ M.T, right, rcond=None)[0]
    ds = dual_residual - M.T @ dv
    return (complementarity - z * ds) / s, dv, ds


def _mehrotra(M, b, c):
    z, v, s = np.ones(len(c)), np.zeros(len(b)), np.ones(len(c))
    for _ in range(100):
        residuals = b - M @ z, c - M.T @ v - s
        if max(z @ s / (c @ z), *map(np.linalg.norm, residuals)) < 1e-9:
            return z
        dz, dv, ds = _newton(M, z, s, *residuals, -z * s)
        predicted = (z + min(1, _longest_step(z, dz)) * dz) @ (s + min(1, _longest_step(s, ds)) * ds)
        target = (predicted / (z @ s)) ** 3 * (z @ s) / len(c)
        dz, dv, ds = _newton(M, z, s, *residuals, target - z * s - dz * ds)
        primal_step, dual_step = min(1, 0.99 * _longest_step(z, dz)), min(1, 0.99 * _longest_step(s, ds))
        z, v, s = z + primal_step * dz, v + dual_step * dv, s + dual_step * ds
    raise RuntimeError("the reference interior-point method did not converge")


def basis_pursuit(A, y):
    n = A.shape[1]
    return signal_of(_mehrotra(np.hstack([A, -A]), y, np.ones(2 * n)), n)


def lad_lasso(A, y, mu):
    matrix, penalty, misfit = full_program(A)
    return signal_of(_mehrotra(matrix, y, mu * penalty + misfit), A.shape[1])
