"""Turns what the native solver returns into a `Result`, its message and its warning."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core import Outcome, Solution
from .._input.arrays import Array, Shape
from .._native import Bounded, Fit, Intervals, Signs
from .._operators import Operator
from .._operators.phase import PHASE
from .._results import Result, SolverWarning, Status
from .request import Request

_PROVEN = "The solution is proven optimal."
_LIMITS = {
    Outcome.ITERATION_LIMIT: "The iteration limit was reached",
    Outcome.TIME_LIMIT: "The time limit was reached",
    Outcome.CALLBACK: "The callback stopped the run",
}
# The relative error of measurements that were computed in single precision: some eight roundings.
_SINGLE_PRECISION_ERROR = 1e-6
# A relative residual up to this can come from such errors, if the terms of A x cancel.
_SINGLE_PRECISION_RESIDUAL = 1e-5
# The share of the objective from which their effect on it is harmful.
_HARMFUL_SHARE = 2e-3
# An answer that is proven this closely is still worth having.
_NEAR_MISS = 0.1


class Answer(NamedTuple):
    result: Result
    # Whether its message is worth a warning: it is unproven, or fitted to rounding errors.
    needs_care: bool


def make_answer(
    solution: Solution, operator: Operator, request: Request, fit: Fit, y: Array, single_precision: bool
) -> Answer:
    """`single_precision` tells whether y came in fewer than 64 bits."""
    x, dual, success = solution.x, solution.dual, solution.outcome == Outcome.OPTIMAL
    support = solution.nonzeros
    if request.signal.is_complex:
        x = x.view(complex)
        support = np.flatnonzero(x)
    penalty_dual, constraint_dual = request.duals(solution.block_duals)
    if request.fields.measurements:
        dual = dual.view(complex) / PHASE if request.fields.is_turned else dual.view(complex)
    single_precision = single_precision or operator._is_single_precision
    if success:
        caveat = _fitted_rounding(solution, fit, y, "But the") if single_precision else ""
        status, message, advises_sigma = Status.OPTIMAL, _PROVEN + caveat, bool(caveat)
    else:
        status, message, advises_sigma = _failure(solution, operator, request, fit, y, single_precision)
    if advises_sigma and request.method == "simplex":
        message += ' A sigma above 0 needs another method than "simplex".'
    # The constructor of a frozen class alone takes as long as all of this function, which a batch calls for each item.
    result = object.__new__(Result)
    vars(result).update(
        x=_shaped(x, request.signal.shapes[0]),
        fun=solution.objective,
        success=success,
        status=status,
        message=message,
        nit=solution.iterations,
        dual=_shaped(dual, operator.measurement_shape),
        gap=solution.gap,
        residual_norm=solution.residual_norm,
        support=support,
        method=solution.method,
        penalty_dual=penalty_dual,
        constraint_dual=constraint_dual,
    )
    return Answer(result, advises_sigma or not success)


def _shaped(flat: Array, shape: Shape) -> Array:
    return flat if len(shape) == 1 else flat.reshape(shape)


def warn_about(answer: Answer, stacklevel: int) -> Result:
    """Warn unless the result is proven and trustworthy. `stacklevel` counts from the caller."""
    if answer.needs_care:
        warnings.warn(answer.result.message, SolverWarning, stacklevel=stacklevel + 1)
    return answer.result


def warn_about_many(answers: Sequence[Answer], stacklevel: int) -> list[Result]:
    """`warn_about`, once for all."""
    results = [answer.result for answer in answers]
    failed = [index for index, result in enumerate(results) if not result.success]
    concerned = failed or [index for index, answer in enumerate(answers) if answer.needs_care]
    if concerned:
        summary = f"{len(concerned)} of {len(results)} items {'are not proven optimal' if failed else 'need care'}."
        message = f"{summary} Item {concerned[0]}: {results[concerned[0]].message}"
        warnings.warn(message, SolverWarning, stacklevel=stacklevel + 1)
    return results


def _failure(
    solution: Solution, operator: Operator, request: Request, fit: Fit, y: Array, single_precision: bool
) -> tuple[Status, str, bool]:
    """The status, the message, and whether that advises a sigma."""
    if solution.outcome in _LIMITS:
        return Status.LIMIT_REACHED, _unproven(solution, request.tol), False
    is_exact = isinstance(fit, Bounded) and fit.sigma == 0
    hint = _precision_hint(solution, request.tol, single_precision, y) if is_exact else ""
    if solution.outcome == Outcome.INFEASIBLE:
        return Status.INFEASIBLE, _infeasible(request, fit, solution.residual_norm) + hint, is_exact
    explain = _coarse_products if operator._is_coarse else _unproven
    return Status.NUMERICAL_TROUBLE, explain(solution, request.tol) + hint, bool(hint)


def _infeasible(request: Request, fit: Fit, residual_norm: float) -> str:
    kind = "real x" if request.fields.measurements and not request.signal.is_complex else "x"
    allowed = _allowed(request, kind)
    if request.constraints is not None and not (isinstance(fit, Bounded) or fit == Intervals(None)):
        return f"The problem is infeasible: there is no {allowed}."
    if request.constraints is not None and isinstance(fit, Bounded):
        goal = f"comes within sigma = {fit.sigma:.6g} of y" if fit.sigma > 0 else "gives A x = y"
        return f"The problem is infeasible: no {allowed} {goal}."
    if isinstance(fit, Signs) and fit.mu is not None:
        return f"The problem is infeasible, whatever mu: no {allowed} gives signs * (A x) a positive sum."
    if isinstance(fit, Intervals | Signs):
        data = "lies in all the intervals" if isinstance(fit, Intervals) else "has all the signs"
        return f"The problem is infeasible: there is no {allowed} for which A x {data}. If some may be wrong, pass mu."
    if isinstance(fit, Bounded) and fit.sigma > 0:
        return (
            f"The problem is infeasible: no {allowed} comes within sigma = {fit.sigma:.6g} of y. "
            f"The least residual that can be reached is {residual_norm:.8g}."
        )
    return (
        f"The problem is infeasible: no {allowed} gives A x = y, and the point returned leaves a residual of "
        f"{residual_norm:.3g}. If the data are noisy, pass their noise level as sigma."
    )


def _allowed(request: Request, kind: str) -> str:
    bounds = request.bounds
    if request.penalties[0].nonnegative or (
        bounds is not None and not bounds.lower.any() and np.isinf(bounds.upper).all()
    ):
        kind = "nonnegative x"
    elif bounds is not None and any(np.isfinite(ends).any() for ends in bounds):
        kind = "x within the bounds"
    return kind if request.constraints is None else f"{kind} that meets the constraints"


def _unproven(solution: Solution, tol: float) -> str:
    cause, gap, infeasibility = _LIMITS.get(solution.outcome), solution.gap, solution.infeasibility
    state = "is feasible" if solution.feasible_from <= tol else f"has a relative infeasibility of {infeasibility:.1e}"
    message = (
        f"{cause or 'Rounding errors ended the run'} before optimality was proven. "
        f"x {state} and its gap is {gap:.1e}, against tol = {tol:.1e}."
    )
    error = max(gap, solution.feasible_from)
    if not tol < error <= _NEAR_MISS:
        return message
    if cause is not None:
        return f"{message} It is proven to tol={_rounded_up(error)}."
    if solution.feasible_from > tol:
        return message
    # The errors of another run differ, so it needs some room.
    return f"{message} The problem is too sensitive for a closer proof in float64; try tol={_rounded_up(4 * error)}."


def _coarse_products(solution: Solution, tol: float) -> str:
    error = max(solution.gap, solution.feasible_from)
    message = f"The products of A are computed in single precision (float32), too coarsely to prove tol = {tol:.1e}."
    if error <= _NEAR_MISS:
        return f"{message} x is proven to tol={_rounded_up(error)}: pass that, or compute them in float64."
    return f"{message} Compute them in float64."


def _rounded_up(value: float) -> str:
    unit = 10.0 ** math.floor(math.log10(value))
    return f"{math.ceil(value / unit) * unit:.0e}"


def _fitted_rounding(solution: Solution, fit: Fit, y: Array, opening: str) -> str:
    """A change of y moves the optimum by its product with the dual, so a huge dual shows that rounding was fitted."""
    error = _SINGLE_PRECISION_ERROR * float(np.linalg.norm(y))
    is_tight = isinstance(fit, Bounded) and fit.sigma < 0.1 * error
    if not is_tight or error * np.linalg.norm(solution.dual) <= _HARMFUL_SHARE * solution.objective:
        return ""
    return (
        f" {opening} data are float32 or shorter, and the problem is so sensitive that x is fitted to their "
        f"rounding: pass sigma={error:.1e} to allow for it, or compute the data in float64."
    )


def _precision_hint(solution: Solution, tol: float, single_precision: bool, y: Array) -> str:
    if solution.feasible_from <= tol:
        return _fitted_rounding(solution, Bounded(0.0), y, "The") if single_precision else ""
    remedy = f"pass sigma={2 * solution.residual_norm:.1e} to allow for it, or compute the data in float64"
    if single_precision:
        return f" The data are float32 or shorter, and their rounding alone can make A x = y unsolvable: {remedy}."
    if solution.infeasibility <= _SINGLE_PRECISION_RESIDUAL:
        return f" A misfit this small is typical of data that were once rounded to float32: {remedy}."
    return ""
