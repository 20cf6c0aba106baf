"""One call of the native solver: checks, the call, the result and its warning."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Literal, TypeVar

import scipy.sparse as sp

from .. import _core
from .._input.arrays import Array, flat_vector, is_single_precision, numeric_array
from .._input.scalars import flag
from .._native import Fit, Squared
from .._operators import Operator, as_operator, is_large, posed, stand_in
from .._operators.native import zero
from .._results import Path, Result
from .._supervision import SetUpTimeoutError, Supervisor
from .options import Options
from .outcome import Answer, make_answer, warn_about
from .progress import reporting
from .request import Request, checked_time_limit, make_request

_Output = TypeVar("_Output")

# From `solve` or `trace`, past the public function and the wrapper that checks its keywords.
_CALLER = 4


def solve(A: Any, y: Any, fit: Fit, options: Options) -> Result:
    return warn_about(solve_quietly(A, y, fit, options), _CALLER)


def solve_quietly(A: Any, y: Any, fit: Fit, options: Options) -> Answer:
    def native(request: Request, measurements: Array) -> _core.Solution:
        start = request.start(options.x0, measurements.size)
        return _core.solve(request, fit, request.coordinates(measurements), start)

    return solve_with(native, A, "y", y, fit, options)


def solve_with(
    native: Callable[[Request, Array], _core.Solution], A: Any, name: str, y: Any, fit: Fit, options: Options
) -> Answer:
    """A quiet solve by one of the native functions. Errors call y by its `name`."""
    operator, request, measurements, solution = _run(native, A, name, y, fit, options)
    return make_answer(solution, operator, request, fit, measurements, is_single_precision(y))


def trace(A: Any, y: Any, fit: Fit, options: Options) -> Path:
    def native(request: Request, measurements: Array) -> _core.Path:
        return _core.trace(request, fit, request.coordinates(measurements))

    operator, request, measurements, path = _run(native, A, "y", y, fit, options)
    end = warn_about(make_answer(path.end, operator, request, fit, measurements, is_single_precision(y)), _CALLER)
    coefs = sp.csc_array((path.coefs.values, path.coefs.rows, path.coefs.starts), (operator.shape[1], len(path.knots)))
    interpolation: Literal["linear", "constant"] = "linear" if isinstance(fit, Squared) else "constant"
    return Path(path.knots, coefs, end.status, end.message, interpolation, operator.signal_shape)


def _run(
    native: Callable[[Request, Array], _Output], A: Any, name: str, y: Any, fit: Fit, options: Options
) -> tuple[Operator, Request, Array, _Output]:
    deadline = time.perf_counter() + checked_time_limit(options.time_limit)
    y, callback = numeric_array(name, y), options.callback
    supervisor = Supervisor() if is_large(A, y) else None

    # Unquoted, these annotations would be evaluated at every call.
    def job(report: "Callable[..., bool] | None") -> "tuple[Operator, Request, Array, _Output]":
        operator, request, measurements = _pose(as_operator("A", A), name, y, fit, options)
        request.operator, request.every_iteration = operator._describe(request.fields), callback is not None
        request.time_limit = max(0.0, deadline - time.perf_counter())
        request.attach(report and partial(_with_signal, report, request.shaping()), supervisor)
        return operator, request, measurements, native(request, measurements)

    if supervisor is None and callback is None and options.progress is False:
        return job(None)
    with reporting(callback, flag("progress", options.progress)) as report:
        if supervisor is None:
            return job(report)
        with suppress(SetUpTimeoutError):
            return supervisor.run(partial(job, report), deadline)
    # The answer is x = 0, whose figures do not depend on the entries of A.
    operator, request, measurements = _pose(stand_in("A", A), name, y, fit, options)
    request.operator, request.time_limit = zero(operator.shape, request.fields), 0.0
    return operator, request, measurements, native(request, measurements)


def _with_signal(report: Callable[..., bool], shaped: Callable[[Array], Array], *arguments: Any) -> bool:
    """Report the native solver's figures, and its last argument as a way to x in the caller's shape."""
    *figures, glimpse = arguments
    return report(*figures, lambda: None if (x := glimpse.x()) is None else shaped(x))


def _pose(operator: Operator, name: str, y: Array, fit: Fit, options: Options) -> tuple[Operator, Request, Array]:
    operator = posed(operator, y.shape, options.penalty is not None)
    measurements = flat_vector(name, y, operator._measurement_shapes)
    return operator, make_request(operator, measurements, fit, options), measurements
