"""Restricted isometry constants: the largest |eigenvalue - 1| of the Gram matrix of any k columns."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import numeric_array
from .._input.scalars import generator, integer

# A small eigenvalue problem costs about as much as it has entries; this many take of the order of ten seconds.
_MAX_ENTRIES = 50_000_000
# Entries gathered at a time: enough to hide the cost of a NumPy call, in a few megabytes.
_BATCH_ENTRIES = 500_000


def rip_constant(A: Any, k: int) -> float:
    """Return the restricted isometry constant of order `k`, exactly, by trying every support.

    This is the least d with ``(1 - d) |x|^2 <= |A x|^2 <= (1 + d) |x|^2`` for every x with `k` nonzeros. Below 1/3,
    basis pursuit recovers every such x. The columns are taken as they are, not normalised.

    Parameters
    ----------
    A : array_like, sparse matrix or operator with ``toarray()``, shape (m, n)
        Real or complex sensing matrix.
    k : int
        Number of nonzeros, from 1 to n.

    Returns
    -------
    float
        The constant.

    Raises
    ------
    ValueError
        At once, if ``comb(n, k) * k**2`` exceeds 50 million: past n = 5,000 for k = 2, 322 for k = 3, 94 for k = 4
        and 49 for k = 5. `rip_lower_bound` takes any size.
    """
    return _exact("A", _matrix_like("A", A), k)


def rip_lower_bound(A: Any, k: int, *, samples: int = 10_000, seed: int | np.random.Generator | None = None) -> float:
    """Return a lower bound on `rip_constant` from supports drawn at random.

    It can show that a matrix lacks the restricted isometry property, never that it has it.

    Parameters
    ----------
    A : array_like, sparse matrix or operator with ``toarray()``, shape (m, n)
        Real or complex sensing matrix. It is made dense.
    k : int
        Number of nonzeros, from 1 to n.
    samples : int, default 10000
        Number of supports.
    seed : int or numpy.random.Generator, optional
        Source of the supports.

    Returns
    -------
    float
        The largest deviation from an isometry among the supports drawn.
    """
    A = _matrix_like("A", A)
    m, n = A.shape
    k, samples, rng = integer("k", k, high=n), integer("samples", samples), generator(seed)
    columns = _dense("A", A).T
    batch = max(1, _BATCH_ENTRIES // (k * max(m, k)))
    worst = 0.0
    for start in range(0, samples, batch):
        chosen = columns[np.array([rng.choice(n, k, replace=False) for _ in range(min(batch, samples - start))])]
        worst = max(worst, _deviation(chosen.conj() @ chosen.transpose(0, 2, 1)))
    return worst


def kronecker_rip_bound(A: Any, B: Any, k: int) -> float:
    """Return an upper bound on the `rip_constant` of ``Kronecker(A, B)`` from those of its factors.

    A bound of 1/3 or more is vacuous: it guarantees no recovery.

    Parameters
    ----------
    A, B : array_like or sparse matrix
        The factors, each small enough for `rip_constant`.
    k : int
        Number of nonzeros in the whole signal. A factor with fewer columns counts all of them.

    Returns
    -------
    float
        ``(1 + rip_constant(A, k)) * (1 + rip_constant(B, k)) - 1``.
    """
    factors = {"A": _matrix_like("A", A), "B": _matrix_like("B", B)}
    k = integer("k", k, high=math.prod(factor.shape[1] for factor in factors.values()))
    return math.prod(1 + _exact(name, factor, min(k, factor.shape[1])) for name, factor in factors.items()) - 1


def _matrix_like(name: str, A: Any) -> Any:
    """Return something with a 2-D shape, leaving operators unexpanded so that a refusal is quick."""
    return A if hasattr(A, "toarray") and len(A.shape) == 2 else _dense(name, A)


def _dense(name: str, A: Any) -> NDArray[Any]:
    return numeric_array(name, A.toarray() if hasattr(A, "toarray") else A, ndim=2)


def _exact(name: str, A: Any, k: int) -> float:
    n = A.shape[1]
    k = integer("k", k, high=n)
    log_supports = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    if log_supports > math.log(_MAX_ENTRIES / k**2):
        raise ValueError(
            f"k = {k} gives about 1e{log_supports / math.log(10):.0f} supports among the {n} columns of {name}, but "
            f"enumeration needs comb(n, k) * k**2 <= {_MAX_ENTRIES:,}; use rip_lower_bound instead"
        )
    matrix = _dense(name, A)
    if k == 1:  # n may be far too large for a Gram matrix, and only its diagonal matters.
        return float(np.abs(np.linalg.norm(matrix, axis=0) ** 2 - 1).max())
    gram = matrix.conj().T @ matrix
    supports = itertools.combinations(range(n), k)
    batch = max(1, _BATCH_ENTRIES // k**2)
    worst = 0.0
    while (chosen := np.fromiter(itertools.islice(supports, batch), dtype=(np.intp, k))).size:
        worst = max(worst, _deviation(gram[chosen[:, :, None], chosen[:, None, :]]))
    return worst


def _deviation(grams: NDArray[Any]) -> float:
    return float(np.abs(np.linalg.eigvalsh(grams) - 1).max())
