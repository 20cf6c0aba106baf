"""The Walsh-Hadamard transform."""

from .. import _core
from .axes import ShapeLike
from .base import Operator
from .native import Layout
from .transform import AxisTransform


class Hadamard(AxisTransform):
    """The orthonormal Hadamard transform: ``scipy.linalg.hadamard(n) / sqrt(n)`` along each axis.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the signal. Each transformed length is a power of 2.
    axes : int or tuple of int, optional
        The axes to transform; by default all.

    Notes
    -----
    The rows are in Sylvester's order, not in that of their sign changes. The transform is its own inverse.

    Examples
    --------
    >>> Hadamard(4).measure([2, 0, 0, 0])
    array([1., 1., 1., 1.])
    """

    def __init__(self, shape: ShapeLike, *, axes: ShapeLike | None = None) -> None:
        super().__init__(shape, axes)
        for axis in self._axes:
            if (length := self.signal_shape[axis]).bit_count() != 1:
                raise ValueError(
                    f"Hadamard needs lengths that are powers of 2, got {length} along axis {axis}; pad the signal to "
                    f"{1 << length.bit_length()}, or leave that axis out with axes="
                )

    @property
    def H(self) -> Operator:
        return self

    def _plan(self, layout: Layout) -> _core.Transform:
        return _core.Transform.hadamard(*self._grid(layout))
