"""The three problems, each for one value of its parameter."""

from contextlib import suppress
from typing import Any

from numpy.typing import ArrayLike

from .._input.scalars import nonnegative_number
from .._results import Result
from .call import Callback, solve
from .request import Method, Options


def basis_pursuit(
    A: Any,
    y: ArrayLike,
    *,
    sigma: float = 0.0,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    method: Method = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    threads: int | None = None,
) -> Result:
    """Find the x of least l1 norm that explains the measurements.

    Minimises ``sum(weights * abs(x))`` subject to ``norm(A x - y) <= sigma``.

    Parameters
    ----------
    A : array_like, sparse matrix or operator
        Real or complex: a matrix, a `Kronecker`, `Sampled` or `Product`, or a SciPy or PyLops linear operator.
    y : array_like
        The measurements, in the operator's measurement shape, flat, or as one column.
    sigma : float, default 0
        The Euclidean norm of the noise. With 0, the constraint is ``A x = y``.
    weights : array_like, optional
        One for each entry of x, in the signal's shape or flat. 0 leaves an entry free, and inf excludes it.
    nonnegative : bool, default False
        Whether to require ``x >= 0``.
    method : {"auto", "simplex", "interior-point", "homotopy", "admm"}, default "auto"
        With ``sigma > 0``, only "homotopy" and "admm" apply; with complex data, only "admm".
    tol : float, default 1e-8
        The relative tolerance of feasibility and of the gap.
    max_iter : int, optional
        A limit on the iterations of all methods together.
    time_limit : float, optional
        A limit in seconds.
    callback : callable, optional
        Called with a `Progress` at each iteration. It stops the run by returning True or raising `StopIteration`.
    progress : bool, default False
        Whether to show a progress bar.
    threads : int, optional
        The most threads to use. By default, all cores where that pays.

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
    options = Options(weights, nonnegative, method, tol, max_iter, time_limit, threads)
    return solve(A, y, "bounded", nonnegative_number("sigma", sigma), options, callback, progress)


def lasso(
    A: Any,
    y: ArrayLike,
    lam: float,
    *,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    method: Method = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    threads: int | None = None,
) -> Result:
    """Minimise ``norm(A x - y)**2 / 2 + lam * sum(weights * abs(x))``.

    Parameters
    ----------
    A, y
        As for `basis_pursuit`.
    lam : float
        The weight of the penalty, at least 0. It is scikit-learn's ``alpha`` times the number of measurements.
    method : {"auto", "homotopy", "admm"}, default "auto"
        With complex data, only "admm" applies.
    weights, nonnegative, tol, max_iter, time_limit, callback, progress, threads
        As for `basis_pursuit`.

    Returns
    -------
    Result
        As for `basis_pursuit`, with the same warning.

    Notes
    -----
    The `dual` v satisfies ``abs(A^H v) <= lam * weights``, so ``Re <v, y> - norm(v)**2 / 2`` is a lower bound on `fun`.
    """
    options = Options(weights, nonnegative, method, tol, max_iter, time_limit, threads)
    return solve(A, y, "squared", nonnegative_number("lam", lam), options, callback, progress)


def lad_lasso(
    A: Any,
    y: ArrayLike,
    mu: float,
    *,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    method: Method = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    threads: int | None = None,
) -> Result:
    """Minimise ``mu * sum(weights * abs(x)) + sum(abs(A x - y))``, which ignores a few gross errors in y.

    Parameters
    ----------
    A, y
        As for `basis_pursuit`, but real.
    mu : float
        The weight of the penalty, at least 0.
    method : {"auto", "simplex", "interior-point"}, default "auto"
        The algorithm.
    weights, nonnegative, tol, max_iter, time_limit, callback, progress, threads
        As for `basis_pursuit`.

    Returns
    -------
    Result
        As for `basis_pursuit`, with the same warning.

    Notes
    -----
    This is the paper's parametric linear program. The `dual` v satisfies ``abs(A^T v) <= mu * weights`` and
    ``abs(v) <= 1``, so ``<v, y>`` is a lower bound on `fun`.
    """
    options = Options(weights, nonnegative, method, tol, max_iter, time_limit, threads)
    return solve(A, y, "absolute", nonnegative_number("mu", mu), options, callback, progress)


def _warm_up() -> None:
    """The native libraries set themselves up on first use, under locks that a fork at that moment would leave held."""
    with suppress(MemoryError):
        basis_pursuit([[1.0, 2.0]], [1.0], weights=[1.0, 1.0], threads=1)


_warm_up()
