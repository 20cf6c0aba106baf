"""The strongest rival that we could write in NumPy: a greedy loop that uses the structure and proves nothing."""

import numpy as np
from scipy.linalg import blas, lapack

_ROUNDS = 40


def recover(A: np.ndarray, B: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """Return a sparse X with ``A @ X @ B.T = Y``, by the rounds of our own search: add many, fit, prune."""
    (A, left), (B, right) = _whitened(A), _whitened(B)
    Y = left @ Y @ right.T
    a_norms, b_norms = np.sqrt((A * A).sum(0)), np.sqrt((B * B).sum(0))
    a, b = np.ascontiguousarray((A / a_norms).T), np.ascontiguousarray((B / b_norms).T)
    a_single, b_single = a.astype(np.float32), np.ascontiguousarray(b.T, np.float32)
    half, gulp, size = a @ Y, Y.size // 18, np.linalg.norm(Y)
    support, residual = np.zeros(0, int), Y
    for _ in range(_ROUNDS):
        scores = (a_single @ (residual.astype(np.float32) @ b_single)).ravel()
        np.abs(scores, out=scores)[support] = 0
        sigma = np.linalg.norm(residual) / (Y.size - len(support)) ** 0.5
        new = (scores > min(max(0.25 * scores.max(), 2.7 * sigma), 0.9 * scores.max())).nonzero()[0]
        if len(new) > gulp:
            new = new[scores[new].argpartition(-gulp)[-gulp:]]
        support = np.concatenate([support, new])
        rows, columns = np.divmod(support, len(b))
        a_part, b_part = a[rows], b[columns]
        gram = blas.dsyrk(1.0, a_part.T, trans=1, lower=1)
        gram *= blas.dsyrk(1.0, b_part.T, trans=1, lower=1)
        # More columns from one row of X than B has rows are dependent.
        gram.flat[:: len(gram) + 1] += 1e-13
        pulls = np.einsum("ij,ij->i", half[rows], b_part)
        values = lapack.dposv(gram, pulls, lower=1, overwrite_a=1)[1]
        residual = Y - (a_part.T * values) @ b_part
        misfit = np.linalg.norm(residual)
        if misfit <= 1e-10 * size:
            break
        keep = np.abs(values) > 3 * misfit / (Y.size - len(support)) ** 0.5
        support = support[keep]
        residual += (a_part[~keep].T * values[~keep]) @ b_part[~keep]
    else:
        values, rows, columns = values[keep], rows[keep], columns[keep]
    X = np.zeros((len(a), len(b)))
    X[rows, columns] = values / (a_norms[rows] * b_norms[columns])
    return X


def _whitened(factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lower = lapack.dpotrf(factor @ factor.T, lower=1, overwrite_a=1)[0]
    inverse = lapack.dtrtri(lower, lower=1, overwrite_c=1)[0]
    return inverse @ factor, inverse
