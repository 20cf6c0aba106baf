"""The lasso at many values of lam, and the value from which they are worth trying."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array, flat_vector, numeric_array
from .._input.parameters import is_empty, nonnegative_numbers
from .._input.scalars import flag, nonnegative_number
from .._native import Squared
from .._operators import Operator, posed
from .._results import Result
from .call import solve_quietly
from .options import BatchOptions, Options, takes
from .outcome import warn_about, warn_about_many
from .progress import counting
from .request import Request, make_request
from .series import Grid, Series, converted


@takes(BatchOptions)
def lam_max(A: Any, y: ArrayLike, *, ridge: float = 0.0, **options: Unpack[BatchOptions]) -> float:
    """Return the least `lam` at which `lasso` makes every penalised entry zero.

    Useful values of `lam` lie below it, mostly by a factor of 3 to 1,000.

    Parameters
    ----------
    A, y, ridge
        As for `lasso`. The ridge does not change the answer.
    **options

    Returns
    -------
    float
        With the plain penalty and no weights, ``max(abs(A^H y))``.

    Notes
    -----
    Entries of weight 0 are fitted first, and the options that control a solve apply to that fit. It needs a single
    penalty on x itself, no `constraints`, and `bounds` that contain 0.

    Examples
    --------
    >>> lam_max([[1, 0, 1], [0, 1, 1]], [3, 1])
    4.0
    """
    refusal = "lam_max is not defined {}; try a range of values with lasso_grid"
    operator = converted(A, Options())[0]
    return find_lam_max(operator, numeric_array("y", y), Options(ridge=ridge, **options), refusal)


@takes(BatchOptions)
def lasso_grid(
    A: Any, y: ArrayLike, lams: ArrayLike, *, ridge: ArrayLike = 0.0, **options: Unpack[BatchOptions]
) -> list[Result]:
    """Solve `lasso` for each of `lams`, from the largest down, starting each from its neighbour.

    Unlike `lasso_path` it takes any penalty and complex data, and its cost does not grow with the number of knots.

    Parameters
    ----------
    A, y
        As for `lasso`.
    lams : array_like
        Values of `lam`, in any order.
    ridge : float or array_like, default 0
        As for `lasso`: one value, or one for each of `lams`, as along the path of an elastic net.
    **options

    Returns
    -------
    list of Result
        In the order of `lams`.

    Warns
    -----
    SolverWarning
        Once, if any of them is not proven optimal.
    """
    operator, settings = converted(A, Options(**options))
    operator, measurements = pose(operator, numeric_array("y", y), settings)
    if is_empty(lams):
        return []
    levels, ridges = checked_grid(lams, ridge)
    falling = np.lexsort((-ridges, -levels))
    with counting(flag("progress", settings.progress), len(levels), "lam") as report:
        found = Series(operator, settings).solve_in_turn(measurements, Grid(levels[falling], ridges[falling]), report)
    return warn_about_many([found[place] for place in np.argsort(falling)], 3)


def checked_grid(lams: Any, ridge: Any) -> tuple[Array, Array]:
    """The values of lam and the ridge at each, in the caller's order."""
    levels = nonnegative_numbers("lams", lams)
    if not np.iterable(ridge) or isinstance(ridge, str):
        return levels, np.full(len(levels), nonnegative_number("ridge", ridge))
    ridges = nonnegative_numbers("ridge", ridge)
    if len(ridges) not in (1, len(levels)):
        raise ValueError(f"ridge must be one number, or one for each of the {len(levels)} lams, got {len(ridges)}")
    return levels, np.broadcast_to(ridges, len(levels))


def pose(operator: Operator, y: Array, options: Options) -> tuple[Operator, Array]:
    """The operator for this y, and y flat."""
    operator = posed(operator, y.shape, options.penalty is not None)
    return operator, flat_vector("y", y, operator._measurement_shapes)


def find_lam_max(operator: Operator, y: Array, options: Options, refusal: str) -> float:
    """`refusal` is the error for a problem that has none, with a place for the reason."""
    whole, residual = pose(operator, y, options)
    request = make_request(whole, residual, Squared(0.0), options)
    if obstacle := _obstacle(request):
        raise ValueError(refusal.format(obstacle))
    weights = request.penalties[0].weights
    if weights is not None and not weights.all():
        only_free = options._replace(weights=np.where(weights == 0, 0, np.inf), ridge=0.0)
        # The dual is the residual, with the rounding errors of a large free part projected out.
        residual = warn_about(solve_quietly(operator, y, Squared(1.0), only_free), 4).dual.ravel()
    return Series(whole, options).level_to_resist(residual)


def _obstacle(request: Request) -> str:
    """Why no lam need make the penalised entries zero, if that is so."""
    if len(request.layouts) > 1:
        return "for a sum of penalties"
    if request.layouts[0].transform_shape is not None:
        return "under TotalVariation or Analysis"
    if request.constraints is not None:
        return "with constraints"
    if request.bounds is not None and (request.bounds.lower.max() > 0 or request.bounds.upper.min() < 0):
        return "with bounds that exclude 0"
    return ""
