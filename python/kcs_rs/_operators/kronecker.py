"""The Kronecker product of matrices and operators."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import _core
from .._input.arrays import Array
from .base import Arguments, Operator, joint_bulk
from .conversion import as_operator
from .explicit import Explicit, contiguous, dense
from .factors import dense_factor, lower_factors
from .native import Description, Layout


class Kronecker(Operator):
    """The operator ``X -> A @ X @ B.T``, which is never multiplied out.

    Parameters
    ----------
    *factors : array_like, sparse matrix or operator
        Two or more, real or complex, one for each axis of the signal. An operator takes a 1-D signal; `Identity` leaves
        its axis alone at no cost.

    Notes
    -----
    It is ``np.kron(A, B, ...)`` acting on the row-major flattening of X. B is transposed but not conjugated.

    An operator of matrices keeps its orthogonalised factors, so a second solve with it starts sooner.

    Examples
    --------
    >>> operator = Kronecker(np.ones((2, 3)), np.ones((4, 5)))
    >>> operator.signal_shape, operator.measurement_shape
    ((3, 5), (2, 4))
    """

    def __init__(self, *factors: Any) -> None:
        if len(factors) < 2:
            raise ValueError(f"Kronecker needs at least two factors, got {len(factors)}")
        parts = self._parts = list(map(_checked_factor, range(len(factors)), factors))
        rows, columns, is_complex = [], [], False
        for part in parts:
            height, width = part.shape
            rows.append(height)
            columns.append(width)
            is_complex |= part._is_complex
        super().__init__(tuple(rows), tuple(columns), is_complex)
        self._inherit(parts, parts, parts)
        self._signal_shapes = [tuple(columns)]
        self._preparation = _core.Preparation()

    @property
    def factors(self) -> tuple[Any, ...]:
        """The factors: matrices as dense arrays, and operators as they were given."""
        return tuple(dense(part.matrix) if isinstance(part, Explicit) else part._source() for part in self._parts)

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
        factors = [dense_factor(part) for part in self._parts]
        (rows, columns), (first, *others) = self.shape, factors
        block_columns = columns // first.shape[1]
        inner = first.shape[0] * block_columns
        if self._is_complex:
            # The native assembly is real, like the linear program that V and W are for.
            _core.ensure_memory(6.0 * (rows * block_columns + first.shape[0] * columns), "the pair V, W")
            left: Any = sp.identity(first.shape[0])
            for factor in others:
                left = sp.kron(left, factor, "csc")
            return sp.csc_array(left), sp.csc_array(sp.kron(first, sp.identity(block_columns), "csc"))
        pair = _core.sparse_factors([contiguous(factor, float) for factor in factors])
        left_parts, right_parts = ((part.values, part.rows, part.starts) for part in pair)
        return sp.csc_array(left_parts, (rows, inner)), sp.csc_array(right_parts, (inner, columns))

    @property
    def H(self) -> Operator:
        is_flat = all(len(part.measurement_shape) == 1 for part in self._parts)
        return type(self)(*(part.H for part in self._parts)) if is_flat else super().H

    def _arguments(self) -> Arguments:
        return tuple(part._source() for part in self._parts), {}

    def _bulk(self) -> int:
        entries = joint_bulk(self._parts)
        return entries and entries + sum(self.shape)

    def _forward(self, x: Array) -> Array:
        return _along_axes(self._parts, x, adjoint=False)

    def _adjoint(self, y: Array) -> Array:
        return _along_axes(self._parts, y, adjoint=True)

    def _rows(self, indices: Array) -> Array:
        rows, lengths = np.ones((len(indices), 1)), [part.shape[0] for part in self._parts]
        for part, picks in zip(self._parts, np.unravel_index(indices, lengths), strict=True):
            used, places = np.unique(picks, return_inverse=True)
            rows = (rows[:, :, None] * part._rows(used)[places, None, :]).reshape(len(indices), -1)
        return rows

    def _lower(self, layout: Layout) -> Description:
        return lower_factors(self._parts, layout)


class FlatKronecker(Kronecker):
    """PyLops works on flat vectors, and so do the results for its operators."""

    def __init__(self, *factors: Any) -> None:
        super().__init__(*factors)
        rows, columns = self.shape
        self._measurement_shapes = [(rows,), self.measurement_shape, (rows,)]
        self._signal_shapes = [(columns,), self.signal_shape, (columns,)]


def _checked_factor(axis: int, factor: Any) -> Operator:
    name = f"Kronecker factor {chr(ord('A') + axis)}"
    part = as_operator(name, factor, finite=True)
    if len(part.signal_shape) > 1:
        raise ValueError(f"{name} acts along one axis and must take a 1-D signal, got shape {part.signal_shape}")
    if part._is_real_linear:
        raise ValueError(f"{name} must be linear over the complex numbers; pass the whole product as one operator")
    return part


def _along_axes(parts: Sequence[Operator], tensor: Array, adjoint: bool) -> Array:
    # Each product consumes the first axis and appends its own, so the axes end in their order.
    for part in parts:
        lines = tensor.reshape(part.shape[not adjoint], -1)
        if isinstance(part, Explicit):
            tensor = np.asarray(lines.T @ (part.matrix.conj() if adjoint else part.matrix.T))
        else:
            tensor = part._apply_to_columns(lines, adjoint).T
    return tensor
