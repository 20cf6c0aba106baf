"""The projections of parallel-beam tomography."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._input.arrays import numeric_array
from .._input.scalars import integer, number_above
from .axes import ShapeLike, checked_shape
from .base import Arguments
from .native import Layout
from .transform import Planned


class Radon(Planned):
    """The line integrals of a picture along parallel beams, in pixel lengths: a sinogram of shape (angles, detectors).

    Parameters
    ----------
    shape : tuple of two ints
        The shape of the picture. For the slices of a volume, give y a last axis.
    angles : array_like
        The direction of each view, in radians. It is copied.
    detectors : int, optional
        The number of detectors, which are one pixel apart. The default is the picture's diagonal, rounded up.
    center : float, optional
        The detector that the centre of the picture is projected on. The default is ``(detectors - 1) / 2``.

    Notes
    -----
    Pixel (i, j) lies at ``u = j - (shape[1] - 1) / 2`` and ``w = (shape[0] - 1) / 2 - i``. At the angle t, detector d
    integrates along ``u cos(t) + w sin(t) = d - center``, and averages over its own width. Pixels are squares. No
    matrix is stored.

    Examples
    --------
    >>> Radon((2, 2), [0, np.pi / 2], detectors=2).measure([[1, 2], [3, 4]])
    array([[4., 6.],
           [7., 3.]])
    """

    def __init__(
        self, shape: ShapeLike, angles: ArrayLike, *, detectors: int | None = None, center: float | None = None
    ) -> None:
        shape = checked_shape(shape)
        if len(shape) != 2:
            raise ValueError(
                f"shape must be that of a picture, with two axes, got {shape}; for the slices of a volume, give y a "
                "last axis"
            )
        self._angles = np.array(numeric_array("angles", angles), ndmin=1)
        if self._angles.dtype.kind == "c":
            raise TypeError("angles must be real numbers, in radians, got complex ones")
        if self._angles.ndim != 1:
            raise ValueError(f"angles must be a 1-D array, in radians, got shape {self._angles.shape}")
        count = (
            math.isqrt(shape[0] ** 2 + shape[1] ** 2 - 1) + 1 if detectors is None else integer("detectors", detectors)
        )
        self._center = (count - 1) / 2 if center is None else number_above("center", center, -math.inf)
        super().__init__(checked_shape((len(self._angles), count)), shape, False)

    def _arguments(self) -> Arguments:
        return (self.signal_shape, self._angles), {"detectors": self.measurement_shape[1], "center": self._center}

    def _plan(self, layout: Layout) -> _core.Transform:
        tensor = self._tensor(self.signal_shape, layout)
        return _core.Transform.radon(tensor, self._angles, self.measurement_shape[1], self._center)
