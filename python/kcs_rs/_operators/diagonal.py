"""Operators that act on each entry alone."""

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array, numeric_array
from .axes import ShapeLike, checked_shape
from .base import Arguments, Operator
from .native import ComplexGains, Description, Layout, Picked, on_any_field


class Identity(Operator):
    """The operator ``x -> x``: for denoising, for inpainting under `Sampled`, or for an axis that `Kronecker` skips.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the signal.
    """

    def __init__(self, shape: ShapeLike) -> None:
        shape = checked_shape(shape)
        super().__init__(shape, shape, False)

    @property
    def H(self) -> Operator:
        return self

    def _arguments(self) -> Arguments:
        return (self.signal_shape,), {}

    def _forward(self, x: Array) -> Array:
        return x.copy()

    def _adjoint(self, y: Array) -> Array:
        return y.copy()

    def _apply_to_columns(self, columns: Array, adjoint: bool) -> Array:
        return columns.copy()

    def _lower(self, layout: Layout) -> Description:
        return Picked(None, layout.size(self.shape[1]))


class Diagonal(Operator):
    """The operator ``x -> d * x``, such as the gains of a coil or a pattern of random signs.

    Parameters
    ----------
    d : array_like
        Real or complex, in the shape of the signal. It is copied.
    """

    def __init__(self, d: ArrayLike) -> None:
        gains = numeric_array("d", d)
        if gains.ndim == 0:
            raise ValueError("d must have the shape of the signal, got a scalar; pass np.full(shape, d)")
        self._gains = gains.flatten()
        super().__init__(gains.shape, gains.shape, gains.dtype.kind == "c", d)

    @property
    def H(self) -> Operator:
        adjoint = Diagonal(self._gains.conj().reshape(self.signal_shape))
        adjoint._is_single_precision = self._is_single_precision
        return adjoint

    def _arguments(self) -> Arguments:
        return (self._gains.reshape(self.signal_shape),), {}

    def _forward(self, x: Array) -> Array:
        return np.asarray(self._gains * x)

    def _adjoint(self, y: Array) -> Array:
        return np.asarray(self._gains.conj() * y)

    def _lower(self, layout: Layout) -> Description:
        gains = self._gains if layout.is_single else layout.spread(self._gains)
        if self._is_complex:
            return on_any_field(ComplexGains(gains), layout, self.shape[1])
        return Picked(None, layout.size(self.shape[1]), None, gains.repeat(2) if layout.is_complex else gains)
