"""The transforms by their definitions, and random combinations of operators with matrices built without the package."""

import warnings
from functools import partial, reduce
from itertools import product

import numpy as np
import pywt
import scipy.fft
import scipy.linalg
import scipy.signal
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import kcs_rs as kcs
from harness.instances import gaussian


def fourier(x, axes=None, centered=False):
    if centered:
        return np.fft.fftshift(fourier(np.fft.ifftshift(x, axes), axes), axes)
    return scipy.fft.fftn(x, axes=axes, norm="ortho")


def cosine(x, axes=None):
    return scipy.fft.dctn(x, axes=axes, norm="ortho")


def hadamard(x, axes=None):
    for axis in range(x.ndim) if axes is None else axes:
        matrix = scipy.linalg.hadamard(x.shape[axis]) / np.sqrt(x.shape[axis])
        x = np.moveaxis(np.tensordot(matrix, x, (1, axis)), 0, axis)
    return x


def wavelet(x, name, level, axes=None):
    # PyWavelets warns where the filter wraps around more than once, which changes nothing for a periodic signal.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return pywt.coeffs_to_array(pywt.wavedecn(x, name, "periodization", level, axes), axes=axes)[0]


def wavelet_of_any_length(x, name, level, axes=None):
    axes, x = range(x.ndim) if axes is None else axes, x.copy()
    corner = x
    for _ in range(level):
        for axis in axes:
            lines = np.moveaxis(corner, axis, 0)
            if even := len(lines) // 2 * 2:
                low, high = pywt.dwt(lines[:even], name, "periodization", axis=0)
                lines[:] = np.concatenate([low, lines[even:], high])
        corner = corner[tuple(slice((n + 1) // 2 if axis in axes else n) for axis, n in enumerate(corner.shape))]
    return x


def undecimated_wavelet(x, name, level, axes=None):
    def halves(x, axis, step):
        if x.shape[axis] == 1:
            return x, 0 * x
        shifted = [np.roll(x, step * (tap - len(filters[0]) // 2), axis) for tap in range(len(filters[0]))]
        return np.tensordot(filters, shifted, 1) / 2

    filters, details = pywt.Wavelet(name).filter_bank[:2], []
    for step in 2 ** np.arange(level):
        bands = [x]
        for axis in range(x.ndim) if axes is None else axes:
            bands = [half for band in bands for half in halves(band, axis, step)]
        x, details = bands[0], bands[1:] + details
    return np.stack([x, *details])


def convolution(x, kernel, mode, center=None):
    if mode in ("full", "valid"):
        return scipy.signal.convolve(x, kernel, mode)
    center = center or [k // 2 if mode == "reflect" else (k - 1) // 2 for k in kernel.shape]
    widths = [(k - 1 - c, c) for k, c in zip(kernel.shape, center, strict=True)]
    padding = {"same": "constant", "circular": "wrap", "reflect": "symmetric"}[mode]
    return scipy.signal.convolve(np.pad(x, widths, padding), kernel, "valid")


def nonuniform_fourier(x, points):
    places = np.indices(x.shape).reshape(x.ndim, -1).T - np.array(x.shape) // 2
    return np.exp(-2j * np.pi * points @ places.T) @ x.ravel() / np.sqrt(x.size)


def radon_matrix(shape, angles, detectors, center):
    """Strip integrals of square pixels, interpolated for pixel and detector from nodes a quarter of a pixel apart."""
    rows, (i, j) = [], np.indices(shape).reshape(2, -1) - (np.array(shape)[:, None] - 1) / 2
    for cos, sin in zip(np.cos(angles), np.sin(angles), strict=True):
        along, across, place, length = (cos, -sin, j, shape[1]) if abs(cos) >= abs(sin) else (-sin, cos, i, shape[0])
        slope, middle = across / along, (length - 1) / 2
        pixels = 4 * (place + slope * (i + j - place) + middle)
        rays = 4 * ((np.arange(detectors)[:, None] - center) / along + middle)
        pairs = product(*[[(np.floor(at), 1 - at % 1), (np.floor(at) + 1, at % 1)] for at in (pixels, rays)])
        rows.append(sum(a * b * strip_area((p - r) / 4 * along, cos, sin) for (p, a), (r, b) in pairs))
    return np.vstack(rows)


def strip_area(distance, cos, sin):
    """The area that a strip of width 1 has in common with a pixel whose centre is at that distance from its middle."""
    narrow, wide = sorted(np.abs([cos, sin]))

    def area_below(t):
        """The pixel's projection is a trapezoid."""
        t = np.clip(t + (wide + narrow) / 2, 0, wide + narrow)
        rising, falling = np.minimum(t, narrow), np.clip(t - wide, 0, narrow)
        return (t - rising + (rising**2 - falling**2) / (2 * narrow or 1)) / wide

    return area_below(0.5 - np.abs(distance)) - area_below(-0.5 - np.abs(distance))


def matrix_of(definition, shape):
    return np.stack([definition(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))], axis=1)


def random_operator(rng, n, depth=3, dtype=complex):
    """An operator with n columns, and its matrix. With `dtype=float` it is real."""
    makers = [_transform, _transform, _matrix, _convolution, _diagonal, _instrument]
    if depth > 0:
        makers = [_transform, _sampled, _sampled, _product, _product, _stack, _adjoint, _kronecker]
    return makers[rng.integers(len(makers))](rng, n, depth - 1, dtype)


def _field(rng, dtype):
    return dtype if rng.random() < 0.3 else float


def _split(rng, n):
    first = int(rng.choice([length for length in range(1, n + 1) if n % length == 0]))
    return first, n // first


def _transform(rng, n, _, dtype):
    shape = _split(rng, n)
    axes = [(0,), (1,), (0, 1)][rng.integers(3)]
    choices = [(kcs.Cosine(shape, axes=axes), lambda x: cosine(x, axes)), (kcs.Identity(shape), lambda x: x)]
    if dtype is complex:
        choices.append((kcs.Fourier(shape, axes=axes), lambda x: fourier(x, axes)))
        choices.append((kcs.Fourier(shape, axes=axes, centered=True), lambda x: fourier(x, axes, True)))
    if all(shape[axis].bit_count() == 1 for axis in axes):
        choices.append((kcs.Hadamard(shape, axes=axes), lambda x: hadamard(x, axes)))
    choices.append((kcs.Wavelet(shape, "db2", level=1, axes=axes), lambda x: wavelet_of_any_length(x, "db2", 1, axes)))
    operator, definition = choices[rng.integers(len(choices))]
    matrix = matrix_of(definition, shape)
    return (operator.H, matrix.conj().T) if rng.random() < 0.3 else (operator, matrix)


def _matrix(rng, n, _, dtype):
    matrix = gaussian(rng, (rng.integers(max(n // 2, 1), n + 2), n), _field(rng, dtype)) / np.sqrt(n)
    form = [np.asarray, np.asfortranarray, sp.csr_array, aslinearoperator][rng.integers(4)]
    return form(matrix), matrix


def _convolution(rng, n, _, dtype):
    shape, mode = _split(rng, n), str(rng.choice(["same", "full", "circular", "reflect"]))
    kernel = gaussian(rng, tuple(rng.integers(1, 4, 2)), _field(rng, dtype))
    return kcs.Convolution(kernel, shape, mode=mode), matrix_of(lambda x: convolution(x, kernel, mode), shape)


def _instrument(rng, n, _, dtype):
    shape, kind = _split(rng, n), rng.integers(4 if dtype is complex else 2)
    if kind == 0:
        geometry = shape, rng.uniform(0, 7, 3)
        detectors, center = max(shape) + 1, max(shape) / 2 + rng.uniform(-0.5, 0.5)
        return kcs.Radon(*geometry, detectors=detectors, center=center), radon_matrix(*geometry, detectors, center)
    if kind == 1:
        definition = partial(undecimated_wavelet, name="haar", level=1, axes=(int(shape[1] > 1),))
        operator = kcs.Wavelet(shape, "haar", level=1, axes=definition.keywords["axes"], undecimated=True)
        return operator, matrix_of(definition, shape)
    points, kept = rng.uniform(-0.5, 0.5, (n // 2 + 1, 2)), rng.permutation(n)[: n // 2 + 1]
    left, definition = [
        (kcs.NonuniformFourier(shape, points, eps=1e-14), lambda x: nonuniform_fourier(x, points)),
        (kcs.Sampled(kcs.Fourier(shape), indices=kept), lambda x: fourier(x).ravel()[kept]),
    ][kind - 2]
    gains, matrix = gaussian(rng, (2, n), complex), matrix_of(definition, shape)
    return kcs.Stack([left @ kcs.Diagonal(coil) for coil in gains]), np.vstack([matrix * coil for coil in gains])


def _diagonal(rng, n, _, dtype):
    gains = np.exp(0.3 * gaussian(rng, n, _field(rng, dtype))) * rng.choice([-1, 1], n)
    return kcs.Diagonal(gains), np.diag(gains)


def _sampled(rng, n, depth, dtype):
    operator, matrix = random_operator(rng, n, depth, dtype)
    kept = rng.choice(len(matrix), max(2 * len(matrix) // 3, 1), replace=rng.random() < 0.3)
    return kcs.Sampled(operator, indices=kept), matrix[kept]


def _product(rng, n, depth, dtype):
    right, second = random_operator(rng, n, depth, dtype)
    left, first = random_operator(rng, len(second), depth, dtype)
    return kcs.Product(left, right), first @ second


def _on_flat_signals(operator, n):
    return kcs.Product(operator, kcs.Identity(n))


def _stack(rng, n, depth, dtype):
    operators, matrices = zip(*(random_operator(rng, n, depth, dtype) for _ in range(2)), strict=True)
    return kcs.Stack([operators[0], _on_flat_signals(operators[1], n)]), np.vstack(matrices)


def _adjoint(rng, n, depth, dtype):
    operator, matrix = random_operator(rng, n, depth, dtype)
    kept = rng.choice(len(matrix), n, replace=len(matrix) < n)
    return kcs.Sampled(operator, indices=kept).H, matrix[kept].conj().T


def _kronecker(rng, n, depth, dtype):
    operators, matrices = zip(*(random_operator(rng, length, depth, dtype) for length in _split(rng, n)), strict=True)
    factors = [_on_flat_signals(A, A.shape[1]) if len(getattr(A, "signal_shape", [])) > 1 else A for A in operators]
    return kcs.Kronecker(*factors), reduce(np.kron, matrices)
