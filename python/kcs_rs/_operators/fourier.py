"""The discrete Fourier transform."""

import math

import numpy as np

from .. import _core
from .._input.arrays import Array
from .axes import ShapeLike
from .base import Operator
from .native import Chained, Description, Layout, Picked
from .transform import AxisTransform, product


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
        spectrum = product(whole, vector, False).view(complex)
        return spectrum if adjoint == self._is_inverse else np.conjugate(spectrum, out=spectrum)

    def _lower(self, layout: Layout) -> Description:
        return self._transform(layout) if layout.is_complex else self._lower_rows(np.arange(self.shape[0]), layout)

    def _lower_rows(self, indices: Array, layout: Layout) -> Description:
        if layout.is_complex:
            return self._lower_lines(indices, layout) or super()._lower_rows(indices, layout)
        grid = self._grid(layout)
        half = self._cached(layout, lambda: _core.Transform.half_spectrum(*grid))
        sources, signs = _core.Transform.unfolding(*grid, layout.as_complex().coordinates(indices, self.shape[0]))
        if self._is_inverse:
            signs[1::2] *= -1
        return Picked(half, half.rows, sources, signs)

    def _lower_lines(self, indices: Array, layout: Layout) -> Description | None:
        """The pruned transform, if the choice of frequencies depends on one of several axes alone."""
        if self._is_inverse or len(self._axes) < 2:
            return None
        shape, axes = self._grid(layout)
        for axis in axes:
            before, length, after = math.prod(shape[1:axis]), shape[axis], math.prod(shape[axis + 1 : -1])
            count, rest = divmod(len(indices), before * after)
            kept = indices[: count * after : after] // after
            if rest or not (kept[-1] < length and (np.diff(kept) > 0).all()):
                continue
            if np.array_equal(indices, Layout(False, before, after).coordinates(kept, length)):
                lines = _core.Transform.fourier_lines((shape[0] * before, length, after * shape[-1]), kept.tolist())
                others = [other for other in axes if other != axis]
                return Chained(
                    _core.Transform.fourier((*shape[:axis], count, *shape[axis + 1 :]), others, False), lines
                )
        return None


class InverseFourier(Fourier):
    _is_inverse = True
