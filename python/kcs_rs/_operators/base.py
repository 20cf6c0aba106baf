"""What all operators share."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._input.arrays import Array, Shape, flat_vector, is_single_precision, is_sparse, numeric_array
from .axes import MOST_ENTRIES
from .native import Description, Fields, Layout, Picked, chained, embedding, real_parts

# Positional and keyword arguments.
Arguments = tuple[tuple[Any, ...], dict[str, Any]]

_REAL = Fields(False, False)
_ONE_LINE = {False: Layout(False), True: Layout(True)}
# Each level of a combination takes up to three of Python's 1,000 frames.
_DEEPEST = 256
# Parts can be shared, so a few lines of code can make any number of them.
_MOST_LEAVES = 10**7


# Not an `ABC`, whose `isinstance` would show in the time of a small solve. Type checkers heed `abstractmethod` anyway.
class Operator:
    # Makes `array @ operator` come to `__rmatmul__`.
    __array_ufunc__ = None
    # Only a user's operator, and what is built on one, changes these. A real-linear one need not commute with i.
    _is_real_linear = _has_real_signal = _has_real_measurements = False
    # Whether the products are computed in single precision, which data in that precision do not imply.
    _is_coarse = False
    # The length of the last axis, if it is that of several columns.
    _column_count: int | None = None
    # Where the native solver may keep its work on this operator.
    _preparation: _core.Preparation | None = None
    # The levels of combinations down to the innermost part, and the number of such parts, counting repeats.
    _depth, _leaves = 0, 1

    def __init__(self, measurement_shape: Shape, signal_shape: Shape, is_complex: bool, source: Any = None) -> None:
        # Each starts with the operator's own shape; any others are also accepted as input. The last is the fullest.
        self._measurement_shapes = [measurement_shape]
        self._signal_shapes = [signal_shape]
        self._is_complex = is_complex
        self._is_single_precision = source is not None and is_single_precision(source)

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
        return math.prod(self._measurement_shapes[0]), math.prod(self._signal_shapes[0])

    @property
    def dtype(self) -> np.dtype[Any]:
        """float64 or complex128."""
        return np.dtype(complex if self._is_complex else float)

    @property
    def H(self) -> "Operator":
        """The adjoint, whose `measure` is this operator's `backproject`."""
        return builders.adjoint(self)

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
        if self._is_real_linear and not self._has_real_signal:
            raise TypeError("an operator that is linear over the reals only has no complex matrix; use measure")
        rows, columns = self.shape
        what = f"the explicit {rows} x {columns} matrix, which the solvers do not need,"
        _core.ensure_memory(rows * columns * self.dtype.itemsize / 8, what)
        return self._rows(np.arange(rows))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} from {self.signal_shape} to {self.measurement_shape}, {self.dtype}>"

    def __matmul__(self, other: Any) -> Any:
        """The `Product` with an operator or a sparse matrix, or the measurements of an array."""
        return builders.product(self, other) if has_products(other) or is_sparse(other) else self.measure(other)

    def __rmatmul__(self, other: Any) -> "Operator":
        return builders.product(other, self)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments, keywords = self._arguments()
        build = partial(type(self), **keywords) if keywords else type(self)
        return build, arguments, {"_is_single_precision": self._is_single_precision}

    def _inherit(
        self, outputs: Sequence["Operator"], inputs: Sequence["Operator"], parts: Sequence["Operator"]
    ) -> None:
        """Take what follows from all `parts`, from those that give the measurements, and those that take the signal."""
        depth = leaves = 0
        for part in parts:
            depth, leaves = max(depth, part._depth_in(self)), leaves + part._leaves
            self._is_single_precision |= part._is_single_precision
            self._is_real_linear |= part._is_real_linear
            self._is_coarse |= part._is_coarse
        for part in inputs:
            self._has_real_signal |= part._has_real_signal
        self._has_real_measurements = True
        for part in outputs:
            self._has_real_measurements &= part._has_real_measurements
        self._depth, self._leaves = depth, leaves
        if depth > _DEEPEST or leaves > _MOST_LEAVES:
            raise ValueError(
                f"a combination can be {_DEEPEST} levels deep and have {_MOST_LEAVES:,} parts, got {depth} and "
                f"{leaves:,}; pass all operators to one Stack, and all indices to one Sampled"
            )
        if max(self.shape) > MOST_ENTRIES:
            raise ValueError(
                f"{type(self).__name__} must map between arrays that can exist, got shapes {self.signal_shape} and "
                f"{self.measurement_shape}"
            )
        self._signal_shapes = inputs[0]._signal_shapes

    def _depth_in(self, whole: "Operator") -> int:
        """The depth that this part gives to a combination."""
        return self._depth + 1

    def _fields(self, y_is_complex: bool, real: bool = False) -> Fields:
        """Which sides are complex in a problem with this operator. `real` restricts the signal."""
        is_complex = self._is_complex or y_is_complex
        if not is_complex:
            return _REAL
        signal = not (real or self._has_real_signal)
        return Fields(signal, y_is_complex or not self._has_real_measurements)

    def _describe(self, fields: Fields) -> Description:
        """The operator for the native solver."""
        if fields.is_turned:
            return builders.turned(self)._describe(fields._replace(is_turned=False))
        description = self._lower(_ONE_LINE[fields.signal])
        if fields.measurements == (fields.signal or self._is_complex):
            return description
        return chained([(embedding if fields.measurements else real_parts)(self.shape[0]), description])

    def _lower_rows(self, indices: Array, layout: Layout) -> Description:
        """Like `_lower`, for the given measurements only."""
        result, rows = layout.as_complex(self._is_complex), self.shape[0]
        return chained([Picked(None, result.size(rows), result.coordinates(indices, rows)), self._lower(layout)])

    def _apply_to_columns(self, columns: Array, adjoint: bool) -> Array:
        """The product with each column of a matrix."""
        product = self._adjoint if adjoint else self._forward
        return np.stack([product(column).ravel() for column in columns.T], axis=1)

    def _rows(self, indices: Array) -> Array:
        """The given rows of the explicit matrix."""
        rows = np.empty((len(indices), self.shape[1]), self.dtype)
        for row, index in zip(rows, indices, strict=True):
            unit = np.eye(1, self.shape[0], index)[0]
            row[:] = self._adjoint(unit).ravel().conj()
            if self._has_real_signal:
                row.imag = self._adjoint(1j * unit).ravel().real
        return rows

    def _matrix(self) -> Any:
        """The dense or sparse matrix, if the operator is stored as one or only rearranges such, and otherwise None."""
        return None

    def _source(self) -> Any:
        """What to pass to a combination in order to get this part of it again."""
        return self

    def _bulk(self) -> int:
        """Like `arrays.bulk`."""
        return sum(self.shape)

    @abstractmethod
    def _arguments(self) -> Arguments:
        """What builds the operator again, as it is now."""

    @abstractmethod
    def _forward(self, x: Array) -> Array:
        """The product with a flat vector, as a new array of any shape."""

    @abstractmethod
    def _adjoint(self, y: Array) -> Array:
        """Like `_forward`, for the adjoint."""

    @abstractmethod
    def _lower(self, layout: Layout) -> Description:
        """The operator for the native solver, on each line of a tensor."""


class Builders:
    """The one seam at which a module calls others that import it: any operator can be a part, and any A a combination.

    The package fills it in.
    """

    adjoint: Callable[[Operator], Operator]
    product: Callable[[Any, Any], Operator]
    flat_kronecker: Callable[..., Operator]
    turned: Callable[[Operator], Operator]


builders = Builders()


def has_products(value: Any) -> bool:
    """Whether `value` is an operator: ours, SciPy's, PyLops', or any other that looks like them."""
    return all(hasattr(value, attribute) for attribute in ("shape", "matvec", "rmatvec"))


def joint_bulk(parts: Sequence[Operator]) -> int:
    """The `_bulk` of a combination, which must stay on the caller's thread if any part must."""
    sizes = [part._bulk() for part in parts]
    return sum(sizes) if all(sizes) else 0
