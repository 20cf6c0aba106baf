"""One call of the native solver: checks, the call, the result and its warning."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, TypeVar

import scipy.sparse as sp

from . import _core
from ._arrays import Array, flat_vector, is_single_precision, numeric_array
from ._checks import flag
from ._operators import Operator, as_operator, is_large, stand_in
from ._operators.matrix_free import describe_zero
from ._outcome import make_result
from ._progress import reporting
from ._request import Fit, Options, Request, checked_time_limit, make_request
from ._results import Path, Progress, Result, SolverWarning
from ._supervision import SetUpTimeoutError, Supervisor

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
    if callback is None and progress is False:
        return _launch(native, A, y, fit, parameter, options, None, False)
    with reporting(callback, flag("progress", progress)) as report:
        return _launch(native, A, y, fit, parameter, options, report, callback is not None)


def _launch(
    native: Callable[[Request, Array], _Output],
    A: Any,
    y: Any,
    fit: Fit,
    parameter: float,
    options: Options,
    report: Callable[..., bool] | None,
    every_iteration: bool,
) -> tuple[Operator, Request, _Output]:
    deadline = time.perf_counter() + checked_time_limit(options.time_limit)
    y = numeric_array("y", y)
    supervisor = Supervisor() if is_large(A, y) else None

    def job() -> tuple[Operator, Request, _Output]:
        operator = as_operator("A", A)
        measurements = flat_vector("y", y, operator._measurement_shapes)
        request = make_request(operator, measurements, fit, parameter, options)
        request.operator, request.every_iteration = operator._describe(request.is_complex), every_iteration
        request.time_limit = max(0.0, deadline - time.perf_counter())
        request.attach(report, supervisor)
        return operator, request, native(request, request.coordinates(measurements))

    if supervisor is None:
        return job()
    with suppress(SetUpTimeoutError):
        return supervisor.run(job, deadline)
    # The answer is x = 0, whose figures do not depend on the entries of A.
    operator = stand_in("A", A)
    measurements = flat_vector("y", y, operator._measurement_shapes)
    request = make_request(operator, measurements, fit, parameter, options._replace(time_limit=0.0))
    request.operator = describe_zero(operator.shape, request.is_complex)
    return operator, request, native(request, request.coordinates(measurements))


def _warned(result: Result) -> Result:
    if not result.success:
        warnings.warn(result.message, SolverWarning, stacklevel=4)
    return result
