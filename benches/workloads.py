"""Seeded problems of the kinds that users bring from statistics, geophysics, array processing and spectroscopy.

Each function returns plain arrays, so that our solvers and the peers can be given the same ones.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import scipy.signal
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator


class Lasso(NamedTuple):
    """The positional arguments of `kcs_rs.lasso`."""

    A: Any
    y: np.ndarray
    lam: float


def sparse_matrix(seed: int, m: int = 20_000, n: int = 50_000) -> Lasso:
    """Return a matrix with 20 uniform entries a column on average, whose optimum uses nearly half as many as rows."""
    rng = np.random.default_rng(seed)
    places = rng.integers([[m], [n]], size=(2, 20 * n), dtype=np.int32)
    A = sp.csc_array((rng.random(20 * n), tuple(places)), shape=(m, n))
    return _at_share(0.03, A, A @ scattered(rng, n, n // 100) + rng.normal(0, 0.3, m))


def documents(seed: int, m: int = 20_000, n: int = 50_000) -> Lasso:
    """Return unit columns of word counts, 0.1% full, whose lengths follow Zipf's law with an exponent of 0.8."""
    rng = np.random.default_rng(seed)
    frequency = np.arange(1.0, n + 1) ** -0.8
    lengths = np.rint(m * n / 1000 * frequency / frequency.sum()).clip(1, m // 2).astype(int)
    rows = np.concatenate([rng.choice(m, length, replace=False) for length in lengths], dtype=np.int32)
    words = np.arange(n, dtype=np.int32).repeat(lengths)
    counts = np.exp(rng.normal(0, 0.5, words.size))
    A = sp.csc_array((counts / np.sqrt(np.bincount(words, counts**2))[words], (rows, words)), shape=(m, n))
    common = n // 10
    return _at_share(0.005, A, disturbed(rng, A[:, :common] @ scattered(rng, common, n // 100), 0.3))


def seismic_trace(seed: int, n: int = 4000) -> Lasso:
    """Return reflectors at 5% of the samples under a Ricker wavelet of 41 taps, as a banded matrix."""
    rng, lags = np.random.default_rng(seed), np.arange(-20, 21)
    phase = 0.08 * np.pi * lags
    A = sp.csc_array(sp.diags((1 - 2 * phase**2) * np.exp(-(phase**2)), lags, shape=(n, n)))
    return _at_share(0.1, A, disturbed(rng, A @ scattered(rng, n, n // 20), 0.05))


def tall(seed: int, m: int = 20_000, n: int = 500) -> Lasso:
    """Return a regression on 50 of the features, of which neighbours correlate by 0.9, in Fortran order."""
    rng, correlation = np.random.default_rng(seed), 0.9
    shocks = rng.standard_normal((n, m))
    shocks[1:] *= np.sqrt(1 - correlation**2)
    A = np.asfortranarray(scipy.signal.lfilter([1], [1, -correlation], shocks, axis=0).T)
    return _at_share(0.001, A, disturbed(rng, A @ scattered(rng, n, 50), 0.1))


def median_regression(seed: int, m: int = 5000, n: int = 100) -> tuple[np.ndarray, np.ndarray]:
    """Return A and y for `lad_lasso` at a tiny mu: dense coefficients, and errors of infinite variance."""
    rng = np.random.default_rng(seed)
    A, coefficients = rng.normal(size=(m, n)), rng.normal(size=n)
    return A, rng.standard_t(2, m) + A @ coefficients


def sparse_coding(seed: int, count: int = 2000) -> tuple[np.ndarray, np.ndarray]:
    """Return 256 unit atoms of length 64, and unit signals of 8 atoms and 10% noise in rows, for lam = 0.05."""
    rng = np.random.default_rng(seed)
    atoms = _unit_rows(rng.normal(size=(256, 64)))
    signals = np.stack([disturbed(rng, scattered(rng, 256, 8) @ atoms, 0.1) for _ in range(count)])
    return np.ascontiguousarray(atoms.T), _unit_rows(signals)


def partial_transform(seed: int, dtype: type = float, n: int = 65_536) -> tuple[np.ndarray, np.ndarray]:
    """Return a quarter of the frequencies, rising, and a signal with a nonzero for every 16 of them."""
    rng = np.random.default_rng(seed)
    return np.flatnonzero(rng.permutation(n) < n // 4), scattered(rng, n, n // 64, dtype)


def sampled_fft(rows: np.ndarray, n: int, dtype: type = float) -> LinearOperator:
    """Return these rows of SciPy's orthonormal cosine transform, or of its Fourier transform if `dtype` is complex."""
    there, back = (scipy.fft.fft, scipy.fft.ifft) if dtype is complex else (scipy.fft.dct, scipy.fft.idct)

    def adjoint(v: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(n, dtype)
        spectrum[rows] = v.ravel()
        return back(spectrum, norm="ortho", overwrite_x=True)

    return LinearOperator((len(rows), n), lambda x: there(x.ravel(), norm="ortho")[rows], adjoint, dtype=dtype)


def antenna(seed: int, snapshots: tuple[int, ...] = ()) -> tuple[np.ndarray, np.ndarray]:
    """Return the steering vectors of 32 sensors for every tenth of a degree, and four sources between those."""
    rng = np.random.default_rng(seed)
    degrees = np.concatenate([np.linspace(-90, 90, 1800, endpoint=False), rng.random(4) + [-40, -5, 3, 31]])
    vectors = np.exp(1j * np.pi * np.arange(32)[:, None] * np.sin(np.deg2rad(degrees))) / np.sqrt(32)
    amplitudes = np.exp(1j * rng.uniform(0, 2 * np.pi, (4, *snapshots)))
    return vectors[:, :-4].copy(), disturbed(rng, vectors[:, -4:] @ amplitudes, 0.1)


def relaxometry(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the kernels of 48 inversion times and 1,000 echoes on 80 × 80 relaxation times, and data with 2% noise."""
    decades = np.linspace(-2, 3, 80)
    rates = 10.0**-decades
    recovery = 1 - 2 * np.exp(-np.outer(np.geomspace(0.05, 3000, 48), rates))
    decay = np.exp(-np.outer(np.linspace(0.05, 50, 1000), rates))

    def bump(centre: float) -> np.ndarray:
        return np.exp(-((decades - centre) ** 2) / 0.03)

    density = np.outer(bump(1.8), bump(1.1)) + 0.4 * np.outer(bump(1.7), bump(-0.2))
    return recovery, decay, disturbed(np.random.default_rng(seed), recovery @ density @ decay.T, 0.02)


def joint_sparsity(seed: int, m: int = 200, n: int = 1000, columns: int = 10) -> tuple[np.ndarray, np.ndarray, float]:
    """Return A, Y and the norm of its 2% noise, for signals that share a support of a fifth of the rows."""
    rng = np.random.default_rng(seed)
    A = rng.normal(0, m**-0.5, (m, n))
    clean = A[:, rng.choice(n, m // 5, replace=False)] @ rng.normal(size=(m // 5, columns))
    return A, disturbed(rng, clean, 0.02), 0.02 * float(np.linalg.norm(clean))


def uneven_groups(seed: int, m: int = 1000, n: int = 10_000) -> tuple[Lasso, np.ndarray]:
    """Return a lasso at a twentieth of lam_max and its labels: runs of 1 to 19 columns, of which 2% are used."""
    rng = np.random.default_rng(seed)
    labels = np.arange(n).repeat(rng.integers(1, 20, n))[:n]
    used = rng.choice(labels[-1] + 1, labels[-1] // 50, replace=False)
    A = rng.normal(0, m**-0.5, (n, m)).T
    y = disturbed(rng, A @ (rng.normal(size=n) * np.isin(labels, used)), 0.1)
    return Lasso(A, y, float(np.sqrt(np.bincount(labels, (y @ A) ** 2).max())) / 20), labels


def scattered(rng: np.random.Generator, n: int, k: int, dtype: type = float) -> np.ndarray:
    """Return k Gaussian values at random places among n zeros."""
    return rng.permutation(np.pad(_gaussian(rng, (k,), dtype), (0, n - k)))


def disturbed(rng: np.random.Generator, clean: np.ndarray, share: float) -> np.ndarray:
    """Add white noise whose norm is `share` of that of `clean`."""
    noise = _gaussian(rng, clean.shape, complex if np.iscomplexobj(clean) else float)
    return clean + noise * (share * np.linalg.norm(clean) / np.linalg.norm(noise))


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...], dtype: type) -> np.ndarray:
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0] if dtype is complex else rng.normal(size=shape)


def _unit_rows(matrix: np.ndarray) -> np.ndarray:
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def _at_share(share: float, A: Any, y: np.ndarray) -> Lasso:
    return Lasso(A, y, share * float(np.abs(A.T @ y).max()))
