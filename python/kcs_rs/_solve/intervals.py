"""Measurements of which only a range is known: quantised, clipped, or reduced to their signs."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._input.arrays import Array, numeric_array
from .._input.scalars import nonnegative_number
from .._native import Intervals, Signs
from .._operators import as_operator
from .._results import Result
from .call import solve_with
from .options import Options, SignOptions, SolveOptions, takes
from .outcome import warn_about
from .request import Request

# From the public function, past the wrapper that checks its keywords.
_CALLER = 3


@takes(SolveOptions)
def interval_pursuit(
    A: Any, lower: ArrayLike, upper: ArrayLike, *, mu: float | None = None, **options: Unpack[SolveOptions]
) -> Result:
    """Minimise ``sum(weights * abs(x))`` subject to ``lower <= A x <= upper``, for quantised or clipped data.

    Parameters
    ----------
    A : array_like, sparse matrix or operator
        As for `basis_pursuit`, but real.
    lower, upper : array_like
        The ends of each measurement's interval, in the shape of the measurements, or one number for all. They may be
        equal, and they may be -inf and inf.
    mu : float, optional
        For intervals that may be wrong: minimise ``mu * sum(weights * abs(x))`` plus the sum of the distances of
        ``A x`` from its intervals.
    **options

    Returns
    -------
    Result
        As for `basis_pursuit`, with the same warning. `residual_norm` is the norm of the distances from the intervals.

    Notes
    -----
    The `dual` v satisfies ``abs(A^T v) <= weights``, or with `mu`, ``abs(A^T v) <= mu * weights`` and ``abs(v) <= 1``.
    So ``sum(v * lower)`` over the positive v, plus ``sum(v * upper)`` over the negative v, is a lower bound on `fun`.
    If no x fits, that sum is positive although ``A^T v = 0``.
    """
    fit = Intervals(None if mu is None else nonnegative_number("mu", mu))
    low, high = _ends("lower", lower, np.inf), _ends("upper", upper, -np.inf)
    if low.ndim == high.ndim == 0:
        A = as_operator("A", A)
        low = np.full(A.measurement_shape, low)
    if low.shape != high.shape and low.ndim and high.ndim:
        raise ValueError(f"lower and upper must have the same shape, got {low.shape} and {high.shape}")
    low, high = np.broadcast_arrays(low, high)
    if (crossed := np.flatnonzero(low > high)).size:
        first = crossed[0]
        raise ValueError(f"lower must not exceed upper, got {low.flat[first]} > {high.flat[first]} at index {first}")

    def native(request: Request, y: Array) -> _core.Solution:
        start = request.start(options.get("x0"), y.size)
        return _core.solve_intervals(request, fit.mu, low.flatten(), high.flatten(), start)

    result = solve_with(native, A, "lower and upper", np.clip(0.0, low, high), fit, Options(**options))
    return warn_about(result, _CALLER)


@takes(SignOptions)
def one_bit(A: Any, signs: ArrayLike, *, mu: float | None = None, **options: Unpack[SignOptions]) -> Result:
    """Minimise ``sum(weights * abs(x))`` subject to ``signs * (A x) >= 0`` and ``sum(signs * (A x)) == m``.

    Signs say nothing of the length of x, so only its direction means anything. m is the number of measurements.

    Parameters
    ----------
    A : array_like, sparse matrix or operator
        As for `basis_pursuit`, but real.
    signs : array_like
        1 and -1, or True and False, in the shape of the measurements.
    mu : float, optional
        For signs that may be flipped: minimise ``mu * sum(weights * abs(x)) + sum(maximum(-signs * (A x), 0))`` under
        the second constraint alone. If the entries of A have variance 1, about ``sqrt(m)`` is a good first value.
    **options

    Returns
    -------
    Result
        As for `basis_pursuit`, with the same warning. `residual_norm` is the norm of the measurements of wrong sign.

    Notes
    -----
    This is the linear program of Plan and Vershynin. The `dual` v satisfies ``abs(A^T v) <= weights``, or with `mu`,
    ``abs(A^T v) <= mu * weights`` and ``ptp(signs * v) <= 1``. So ``m * min(signs * v)`` is a lower bound on `fun`.
    If no x fits, that bound is positive although ``A^T v = 0``.
    """
    fit, values = Signs(None if mu is None else nonnegative_number("mu", mu)), numeric_array("signs", signs)
    if np.asarray(signs).dtype == bool:
        values = 2 * values - 1
    if (wrong := values[(values != 1) & (values != -1)]).size:
        hint = "; for bits of 0 and 1, pass bits > 0" if wrong[0] == 0 else ""
        raise ValueError(f"signs must be 1 and -1, or True and False, got {wrong[0]}{hint}")

    def native(request: Request, y: Array) -> _core.Solution:
        return _core.solve_signs(request, fit.mu, request.coordinates(y), request.start(options.get("x0"), y.size))

    return warn_about(solve_with(native, A, "signs", values.real, fit, Options(**options)), _CALLER)


def _ends(name: str, value: ArrayLike, forbidden: float) -> Array:
    ends = numeric_array(name, value, finite=False)
    if ends.dtype.kind == "c":
        raise ValueError(f"{name} must be real, got complex numbers")
    if np.isnan(ends).any():
        raise ValueError(f"{name} must hold numbers, got NaN; write {-forbidden} where there is no {name} end")
    if (ends == forbidden).any():
        raise ValueError(f"{name} must not be {forbidden}, which no measurement reaches")
    return ends
