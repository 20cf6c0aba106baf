"""One call of the native solver: checks, the call, the result and its warning."""

import time
import warnings
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import scipy.sparse as sp

from . import _core
from ._arrays import Array, flat_vector, is_single_precision, numeric_array
from ._checks import flag
from ._operators import Operator, as_operator
from ._outcome import make_result
from ._progress import reporting
from ._request import Fit, Options, Request, make_request
from ._results import Path, Progress, Result, SolverWarning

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
    started = time.perf_counter()
    operator = as_operator("A", A)
    measurements = flat_vector("y", numeric_array("y", y), operator._measurement_shapes)
    request = make_request(operator, measurements, fit, parameter, options)
    if request.time_limit is not None:
        request.time_limit = max(0.0, request.time_limit - (time.perf_counter() - started))
    if callback is None and progress is False:
        return operator, request, native(request, request.coordinates(measurements))
    with reporting(request, callback, flag("progress", progress)):
        return operator, request, native(request, request.coordinates(measurements))


def _warned(result: Result) -> Result:
    if not result.success:
        warnings.warn(result.message, SolverWarning, stacklevel=4)
    return result
