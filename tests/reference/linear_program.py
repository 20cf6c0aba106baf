"""The paper's linear program, written out in full."""

import numpy as np


def full_program(A):
    """The matrix and costs of: min (mu·penalty + misfit)ᵀz with matrix·z = y and z = [x⁺, x⁻, e⁺, e⁻] ≥ 0."""
    m, n = A.shape
    penalty = np.append(np.ones(2 * n), np.zeros(2 * m))
    return np.hstack([A, -A, np.eye(m), -np.eye(m)]), penalty, 1 - penalty


def signal_of(z, n):
    return z[:n] - z[n : 2 * n]
