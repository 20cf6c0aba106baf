"""Undo Y = A X Bᵀ one factor at a time: first W = X Bᵀ column by column, then X row by row.

The many small problems are quick, but each column of W has a nonzero for every row of X that has one, and only the
few rows of A to find them with. All columns of W share those rows, so a first stage with joint sparsity gets further.
The coupled problem gets furthest.
"""

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np

import kcs_rs as kcs
from _output import save

Matrix = np.ndarray


def rows_of(W: Matrix, B: Matrix) -> Matrix:
    return np.array([result.x for result in kcs.basis_pursuit_many(B, W)])


def decoupled(A: Matrix, B: Matrix, Y: Matrix) -> Matrix:
    return rows_of(rows_of(Y.T, A).T, B)


def jointly_sparse(A: Matrix, B: Matrix, Y: Matrix) -> Matrix:
    return rows_of(kcs.basis_pursuit(A, Y, penalty=kcs.Groups(axis=1)).x, B)


def coupled(A: Matrix, B: Matrix, Y: Matrix) -> Matrix:
    return kcs.basis_pursuit(kcs.Kronecker(A, B), Y).x


def recovery_rate(method: Callable[..., Matrix], shapes: list[tuple[int, int]], k: int, trials: int) -> float:
    """The share of random signals with k entries of 1 that `method` recovers."""
    recovered = 0
    for trial in range(trials):
        rng = np.random.default_rng([k, trial])
        A, B = map(rng.standard_normal, shapes)
        X = np.zeros((A.shape[1], B.shape[1]))
        X.flat[rng.choice(X.size, k, replace=False)] = 1
        recovered += np.allclose(method(A, B, A @ X @ B.T), X, atol=1e-5)
    return recovered / trials


if __name__ == "__main__":
    sparsities, methods = [1, 3, 6, 9, 14, 20], [decoupled, jointly_sparse, coupled]
    rates = {
        method.__name__: [recovery_rate(method, [(14, 40), (15, 41)], k, 4) for k in sparsities] for method in methods
    }
    figure, ax = plt.subplots(figsize=(5.5, 3.4))
    for name, shares in rates.items():
        print(f"{name}: {dict(zip(sparsities, shares, strict=True))}")
        ax.plot(sparsities, shares, marker="o", label=name.replace("_", " "))
    ax.set(xlabel="nonzeros, k", ylabel="share recovered", title="14 × 15 measurements of 40 × 41 unknowns")
    ax.legend()
    save(figure, "decoupled.png")
