"""A stack of one transform behind the gains of several coils, which the native solver multiplies by in one piece."""

from collections.abc import Sequence

import numpy as np

from .base import Operator
from .diagonal import Diagonal, Identity
from .native import Description, Layout, Stacked, chained, on_any_field
from .nonuniform import NonuniformFourier
from .product import Product
from .sampled import Sampled


def lower_coils(parts: Sequence[Operator], layout: Layout) -> Description | None:
    """The stack of `parts`, if they are such coils."""
    first = _steps(parts[0])
    if len(parts) < 2 or len(first) < 2 or not layout.is_single or not isinstance(first[-2], NonuniformFourier):
        return None
    diagonals = []
    for *shared, last in map(_steps, parts):
        if not (isinstance(last, Diagonal) and len(shared) == len(first) - 1 and all(map(_are_equal, shared, first))):
            return None
        diagonals.append(last)
    each = Layout(True, before=len(parts))
    gains = Stacked([diagonal._lower(Layout(True)) for diagonal in diagonals])
    return on_any_field(chained([*(step._lower(each) for step in first[:-1]), gains]), layout, parts[0].shape[1])


def _steps(part: Operator) -> list[Operator]:
    """The factors, with each sampling as one of its own."""
    if isinstance(part, Sampled):
        return [Sampled(Identity(part._inner.shape[0]), indices=part.indices), *_steps(part._inner)]
    if isinstance(part, Product) and not part._is_sparse_pair:
        return [step for factor in part._factors() for step in _steps(factor)]
    return [part]


def _are_equal(one: Operator, other: Operator) -> bool:
    """Equal operators are often built anew for each coil."""
    if one is other or type(one) is not type(other):
        return one is other
    if isinstance(one, Sampled) and isinstance(other, Sampled):
        return one.shape == other.shape and np.array_equal(one.indices, other.indices)
    if not isinstance(one, Diagonal | NonuniformFourier):
        return False
    (arguments, keywords), (others, other_keywords) = one._arguments(), other._arguments()
    return keywords == other_keywords and all(map(np.array_equal, arguments, others))
