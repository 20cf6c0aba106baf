"""Turns whatever the caller passes as A into an operator."""

import sys
from typing import Any

import numpy as np

from .base import Operator
from .explicit import Explicit
from .kronecker import Kronecker
from .matrix_free import MatrixFree


def as_operator(name: str, value: Any) -> Operator:
    if type(value) is np.ndarray:
        return Explicit(name, value)
    if isinstance(value, Operator):
        return value
    if not all(hasattr(value, attribute) for attribute in ("shape", "matvec", "rmatvec")):
        return Explicit(name, value)
    factors = _pylops_factors(value)
    if factors is None:
        return MatrixFree(name, value)
    if len(factors) == 1:
        return Explicit(name, factors[0])
    # PyLops works on flat vectors, and so do the results for its operators.
    return _FlatKronecker(*factors)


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
