"""The periodic orthogonal wavelet transform, and its undecimated form."""

import warnings

from .. import _core
from .._input.arrays import Shape
from .._input.scalars import flag, integer
from .._input.wavelets import deepest_level, fitting_level, orthogonal_filters
from .axes import ShapeLike, checked_axes, checked_shape
from .base import Arguments
from .native import Layout
from .transform import Planned

# With fewer levels, too much of a picture stays in the approximation, which is not sparse.
_USEFUL_LEVEL = 3


class Wavelet(Planned):
    """The orthonormal wavelet transform of a periodic signal. Needs PyWavelets (the ``wavelets`` extra).

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the signal, with any lengths.
    wavelet : str, default "db4"
        PyWavelets' name for an orthogonal wavelet, such as "haar", "db2", "sym8" or "coif3".
    level : int, optional
        The number of scales. The default is `pywt.dwt_max_level`; but at most 3 if `undecimated`, and otherwise, if all
        lengths are even, at most the number of times that they can be halved.
    axes : int or tuple of int, optional
        The axes to transform; by default all.
    undecimated : bool, default False
        Whether to keep the coefficients of every shift, in the shape (bands, *shape). As the D of `Analysis`, this
        leaves none of the blocks that the plain transform does.

    Notes
    -----
    ``measure(x)`` is ``pywt.coeffs_to_array(pywt.wavedecn(x, wavelet, "periodization", level, axes), axes=axes)[0]``,
    with the coarsest approximation in the first corner. Where a length is odd, its last sample joins that level's
    approximation unchanged. The signal with given coefficients is ``Wavelet(shape).H``.

    The undecimated bands are those of `pywt.swtn`: the approximation, and then the details from coarse to fine. They
    are scaled so that the sum of ``abs(measure(x))`` is the mean of the plain transform's over all shifts of x, so the
    adjoint is not the inverse.

    Examples
    --------
    >>> Wavelet(4, "haar").measure([1, 1, 1, 1]).round(12)
    array([2., 0., 0., 0.])
    """

    def __init__(
        self,
        shape: ShapeLike,
        wavelet: str = "db4",
        *,
        level: int | None = None,
        axes: ShapeLike | None = None,
        undecimated: bool = False,
    ) -> None:
        shape = checked_shape(shape)
        self._axes, self._is_undecimated = checked_axes(axes, shape), flag("undecimated", undecimated)
        self._name, self._filters = wavelet, orthogonal_filters(wavelet)
        if level is None:
            self._level = self._default_level(shape)
        else:
            self._level = integer("level", level, high=max(shape[axis] for axis in self._axes).bit_length())
        bands = 1 + self._level * (2 ** len(self._axes) - 1)
        super().__init__(checked_shape((bands, *shape)) if undecimated else shape, shape, False)

    def _default_level(self, shape: Shape) -> int:
        taps, lengths = len(self._filters[0]), [shape[axis] for axis in self._axes]
        fitting, halvings = fitting_level(min(lengths), taps), min(deepest_level(length, taps) for length in lengths)
        if fitting == 0:
            others = ", leave an axis out with axes=," if len(lengths) > 1 else ""
            raise ValueError(
                f"each transformed length must be at least {2 * taps - 2} for wavelet {self._name!r}, got shape "
                f"{shape}; choose a shorter wavelet{others} or pass level= to let it wrap around"
            )
        if self._is_undecimated:
            return min(fitting, _USEFUL_LEVEL)
        if 0 < halvings < _USEFUL_LEVEL <= fitting:
            warnings.warn(
                f"Wavelet takes only {halvings} of {fitting} possible levels by default, since shape {shape} cannot be "
                f"halved more often, and few signals are sparse in that basis; pass level={fitting}",
                stacklevel=3,
            )
        return halvings or fitting

    def _arguments(self) -> Arguments:
        keywords = {"level": self._level, "axes": self._axes, "undecimated": self._is_undecimated}
        return (self.signal_shape, self._name), keywords

    def _plan(self, layout: Layout) -> _core.Transform:
        plan = _core.Transform.undecimated if self._is_undecimated else _core.Transform.wavelet
        axes = [axis + 1 for axis in self._axes]
        return plan(self._tensor(self.signal_shape, layout), axes, self._level, *self._filters)
