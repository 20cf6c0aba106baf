"""Checks the options of a solve, and packs them for the native solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast, get_args

import numpy as np

from .. import _native
from .._core import Preparation, Watch
from .._input.arrays import Array, Shape, flat_vector, numeric_array
from .._input.scalars import flag, integer, nonnegative_number, number_above, thread_count
from .._operators import Operator
from .._operators.native import Description, Fields
from .._operators.phase import PHASE, has_noise_parts
from .._penalties import Layout, Signal
from .._results import Result
from .._supervision import Supervisor
from .constraints import checked_bounds, checked_constraints
from .options import Method, Options
from .penalties import penalties_of

_METHODS = get_args(Method)
_LARGEST_COUNT = 2**63


@dataclass(slots=True)
class Request:
    """All of a problem but y and its fit. The native solver reads the attributes from `penalties` on."""

    signal: Signal
    # One for each summand.
    layouts: tuple[Layout, ...]
    fields: Fields
    # The norms of the rows of the constraints, in the shape of their dual.
    row_norms: Array | None
    penalties: tuple[_native.Penalty, ...]
    bounds: _native.Limits | None
    constraints: _native.Constraints | None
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

    def shaping(self) -> Callable[[Array], Array]:
        """What turns real coordinates into the caller's x. It does not hold the request."""
        return partial(_entries, shape=self.signal.shapes[0], is_complex=self.signal.is_complex)

    def coordinates(self, y: Array) -> Array:
        """The real coordinates of measurements."""
        return _coordinates(PHASE * y if self.fields.is_turned else y, self.fields.measurements)

    def start(self, x0: Any, measurements: int) -> _native.Start | None:
        """The caller's `x0`. Duals that belong to a problem of another size are left out."""
        if x0 is None:
            return None
        x = numeric_array("x0", x0.x if isinstance(x0, Result) else x0)
        x = _coordinates(flat_vector("x0", x, self.signal.shapes), self.signal.is_complex)
        if not isinstance(x0, Result) or x0.dual.size != measurements:
            return _native.Start(x, None, [])
        duals = [*x0.penalty_dual] if isinstance(x0.penalty_dual, tuple) else [x0.penalty_dual]
        forms = self._dual_forms()
        if [getattr(dual, "shape", None) for dual in duals] != [shape for shape, _ in forms]:
            return _native.Start(x, self.coordinates(x0.dual), [])
        duals = [-_coordinates(dual, is_complex) for dual, (_, is_complex) in zip(duals, forms, strict=True)]
        if self.row_norms is not None and np.shape(x0.constraint_dual) == self.row_norms.shape:  # type: ignore[arg-type]
            duals.append(np.ravel(self.row_norms * x0.constraint_dual))
        return _native.Start(x, self.coordinates(x0.dual), duals)

    def duals(self, block_duals: list[Array]) -> tuple[Any, Array | None]:
        """The `penalty_dual` and the `constraint_dual` of a result."""
        if not block_duals:
            return None, None
        parts = [_entries(0.0 - dual, *form) for dual, form in zip(block_duals, self._dual_forms(), strict=False)]
        rows = None if self.row_norms is None else block_duals[-1].reshape(self.row_norms.shape) / self.row_norms
        return tuple(parts) if len(parts) > 1 else parts[0], rows

    def _dual_forms(self) -> list[tuple[Shape, bool]]:
        """The shape of each summand's D x, and whether it is complex."""
        own = self.signal.shapes[0], self.signal.is_complex
        return [
            own if of.transform_shape is None else (of.transform_shape, of.is_transform_complex) for of in self.layouts
        ]


def make_request(operator: Operator, y: Array, fit: _native.Fit, options: Options) -> Request:
    """A request that still lacks the description of its operator, which may take long."""
    nonnegative = flag("nonnegative", options.nonnegative)
    is_restricted = options.bounds is not None or options.constraints is not None
    fields = operator._fields(y.dtype.kind == "c", flag("real", options.real) or nonnegative or is_restricted)
    if any(fields) and not isinstance(fit, _native.Bounded | _native.Squared):
        raise ValueError("A and y are complex, expected real data for this problem; lasso takes complex data")
    if not isinstance(options.method, str) or options.method not in _METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, _METHODS))}, got {options.method!r}")
    signal = Signal(tuple(operator._signal_shapes), fields.signal, operator._column_count is not None)
    signal, layouts, penalties, default_tol, needs_bounds = penalties_of(
        options.penalty, options.weights, signal, nonnegative, is_restricted
    )
    constraints = None if options.constraints is None else checked_constraints(options.constraints, signal)
    tol = default_tol if options.tol is None else number_above("tol", options.tol, 0)
    if tol >= 1:
        raise ValueError(f"tol is relative and must be below 1, got {options.tol}")
    ridge = nonnegative_number("ridge", options.ridge)
    is_exact = isinstance(fit, _native.Bounded) and fit.sigma == 0
    if is_exact and fields.measurements > fields.signal and has_noise_parts(operator, y):
        fields = fields._replace(is_turned=True)
    return Request(
        signal,
        layouts,
        fields,
        None if constraints is None else constraints.norms,
        penalties,
        checked_bounds(options.bounds, nonnegative, signal) if needs_bounds else None,
        None if constraints is None else constraints.native,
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


def _entries(coordinates: Array, shape: Shape, is_complex: bool) -> Array:
    entries = coordinates.view(complex) if is_complex else coordinates
    return entries if len(shape) == 1 else entries.reshape(shape)


def _coordinates(values: Array, is_complex: bool) -> Array:
    if is_complex:
        return np.require(values, complex, ["C", "A"]).ravel().view(float)
    return values.ravel() if values.flags.aligned and values.dtype == float else values.real.astype(float).ravel()
