"""The product of two sparse matrices."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._input.arrays import Array, bulk, sparse_matrix
from .base import Description, Operator
from .explicit import describe_sparse


class Product(Operator):
    """The operator ``V @ W`` for two sparse matrices, which is never multiplied out.

    Parameters
    ----------
    V, W : sparse matrix or array_like
        Real or complex, of shapes (m, p) and (p, n). They are copied to CSC.

    See Also
    --------
    Kronecker.sparse_factors : The V and W of the paper.
    """

    def __init__(self, V: Any, W: Any) -> None:
        self._left, self._right = sparse_matrix("V", V), sparse_matrix("W", W)
        (rows, inner), (needed, columns) = self._left.shape, self._right.shape
        if inner != needed:
            raise ValueError(f"W must have a row for each of the {inner} columns of V, got shape {self._right.shape}")
        super().__init__((rows,), (columns,), "c" in (self._left.dtype.kind, self._right.dtype.kind), V, W)

    @property
    def V(self) -> "sp.csc_array[Any]":
        """The left factor."""
        return self._left

    @property
    def W(self) -> "sp.csc_array[Any]":
        """The right factor."""
        return self._right

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._left, self._right), self._state()

    def _bulk(self) -> int:
        return bulk(self._left, self._right)

    def _forward(self, x: Array) -> Array:
        return np.asarray(self._left @ (self._right @ x))

    def _adjoint(self, y: Array) -> Array:
        return np.asarray(self._right.T @ (self._left.T @ y.conj())).conj()

    def _rows(self, indices: Array) -> Array:
        rows = np.empty((len(indices), self.shape[1]), self.dtype)
        left, right = self._left.tocsr(), self._right.tocsr()
        # In blocks, because a sparse product that fills in is larger than the dense result.
        for first in range(0, len(indices), 64):
            rows[first : first + 64] = (left[indices[first : first + 64]] @ right).toarray()
        return rows

    def _describe(self, as_complex: bool) -> Description:
        return "product", (describe_sparse(self._left, as_complex), describe_sparse(self._right, as_complex))
