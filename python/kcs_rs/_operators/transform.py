"""What the fast transforms share: native plans that are made once, for the operator's own products and the solver."""

from abc import abstractmethod
from collections.abc import Callable, Hashable

import numpy as np

from .. import _core
from .._input.arrays import Array, Shape
from .axes import ShapeLike, checked_axes, checked_shape
from .base import Arguments, Operator
from .native import Description, Layout


def product(transform: _core.Transform, values: Array, adjoint: bool) -> Array:
    """The real coordinates of the result."""
    out = np.empty(transform.columns if adjoint else transform.rows)
    transform.apply(values.ravel().view(float), out, adjoint)
    return out


class Planned(Operator):
    """An operator whose products are those of a native transform."""

    def __init__(self, measurement_shape: Shape, signal_shape: Shape, is_complex: bool) -> None:
        super().__init__(measurement_shape, signal_shape, is_complex)
        self._plans: dict[Hashable, _core.Transform] = {}

    def _cached(self, key: Hashable, plan: Callable[[], _core.Transform]) -> _core.Transform:
        return self._plans[key] if key in self._plans else self._plans.setdefault(key, plan())

    def _transform(self, layout: Layout) -> _core.Transform:
        return self._cached(layout, lambda: self._plan(layout))

    def _apply(self, vector: Array, adjoint: bool, count: int = 1) -> Array:
        is_complex = self._is_complex or vector.dtype.kind == "c"
        dtype = complex if is_complex else float
        return product(self._transform(Layout(is_complex, 1, count)), np.asarray(vector, dtype), adjoint).view(dtype)

    def _forward(self, x: Array) -> Array:
        return self._apply(x, False)

    def _adjoint(self, y: Array) -> Array:
        return self._apply(y, True)

    def _apply_to_columns(self, columns: Array, adjoint: bool) -> Array:
        return self._apply(columns, adjoint, columns.shape[1]).reshape(-1, columns.shape[1])

    def _lower(self, layout: Layout) -> Description:
        return self._transform(layout)

    def _tensor(self, shape: Shape, layout: Layout) -> Shape:
        """The shape of the whole tensor. To a real transform, the two parts of a complex number are two more lines."""
        return layout.before, *shape, layout.after * (2 if layout.is_complex and not self._is_complex else 1)

    @abstractmethod
    def _plan(self, layout: Layout) -> _core.Transform:
        """For a complex operator, the layout is complex too."""


class AxisTransform(Planned):
    """A unitary transform along some axes of the signal."""

    def __init__(self, shape: ShapeLike, axes: ShapeLike | None, is_complex: bool = False) -> None:
        shape = checked_shape(shape)
        self._axes = checked_axes(axes, shape)
        super().__init__(shape, shape, is_complex)

    def _arguments(self) -> Arguments:
        return (self.signal_shape,), {"axes": self._axes}

    def _grid(self, layout: Layout) -> tuple[Shape, Shape]:
        """The shape of the whole tensor, and its axes that are transformed."""
        return self._tensor(self.signal_shape, layout), tuple(axis + 1 for axis in self._axes)
