"""The transforms by their definitions, and random combinations of operators with matrices built without the package."""

import warnings
from functools import reduce

import numpy as np
import pywt
import scipy.fft
import scipy.linalg
import scipy.signal
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import kcs_rs as kcs
from harness.instances import gaussian


def fourier(x, axes=None):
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


def convolution(x, kernel, mode):
    if mode != "circular":
        return scipy.signal.convolve(x, kernel, mode)
    return scipy.signal.convolve(np.pad(x, [(k // 2, (k - 1) // 2) for k in kernel.shape], "wrap"), kernel, "valid")


def matrix_of(definition, shape):
    return np.stack([definition(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))], axis=1)


def random_operator(rng, n, depth=3, dtype=complex):
    """An operator with n columns, and its matrix. With `dtype=float` it is real."""
    makers = [_transform, _transform, _matrix, _convolution, _diagonal]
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
        choices += [(kcs.Fourier(shape, axes=axes), lambda x: fourier(x, axes))] * 2
    if all(shape[axis].bit_count() == 1 for axis in axes):
        choices.append((kcs.Hadamard(shape, axes=axes), lambda x: hadamard(x, axes)))
    if all(shape[axis] % 2 == 0 for axis in axes):
        choices.append((kcs.Wavelet(shape, "db2", level=1, axes=axes), lambda x: wavelet(x, "db2", 1, axes)))
    operator, definition = choices[rng.integers(len(choices))]
    matrix = matrix_of(definition, shape)
    return (operator.H, matrix.conj().T) if rng.random() < 0.3 else (operator, matrix)


def _matrix(rng, n, _, dtype):
    matrix = gaussian(rng, (rng.integers(max(n // 2, 1), n + 2), n), _field(rng, dtype)) / np.sqrt(n)
    form = [np.asarray, np.asfortranarray, sp.csr_array, aslinearoperator][rng.integers(4)]
    return form(matrix), matrix


def _convolution(rng, n, _, dtype):
    shape, mode = _split(rng, n), str(rng.choice(["same", "full", "circular"]))
    kernel = gaussian(rng, tuple(rng.integers(1, 4, 2)), _field(rng, dtype))
    return kcs.Convolution(kernel, shape, mode=mode), matrix_of(lambda x: convolution(x, kernel, mode), shape)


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
