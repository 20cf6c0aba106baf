"""The operator for a given y, which may have several columns."""

from .._input.arrays import Array, Shape
from .base import Arguments, Operator
from .native import Description, Layout
from .sampled import Sampled


class Columns(Operator):
    """`operator` on each of `count` columns along a last axis, or just in another shape if `count` is None."""

    def __init__(self, operator: Operator, signal_shape: Shape, count: int | None) -> None:
        self._inner, self._column_count, self._line_shape = operator, count, signal_shape
        last = () if count is None else (count,)
        super().__init__((*operator.measurement_shape, *last), (*signal_shape, *last), operator._is_complex)
        self._inherit([operator], [operator], [operator])
        rows, columns = operator.shape
        self._measurement_shapes = [(*shape, *last) for shape in (*operator._measurement_shapes, (rows,))]
        self._signal_shapes = [(*shape, *last) for shape in (signal_shape, (columns,), *operator._signal_shapes)]

    def _arguments(self) -> Arguments:
        return (self._inner, self._line_shape, self._column_count), {}

    def _bulk(self) -> int:
        return self._inner._bulk()

    def _forward(self, x: Array) -> Array:
        return self._inner._apply_to_columns(x.reshape(self._inner.shape[1], -1), False)

    def _adjoint(self, y: Array) -> Array:
        return self._inner._apply_to_columns(y.reshape(self._inner.shape[0], -1), True)

    def _lower(self, layout: Layout) -> Description:
        return self._inner._lower(layout._replace(after=layout.after * (self._column_count or 1)))


def posed(operator: Operator, y_shape: Shape, has_penalty: bool = False) -> Operator:
    """The operator that measurements of this shape come from. Where none fits, the check of y says so."""
    if y_shape == operator.measurement_shape and not has_penalty:
        return operator
    shapes = (*operator._measurement_shapes, operator.shape[:1])
    has_columns = y_shape not in shapes and y_shape[:-1] in shapes and (y_shape[-1] > 1 or has_penalty)
    if not has_columns and y_shape not in shapes:
        _refuse_unsampled(operator, y_shape)
    signal_shape = operator._signal_shapes[-1 if has_penalty else 0]
    if not has_columns and signal_shape == operator.signal_shape:
        return operator
    return Columns(operator, signal_shape, y_shape[-1] if has_columns else None)


def _refuse_unsampled(operator: Operator, y_shape: Shape) -> None:
    if not isinstance(operator, Sampled) or operator.shape[0] == operator._inner.shape[0]:
        return
    whole = (*operator._inner._measurement_shapes, operator._inner.shape[:1])
    if y_shape in whole or y_shape[:-1] in whole:
        flat = "y" if len(y_shape) == 1 else "y.ravel()" if y_shape in whole else f"y.reshape(-1, {y_shape[-1]})"
        raise ValueError(
            f"y must hold only the {operator.shape[0]} measurements that Sampled keeps, got all of them in shape "
            f"{y_shape}; pass {f'{flat}[indices]' if operator._mask is None else 'y[mask]'}"
        )
