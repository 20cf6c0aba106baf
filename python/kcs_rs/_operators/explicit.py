"""Dense and sparse matrices as operators."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._input.arrays import Array, bulk, is_sparse, numeric_array, sparse_matrix
from .base import Arguments, Operator
from .native import ComplexFactors, Dense, Description, Layout, Sparse, on_each_line


class Explicit(Operator):
    def __init__(self, name: str, matrix: Any, finite: bool = False) -> None:
        # The solver finds entries that are not finite in its own first pass over a dense matrix.
        self._name = name
        # A sparse matrix that is checked here is kept as a part of another operator. Any other serves one call.
        self.matrix: Any = (
            sparse_matrix(name, matrix, copy=finite)
            if is_sparse(matrix)
            else numeric_array(name, matrix, 2, finite=finite)
        )
        rows, columns = self.matrix.shape
        super().__init__((rows,), (columns,), self.matrix.dtype.kind == "c", matrix)

    @property
    def H(self) -> Operator:
        adjoint = Explicit(self._name, self.matrix.conj().T if self._is_complex else self.matrix.T)
        adjoint._is_single_precision = self._is_single_precision
        return adjoint

    def _arguments(self) -> Arguments:
        return (self._name, self.matrix), {}

    def _source(self) -> Any:
        return self.matrix

    def _matrix(self) -> Any:
        return self.matrix

    def _bulk(self) -> int:
        return bulk(self.matrix)

    def _forward(self, x: Array) -> Array:
        return np.asarray(self.matrix @ x)

    def _adjoint(self, y: Array) -> Array:
        return np.asarray(self.matrix.T @ y.conj()).conj()

    def _apply_to_columns(self, columns: Array, adjoint: bool) -> Array:
        return self._adjoint(columns) if adjoint else self._forward(columns)

    def _rows(self, indices: Array) -> Array:
        return dense(self.matrix[indices])

    def _lower(self, layout: Layout) -> Description:
        return on_each_line(self._lower_line, self._is_complex, layout, self.matrix.shape[1])

    def _lower_line(self, on_complex: bool) -> Description:
        matrix = self.matrix
        if not isinstance(matrix, np.ndarray):
            return describe_sparse(matrix, on_complex)
        if on_complex:
            return ComplexFactors([contiguous(matrix, complex)])
        # On a real signal, the real and the imaginary part of a row are two rows.
        return Dense(np.ascontiguousarray(matrix.T).view(float).T if self._is_complex else contiguous(matrix, float))


def dense(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def rows_of(matrix: Any, indices: Array) -> Any:
    """``matrix[indices]``, which NumPy is slow to form from a matrix in Fortran order."""
    is_by_columns = isinstance(matrix, np.ndarray) and matrix.flags.f_contiguous
    return matrix.T.take(indices, axis=1).T if is_by_columns else matrix[indices]


def contiguous(matrix: Array, dtype: type) -> Array:
    """The matrix, aligned and in C or Fortran order, whichever needs no copy."""
    # rust-numpy aborts if the dtype of the object that it has borrowed is reassigned, so that object is ours.
    flags = matrix.flags
    return np.asarray(matrix, dtype).view() if flags.forc and flags.aligned else np.array(matrix, dtype, order="C")


def describe_sparse(matrix: Any, on_complex: bool) -> Sparse:
    """A canonical CSC matrix, in which a complex entry or one that acts on complex numbers becomes a real block."""
    if on_complex or matrix.dtype.kind == "c":
        # The compressed columns of a matrix are the compressed rows of its transpose.
        re, im, width = matrix.data.real, matrix.data.imag, 1 + on_complex
        blocks = np.stack([re, im, -im, re] if on_complex else [re, im], axis=1).reshape(-1, width, 2)
        rows, columns = matrix.shape
        matrix = sp.bsr_array((blocks, matrix.indices, matrix.indptr), (width * columns, 2 * rows)).tocsr().T
        matrix.eliminate_zeros()
    pointers = np.require(matrix.indptr, np.int64, ["C", "A"])
    indices = np.require(matrix.indices, np.int32, ["C", "A"]).view(np.uint32)
    return Sparse(matrix.shape[0], pointers, indices, np.require(matrix.data, float, ["C", "A"]))
