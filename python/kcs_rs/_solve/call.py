"""One call of the native solver: checks, the call, the result and its warning."""

import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any, Literal, TypeVar

import scipy.sparse as sp

from .. import _core
from .._input.arrays import Array, flat_vector, is_single_precision, numeric_array
from .._input.scalars import flag
from .._operators import Operator, as_operator, is_large, stand_in
from .._operators.matrix_free import describe_zero
from .._results import Path, Progress, Result, SolverWarning
from .._supervision import SetUpTimeoutError, Supervisor
from .outcome import make_result
from .progress import reporting
from .request import Fit, Options, Request, checked_time_limit, make_request

Callback = Callable[[Progress], Any]
_Output = TypeVar("_Output")


def solve(A: Any, y: Any, fit: Fit, parameter: float, options: Options, callback: Any, progress: Any) -> Result:
    operator, request, solution = _run(_core.solve, A, y, fit, parameter, options, callback, progress)
    return _warned(make_result(solution, operator, request, is_single_precision(y)))


def trace(A: Any, y: Any, fit: Fit, parameter: float, options: Options, callback: Any, progress: Any) -> Path:
    operator, request, (knots, parts, solution) = _run(_core.trace, A, y, fit, parameter, options, callback, progress)
    end = _warned(make_result(solution, operator, request, is_single_precision(y)))
    coefs = sp.csc_array(parts, (operator.shape[1], len(knots)))
    interpolation: Literal["linear", "constant"] = "linear" if fit == "squared" else "constant"
    return Path(knots, coefs, end.status, end.message, interpolation, operator.signal_shape)


def _run(
    native: Callable[[Request, Array], _Output],
    A: Any,
    y: Any,
    fit: Fit,
    parameter: float,
    options: Options,
    callback: Any,
    progress: Any,
) -> tuple[Operator, Request, _Output]:
    deadline = time.perf_counter() + checked_time_limit(options.time_limit)
    y = numeric_array("y", y)
    supervisor = Supervisor() if is_large(A, y) else None

    def prepare(operator: Operator) -> tuple[Request, Array]:
        measurements = flat_vector("y", y, operator._measurement_shapes)
        request = make_request(operator, measurements, fit, parameter, options)
        return request, request.coordinates(measurements)

    def job(report: Callable[..., bool] | None) -> tuple[Operator, Request, _Output]:
        operator = as_operator("A", A)
        request, coordinates = prepare(operator)
        request.operator, request.every_iteration = operator._describe(request.is_complex), callback is not None
        request.time_limit = max(0.0, deadline - time.perf_counter())
        request.attach(report, supervisor)
        return operator, request, native(request, coordinates)

    is_silent = callback is None and progress is False
    with nullcontext() if is_silent else reporting(callback, flag("progress", progress)) as report:
        if supervisor is None:
            return job(report)
        with suppress(SetUpTimeoutError):
            return supervisor.run(lambda: job(report), deadline)
    # The answer is x = 0, whose figures do not depend on the entries of A.
    operator = stand_in("A", A)
    request, coordinates = prepare(operator)
    request.operator, request.time_limit = describe_zero(operator.shape, request.is_complex), 0.0
    return operator, request, native(request, coordinates)


def _warned(result: Result) -> Result:
    if not result.success:
        warnings.warn(result.message, SolverWarning, stacklevel=4)
    return result
