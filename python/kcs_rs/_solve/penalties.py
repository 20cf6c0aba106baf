"""The caller's penalty and weights on a given signal, as the summands that the native solver reads."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .._input.arrays import Array
from .._penalties import Layout, Penalty, Signal, entrywise


class Penalties(NamedTuple):
    # In the shape that any summand gives it.
    signal: Signal
    # One for each summand.
    layouts: tuple[Layout, ...]
    natives: tuple[_native.Penalty, ...]
    default_tol: float
    # Signs belong to the penalty only where it is all that is asked of x, and are otherwise bounds.
    needs_bounds: bool


class _Summand(NamedTuple):
    layout: Layout
    # One for each term, unless all are 1.
    weights: Array | None


def penalties_of(penalty: Any, weights: Any, signal: Signal, nonnegative: bool, is_restricted: bool) -> Penalties:
    """`is_restricted` tells whether there are bounds or constraints."""
    if penalty is None and weights is None:
        return _default(signal, nonnegative, is_restricted)
    return _packed(_summands(penalty, weights, signal), signal, nonnegative, is_restricted)


@lru_cache
def _default(signal: Signal, nonnegative: bool, is_restricted: bool) -> Penalties:
    return _packed(_summands(None, None, signal), signal, nonnegative, is_restricted)


def _packed(summands: list[_Summand], signal: Signal, nonnegative: bool, is_restricted: bool) -> Penalties:
    layouts = tuple(summand.layout for summand in summands)
    if layouts[0].signal_shape != signal.shapes[0]:
        signal = signal._replace(shapes=(layouts[0].signal_shape, *signal.shapes))
    needs_bounds = is_restricted or (nonnegative and (len(layouts) > 1 or layouts[0].transform is not None))
    has_signs = nonnegative and not needs_bounds
    natives = tuple(_native.Penalty(own.terms, weights, has_signs, own.transform) for own, weights in summands)
    return Penalties(signal, layouts, natives, max(layout.default_tol for layout in layouts), needs_bounds)


def _summands(penalty: Any, weights: Any, signal: Signal) -> list[_Summand]:
    """None makes each entry a term. All summands see x in the shape that any of them gives it."""
    if penalty is None:
        return [_summand(entrywise(signal), 1.0, weights)]
    if not isinstance(penalty, Penalty):
        hint = f"; write {penalty.__name__}(...)" if isinstance(penalty, type) else ""
        raise TypeError(f"penalty must be None, L1, Groups, TotalVariation, Analysis or a sum, got {penalty!r}{hint}")
    factors, parts = zip(*penalty._summands(), strict=True)
    if len(parts) == 1:
        return [_summand(parts[0]._layout(signal), factors[0], weights)]
    if weights is None:
        weights = [None] * len(parts)
    if not isinstance(weights, list | tuple) or len(weights) != len(parts):
        found = f"{len(weights)} entries" if isinstance(weights, list | tuple) else type(weights).__name__
        raise ValueError(f"weights must be a list with an entry or None for each of {len(parts)} summands, got {found}")
    shapes = dict.fromkeys(shape for part in parts if (shape := part._shape_for(signal)) != signal.shapes[0])
    if len(shapes) > 1:
        raise ValueError(f"the summands of penalty must agree on the shape of x, got {' and '.join(map(str, shapes))}")
    signal = signal._replace(shapes=(*shapes, *signal.shapes))
    return [_summand(part._layout(signal), *rest) for part, *rest in zip(parts, factors, weights, strict=True)]


def _summand(layout: Layout, factor: float, weights: Any) -> _Summand:
    if factor == 1:
        return _Summand(layout, None if weights is None else layout.checked_weights(weights))
    weights = layout.checked_weights(1.0 if weights is None else weights)
    finite = np.isfinite(weights)
    if not math.isfinite(factor * float(weights.max(where=finite, initial=0))):
        raise ValueError(f"weights times the penalty's factor of {factor} must fit in float64")
    return _Summand(layout, np.multiply(factor, weights, out=weights.copy(), where=finite))
