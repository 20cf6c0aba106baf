"""Turns what the native solver returns into a `Result` and its message."""

from typing import TYPE_CHECKING

from .._operators import Operator
from .._results import Result, Status
from .request import Request

if TYPE_CHECKING:
    from .._core import _Solution

_LIMITS = {
    "iterations": "The iteration limit was reached",
    "time": "The time limit was reached",
    "callback": "The callback stopped the run",
}
# A relative residual up to this can come from rounding the data to single precision.
_SINGLE_PRECISION_RESIDUAL = 1e-5
# An answer that is proven this closely is still worth having.
_NEAR_MISS = 1e-4


def make_result(solution: "_Solution", operator: Operator, request: Request, single_precision: bool) -> Result:
    x, dual, fun, gap, residual_norm, infeasibility, outcome, nit, method = solution
    if request.is_complex:
        x, dual = x.view(complex), dual.view(complex)
    if outcome == "optimal":
        status, message = Status.OPTIMAL, "The solution is proven optimal."
    elif outcome == "infeasible":
        status, message = Status.INFEASIBLE, _infeasible(request, residual_norm)
    else:
        status = Status.LIMIT_REACHED if outcome in _LIMITS else Status.NUMERICAL_TROUBLE
        message = _unproven(request, outcome, gap, infeasibility)
    if (
        outcome in ("infeasible", "trouble")
        and request.fit == "bounded"
        and request.parameter == 0
        and infeasibility > request.tol
    ):
        message += _precision_hint(single_precision or operator._is_single_precision, infeasibility, residual_norm)
    support = (x != 0).nonzero()[0]
    x, dual = x.reshape(operator.signal_shape), dual.reshape(operator.measurement_shape)
    return Result(x, fun, status is Status.OPTIMAL, status, message, nit, dual, gap, residual_norm, support, method)


def _infeasible(request: Request, residual_norm: float) -> str:
    allowed = "nonnegative x" if request.domain == "nonnegative" else "x"
    if request.parameter > 0:
        return (
            f"The problem is infeasible: no {allowed} comes within sigma = {request.parameter:.6g} of y. "
            f"The least residual that can be reached is {residual_norm:.8g}."
        )
    return (
        f"The problem is infeasible: no {allowed} gives A x = y, and the point returned leaves a residual of "
        f"{residual_norm:.3g}. If the data are noisy, pass their noise level as sigma."
    )


def _unproven(request: Request, outcome: str, gap: float, infeasibility: float) -> str:
    cause = _LIMITS.get(outcome, "Rounding errors ended the run")
    state = "is feasible" if infeasibility <= request.tol else f"has a relative infeasibility of {infeasibility:.1e}"
    message = (
        f"{cause} before optimality was proven. x {state} and its gap is {gap:.1e}, against tol = {request.tol:.1e}."
    )
    if outcome == "trouble" and infeasibility <= request.tol and gap <= _NEAR_MISS:
        message += f" The problem is too sensitive for a closer proof in float64; try tol={10 * gap:.0e}."
    return message


def _precision_hint(single_precision: bool, infeasibility: float, residual_norm: float) -> str:
    remedy = f"pass sigma={2 * residual_norm:.1e} to allow for it, or compute the data in float64"
    if single_precision:
        return f" The data are float32 or shorter, and their rounding alone can make A x = y unsolvable: {remedy}."
    if infeasibility <= _SINGLE_PRECISION_RESIDUAL:
        return f" A misfit this small is typical of data that were once rounded to float32: {remedy}."
    return ""
