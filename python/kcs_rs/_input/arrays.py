"""Arrays as users have them, turned into float64 or complex128. The caller's own are never changed."""

import mmap
from collections.abc import Sequence
from numbers import Complex, Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._supervision import LARGE, Supervisor

Array = NDArray[Any]
Shape = tuple[int, ...]

_FLOAT = np.dtype(float)
# What to write if NaN or a masked entry stands for a measurement that was not taken.
_MISSING = {
    "y": "; to leave measurements out, pass Sampled(A, mask) and y[mask], where mask is true for those that were taken",
    "ys": "; to leave measurements out, pass Sampled(A, mask) and ys[:, mask], with one mask for all items",
}


def numeric_array(name: str, value: Any, ndim: int | None = None, *, finite: bool = True) -> Array:
    """Return `value` as a non-empty, aligned array, without a copy if it is one already."""
    array = value if type(value) is np.ndarray else _as_ndarray(name, value)
    if array.dtype is not _FLOAT or not array.flags.aligned:
        array = np.require(array, _number_type(name, array), "A")
    if array.size == 0 or (ndim is not None and array.ndim != ndim):
        expected = "array" if ndim is None else f"{ndim}-D array"
        raise ValueError(f"{name} must be a non-empty {expected}, got shape {array.shape}")
    if finite:
        check_finite(name, array)
    return array


def check_finite(name: str, array: Array) -> None:
    # `all` is a reduction, which takes longer to set up than the flags of a small array take to search.
    if 0 in np.isfinite(array).tobytes("A"):
        hint = _MISSING.get(name, "") if np.isnan(array).any() else ""
        raise ValueError(f"{name} must hold finite numbers, got {array[~np.isfinite(array)][0]}{hint}")


def is_sparse(value: Any) -> bool:
    """`issparse`, without narrowing the type to a base class that has no attributes."""
    return type(value) is not np.ndarray and sp.issparse(value)


def bulk(matrix: Any) -> int:
    """A rough measure of the time to convert and copy a matrix: its entries, of which a sparse one counts tenfold.

    It is 0 if the caller can unmap its memory, which no thread may then read after the call.
    """
    if is_sparse(matrix):
        return 0 if _can_be_unmapped(getattr(matrix, "data", None)) else 10 * int(matrix.size) + int(sum(matrix.shape))
    size = getattr(matrix, "size", 0)
    return size if isinstance(size, int) and not _can_be_unmapped(matrix) else 0


def _can_be_unmapped(owner: Any) -> bool:
    while isinstance(owner, np.ndarray) and not isinstance(owner, np.memmap):
        owner = owner.base
    return owner is not None and isinstance(owner, mmap.mmap | memoryview)


def _as_ndarray(name: str, value: Any) -> Array:
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} must hold numbers only, got masked entries{_MISSING.get(name, '')}")
    if is_sparse(value):
        return sparse_matrix(name, value if value.ndim == 2 else value.reshape(-1, 1)).toarray().reshape(value.shape)
    if isinstance(value, list | tuple) and any(map(_needs_care, set(map(type, value)))):
        value = [_as_ndarray(name, item) for item in value]
    elif hasattr(type(value), "todense"):
        # The arrays of the package `sparse` refuse to become dense unasked.
        value = value.todense()
    try:
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array, got a ragged sequence") from error


def _needs_care(kind: type) -> bool:
    """Whether NumPy would drop the mask of such an item, or take it for an object."""
    return issubclass(kind, np.ma.MaskedArray) or hasattr(kind, "todense")


def _number_type(name: str, array: Array) -> type:
    if array.dtype.kind in "biufc":
        return complex if array.dtype.kind == "c" else float
    found = f"dtype {array.dtype}"
    if array.dtype.kind == "O":
        kinds = set(map(type, array.flat)) - {np.bool_}
        strangers = sorted(kind.__name__ for kind in kinds if not issubclass(kind, Complex))
        if not strangers:
            return float if all(issubclass(kind, Real) for kind in kinds) else complex
        found = f"an object of type {strangers[0]}"
    raise TypeError(f"{name} must be an array of numbers, got {found}")


def flat_vector(name: str, array: Array, shapes: Sequence[Shape]) -> Array:
    """Flatten an array that has one of `shapes`, is flat, or is one column or one row."""
    if array.shape != shapes[0]:
        check_shape(name, array.shape, shapes)
    return array.ravel()


def check_shape(name: str, found: Shape, shapes: Sequence[Shape]) -> None:
    size = int(np.prod(shapes[0]))
    if found not in (*shapes, (size,), (size, 1), (1, size)):
        hint = "; is it transposed?" if found[::-1] == shapes[0] else ""
        flat = "" if len(shapes[0]) == 1 else f" or ({size},)"
        raise ValueError(f"{name} must have shape {shapes[0]}{flat}, got {found}{hint}")


def is_single_precision(value: Any) -> bool:
    """Whether `value` holds floating-point numbers that were rounded to fewer than 64 bits."""
    dtype = getattr(value, "dtype", None)
    return dtype is not _FLOAT and isinstance(dtype, np.dtype) and dtype.char in "efF"


def sparse_matrix(name: str, value: Any, *, copy: bool = True) -> "sp.csc_array[Any]":
    """Return a sparse or dense matrix as canonical CSC. Without `copy`, one that is so already shares its arrays."""
    if not is_sparse(value):
        return sp.csc_array(numeric_array(name, value, 2))
    if value.ndim != 2 or 0 in value.shape:
        raise ValueError(f"{name} must be a non-empty 2-D matrix, got shape {value.shape}")
    convert = _canonical_copy if copy or value.format != "csc" or value.dtype != float else _canonical_view
    if bulk(value) < LARGE:
        return convert(name, value)
    return Supervisor().run(lambda: convert(name, value))


def _canonical_view(name: str, matrix: Any) -> "sp.csc_array[Any]":
    _check_compressed(name, matrix)
    used = matrix.indptr[-1]
    # A new object, because the caller's may remember an order that its arrays no longer have.
    view: sp.csc_array[Any] = sp.csc_array((matrix.data[:used], matrix.indices[:used], matrix.indptr), matrix.shape)
    if not view.has_canonical_format:
        return _canonical_copy(name, matrix)
    check_finite(name, view.data)
    return view


def _canonical_copy(name: str, value: Any) -> "sp.csc_array[Any]":
    matrix: Any = value if value.format in ("csc", "csr", "bsr", "coo") else _as_coo(name, value)
    # SciPy's conversions trust the structure and add repeated entries in the given type, where integers wrap.
    data: Array = np.array(matrix.data, _number_type(name, matrix.data))
    if matrix.format == "coo":
        _check_indices(name, matrix.row, len(data), matrix.shape[0])
        _check_indices(name, matrix.col, len(data), matrix.shape[1])
        clean = sp.coo_array((data, (matrix.row, matrix.col)), matrix.shape).tocsc()
    else:
        _check_compressed(name, matrix)
        used = matrix.indptr[-1]
        parts = data[:used], matrix.indices[:used].copy(), matrix.indptr.copy()
        clean = getattr(sp, f"{matrix.format}_array")(parts, matrix.shape).tocsc()
    clean.sum_duplicates()
    if matrix.dtype == bool:
        np.minimum(clean.data, 1, out=clean.data)
    check_finite(name, clean.data)
    return clean


def _as_coo(name: str, matrix: Any) -> Any:
    if matrix.format == "lil" and (
        len(matrix.rows) != matrix.shape[0] or list(map(len, matrix.rows)) != list(map(len, matrix.data))
    ):
        raise ValueError(f"{name} has a corrupt sparse structure: expected an index for each value in each row")
    if matrix.format == "dia" and (matrix.data.ndim != 2 or matrix.offsets.shape != matrix.data.shape[:1]):
        raise ValueError(f"{name} has a corrupt sparse structure: expected an offset for each diagonal")
    if matrix.format != "dok":
        return matrix.tocoo()
    # SciPy's own conversion keeps the interpreter to itself for about a second for each million entries.
    positions = np.fromiter((index for key in matrix.keys() for index in key), np.int64)  # noqa: SIM118
    values = np.fromiter((value for value in matrix.values()), matrix.dtype)
    return sp.coo_array((values, (positions[::2], positions[1::2])), matrix.shape)


def _check_compressed(name: str, matrix: Any) -> None:
    block = matrix.data.shape[1:] if matrix.format == "bsr" else (1, 1)
    rows, columns = (length // size for length, size in zip(matrix.shape, block, strict=True))
    lines, length = (columns, rows) if matrix.format == "csc" else (rows, columns)
    pointers = matrix.indptr
    rising = pointers.shape == (lines + 1,) and pointers[0] == 0 and (pointers[1:] >= pointers[:-1]).all()
    if not rising or not pointers[-1] <= len(matrix.data) == len(matrix.indices):
        raise ValueError(
            f"{name} has a corrupt sparse structure: expected {lines + 1} pointers that rise from 0 to at most "
            f"the {len(matrix.data)} values, and an index for each value"
        )
    _check_indices(name, matrix.indices[: pointers[-1]], pointers[-1], length)


def _check_indices(name: str, indices: Array, count: int, length: int) -> None:
    if indices.shape != (count,) or (count > 0 and not 0 <= indices.min() <= indices.max() < length):
        raise ValueError(f"{name} has a corrupt sparse structure: expected {count} indices from 0 to {length - 1}")
