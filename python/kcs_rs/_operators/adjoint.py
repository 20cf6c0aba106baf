"""The adjoint of an operator that has no simpler form for it."""

from .._input.arrays import Array
from .base import Arguments, Operator
from .native import Description, Layout, Transposed, on_any_field


class Adjoint(Operator):
    def __init__(self, operator: Operator) -> None:
        self._inner = operator
        super().__init__(operator.signal_shape, operator.measurement_shape, operator._is_complex)
        self._inherit([operator], [operator], [operator])
        self._measurement_shapes, self._signal_shapes = operator._signal_shapes, operator._measurement_shapes
        self._has_real_signal, self._has_real_measurements = operator._has_real_measurements, operator._has_real_signal

    @property
    def H(self) -> Operator:
        return self._inner

    def _arguments(self) -> Arguments:
        return (self._inner,), {}

    def _bulk(self) -> int:
        return self._inner._bulk()

    def _forward(self, x: Array) -> Array:
        return self._inner._adjoint(x)

    def _adjoint(self, y: Array) -> Array:
        return self._inner._forward(y)

    def _lower(self, layout: Layout) -> Description:
        adjoint = Transposed(self._inner._lower(layout.as_complex(self._is_complex)))
        return on_any_field(adjoint, layout, self.shape[1]) if self._is_complex else adjoint
