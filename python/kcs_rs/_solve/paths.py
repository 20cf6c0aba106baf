"""The two penalised problems, for all values of their parameter at once."""

from typing import Any

from numpy.typing import ArrayLike

from .._input.scalars import nonnegative_number
from .._results import Path
from .call import Callback, trace
from .request import Options


def lasso_path(
    A: Any,
    y: ArrayLike,
    *,
    lam_min: float = 0.0,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    threads: int | None = None,
) -> Path:
    """Solve `lasso` exactly for every `lam` down to `lam_min`, by homotopy.

    Parameters
    ----------
    A, y
        As for `basis_pursuit`, but real.
    lam_min : float, default 0
        Where the path ends.
    weights, nonnegative, tol, max_iter, time_limit, callback, progress, threads
        As for `basis_pursuit`.

    Returns
    -------
    Path
        The solution is linear between its knots.

    Warns
    -----
    SolverWarning
        If the path ends early, or its last point is not proven optimal.
    """
    options = Options(weights, nonnegative, "auto", tol, max_iter, time_limit, threads)
    return trace(A, y, "squared", nonnegative_number("lam_min", lam_min), options, callback, progress)


def lad_lasso_path(
    A: Any,
    y: ArrayLike,
    *,
    mu_min: float = 0.0,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    threads: int | None = None,
) -> Path:
    """Solve `lad_lasso` exactly for every `mu` down to `mu_min`, by the paper's parametric simplex method.

    Parameters
    ----------
    A, y
        As for `basis_pursuit`, but real.
    mu_min : float, default 0
        Where the path ends.
    weights, nonnegative, tol, max_iter, time_limit, callback, progress, threads
        As for `basis_pursuit`.

    Returns
    -------
    Path
        The solution is constant between its knots.

    Warns
    -----
    SolverWarning
        If the path ends early, or its last point is not proven optimal.
    """
    options = Options(weights, nonnegative, "auto", tol, max_iter, time_limit, threads)
    return trace(A, y, "absolute", nonnegative_number("mu_min", mu_min), options, callback, progress)
