"""What all penalties share: their terms on a given signal, and the weights of those."""

import math
import numbers
import operator
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import FrozenInstanceError
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._input.arrays import Array, Shape, flat_vector, numeric_array
from .._input.scalars import integer, nonnegative_number
from .._native import ListedTerms, RegularTerms, Terms, Transform

_FULL_TOL = 1e-8
# A picture stops changing near 1e-2.
_PICTURE_TOL = 1e-3


class Signal(NamedTuple):
    """The x that a penalty is applied to."""

    # Its own shape, then any others that are accepted for it.
    shapes: tuple[Shape, ...]
    is_complex: bool
    # Whether the last axis is that of several columns.
    has_columns: bool = False

    @property
    def width(self) -> int:
        """The real coordinates of an entry."""
        return 2 if self.is_complex else 1


class Layout(NamedTuple):
    """A penalty on a given signal."""

    terms: Terms
    # The shapes in which weights are accepted, the terms' own first.
    term_shapes: Sequence[Shape]
    # Whether the last axis of the terms is that of several columns.
    has_columns: bool
    # The shape in which x is returned.
    signal_shape: Shape
    default_tol: float = _FULL_TOL
    # Under a transform: the shape of D x, D, and whether D x is complex.
    transform_shape: Shape | None = None
    transform: Transform | None = None
    is_transform_complex: bool = False
    # Whether the terms are the n differences along a series, of which the last is always 0.
    is_series: bool = False

    def checked_weights(self, value: Any) -> Array:
        """One weight for each term, flat."""
        weights, shape = numeric_array("weights", value, finite=False), self.term_shapes[0]
        if weights.dtype.kind == "c":
            raise TypeError("weights must be real, got complex numbers")
        if not (weights >= 0).all():
            raise ValueError(f"weights must be at least 0 (inf is allowed), got {weights[~(weights >= 0)][0]}")
        if weights.ndim == 0:
            return np.full(math.prod(shape), weights)
        if self.has_columns and weights.shape in (shape[:-1], (math.prod(shape[:-1]),)):
            return np.repeat(weights, shape[-1])
        if weights.size != math.prod(shape):
            length = math.prod(shape[: len(shape) - self.has_columns])
            if self.is_series and weights.shape in ((length - 1,), (length - 1, *shape[-1:][: self.has_columns])):
                return self.checked_weights(np.concatenate([weights, weights[-1:]]).ravel())
            if weights.ndim == len(shape) and all(own in (1, n) for own, n in zip(weights.shape, shape, strict=True)):
                return np.broadcast_to(weights, shape).ravel()
        return flat_vector("weights", weights, self.term_shapes)


class Penalty(ABC):
    """Frozen: a subclass sets its attributes through `vars`. Penalties add, and multiply by numbers of at least 0."""

    # NumPy's scalars then leave the product to `__rmul__`.
    __array_ufunc__ = None

    def __add__(self, other: "Penalty") -> "Penalty":
        return Combination((*self._summands(), *other._summands())) if isinstance(other, Penalty) else NotImplemented

    def __radd__(self, other: int) -> "Penalty":
        """For the builtin `sum`, which starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> "Penalty":
        if isinstance(factor, np.ndarray) and factor.ndim > 0:
            raise TypeError("the factor of a penalty must be one number; for one on each term, pass weights=")
        if not isinstance(factor, numbers.Number | np.ndarray):
            return NotImplemented
        name = "the factor of a penalty"
        factor = nonnegative_number(name, factor)
        return Combination(tuple((nonnegative_number(name, factor * own), part) for own, part in self._summands()))

    __rmul__ = __mul__

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"cannot assign to {name}: a penalty is frozen")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete {name}: a penalty is frozen")

    @abstractmethod
    def _summands(self) -> tuple[tuple[float, "Single"], ...]:
        """Each with its factor."""


class Single(Penalty):
    """One set of terms."""

    def _summands(self) -> tuple[tuple[float, "Single"], ...]:
        return ((1.0, self),)

    def _shape_for(self, signal: Signal) -> Shape:
        """The shape in which x is returned."""
        return signal.shapes[0]

    @abstractmethod
    def _layout(self, signal: Signal) -> Layout:
        """The terms on `signal`, or an error that says what would fit."""


class Combination(Penalty):
    """A multiple of a penalty, or a sum of such."""

    _parts: tuple[tuple[float, Single], ...]

    def __init__(self, parts: tuple[tuple[float, Single], ...]) -> None:
        vars(self).update(_parts=parts)

    def __reduce__(self) -> tuple[Any, ...]:
        """As arithmetic on public classes, so that no pickle names this one."""
        if len(self._parts) == 1:
            return operator.mul, self._parts[0]
        return reduce, (operator.add, [Combination((part,)) for part in self._parts])

    def __repr__(self) -> str:
        return " + ".join(f"{part!r}" if factor == 1 else f"{factor!r} * {part!r}" for factor, part in self._parts)

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Combination) and self._parts == other._parts

    def __hash__(self) -> int:
        return hash(self._parts)

    def _summands(self) -> tuple[tuple[float, Single], ...]:
        return self._parts


def terms_across(shape: Shape, shared: Collection[int], width: int) -> tuple[Terms, Shape]:
    """The terms that join the entries along the `shared` axes of an array, and the shape of those terms."""
    kept = [axis for axis in range(len(shape)) if axis not in shared]
    term_shape = tuple(shape[axis] for axis in kept)
    first, last = (kept[0], kept[-1] + 1) if kept else (0, 0)
    count = math.prod(term_shape)
    if count == math.prod(shape[first:last]):
        return RegularTerms(math.prod(shape[:first]), count, math.prod(shape[last:]) * width), term_shape
    owners = np.expand_dims(np.arange(count).reshape(term_shape), tuple(shared))
    return listed_terms(np.broadcast_to(owners, shape), width), term_shape


def transform_tol(shape: Shape) -> float:
    """The default `tol` under a transform, given the signal's shape without the axis of several columns."""
    return _PICTURE_TOL if len(shape) > 1 else _FULL_TOL


def axis_tuple(name: str, value: Any) -> tuple[int, ...]:
    """One or more axes, of a signal that is not yet known."""
    listed = value if isinstance(value, Iterable) and np.ndim(value) > 0 else [value]  # type: ignore[arg-type]
    axes = tuple(integer(name, axis, -64, 63) for axis in listed)
    if not axes:
        raise ValueError(f"{name} must name at least one axis, got none")
    return axes


def listed_terms(owners: Array, width: int) -> Terms:
    """From the term of each entry."""
    return ListedTerms(np.repeat(owners.astype(np.uintp), width))
