"""Dense and sparse matrices as operators."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._input.arrays import Array, bulk, is_sparse, numeric_array, sparse_matrix
from .base import Description, Operator


class Explicit(Operator):
    def __init__(self, name: str, matrix: Any) -> None:
        # The solver finds entries that are not finite in its own first pass over a dense matrix.
        self.matrix: Any = (
            sparse_matrix(name, matrix) if is_sparse(matrix) else numeric_array(name, matrix, 2, finite=False)
        )
        super().__init__(self.matrix.shape[:1], self.matrix.shape[1:], self.matrix.dtype.kind == "c", matrix)

    def _bulk(self) -> int:
        return bulk(self.matrix)

    def _forward(self, x: Array) -> Array:
        return np.asarray(self.matrix @ x)

    def _adjoint(self, y: Array) -> Array:
        return np.asarray(self.matrix.T @ y.conj()).conj()

    def _rows(self, indices: Array) -> Array:
        rows = self.matrix[indices]
        return rows if isinstance(rows, np.ndarray) else np.asarray(rows.toarray())

    def _describe(self, as_complex: bool) -> Description:
        if not isinstance(self.matrix, np.ndarray):
            return "sparse", describe_sparse(self.matrix, as_complex)
        if as_complex:
            return "complex kronecker", [contiguous(self.matrix, complex)]
        return "dense", contiguous(self.matrix, float)


def contiguous(matrix: Array, dtype: type) -> Array:
    """The matrix in C or Fortran order, whichever needs no copy."""
    # rust-numpy aborts if the dtype of the object that it has borrowed is reassigned, so that object is ours.
    return matrix.astype(dtype, copy=False).view() if matrix.flags.forc else np.ascontiguousarray(matrix, dtype)


def describe_sparse(matrix: Any, as_complex: bool) -> tuple[int, Array, Array, Array]:
    """The arrays of a canonical CSC matrix. With `as_complex`, each entry becomes a real 2 x 2 block."""
    if as_complex:
        # The compressed columns of a matrix are the compressed rows of its transpose.
        re, im = matrix.data.real, matrix.data.imag
        blocks = np.stack([re, im, -im, re], axis=1).reshape(-1, 2, 2)
        rows, columns = matrix.shape
        matrix = sp.bsr_array((blocks, matrix.indices, matrix.indptr), (2 * columns, 2 * rows)).tocsr().T
        matrix.eliminate_zeros()
    pointers, indices = (np.ascontiguousarray(part, np.int64) for part in (matrix.indptr, matrix.indices))
    return matrix.shape[0], pointers, indices, np.ascontiguousarray(matrix.data, float)
