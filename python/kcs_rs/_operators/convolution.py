"""Convolution with a fixed kernel."""

from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._input.arrays import Shape, is_single_precision, numeric_array
from .._input.scalars import integer
from .axes import ShapeLike, checked_shape, items
from .base import Arguments
from .native import Description, Layout, on_any_field
from .transform import Planned

Mode = Literal["same", "full", "valid", "circular", "reflect"]


class Convolution(Planned):
    """The operator ``x -> scipy.signal.convolve(x, kernel, mode)``, such as a blur or a seismic wavelet.

    Parameters
    ----------
    kernel : array_like
        Real or complex, with as many axes as the signal; length 1 leaves an axis alone. It is copied.
    shape : int or tuple of int
        The shape of the signal.
    mode : {"same", "full", "valid", "circular", "reflect"}, default "same"
        As in SciPy, where the signal is zero beyond its ends. "circular" is "same" for a signal that repeats, and
        "reflect" for one that is mirrored at its ends, as in `scipy.ndimage.convolve`. That suits a photograph.
    center : int or tuple of int, optional
        The index of the kernel's origin, for the modes that keep the shape. For k taps the default is ``(k - 1) // 2``
        as in `scipy.signal`, and with "reflect" ``k // 2`` as in `scipy.ndimage`.

    Notes
    -----
    A short kernel is applied tap by tap, an outer product one axis at a time, and a long kernel through the FFT.

    Examples
    --------
    >>> Convolution([1, -1], 3, mode="full").measure([1, 4, 9])
    array([ 1.,  3.,  5., -9.])
    """

    def __init__(
        self, kernel: ArrayLike, shape: ShapeLike, *, mode: Mode = "same", center: ShapeLike | None = None
    ) -> None:
        self._kernel, self._mode, shape = (
            np.array(numeric_array("kernel", kernel), order="C"),
            mode,
            checked_shape(shape),
        )
        if not isinstance(mode, str) or mode not in get_args(Mode):
            raise ValueError(f"mode must be one of {', '.join(map(repr, get_args(Mode)))}, got {mode!r}")
        if self._kernel.ndim != len(shape):
            raise ValueError(
                f"kernel must have an axis for each of the {len(shape)} of shape {shape}, got shape "
                f"{self._kernel.shape}; give it length 1 along those that it leaves alone"
            )
        pairs = list(zip(shape, self._kernel.shape, strict=True))
        if mode == "valid" and any(n > k for n, k in pairs) and any(n < k for n, k in pairs):
            raise ValueError(
                f"mode 'valid' needs a kernel that fits in shape {shape}, got shape {self._kernel.shape}; "
                "use 'same' or 'full'"
            )
        self._start, result = zip(*(_window(mode, n, k) for n, k in pairs), strict=True)
        self._center = None if center is None else _checked_center(center, mode, self._kernel.shape)
        self._start = self._center or self._start
        super().__init__(result, shape, self._kernel.dtype.kind == "c")
        self._is_single_precision = is_single_precision(kernel)

    def _arguments(self) -> Arguments:
        return (self._kernel, self.signal_shape), {"mode": self._mode, "center": self._center}

    def _lower(self, layout: Layout) -> Description:
        if self._is_complex:
            return on_any_field(self._transform(layout.as_complex()), layout, self.shape[1])
        return self._transform(layout)

    def _plan(self, layout: Layout) -> _core.Transform:
        return _core.Transform.convolution(
            self._kernel.ravel().view(float),
            kernel=(1, *self._kernel.shape, 1),
            signal=self._tensor(self.signal_shape, layout),
            result=self._tensor(self.measurement_shape, layout),
            start=(0, *self._start, 0),
            mode=self._mode,
        )


def _window(mode: Mode, length: int, taps: int) -> tuple[int, int]:
    """Where the result starts in the full convolution, and its length."""
    if mode == "full":
        return 0, length + taps - 1
    if mode == "valid":
        return min(length, taps) - 1, abs(length - taps) + 1
    return (taps if mode == "reflect" else taps - 1) // 2, length


def _checked_center(value: Any, mode: Mode, taps: Shape) -> Shape:
    if mode in ("full", "valid"):
        raise ValueError(f"center needs a mode that keeps the shape ('same', 'circular' or 'reflect'), got {mode!r}")
    indices = list(items(value))
    if len(indices) != len(taps):
        raise ValueError(f"center must have an index for each axis of the kernel, of shape {taps}, got {value!r}")
    name = f"each index of center, for a kernel of shape {taps},"
    return tuple(integer(name, index, 0, length - 1) for index, length in zip(indices, taps, strict=True))
