"""The Kronecker product of explicit factors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import _core
from .._input.arrays import Array, bulk, numeric_array
from .base import Description, Operator
from .explicit import contiguous


class Kronecker(Operator):
    """The operator ``X -> A @ X @ B.T``, which is never multiplied out.

    Parameters
    ----------
    *factors : array_like or sparse matrix
        Two or more real or complex matrices, one for each axis of the signal. Sparse factors are stored dense.

    Notes
    -----
    It is ``np.kron(A, B, ...)`` acting on the row-major flattening of X. B is transposed but not conjugated.

    Examples
    --------
    >>> operator = Kronecker(np.ones((2, 3)), np.ones((4, 5)))
    >>> operator.signal_shape, operator.measurement_shape
    ((3, 5), (2, 4))
    """

    def __init__(self, *factors: Any) -> None:
        if len(factors) < 2:
            raise ValueError(f"Kronecker needs at least two factors, got {len(factors)}")
        self._factors = tuple(numeric_array(_label(axis), factor, 2) for axis, factor in enumerate(factors))
        rows, columns = zip(*(factor.shape for factor in self._factors), strict=True)
        super().__init__(rows, columns, any(factor.dtype.kind == "c" for factor in self._factors), *factors)

    @property
    def factors(self) -> tuple[Array, ...]:
        """The factors, as dense arrays."""
        return self._factors

    def sparse_factors(self) -> tuple["sp.csc_array[Any]", "sp.csc_array[Any]"]:
        """Split the operator into the paper's two sparse matrices.

        Returns
        -------
        V, W : scipy.sparse.csc_array
            ``V = kron(I, B)`` and ``W = kron(A, I)``, so that ``V @ W = kron(A, B)``. With more than two factors, B is
            the Kronecker product of all but the first.

        Raises
        ------
        MemoryError
            At once, if they do not fit in memory.

        Notes
        -----
        The paper stacks the columns of X, so its U, V and W are those of ``Kronecker(B, A)``.
        """
        (rows, columns), (first, *others) = self.shape, self._factors
        block_columns = columns // first.shape[1]
        inner = first.shape[0] * block_columns
        if self._is_complex:
            # The native assembly is real, like the linear program that V and W are for.
            _core.ensure_memory(6.0 * (rows * block_columns + first.shape[0] * columns), "the pair V, W")
            left: Any = sp.identity(first.shape[0])
            for factor in others:
                left = sp.kron(left, factor, "csc")
            return sp.csc_array(left), sp.csc_array(sp.kron(first, sp.identity(block_columns), "csc"))
        pair = _core.sparse_factors([contiguous(factor, float) for factor in self._factors])
        left_parts, right_parts = ((part.values, part.rows, part.starts) for part in pair)
        return sp.csc_array(left_parts, (rows, inner)), sp.csc_array(right_parts, (inner, columns))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._factors, self._state()

    def _bulk(self) -> int:
        entries = bulk(*self._factors)
        return entries and entries + sum(self.shape)

    def _forward(self, x: Array) -> Array:
        return _along_axes(self._factors, x.reshape(self._signal_shapes[-1]))

    def _adjoint(self, y: Array) -> Array:
        return _along_axes([factor.conj().T for factor in self._factors], y.reshape(self._measurement_shapes[-1]))

    def _rows(self, indices: Array) -> Array:
        rows = np.ones((len(indices), 1))
        for factor, picks in zip(self._factors, np.unravel_index(indices, self._measurement_shapes[-1]), strict=True):
            rows = (rows[:, :, None] * factor[picks, None, :]).reshape(len(indices), -1)
        return rows

    def _describe(self, as_complex: bool) -> Description:
        factors = [contiguous(factor, complex if as_complex else float) for factor in self._factors]
        return "complex kronecker" if as_complex else "kronecker", factors


def _label(axis: int) -> str:
    return f"Kronecker factor {chr(ord('A') + axis)}"


def _along_axes(factors: Sequence[Array], tensor: Array) -> Array:
    # Each product consumes the first axis and appends its own, so the axes end in their order.
    for factor in factors:
        tensor = np.tensordot(tensor, factor, (0, 1))
    return tensor
