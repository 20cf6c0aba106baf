"""Chosen measurements of another operator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array, check_shape
from .base import Description, Operator
from .conversion import as_operator
from .explicit import Explicit


class Sampled(Operator):
    """The measurements of `operator` where `mask` is true, as in ``Y[mask]``.

    Parameters
    ----------
    operator : array_like, sparse matrix or operator
        Anything that the solvers accept as A.
    mask : array_like of bool
        In the operator's measurement shape, or flat.

    Examples
    --------
    >>> mask = np.array([[True, False], [True, True]])
    >>> Sampled(Kronecker(np.eye(2), np.eye(2)), mask).measure([[1, 2], [3, 4]])
    array([1., 3., 4.])
    """

    def __init__(self, operator: Any, mask: ArrayLike) -> None:
        self._operator, self._inner = operator, as_operator("operator", operator)
        try:
            self._mask = np.array(mask, order="C")
        except ValueError as error:
            raise ValueError("mask must be a rectangular array, got a ragged sequence") from error
        if self._mask.dtype != bool:
            raise TypeError(f"mask must be a boolean array, got dtype {self._mask.dtype}")
        check_shape("mask", self._mask.shape, self._inner._measurement_shapes)
        self._mask.flags.writeable = False
        self._kept = np.flatnonzero(self._mask)
        if len(self._kept) == 0:
            raise ValueError("mask must keep at least one measurement, got none")
        super().__init__(self._kept.shape, self._inner.signal_shape, self._inner._is_complex)
        self._signal_shapes = self._inner._signal_shapes
        self._is_single_precision = self._inner._is_single_precision

    @property
    def operator(self) -> Any:
        """The operator that is sampled, as it was given."""
        return self._operator

    @property
    def mask(self) -> Array:
        """The measurements that are kept."""
        return self._mask

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._operator, self._mask)

    def _bulk(self) -> int:
        return self._inner._bulk()

    def _forward(self, x: Array) -> Array:
        return self._inner._forward(x).ravel()[self._kept]

    def _adjoint(self, y: Array) -> Array:
        spread = np.zeros(self._mask.size, y.dtype)
        spread[self._kept] = y
        return self._inner._adjoint(spread)

    def _rows(self, indices: Array) -> Array:
        return self._inner._rows(self._kept[indices])

    def _describe(self, as_complex: bool) -> Description:
        if isinstance(self._inner, Explicit):
            return Explicit("operator", self._inner.matrix[self._kept])._describe(as_complex)
        # A view of other data as bool may hold any byte, so the mask is rebuilt from its indices.
        mask = np.zeros((self._mask.size, 2 if as_complex else 1), bool)
        mask[self._kept] = True
        return "sampled", (self._inner._describe(as_complex), mask.ravel())
