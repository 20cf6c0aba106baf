"""The discrete Fourier transform."""

import numpy as np

from .. import _core
from .._input.arrays import Array
from .axes import ShapeLike
from .base import Operator
from .native import Description, Layout, Picked
from .transform import AxisTransform


class Fourier(AxisTransform):
    """The unitary Fourier transform ``np.fft.fftn(x, axes=axes, norm="ortho")``.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the signal, with any lengths.
    axes : int or tuple of int, optional
        The axes to transform; by default all.

    Notes
    -----
    Frequency 0 comes first, so a mask that is centred on it needs `numpy.fft.ifftshift`. A real signal takes half the
    work: tell a solver with ``real=True``.

    Examples
    --------
    >>> Fourier(4).measure([1, 1, 1, 1]).real
    array([2., 0., 0., 0.])
    """

    _is_inverse = False

    def __init__(self, shape: ShapeLike, *, axes: ShapeLike | None = None) -> None:
        super().__init__(shape, axes, True)

    @property
    def H(self) -> Operator:
        return (Fourier if self._is_inverse else InverseFourier)(self.signal_shape, axes=self._axes)

    def _plan(self, layout: Layout) -> _core.Transform:
        return _core.Transform.fourier(*self._grid(layout), self._is_inverse)

    def _apply(self, vector: Array, adjoint: bool, count: int = 1) -> Array:
        if vector.dtype.kind == "c":
            return super()._apply(vector, adjoint, count)
        whole = self._cached(count, lambda: _core.Transform.real_fourier(*self._grid(Layout(False, 1, count))))
        spectrum = whole.apply(np.ascontiguousarray(vector).ravel().view(), False).view(complex)
        return spectrum if adjoint == self._is_inverse else np.conjugate(spectrum, out=spectrum)

    def _lower(self, layout: Layout) -> Description:
        return self._transform(layout) if layout.is_complex else self._lower_rows(np.arange(self.shape[0]), layout)

    def _lower_rows(self, indices: Array, layout: Layout) -> Description:
        if layout.is_complex:
            return super()._lower_rows(indices, layout)
        grid = self._grid(layout)
        half = self._cached(layout, lambda: _core.Transform.half_spectrum(*grid))
        sources, signs = _core.Transform.unfolding(*grid, layout.as_complex().coordinates(indices, self.shape[0]))
        if self._is_inverse:
            signs[1::2] *= -1
        return Picked(half, half.rows, sources, signs)


class InverseFourier(Fourier):
    _is_inverse = True
