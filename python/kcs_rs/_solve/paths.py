"""The two penalised problems, for all values of their parameter at once."""

from typing import Any, Unpack

from numpy.typing import ArrayLike

from .._input.scalars import nonnegative_number
from .._native import Absolute, Squared
from .._results import Path
from .call import trace
from .options import Options, PathOptions, takes


@takes(PathOptions)
def lasso_path(
    A: Any, y: ArrayLike, *, lam_min: float = 0.0, ridge: float = 0.0, **options: Unpack[PathOptions]
) -> Path:
    """Solve `lasso` exactly for every `lam` down to `lam_min`, by homotopy.

    Parameters
    ----------
    A, y
        As for `basis_pursuit`, but real.
    lam_min : float, default 0
        Where the path ends.
    ridge : float, default 0
        As for `lasso`. It is the same all along the path.
    **options

    Returns
    -------
    Path
        The solution is linear between its knots.

    Warns
    -----
    SolverWarning
        If the path ends early, or any knot is not proven optimal.
    """
    return trace(A, y, Squared(nonnegative_number("lam_min", lam_min)), Options(ridge=ridge, **options))


@takes(PathOptions)
def lad_lasso_path(A: Any, y: ArrayLike, *, mu_min: float = 0.0, **options: Unpack[PathOptions]) -> Path:
    """Solve `lad_lasso` exactly for every `mu` down to `mu_min`, by the paper's parametric simplex method.

    Parameters
    ----------
    A, y
        As for `basis_pursuit`, but real.
    mu_min : float, default 0
        Where the path ends.
    **options

    Returns
    -------
    Path
        The solution is constant between its knots.

    Warns
    -----
    SolverWarning
        If the path ends early, or any knot is not proven optimal.
    """
    return trace(A, y, Absolute(nonnegative_number("mu_min", mu_min)), Options(**options))
