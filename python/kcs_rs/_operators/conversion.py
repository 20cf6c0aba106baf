"""Turns whatever the caller passes as A into an operator."""

import sys
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._input.arrays import Array, bulk
from .._supervision import LARGE
from .base import Operator
from .explicit import Explicit
from .kronecker import Kronecker
from .matrix_free import MatrixFree

# A pass over a matrix is about this much faster than a copy of it.
_IN_PLACE_FACTOR = 25


def as_operator(name: str, value: Any) -> Operator:
    if type(value) is np.ndarray:
        return Explicit(name, value)
    if isinstance(value, Operator):
        return value
    if not _has_products(value):
        return Explicit(name, value)
    factors = _pylops_factors(value)
    if factors is None:
        return MatrixFree(name, value)
    if len(factors) == 1:
        return Explicit(name, factors[0])
    # PyLops works on flat vectors, and so do the results for its operators.
    return _FlatKronecker(*factors)


def is_large(value: Any, y: Array) -> bool:
    """Whether setting `value` up as an operator for `y` can take a noticeable part of a second."""
    if type(value) is np.ndarray:
        is_read_in_place = value.dtype == y.dtype == float and value.flags.forc
        return (
            value.size >= (_IN_PLACE_FACTOR * LARGE if is_read_in_place else LARGE)
            and value.ndim == 2
            and bulk(value) > 0
        )
    if isinstance(value, Operator):
        return value._bulk() >= LARGE
    return not _has_products(value) and bulk(value) >= LARGE and len(value.shape) == 2


def stand_in(name: str, value: Any) -> Operator:
    """An operator with the shapes and the number type that a large `value` would have, without converting it."""
    if isinstance(value, Operator):
        return value
    dtypes = [value.dtype] if hasattr(value, "dtype") else getattr(value, "dtypes", [])
    is_complex = any(getattr(dtype, "kind", "") == "c" for dtype in dtypes)
    return Explicit(name, sp.csc_array(value.shape, dtype=complex if is_complex else float))


def _has_products(value: Any) -> bool:
    return all(hasattr(value, attribute) for attribute in ("shape", "matvec", "rmatvec"))


def _pylops_factors(operator: Any) -> list[Any] | None:
    """The matrices of a PyLops matrix, or of a Kronecker product of such."""
    # If PyLops has not been imported, this is not one of its operators.
    pylops = sys.modules.get("pylops")
    if pylops is None:
        return None
    if type(operator) is pylops.MatrixMult and operator.shape == operator.A.shape:
        return [operator.A]
    if type(operator) is pylops.Kronecker:
        left, right = _pylops_factors(operator.Op1), _pylops_factors(operator.Op2)
        return left + right if left and right else None
    return None


class _FlatKronecker(Kronecker):
    def __init__(self, *factors: Any) -> None:
        super().__init__(*factors)
        rows, columns = self.shape
        self._measurement_shapes.insert(0, (rows,))
        self._signal_shapes.insert(0, (columns,))
