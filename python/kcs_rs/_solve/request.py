"""Checks the options of a solve, and packs them for the native solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast, get_args

import numpy as np

from .. import _native
from .._core import Preparation, Watch
from .._input.arrays import Array, flat_vector, numeric_array
from .._input.scalars import flag, integer, nonnegative_number, number_above, thread_count
from .._operators import Operator
from .._operators.native import Description, Fields
from .._operators.phase import PHASE, has_noise_parts
from .._penalties import Layout, Signal, layout_of
from .._results import Result
from .._supervision import Supervisor
from .options import Method, Options

_METHODS = get_args(Method)
_LARGEST_COUNT = 2**63


@dataclass(slots=True)
class Request:
    """All of a problem but y and its fit. The native solver reads the attributes from `penalty` on."""

    signal: Signal
    layout: Layout
    fields: Fields
    penalty: _native.Penalty
    ridge: float
    method: Method
    tol: float
    max_iter: int | None
    time_limit: float
    threads: int | None
    preparation: Preparation | None
    operator: Description | None = None
    watch: Watch | None = None
    report: Callable[..., Any] | None = None
    every_iteration: bool = False

    def attach(self, report: Callable[..., Any] | None, supervisor: Supervisor | None) -> None:
        """Set the hooks through which the solver reports and is stopped."""
        self.report = report
        if supervisor is not None:
            self.watch, self.report = supervisor.watch, report and supervisor.relayed(report)

    def coordinates(self, y: Array) -> Array:
        """The real coordinates of measurements."""
        return _coordinates(PHASE * y if self.fields.is_turned else y, self.fields.measurements)

    def start(self, x0: Any, measurements: int) -> _native.Start | None:
        """The caller's `x0`. Duals that belong to a problem of another size are left out."""
        if x0 is None:
            return None
        x = numeric_array("x0", x0.x if isinstance(x0, Result) else x0)
        x = _coordinates(flat_vector("x0", x, [self.layout.signal_shape, *self.signal.shapes]), self.signal.is_complex)
        if not isinstance(x0, Result) or x0.dual.size != measurements:
            return _native.Start(x, None, None)
        second = x0.penalty_dual
        if second is not None and second.shape == self.layout.transform_shape:
            return _native.Start(x, self.coordinates(x0.dual), _coordinates(second, self.layout.is_transform_complex))
        return _native.Start(x, self.coordinates(x0.dual), None)


def make_request(operator: Operator, y: Array, fit: _native.Fit, options: Options) -> Request:
    """A request that still lacks the description of its operator, which may take long."""
    nonnegative = flag("nonnegative", options.nonnegative)
    fields = operator._fields(y.dtype.kind == "c", flag("real", options.real) or nonnegative)
    if any(fields) and not isinstance(fit, _native.Bounded | _native.Squared):
        raise ValueError("A and y are complex, expected real data for this problem; lasso takes complex data")
    if not isinstance(options.method, str) or options.method not in _METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, _METHODS))}, got {options.method!r}")
    signal = Signal(tuple(operator._signal_shapes), fields.signal, operator._column_count is not None)
    layout = layout_of(options.penalty, signal)
    tol = layout.default_tol if options.tol is None else number_above("tol", options.tol, 0)
    if tol >= 1:
        raise ValueError(f"tol is relative and must be below 1, got {options.tol}")
    ridge = nonnegative_number("ridge", options.ridge)
    if ridge > 0 and layout.transform is not None:
        raise ValueError(
            "ridge does not combine with TotalVariation or Analysis; for the same effect, pass "
            "Stack([A, Diagonal(np.full(signal_shape, ridge ** 0.5))]) as A, and append zeros to y"
        )
    weights = None if options.weights is None else layout.checked_weights(options.weights)
    is_exact = isinstance(fit, _native.Bounded) and fit.sigma == 0
    if is_exact and operator._is_complex and fields.measurements > fields.signal and has_noise_parts(operator):
        fields = fields._replace(is_turned=True)
    return Request(
        signal,
        layout,
        fields,
        _native.Penalty(layout.terms, weights, nonnegative, layout.transform),
        ridge,
        cast(Method, options.method),
        tol,
        None if options.max_iter is None else min(integer("max_iter", options.max_iter, 0), _LARGEST_COUNT),
        checked_time_limit(options.time_limit),
        None if options.threads is None else thread_count(options.threads),
        operator._preparation,
    )


def checked_time_limit(value: Any) -> float:
    """Seconds, or infinity for None."""
    return math.inf if value is None else nonnegative_number("time_limit", value, finite=False)


def _coordinates(values: Array, is_complex: bool) -> Array:
    if is_complex:
        return np.require(values, complex, ["C", "A"]).ravel().view(float)
    return values.ravel() if values.flags.aligned and values.dtype == float else values.real.astype(float).ravel()
