"""SciPy and PyLops linear operators, of which only the two products are known."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._input.arrays import Array, check_finite
from .base import Description, Operator

# Loose enough for operators that compute in single precision.
_ADJOINT_TOLERANCE = 2e-5


class MatrixFree(Operator):
    def __init__(self, name: str, operator: Any) -> None:
        self._name, self._operator = name, operator
        if len(operator.shape) != 2 or min(operator.shape) < 1:
            raise ValueError(f"{name} must have a non-empty 2-D shape, got {operator.shape}")
        rows, columns = map(int, operator.shape)
        is_complex = np.dtype(getattr(operator, "dtype", None)).kind == "c"
        super().__init__((rows,), (columns,), is_complex, operator)
        if hasattr(operator, "dims") and hasattr(operator, "dimsd"):
            self._signal_shapes.append(tuple(operator.dims))
            self._measurement_shapes.append(tuple(operator.dimsd))
        self._check_adjoint()

    def _check_adjoint(self) -> None:
        """The dot test. It also finds an operator that is complex without saying so."""
        rng = np.random.default_rng(0)
        v, x = (rng.standard_normal(2 * size if self._is_complex else size).view(self.dtype) for size in self.shape)
        image, back = self._forward(x), self._adjoint(v)
        if not self._is_complex and (np.iscomplexobj(image) or np.iscomplexobj(back)):
            self._is_complex = True
            return self._check_adjoint()
        for product in (image, back):
            check_finite(f"the products of {self._name}", product)
        left, right = np.vdot(v, image), np.vdot(back, x)
        # For standard normal v and x, each side is about as large as the norm of its product.
        size = max(np.abs(image).max(), np.abs(back).max()) or 1.0
        if abs(left - right) / size > _ADJOINT_TOLERANCE * (np.linalg.norm(image / size) + np.linalg.norm(back / size)):
            raise ValueError(
                f"{self._name}.rmatvec must be the adjoint (conjugate transpose) of {self._name}.matvec, "
                f"but for random x and v, <v, A x> = {left:.6g} and <A^H v, x> = {right:.6g}"
            )

    def _apply(self, product: Callable[[Array], Any], vector: Array, size: int) -> Array:
        if np.iscomplexobj(vector) and not self._is_complex:
            return self._apply(product, vector.real, size) + 1j * self._apply(product, vector.imag, size)
        # A copy, because a product may overwrite its argument.
        result = np.asarray(product(vector.astype(self.dtype))).ravel()
        if result.size != size:
            raise ValueError(f"a product of {self._name} must have {size} values, got {result.size}")
        return result.astype(complex if result.dtype.kind == "c" else float)

    def _bulk(self) -> int:
        """Nothing is copied, and the user's products belong on the user's thread."""
        return 0

    def _forward(self, x: Array) -> Array:
        return self._apply(self._operator.matvec, x, self.shape[0])

    def _adjoint(self, y: Array) -> Array:
        return self._apply(self._operator.rmatvec, y, self.shape[1])

    def _rows(self, indices: Array) -> Array:
        rows = np.empty((len(indices), self.shape[1]), self.dtype)
        for row, index in zip(rows, indices, strict=True):
            row[:] = self._adjoint(np.eye(1, self.shape[0], index)[0]).conj()
        return rows

    def _describe(self, as_complex: bool) -> Description:
        dtype, width = (complex, 2) if as_complex else (float, 1)

        def on_reals(product: Callable[[Array], Array]) -> Callable[[Array], Array]:
            return lambda vector: product(vector.view(dtype)).astype(dtype, casting="safe", copy=False).view(float)

        rows, columns = self.shape
        return "functions", (width * rows, width * columns, on_reals(self._forward), on_reals(self._adjoint))


def describe_zero(shape: tuple[int, int], as_complex: bool) -> Description:
    """The zero operator, which takes no room at any size."""
    rows, columns = (2 * length if as_complex else length for length in shape)
    return "functions", (rows, columns, lambda _: np.zeros(rows), lambda _: np.zeros(columns))
