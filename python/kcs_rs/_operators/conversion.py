"""Turns whatever the caller passes as A into an operator."""

import sys
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._input.arrays import Array, bulk
from .._supervision import LARGE
from .base import Operator, builders, has_products
from .explicit import Explicit
from .matrix_free import MatrixFree

# A pass over a matrix is about this much faster than a copy of it.
_IN_PLACE_FACTOR = 25


def as_operator(name: str, value: Any, *, finite: bool = False) -> Operator:
    """With `finite`, a dense matrix is checked now, and not by the solver's first pass."""
    if type(value) is np.ndarray:
        return Explicit(name, value, finite)
    if isinstance(value, Operator):
        return value
    if not has_products(value):
        _refuse_stranger(name, value)
        return Explicit(name, value, finite)
    factors = _pylops_factors(value)
    if factors is None:
        return MatrixFree(name, value)
    if len(factors) == 1:
        return Explicit(name, factors[0], finite)
    # Its factors are converted here in turn.
    return builders.flat_kronecker(*factors)


def is_large(value: Any, y: Array) -> bool:
    """Whether setting `value` up as an operator for `y` can take a noticeable part of a second."""
    if type(value) is np.ndarray:
        if value.size < LARGE or value.ndim != 2:
            return False
        is_read_in_place = value.dtype == y.dtype == float and value.flags.forc
        return bulk(value) >= (_IN_PLACE_FACTOR * LARGE if is_read_in_place else LARGE)
    if isinstance(value, Operator):
        return value._bulk() >= LARGE
    return not has_products(value) and bulk(value) >= LARGE and len(value.shape) == 2


def stand_in(name: str, value: Any) -> Operator:
    """An operator with the shapes and the number type that a large `value` would have, without converting it."""
    if isinstance(value, Operator):
        return value
    dtypes = [value.dtype] if hasattr(value, "dtype") else getattr(value, "dtypes", [])
    is_complex = any(getattr(dtype, "kind", "") == "c" for dtype in dtypes)
    return Explicit(name, sp.csc_array(value.shape, dtype=complex if is_complex else float))


def _refuse_stranger(name: str, value: Any) -> None:
    """Tell an object that NumPy cannot read as numbers how to become an operator."""
    signs_of_arrays = ("__array__", "__array_interface__", "__len__", "todense")
    if np.isscalar(value) or any(hasattr(type(value), sign) for sign in signs_of_arrays):
        return
    missing = [attribute for attribute in ("shape", "matvec", "rmatvec") if not hasattr(value, attribute)]
    raise TypeError(
        f"{name} must be a matrix or an operator, got an object of type {type(value).__name__} without "
        f"{' or '.join(missing)}; wrap its product and the adjoint's as "
        "scipy.sparse.linalg.LinearOperator((m, n), matvec=forward, rmatvec=adjoint, dtype=float or complex)"
    )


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
