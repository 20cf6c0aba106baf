"""Chosen measurements of another operator."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array, Shape, check_shape, is_sparse
from .base import Arguments, Operator
from .conversion import as_operator
from .explicit import Explicit, rows_of
from .native import Description, Layout


class Sampled(Operator):
    """Some measurements of `operator`: ``Y[mask]``, or ``Y.ravel()[indices]``.

    Parameters
    ----------
    operator : array_like, sparse matrix or operator
        Anything that the solvers accept as A.
    mask : array_like of bool, or of 0 and 1, optional
        True where a measurement is kept. In the operator's measurement shape, or flat. An axis of length 1 is
        broadcast.
    indices : array_like of int, optional
        In place of a mask: the flat positions of the measurements, in the order in which they were taken. They may
        repeat.

    Examples
    --------
    >>> Sampled(Identity((2, 2)), [[1, 0], [1, 1]]).measure([[1, 2], [3, 4]])
    array([1., 3., 4.])
    >>> Sampled(Identity(3), indices=[2, 0, 2]).measure([5, 6, 7])
    array([7., 5., 7.])
    """

    def __init__(self, operator: Any, mask: ArrayLike | None = None, *, indices: ArrayLike | None = None) -> None:
        self._operator, self._inner = operator, as_operator("operator", operator, finite=is_sparse(operator))
        if (mask is None) == (indices is None):
            raise TypeError(f"Sampled needs either a mask or indices=, got {'neither' if mask is None else 'both'}")
        self._mask = None if mask is None else _checked_mask(mask, self._inner._measurement_shapes)
        self._kept = _checked_indices(indices, self._inner) if self._mask is None else np.flatnonzero(self._mask)
        self._kept.flags.writeable = False
        super().__init__(self._kept.shape, self._inner.signal_shape, self._inner._is_complex)
        self._inherit([self._inner], [self._inner], [self._inner])

    @property
    def operator(self) -> Any:
        """The operator that is sampled, as it was given."""
        return self._operator

    @property
    def mask(self) -> Array:
        """The measurements that are kept, as booleans."""
        if self._mask is not None:
            return self._mask
        return (np.bincount(self._kept, minlength=self._inner.shape[0]) > 0).reshape(self._inner.measurement_shape)

    @property
    def indices(self) -> Array:
        """The flat position of each measurement among those of `operator`."""
        return self._kept

    def _arguments(self) -> Arguments:
        source = self._inner._source()
        return ((source,), {"indices": self._kept}) if self._mask is None else ((source, self._mask), {})

    def _bulk(self) -> int:
        return self._inner._bulk()

    def _forward(self, x: Array) -> Array:
        return self._inner._forward(x).ravel()[self._kept]

    def _adjoint(self, y: Array) -> Array:
        spread = np.zeros(self._inner.shape[0], y.dtype)
        np.add.at(spread, self._kept, y)
        return self._inner._adjoint(spread)

    def _rows(self, indices: Array) -> Array:
        return self._inner._rows(self._kept[indices])

    def _matrix(self) -> Any:
        matrix = self._inner._matrix()
        return None if matrix is None else rows_of(matrix, self._kept)

    def _lower(self, layout: Layout) -> Description:
        matrix = self._matrix()
        if matrix is not None:
            return Explicit("operator", matrix)._lower(layout)
        return self._inner._lower_rows(self._kept, layout)


def _rectangular(name: str, value: Any) -> Array:
    if np.ma.is_masked(value):
        raise ValueError(f"{name} must hold no masked entries; to keep what a masked array Y holds, pass ~Y.mask")
    try:
        return np.array(value.toarray() if hasattr(value, "toarray") else value, order="C")
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array, got a ragged sequence") from error


def _checked_mask(value: Any, shapes: list[Shape]) -> Array:
    array = _rectangular("mask", value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"mask must hold booleans, or 0 and 1, got dtype {array.dtype}")
    mask: Array = array != 0
    if array.dtype != bool and (strangers := array[mask & (array != 1)]).size > 0:
        raise TypeError(
            f"mask must hold booleans, or 0 and 1, got {strangers[0]}; pass positions as indices=, or keep all that is "
            "not zero with mask != 0"
        )
    if mask.size != math.prod(shapes[0]):
        mask = next((np.broadcast_to(mask, shape).copy() for shape in shapes if _broadcasts(mask.shape, shape)), mask)
    check_shape("mask", mask.shape, shapes)
    if not mask.any():
        raise ValueError("mask must keep at least one measurement, got none")
    mask.flags.writeable = False
    return mask


def _broadcasts(found: Shape, shape: Shape) -> bool:
    return len(found) == len(shape) and all(length in (1, whole) for length, whole in zip(found, shape, strict=True))


def _checked_indices(value: Any, operator: Operator) -> Array:
    array, size = _rectangular("indices", value), operator.shape[0]
    if array.dtype == bool:
        raise TypeError("indices must be integers, got booleans; pass those as the mask")
    if array.ndim != 1 or array.size == 0:
        advice = f"; flatten an index for each axis with np.ravel_multi_index(indices, {operator.measurement_shape})"
        hint = advice if array.ndim == 2 and len(operator.measurement_shape) > 1 else ""
        raise ValueError(f"indices must be a non-empty 1-D array, got shape {array.shape}{hint}")
    if array.dtype.kind not in "iuf" or (array.dtype.kind == "f" and not (array == array.round()).all()):
        raise TypeError(f"indices must be whole numbers, got others of dtype {array.dtype}")
    for index in (array.min().item(), array.max().item()):
        if not -size <= index < size:
            raise ValueError(f"indices must be from 0 to {size - 1}, or negative to count from the end, got {index}")
    return np.asarray(array.astype(np.int64) % size)
