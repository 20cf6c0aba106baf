"""The caller's bounds and linear constraints, as the native solver reads them."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .. import _native
from .._input.arrays import Array, Shape, flat_vector, is_sparse, numeric_array, sparse_matrix
from .._operators import as_operator
from .._operators.native import Layout as Lines
from .._penalties import Signal


class Constraints(NamedTuple):
    native: _native.Constraints
    # The norm that each row had, in the shape of the dual.
    norms: Array


def checked_bounds(bounds: Any, nonnegative: bool, signal: Signal) -> _native.Limits:
    """`bounds` is a pair, a `scipy.optimize.Bounds` or None."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = [np.squeeze(end) if np.size(end) == 1 else end for end in (bounds.lb, bounds.ub)]
    try:
        lower, upper = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be (lower, upper) or a scipy.optimize.Bounds, got {bounds!r:.60}") from None
    lower = _spread("the lower bounds", _ends("the lower bounds", lower, -np.inf), signal)
    upper = _spread("the upper bounds", _ends("the upper bounds", upper, np.inf), signal)
    if nonnegative:
        lower = np.maximum(lower, 0.0)
    _check_order("bounds with nonnegative=True" if nonnegative else "bounds", lower, upper)
    return _native.Limits(lower, upper)


def checked_constraints(constraints: Any, signal: Signal) -> Constraints | None:
    """Their rows, stacked and at unit norm. None for an empty list."""
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    if not all(hasattr(constraint, name) for constraint in listed for name in ("A", "lb", "ub")):
        raise TypeError(
            f"constraints must be a scipy.optimize.LinearConstraint or a list of them, got {constraints!r:.60}"
        )
    if not listed:
        return None
    size, count = math.prod(signal.shapes[0]), signal.shapes[0][-1] if signal.has_columns else 1
    parts = [_rows(constraint, size, size // count) for constraint in listed]
    is_shared = signal.has_columns and all(C.shape[1] == size // count for C, _, _ in parts)
    if not is_shared:
        parts = [part if part[0].shape[1] == size else _for_each_column(*part, count) for part in parts]
    matrices, lower, upper = zip(*parts, strict=True)
    C, norms = _with_unit_rows(sp.vstack(matrices, "csr") if any(map(is_sparse, matrices)) else np.vstack(matrices))
    repeats = count if is_shared else 1
    with np.errstate(over="ignore"):
        limits = _native.Limits(*(np.repeat(np.concatenate(ends) / norms, repeats) for ends in (lower, upper)))
    if (limits.lower == np.inf).any() or (limits.upper == -np.inf).any():
        raise ValueError("constraints must have ends that fit in float64 when their rows are scaled to unit norm")
    rows = as_operator("constraints", C)._lower(Lines(False, after=repeats))
    return Constraints(_native.Constraints(rows, limits), np.outer(norms, np.ones(count)) if is_shared else norms)


def _rows(constraint: Any, size: int, column_size: int) -> tuple[Any, Array, Array]:
    name, given = "the matrix of constraints", constraint.A
    C: Any = sparse_matrix(name, given) if is_sparse(given) else numeric_array(name, np.atleast_2d(given), 2)
    if C.dtype.kind == "c" or not np.isfinite(C.data if is_sparse(C) else C).all():
        raise ValueError(f"{name} must hold finite real numbers")
    if C.shape[1] not in (size, column_size):
        other = "" if column_size == size else f", or {column_size} to act on each column"
        raise ValueError(f"{name} must have {size} columns, one for each entry of x{other}, got {C.shape[1]}")
    ends = _ends("lb of constraints", constraint.lb, -np.inf), _ends("ub of constraints", constraint.ub, np.inf)
    if any(end.shape not in ((), (1,), C.shape[:1]) for end in ends):
        raise ValueError(f"lb and ub of constraints must have one entry, or one for each of the {C.shape[0]} rows")
    lower, upper = (np.broadcast_to(end, C.shape[:1]) for end in ends)
    _check_order("constraints", lower, upper)
    return C, lower, upper


def _for_each_column(C: Any, lower: Array, upper: Array, count: int) -> tuple[Any, Array, Array]:
    return sp.kron(C, sp.identity(count), "csr"), np.repeat(lower, count), np.repeat(upper, count)


def _with_unit_rows(C: Any) -> tuple[Any, Array]:
    """The largest entries come out first, so that the squares stay in range. A row of zeros stays as it is."""
    peaks = abs(C).max(axis=1)
    peaks = np.ravel(peaks.toarray() if is_sparse(peaks) else peaks)
    peaks[peaks == 0] = 1
    C = sp.csr_array(sp.diags(1 / peaks) @ C) if is_sparse(C) else C / peaks[:, None]
    norms = np.maximum(np.sqrt(np.ravel((C * C).sum(axis=1))), 1)
    return sp.diags(1 / norms) @ C, peaks * norms


def _ends(name: str, value: Any, open_end: float) -> Array:
    if value is None:
        return np.array(open_end)
    ends = numeric_array(name, value, finite=False)
    if ends.dtype.kind == "c":
        raise ValueError(f"{name} must be real, got complex numbers")
    if np.isnan(ends).any():
        raise ValueError(f"{name} must be numbers, got NaN; write {open_end} where there is none")
    if (ends == -open_end).any():
        raise ValueError(f"{name} must not be {-open_end}, which nothing reaches")
    return ends


def _spread(name: str, ends: Array, signal: Signal) -> Array:
    """One number, or one for each entry."""
    shape: Shape = signal.shapes[0]
    if ends.ndim == 0:
        return ends.reshape(1)
    if signal.has_columns and ends.shape in (shape[:-1], (math.prod(shape[:-1]),)):
        return np.repeat(ends, shape[-1])
    return flat_vector(f"{name}, unless for one column," if signal.has_columns else name, ends, signal.shapes)


def _check_order(name: str, lower: Array, upper: Array) -> None:
    lower, upper = np.broadcast_arrays(lower, upper)
    if (crossed := np.flatnonzero(lower > upper)).size:
        first = crossed[0]
        raise ValueError(f"{name} must not cross, got {lower[first]} > {upper[first]} at index {first}")
