"""SciPy and PyLops linear operators, of which only the two products are known.

A few products with random vectors tell which side is complex, whether the adjoint is right, and the precision.
"""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._input.arrays import Array, check_finite
from .._team import turn
from .base import Arguments, Operator
from .native import Description, Functions, Layout, on_each_line

# Loose enough for operators that compute in single precision.
_ADJOINT_TOLERANCE = 2e-5
# A relative error above that of double precision after heavy cancellation, and below any of single precision.
_SINGLE_PRECISION_ERROR = 1e-10


class MatrixFree(Operator):
    def __init__(self, name: str, operator: Any) -> None:
        self._name, self._operator = name, operator
        if len(operator.shape) != 2 or min(operator.shape) < 1:
            raise ValueError(f"{name} must have a non-empty 2-D shape, got {operator.shape}")
        rows, columns = map(int, operator.shape)
        is_complex = np.dtype(getattr(operator, "dtype", None)).kind == "c"
        super().__init__((rows,), (columns,), is_complex, operator)
        if hasattr(operator, "dims") and hasattr(operator, "dimsd"):
            self._signal_shapes.append(tuple(map(int, operator.dims)))
            self._measurement_shapes.append(tuple(map(int, operator.dimsd)))
        self._probe()

    def _probe(self) -> None:
        """Each product gets the kind of numbers that the other gives, whatever `dtype` says."""
        rng, (rows, columns) = np.random.default_rng(0), self.shape
        is_linear = getattr(self._operator, "clinear", True)

        def draw(size: int, is_complex: bool) -> Array:
            return rng.standard_normal(2 * size).view(complex) if is_complex else rng.standard_normal(size)

        # A real-linear operator may refuse complex measurements, so it is first tried with real ones.
        for starts_complex in (self._is_complex and is_linear, True):
            v = draw(rows, starts_complex)
            back = self._call("rmatvec", v)
            x = draw(columns, np.iscomplexobj(back))
            image = self._call("matvec", x)
            if starts_complex or not (np.iscomplexobj(image) or (self._is_complex and np.isrealobj(back))):
                break
        self._is_complex = np.iscomplexobj(back) or np.iscomplexobj(image)
        self._has_real_signal, self._has_real_measurements = (
            self._is_complex and np.isrealobj(a) for a in (back, image)
        )
        self._check_adjoint(x, image, v, back)
        # A third is not exact in binary, so the two products round differently.
        third = (1j if np.iscomplexobj(x) and is_linear else 1) / 3
        errors = _error(self._call("matvec", third * x), third * image), _error(self._call("rmatvec", v / 3), back / 3)
        is_uneven = self._has_real_signal or self._has_real_measurements
        self._is_real_linear = self._is_complex and (is_uneven or not is_linear or errors[0] > _ADJOINT_TOLERANCE)
        self._is_coarse = max(errors[self._is_real_linear :]) > _SINGLE_PRECISION_ERROR

    def _check_adjoint(self, x: Array, image: Array, v: Array, back: Array) -> None:
        """The dot test, on real parts: all that holds for a real-linear operator, and enough for any other."""
        for product in (image, back):
            check_finite(f"the products of {self._name}", product)
        left, right = complex(np.vdot(v, image)).real, complex(np.vdot(back, x)).real
        # For standard normal v and x, each side is about as large as the norm of its product.
        size = max(np.abs(image).max(), np.abs(back).max()) or 1.0
        if abs(left - right) / size > _ADJOINT_TOLERANCE * (np.linalg.norm(image / size) + np.linalg.norm(back / size)):
            raise ValueError(
                f"{self._name}.rmatvec must be the adjoint (conjugate transpose) of {self._name}.matvec, "
                f"but for random x and v, Re <v, A x> = {left:.6g} and Re <A^H v, x> = {right:.6g}"
            )

    @cached_property
    def _is_matrix_on_complex(self) -> bool:
        """Whether a real operator acts on both parts of complex data, or else is a routine that takes only reals."""
        x = np.random.default_rng(1).standard_normal(2 * self.shape[1]).view(complex)
        expected = self._forward(x)
        with warnings.catch_warnings(action="error", category=np.exceptions.ComplexWarning):
            try:
                found = self._call("matvec", x)
            except Exception:
                return True
        return _error(found, expected) <= _ADJOINT_TOLERANCE

    def _call(self, product: str, vector: Array) -> Array:
        # A copy, because a product may overwrite its argument.
        result, size = np.asarray(getattr(self._operator, product)(vector.copy())), self.shape[product == "rmatvec"]
        if result.size != size:
            raise ValueError(f"a product of {self._name} must have {size} values, got {result.size}")
        return result.ravel().astype(complex if result.dtype.kind == "c" else float)

    def _apply(self, product: str, vector: Array, takes_real: bool) -> Array:
        if self._is_complex:
            return self._call(product, vector.real if takes_real else vector.astype(complex, copy=False))
        if np.iscomplexobj(vector):
            return self._call(product, vector.real) + 1j * self._call(product, vector.imag)
        return self._call(product, vector)

    def _arguments(self) -> Arguments:
        return (self._name, self._operator), {}

    def _source(self) -> Any:
        return self._operator

    def _bulk(self) -> int:
        """Nothing is copied, and the user's products belong on the user's thread."""
        return 0

    def _forward(self, x: Array) -> Array:
        return self._apply("matvec", x, self._has_real_signal)

    def _adjoint(self, y: Array) -> Array:
        return self._apply("rmatvec", y, self._has_real_measurements)

    def _lower(self, layout: Layout) -> Description:
        if layout.is_complex and not self._is_complex:
            with turn.get():
                if not self._is_matrix_on_complex:
                    raise ValueError(
                        f"{self._name} drops or changes imaginary parts, so on complex data it is not the real matrix "
                        "that its dtype says; pass real=True, or real data, or an operator that is linear over the "
                        "complex numbers"
                    )
        return on_each_line(self._lower_line, self._is_complex, layout, self.shape[1])

    def _lower_line(self, on_complex: bool) -> Description:
        (rows, columns), to_complex, lock = self.shape, on_complex or self._is_complex, turn.get()

        def on_reals(product: Callable[[Array], Array], takes: bool, gives: bool) -> Callable[[Array], Array]:
            def coordinates(vector: Array) -> Array:
                with lock:
                    result = product(vector.view(complex) if takes else vector)
                if to_complex and not gives:
                    return result.real.copy()
                return result.astype(complex if gives else float, casting="safe", copy=False).view(float)

            return coordinates

        forward, adjoint = (
            on_reals(self._forward, on_complex, to_complex),
            on_reals(self._adjoint, to_complex, on_complex),
        )
        precision = float(np.finfo(np.float32 if self._is_coarse else float).eps)
        return Functions((1 + to_complex) * rows, (1 + on_complex) * columns, forward, adjoint, precision)


def _error(found: Array, expected: Array) -> float:
    size = np.abs(expected).max()
    return float(np.abs(found - expected).max() / size) if size > np.finfo(float).tiny ** 0.5 else 0.0
