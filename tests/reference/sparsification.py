"""The factors V and W of a Kronecker product, placed entry by entry."""

import numpy as np


def sparse_factors(A, B):
    """For X flattened by rows, W maps X to Z = A X, and V maps Z to Y = Z Bᵀ."""
    (m1, n1), (m2, n2) = A.shape, B.shape
    V, W = np.zeros((m1 * m2, m1 * n2)), np.zeros((m1 * n2, n1 * n2))
    for i, p, q in np.ndindex(m1, n1, n2):
        W[i * n2 + q, p * n2 + q] = A[i, p]
    for i, j, q in np.ndindex(m1, m2, n2):
        V[i * m2 + j, i * n2 + q] = B[j, q]
    return V, W
