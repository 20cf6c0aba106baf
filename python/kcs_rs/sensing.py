"""Building blocks for a design: random factors, sparsifying bases, and stacking.

A basis is a synthesis matrix ``P`` with orthonormal columns: a signal is ``P @ c``, and an image ``P @ C @ Q.T``.
Measurements ``A @ image @ B.T`` therefore see the coefficients through ``Kronecker(A @ P, B @ Q)``.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._input.arrays import numeric_array
from ._input.scalars import generator, integer, optional_module
from ._input.wavelets import deepest_level, orthogonal_filters

__all__ = ["dct_basis", "fourier_basis", "gaussian", "rademacher", "stack", "unstack", "wavelet_basis"]


def gaussian(m: int, n: int, *, seed: int | np.random.Generator | None = None) -> NDArray[np.float64]:
    """Draw a sensing matrix of independent normal entries with variance ``1 / m``.

    Parameters
    ----------
    m, n : int
        Rows and columns.
    seed : int or numpy.random.Generator, optional
        Source of the entries. Give two factors different seeds, or one shared generator.

    Returns
    -------
    ndarray, shape (m, n)
        A matrix whose columns have an expected squared norm of 1.
    """
    shape = integer("m", m), integer("n", n)
    return generator(seed).normal(scale=1 / math.sqrt(m), size=shape)


def rademacher(m: int, n: int, *, seed: int | np.random.Generator | None = None) -> NDArray[np.float64]:
    """Draw a sensing matrix of independent random signs with variance ``1 / m``.

    Parameters
    ----------
    m, n : int
        Rows and columns.
    seed : int or numpy.random.Generator, optional
        Source of the signs. Give two factors different seeds, or one shared generator.

    Returns
    -------
    ndarray, shape (m, n)
        A matrix of entries ``1 / sqrt(m)`` and ``-1 / sqrt(m)``, so with columns of norm 1.
    """
    shape = integer("m", m), integer("n", n)
    return generator(seed).choice(np.array([-1.0, 1.0]) / math.sqrt(m), size=shape)


def dct_basis(n: int) -> NDArray[np.float64]:
    """Return the orthonormal basis of the discrete cosine transform (type II).

    Parameters
    ----------
    n : int
        Length of the signal.

    Returns
    -------
    ndarray, shape (n, n)
        ``P`` with ``P @ c == scipy.fft.idct(c, norm="ortho")``. Frequency rises with the column.
    """
    from scipy.fft import idct  # Slow to import, so not at the top.

    return np.asarray(idct(np.eye(integer("n", n)), axis=0, norm="ortho"))


def fourier_basis(n: int) -> NDArray[np.complex128]:
    """Return the unitary basis of the discrete Fourier transform.

    Parameters
    ----------
    n : int
        Length of the signal.

    Returns
    -------
    ndarray of complex, shape (n, n)
        ``P`` with ``P @ c == scipy.fft.ifft(c, norm="ortho")``. Columns are in the order of `scipy.fft.fftfreq`.
    """
    from scipy.fft import ifft  # Slow to import, so not at the top.

    return np.asarray(ifft(np.eye(integer("n", n)), axis=0, norm="ortho"))


def wavelet_basis(n: int, wavelet: str = "db4", *, level: int | None = None) -> NDArray[np.float64]:
    """Return an orthonormal basis of periodic wavelets. Needs PyWavelets (the ``wavelets`` extra).

    Parameters
    ----------
    n : int
        Length of the signal, a multiple of ``2**level``.
    wavelet : str, default "db4"
        PyWavelets' name for an orthogonal wavelet, such as "haar", "db2", "sym8" or "coif3".
    level : int, optional
        Number of scales. The default is the most that `n` and the wavelet's length allow.

    Returns
    -------
    ndarray, shape (n, n)
        ``P`` with ``P.T @ x`` equal to the joined output of ``pywt.wavedec(x, wavelet, "periodization", level)``:
        the approximation, then details from coarse to fine.

    Notes
    -----
    One such basis on each axis of an image gives the fully separable transform (``pywt.fswavedecn``). The pyramid
    of ``pywt.wavedec2`` is not a Kronecker product.
    """
    pywt = optional_module("pywt", package="PyWavelets", extra="wavelets")
    n = integer("n", n)
    taps = len(orthogonal_filters(wavelet)[0])
    deepest = deepest_level(n, taps)
    if deepest == 0:
        raise ValueError(f"n must be even and at least {2 * taps - 2} for wavelet {wavelet!r}, got {n}")
    level = deepest if level is None else integer("level", level, high=deepest)
    return np.hstack(pywt.wavedec(np.eye(n), wavelet, mode="periodization", level=level))


def stack(x: ArrayLike, rows: int | None = None) -> NDArray[Any]:
    """Cut a long vector into the columns of a matrix, so that it can be sensed by a Kronecker operator.

    Parameters
    ----------
    x : array_like, shape (n,)
        The signal.
    rows : int, optional
        Length of each column. The default, ``isqrt(n)``, makes the matrix nearly square.

    Returns
    -------
    ndarray, shape (rows, ceil(n / rows))
        A new matrix, with zeros padding the last column.

    See Also
    --------
    unstack : The way back.

    Notes
    -----
    Columns are filled first, as in the paper, whereas operators flatten a signal by rows. Use `unstack`, not
    ``ravel``, to get the vector back.
    """
    vector = numeric_array("x", x, ndim=1)
    rows = math.isqrt(vector.size) if rows is None else integer("rows", rows)
    return np.pad(vector, (0, -vector.size % rows)).reshape(rows, -1, order="F")


def unstack(X: ArrayLike, n: int | None = None) -> NDArray[Any]:
    """Join the columns of a matrix into a vector, undoing `stack`.

    Parameters
    ----------
    X : array_like, shape (rows, columns)
        The stacked signal.
    n : int, optional
        Length of the original vector. The default keeps any padding.

    Returns
    -------
    ndarray, shape (n,)
        A new vector.
    """
    vector = numeric_array("X", X, ndim=2).flatten(order="F")
    return vector if n is None else vector[: integer("n", n, high=vector.size)]
