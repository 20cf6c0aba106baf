"""Checks the options of a solve, and packs them for the native solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from .._core import Watch
from .._input.arrays import Array, flat_vector, numeric_array
from .._input.scalars import flag, integer, nonnegative_number, number_above
from .._operators import Operator
from .._operators.base import Description
from .._supervision import Supervisor

Method = Literal["auto", "simplex", "interior-point", "homotopy", "working-set", "admm"]
Fit = Literal["bounded", "squared", "absolute"]

_METHODS = get_args(Method)
_LARGEST_COUNT = 2**63


@dataclass(slots=True)
class Request:
    """The native solver reads these attributes."""

    fit: Fit
    parameter: float
    weights: Array | None
    domain: Literal["real", "nonnegative", "complex"]
    method: Method
    tol: float
    max_iter: int | None
    time_limit: float
    threads: int | None
    operator: Description | None = None
    watch: Watch | None = None
    report: Callable[..., Any] | None = None
    every_iteration: bool = False

    @property
    def is_complex(self) -> bool:
        return self.domain == "complex"

    def attach(self, report: Callable[..., Any] | None, supervisor: Supervisor | None) -> None:
        """Set the hooks through which the solver reports and is stopped."""
        self.report = report
        if supervisor is not None:
            self.watch, self.report = supervisor.watch, report and supervisor.relayed(report)

    def coordinates(self, y: Array) -> Array:
        """The real coordinates of measurements."""
        return np.ascontiguousarray(y, complex).ravel().view(float) if self.is_complex else y.ravel()


class Options(NamedTuple):
    """The caller's options, not yet checked."""

    weights: Any
    nonnegative: Any
    method: Any
    tol: Any
    max_iter: Any
    time_limit: Any
    threads: Any


def make_request(operator: Operator, y: Array, fit: Fit, parameter: float, options: Options) -> Request:
    """A request that still lacks the description of its operator, which may take long."""
    weights, nonnegative, method, tol, max_iter, time_limit, threads = options
    is_complex = operator._is_complex or y.dtype.kind == "c"
    if flag("nonnegative", nonnegative) and is_complex:
        raise ValueError("nonnegative=True needs real A and y, got complex data")
    if method not in _METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, _METHODS))}, got {method!r}")
    if number_above("tol", tol, 0) >= 1:
        raise ValueError(f"tol is relative and must be below 1, got {tol}")
    return Request(
        fit,
        parameter,
        None if weights is None else _weights(weights, operator),
        "complex" if is_complex else "nonnegative" if nonnegative else "real",
        method,
        float(tol),
        None if max_iter is None else min(integer("max_iter", max_iter, 0), _LARGEST_COUNT),
        checked_time_limit(time_limit),
        None if threads is None else min(integer("threads", threads), _LARGEST_COUNT),
    )


def checked_time_limit(value: Any) -> float:
    """Seconds, or infinity for None."""
    return math.inf if value is None else nonnegative_number("time_limit", value, finite=False)


def _weights(value: Any, operator: Operator) -> Array:
    weights = numeric_array("weights", value, finite=False)
    if weights.dtype.kind == "c":
        raise TypeError("weights must be real, got complex numbers")
    weights = flat_vector("weights", weights, operator._signal_shapes)
    if not (weights >= 0).all():
        raise ValueError(f"weights must be at least 0 (inf is allowed), got {weights[~(weights >= 0)][0]}")
    return weights
