"""Checks of the shape of a signal, and of a choice of its axes."""

import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from .._input.arrays import Shape
from .._input.scalars import integer

ShapeLike = int | Sequence[int]

# Sixteen bytes for each complex number.
MOST_ENTRIES = sys.maxsize // 16


def checked_shape(value: Any) -> Shape:
    if getattr(value, "ndim", 0) > 1 or getattr(value, "size", 0) > 32:
        raise TypeError(f"shape must be an int or a tuple of ints, got an array; pass its shape, {value.shape}")
    shape = tuple(integer("each length in shape", length) for length in items(value))
    if not shape:
        raise ValueError("shape must have at least one axis, got ()")
    if math.prod(shape) > MOST_ENTRIES:
        raise ValueError(f"shape must be that of an array that can exist, got {shape}")
    return shape


def checked_axes(value: Any, shape: Shape) -> tuple[int, ...]:
    """Distinct axes, counted from 0 and in order. None stands for all."""
    count = len(shape)
    if value is None:
        return tuple(range(count))
    axes = sorted(
        integer(f"each of axes, for shape {shape},", axis, -count, count - 1) % count for axis in items(value)
    )
    if not axes or len(set(axes)) < len(axes):
        raise ValueError(f"axes must name one or more different axes of shape {shape}, or be None, got {value!r}")
    return tuple(axes)


def items(value: Any) -> Iterable[Any]:
    is_sequence = isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    return value if is_sequence else [value]
