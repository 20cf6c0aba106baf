"""PyWavelets' filters, by their names."""

import math
from typing import Any

from .scalars import optional_module

# PyWavelets' orthogonal filters have unit energy to 1e-10, apart from "dmey", a truncation that misses by 2e-3.
_FILTER_ENERGY_ERROR = 1e-8


def orthogonal_filters(name: Any) -> tuple[list[float], list[float]]:
    """The low-pass and the high-pass filter of the decomposition."""
    pywt = optional_module("pywt", package="PyWavelets", extra="wavelets")
    if not isinstance(name, str):
        raise TypeError(f"wavelet must be a name such as 'db4', got {name!r}")
    filters = pywt.Wavelet(name) if name in pywt.wavelist(kind="discrete") else None
    if not (filters and filters.orthogonal and abs(math.hypot(*filters.dec_lo) ** 2 - 1) < _FILTER_ENERGY_ERROR):
        raise ValueError(f"wavelet must name an orthogonal wavelet (haar, dbN, symN or coifN), got {name!r}")
    return filters.dec_lo, filters.dec_hi


def fitting_level(length: int, taps: int) -> int:
    """How often a length can be halved before it is too short for the filter, as in `pywt.dwt_max_level`."""
    return max(0, (length // (taps - 1)).bit_length() - 1)


def deepest_level(length: int, taps: int) -> int:
    """How often a length can be halved before it is odd, or too short for the filter."""
    return min((length & -length).bit_length() - 1, fitting_level(length, taps))
