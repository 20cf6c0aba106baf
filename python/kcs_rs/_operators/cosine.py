"""The discrete cosine transform."""

from .. import _core
from .axes import ShapeLike
from .base import Operator
from .native import Layout
from .transform import AxisTransform


class Cosine(AxisTransform):
    """The orthonormal cosine transform of type II, ``scipy.fft.dctn(x, axes=axes, norm="ortho")``.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the signal, with any lengths.
    axes : int or tuple of int, optional
        The axes to transform; by default all.

    Notes
    -----
    It gives the coefficients of a signal. The signal with given coefficients is ``Cosine(shape).H``.

    Examples
    --------
    >>> float(Cosine(4).measure([1, 1, 1, 1])[0].round(12))
    2.0
    """

    _is_inverse = False

    def __init__(self, shape: ShapeLike, *, axes: ShapeLike | None = None) -> None:
        super().__init__(shape, axes)

    @property
    def H(self) -> Operator:
        return (Cosine if self._is_inverse else InverseCosine)(self.signal_shape, axes=self._axes)

    def _plan(self, layout: Layout) -> _core.Transform:
        return _core.Transform.cosine(*self._grid(layout), self._is_inverse)


class InverseCosine(Cosine):
    _is_inverse = True
