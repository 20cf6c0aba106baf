"""The periodic orthogonal wavelet transform."""

from .. import _core
from .._input.scalars import integer
from .._input.wavelets import deepest_level, orthogonal_filters
from .axes import ShapeLike
from .base import Arguments
from .native import Layout
from .transform import AxisTransform


class Wavelet(AxisTransform):
    """The orthonormal wavelet transform of a periodic signal. Needs PyWavelets (the ``wavelets`` extra).

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the signal. Each transformed length is a multiple of ``2**level``.
    wavelet : str, default "db4"
        PyWavelets' name for an orthogonal wavelet, such as "haar", "db2", "sym8" or "coif3".
    level : int, optional
        The number of scales. The default is the most that the lengths and `pywt.dwt_max_level` allow.
    axes : int or tuple of int, optional
        The axes to transform; by default all.

    Notes
    -----
    ``measure(x)`` is ``pywt.coeffs_to_array(pywt.wavedecn(x, wavelet, "periodization", level, axes), axes=axes)[0]``,
    with the coarsest approximation in the first corner. The signal with given coefficients is ``Wavelet(shape).H``.

    Examples
    --------
    >>> Wavelet(4, "haar").measure([1, 1, 1, 1]).round(12)
    array([2., 0., 0., 0.])
    """

    def __init__(
        self, shape: ShapeLike, wavelet: str = "db4", *, level: int | None = None, axes: ShapeLike | None = None
    ) -> None:
        super().__init__(shape, axes)
        self._name, self._filters = wavelet, orthogonal_filters(wavelet)
        taps, lengths = len(self._filters[0]), [self.signal_shape[axis] for axis in self._axes]
        if level is None:
            self._level = min(deepest_level(length, taps) for length in lengths)
            if self._level == 0:
                need = f"even and at least {2 * taps - 2} for wavelet {wavelet!r}"
                raise ValueError(self._padding_advice(need, 2, 2 * taps - 2))
        else:
            self._level = integer("level", level, high=max(lengths).bit_length())
            if any(length % 2**self._level for length in lengths):
                need = f"a multiple of {2**self._level} for level={self._level}"
                raise ValueError(self._padding_advice(need, 2**self._level, 1))

    def _padding_advice(self, need: str, multiple: int, least: int) -> str:
        widths = [
            (0, -(-max(length, least) // multiple) * multiple - length if axis in self._axes else 0)
            for axis, length in enumerate(self.signal_shape)
        ]
        padded = tuple(length + extra for length, (_, extra) in zip(self.signal_shape, widths, strict=True))
        others = ", or leave an axis out with axes=" if len(self._axes) > 1 else ""
        return (
            f"each transformed length must be {need}, got shape {self.signal_shape}; pad the signal to {padded} with "
            f"np.pad(x, {widths}, 'symmetric'){others}"
        )

    def _arguments(self) -> Arguments:
        return (self.signal_shape, self._name), {"level": self._level, "axes": self._axes}

    def _plan(self, layout: Layout) -> _core.Transform:
        return _core.Transform.wavelet(*self._grid(layout), self._level, *self._filters)
