"""The three problems, each for one value of its parameter."""

from contextlib import suppress
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .._input.scalars import fraction, nonnegative_number
from .._native import Absolute, Bounded, Squared
from .._results import Result
from .call import solve
from .options import Options, SolveOptions, takes


@takes(SolveOptions)
def basis_pursuit(A: Any, y: ArrayLike, *, sigma: float = 0.0, **options: Unpack[SolveOptions]) -> Result:
    """Find the x of least l1 norm that explains the measurements.

    Minimises ``sum(weights * abs(x))`` subject to ``norm(A x - y) <= sigma``.

    Parameters
    ----------
    A : array_like, sparse matrix or operator
        Real or complex: a matrix, one of this package's operators, or a SciPy or PyLops linear operator.
    y : array_like
        The measurements, in the operator's measurement shape, flat, or as one column.
    sigma : float, default 0
        The Euclidean norm of the noise. With 0, the constraint is ``A x = y``.
    **options

    Returns
    -------
    Result
        Its `success` is true only if the answer is proven optimal.

    Warns
    -----
    SolverWarning
        If it is not. The result then holds the best x found.

    Notes
    -----
    The `dual` v satisfies ``abs(A^H v) <= weights``, so ``Re <v, y> - sigma * norm(v)`` is a lower bound on `fun`.

    Examples
    --------
    >>> basis_pursuit([[1, 0, 1], [0, 1, 1]], [3, 1]).x.round(12)
    array([2., 0., 1.])
    """
    return solve(A, y, Bounded(nonnegative_number("sigma", sigma)), Options(**options))


@takes(SolveOptions)
def lasso(A: Any, y: ArrayLike, lam: float, *, ridge: float = 0.0, **options: Unpack[SolveOptions]) -> Result:
    """Minimise ``norm(A x - y)**2 / 2 + lam * sum(weights * abs(x))``.

    Parameters
    ----------
    A, y
        As for `basis_pursuit`.
    lam : float
        The weight of the penalty, at least 0. It is scikit-learn's ``alpha`` times the number of measurements.
    ridge : float, default 0
        Adds ``ridge * norm(x)**2 / 2``, over the terms whose weight is not 0, or, with a transform or a sum,
        over all of x.
    **options

    Returns
    -------
    Result
        As for `basis_pursuit`, with the same warning.

    Notes
    -----
    The `dual` v satisfies ``abs(A^H v) <= lam * weights``, so ``Re <v, y> - norm(v)**2 / 2`` is a lower bound on `fun`.
    With a `ridge`, v may exceed those bounds, and the sum of the squared excesses over ``2 * ridge`` comes off.
    """
    return solve(A, y, Squared(nonnegative_number("lam", lam)), Options(ridge=ridge, **options))


@takes(SolveOptions)
def lad_lasso(A: Any, y: ArrayLike, mu: float, *, quantile: float = 0.5, **options: Unpack[SolveOptions]) -> Result:
    """Minimise ``mu * sum(weights * abs(x)) + sum(abs(A x - y))``, which ignores a few gross errors in y.

    Parameters
    ----------
    A, y
        As for `basis_pursuit`, but real.
    mu : float
        The weight of the penalty, at least 0.
    quantile : float, default 0.5
        Between 0 and 1. A residual ``r = y - A x`` then costs ``2 * quantile * r`` if it is positive, and otherwise
        ``2 * (1 - quantile) * abs(r)``, so that about this share of y lies below the fit.
    **options

    Returns
    -------
    Result
        As for `basis_pursuit`, with the same warning.

    Notes
    -----
    This is the paper's parametric linear program. The `dual` v satisfies ``abs(A^T v) <= mu * weights`` and
    ``-2 * (1 - quantile) <= v <= 2 * quantile``, so ``<v, y>`` is a lower bound on `fun`.
    """
    return solve(A, y, Absolute(nonnegative_number("mu", mu), fraction("quantile", quantile)), Options(**options))


def _warm_up() -> None:
    """The native libraries set themselves up on first use, under locks that a fork at that moment would leave held."""
    with suppress(MemoryError):
        basis_pursuit([[1.0, 2.0]], [1.0], weights=[1.0, 1.0], threads=1)


_warm_up()
