"""What all operators share."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._input.arrays import Array, Shape, flat_vector, is_single_precision, numeric_array

# The name of a kind of native operator, and its content.
Description = tuple[str, Any]


class Operator(ABC):
    def __init__(self, measurement_shape: Shape, signal_shape: Shape, is_complex: bool, *sources: Any) -> None:
        # Each starts with the operator's own shape; any others are also accepted as input.
        self._measurement_shapes = [measurement_shape]
        self._signal_shapes = [signal_shape]
        self._is_complex = is_complex
        self._is_single_precision = any(map(is_single_precision, sources))

    @property
    def measurement_shape(self) -> Shape:
        """The shape of y."""
        return self._measurement_shapes[0]

    @property
    def signal_shape(self) -> Shape:
        """The shape of x."""
        return self._signal_shapes[0]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of measurements and of unknowns."""
        return math.prod(self.measurement_shape), math.prod(self.signal_shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """float64 or complex128."""
        return np.dtype(complex if self._is_complex else float)

    def measure(self, x: ArrayLike) -> Array:
        """Apply the operator.

        Parameters
        ----------
        x : array_like
            A signal, in `signal_shape` or flat.

        Returns
        -------
        ndarray
            Its measurements, in `measurement_shape`.
        """
        signal = flat_vector("x", numeric_array("x", x, finite=False), self._signal_shapes)
        return self._forward(signal).reshape(self.measurement_shape)

    def backproject(self, y: ArrayLike) -> Array:
        """Apply the adjoint, which is the conjugate transpose.

        Parameters
        ----------
        y : array_like
            Measurements, in `measurement_shape` or flat.

        Returns
        -------
        ndarray
            An array in `signal_shape`.
        """
        measurements = flat_vector("y", numeric_array("y", y, finite=False), self._measurement_shapes)
        return self._adjoint(measurements).reshape(self.signal_shape)

    def matvec(self, x: ArrayLike) -> Array:
        """`measure` with a flat result, for `scipy.sparse.linalg.aslinearoperator`."""
        return self.measure(x).ravel()

    def rmatvec(self, y: ArrayLike) -> Array:
        """`backproject` with a flat result, for `scipy.sparse.linalg.aslinearoperator`."""
        return self.backproject(y).ravel()

    def toarray(self) -> Array:
        """Form the explicit matrix, which the solvers never need.

        Returns
        -------
        ndarray
            The matrix that acts on the row-major flattening of x.

        Raises
        ------
        MemoryError
            At once, if it does not fit in memory.
        """
        rows, columns = self.shape
        what = f"the explicit {rows} x {columns} matrix, which the solvers do not need,"
        _core.ensure_memory(rows * columns * self.dtype.itemsize / 8, what)
        return self._rows(np.arange(rows))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} from {self.signal_shape} to {self.measurement_shape}, {self.dtype}>"

    def _state(self) -> dict[str, bool]:
        """What a pickle must keep beside the converted parts."""
        return {"_is_single_precision": self._is_single_precision}

    @abstractmethod
    def _bulk(self) -> int:
        """Like `arrays.bulk`."""

    @abstractmethod
    def _forward(self, x: Array) -> Array:
        """The product with a flat vector, in any shape."""

    @abstractmethod
    def _adjoint(self, y: Array) -> Array:
        """The adjoint's product with a flat vector, in any shape."""

    @abstractmethod
    def _rows(self, indices: Array) -> Array:
        """The given rows of the explicit matrix."""

    @abstractmethod
    def _describe(self, as_complex: bool) -> Description:
        """The operator for the native solver. With `as_complex`, it acts on interleaved real and imaginary parts."""
