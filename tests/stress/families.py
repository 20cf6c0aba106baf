"""Matrices that trip l1 solvers. Each family takes a generator and a shape, which it may treat as a hint."""

from functools import cache

import numpy as np
from scipy.fft import dct
from scipy.linalg import hadamard
from sklearn.datasets import load_digits


def _gaussian(rng, m, n):
    return rng.standard_normal((m, n))


def _zero_one(rng, m, n):
    return (rng.random((m, n)) < rng.choice([0.15, 0.5, 0.85])).astype(float)


def _plus_minus_one(rng, m, n):
    return rng.choice([-1.0, 1.0], (m, n))


def _small_integers(rng, m, n):
    return rng.integers(-2, 3, (m, n)).astype(float)


def _hadamard(rng, m, n):
    order = 1 << (n.bit_length() - 1)
    return hadamard(order, float)[rng.permutation(order)[:m]]


def _partial_dct(rng, m, n):
    return dct(np.eye(n), norm="ortho", axis=0)[rng.permutation(n)[:m]]


def _oversampled_cosines(rng, m, n):
    return np.cos(2 * np.pi * np.outer(rng.random(m), np.arange(n)) / rng.choice([2, 5, 10, 20]))


def _blur(rng, m, n):
    distance = np.subtract.outer(np.linspace(0, m, m), np.linspace(0, m, n))
    return np.exp(-((distance / rng.uniform(0.7, 3)) ** 2))


def _graph_incidence(rng, m, n):
    """Basis pursuit on it is a shortest-path problem: the rows are dependent and ties abound."""
    nodes = max(m, 2)
    tails = rng.integers(nodes, size=n)
    heads = (tails + rng.integers(1, nodes, size=n)) % nodes
    return np.eye(nodes)[:, heads] - np.eye(nodes)[:, tails]


def _expander(rng, m, n):
    column = np.arange(m) < rng.integers(2, 5)
    return rng.permuted(np.tile(column[:, None], n), axis=0).astype(float)


@cache
def _digit_images():
    return load_digits().data.T


def _digits(rng, m, n):
    images = _digit_images()
    return images[np.ix_(rng.permutation(len(images))[:m], rng.choice(images.shape[1], n, replace=False))]


def _low_rank(rng, m, n):
    rank = rng.integers(1, max(min(m, n), 2))
    return _gaussian(rng, m, rank) @ _gaussian(rng, rank, n)


def _tall(rng, m, n):
    return _gaussian(rng, m + 1, rng.integers(1, m + 1))


def _square(rng, m, n):
    return _gaussian(rng, m, m)


def _one_by_one(rng, m, n):
    return _gaussian(rng, 1, 1)


def _not_unique(rng, m, n):
    """Convex combinations of a few columns cost the same as those columns, so a whole face is optimal."""
    corners = _gaussian(rng, m, max(1, n // 4))
    mixtures = rng.dirichlet(np.ones(corners.shape[1]), n - corners.shape[1])
    return np.hstack([corners, corners @ mixtures.T])


def _some(rng, count):
    return rng.permutation(count)[: max(1, count // 3)]


def _repeated_rows(rng, m, n):
    A, rows = _gaussian(rng, m, n), _some(rng, m)
    A[rows] = rng.choice([1, 1, -1, 2], (len(rows), 1)) * A[rng.integers(m, size=len(rows))]
    return A


def _zero_rows(rng, m, n):
    A = _gaussian(rng, m, n)
    A[_some(rng, m)] = 0
    return A


def _nearly_parallel_rows(rng, m, n):
    return _repeated_rows(rng, m, n) + 10 ** rng.uniform(-10, -2) * _gaussian(rng, m, n)


def _decades(rng, count):
    return 10 ** (rng.choice([2, 4, 8, 12]) * rng.uniform(-0.5, 0.5, count))


def _scaled_rows(rng, m, n):
    return _decades(rng, m)[:, None] * _gaussian(rng, m, n)


def _scaled_rows_and_columns(rng, m, n):
    return _scaled_rows(rng, m, n) * _decades(rng, n)


def _transposed(family):
    return lambda rng, m, n: family(rng, n, m).T


FAMILIES = {
    "gaussian": _gaussian,
    "zero-one": _zero_one,
    "plus-minus-one": _plus_minus_one,
    "small-integers": _small_integers,
    "hadamard": _hadamard,
    "partial-dct": _partial_dct,
    "oversampled-cosines": _oversampled_cosines,
    "blur": _blur,
    "graph-incidence": _graph_incidence,
    "expander": _expander,
    "digits": _digits,
    "low-rank": _low_rank,
    "tall": _tall,
    "square": _square,
    "one-by-one": _one_by_one,
    "not-unique": _not_unique,
    "repeated-rows": _repeated_rows,
    "repeated-columns": _transposed(_repeated_rows),
    "zero-rows": _zero_rows,
    "zero-columns": _transposed(_zero_rows),
    "nearly-parallel-rows": _nearly_parallel_rows,
    "nearly-parallel-columns": _transposed(_nearly_parallel_rows),
    "scaled-rows": _scaled_rows,
    "scaled-columns": _transposed(_scaled_rows),
    "scaled-rows-and-columns": _scaled_rows_and_columns,
}
