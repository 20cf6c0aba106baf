"""The discrete Fourier transform."""

import numpy as np

from .. import _core
from .._input.arrays import Array
from .._input.scalars import flag
from .axes import ShapeLike
from .base import Arguments, Operator
from .native import Centered, Description, Layout, Picked
from .transform import AxisTransform, product


class Fourier(AxisTransform):
    """The unitary Fourier transform ``np.fft.fftn(x, axes=axes, norm="ortho")``.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the signal, with any lengths.
    axes : int or tuple of int, optional
        The axes to transform; by default all.
    centered : bool, default False
        Whether the origin of the signal and frequency 0 lie in the middle, at ``n // 2``, as in a scanner's k-space:
        ``fftshift(fftn(ifftshift(x), norm="ortho"))`` along those axes.

    Notes
    -----
    Unless `centered`, frequency 0 comes first. A real signal takes half the work: tell a solver with ``real=True``.

    Examples
    --------
    >>> Fourier(4).measure([1, 1, 1, 1]).real
    array([2., 0., 0., 0.])
    """

    _is_inverse = False

    def __init__(self, shape: ShapeLike, *, axes: ShapeLike | None = None, centered: bool = False) -> None:
        super().__init__(shape, axes, True)
        self._is_centered = flag("centered", centered)

    @property
    def H(self) -> Operator:
        kind = Fourier if self._is_inverse else InverseFourier
        return kind(self.signal_shape, axes=self._axes, centered=self._is_centered)

    def _arguments(self) -> Arguments:
        return (self.signal_shape,), {"axes": self._axes, "centered": self._is_centered}

    def _plan(self, layout: Layout) -> _core.Transform:
        return _core.Transform.fourier(*self._grid(layout), self._is_inverse)

    def _apply(self, vector: Array, adjoint: bool, count: int = 1) -> Array:
        if not self._is_centered:
            return self._apply_plain(vector, adjoint, count)
        shape = (*self.signal_shape, count)
        spectrum = self._apply_plain(np.fft.ifftshift(vector.reshape(shape), self._axes), adjoint, count)
        return np.fft.fftshift(spectrum.reshape(shape), self._axes)

    def _apply_plain(self, vector: Array, adjoint: bool, count: int) -> Array:
        if vector.dtype.kind == "c":
            return super()._apply(vector, adjoint, count)
        whole = self._cached(count, lambda: _core.Transform.real_fourier(*self._grid(Layout(False, 1, count))))
        spectrum = product(whole, vector, False).view(complex)
        return spectrum if adjoint == self._is_inverse else np.conjugate(spectrum, out=spectrum)

    def _lower(self, layout: Layout) -> Description:
        if layout.is_complex and not self._is_centered:
            return self._transform(layout)
        return self._lower_rows(np.arange(self.shape[0]), layout)

    def _lower_rows(self, indices: Array, layout: Layout) -> Description:
        indices, rows, grid = self._plain_indices(indices), self.shape[0], self._grid(layout)
        if not layout.is_complex:
            half = self._cached(layout, lambda: _core.Transform.half_spectrum(*grid))
            sources, signs = _core.Transform.unfolding(*grid, layout.as_complex().coordinates(indices, rows))
            if self._is_inverse:
                signs[1::2] *= -1
            return Picked(self._from_origin(half, layout), half.rows, sources, signs)
        whole = self._from_origin(self._transform(layout), layout)
        return Picked(whole, layout.size(rows), layout.coordinates(indices, rows))

    def _plain_indices(self, indices: Array) -> Array:
        """The places of measurements in the spectrum that starts with frequency 0."""
        if not self._is_centered:
            return indices
        shape = self.signal_shape
        along = list(np.unravel_index(indices, shape))
        for axis in self._axes:
            along[axis] = along[axis] - shape[axis] // 2
        return np.ravel_multi_index(along, shape, mode="wrap")

    def _from_origin(self, transform: Description, layout: Layout) -> Description:
        """A transform of signals that start at their origin, for those of this operator."""
        shape, axes = self._grid(layout)
        return Centered(transform, (*shape, 1 + layout.is_complex), axes) if self._is_centered else transform


class InverseFourier(Fourier):
    _is_inverse = True
