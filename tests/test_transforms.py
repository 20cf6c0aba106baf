"""Each transform against its definition and its adjoint, over odd, prime and length-1 axes."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kcs_rs as kcs
from harness import transforms
from harness.instances import gaussian

ANY_LENGTHS = [
    *(((n,), None) for n in (1, 2, 3, 4, 6, 9, 16, 34, 97, 250, 1031, 4096)),
    ((1, 1), None),
    ((1, 7), None),
    ((8, 1), None),
    ((6, 35), None),
    ((37, 18), None),
    ((37, 18), (0,)),
    ((37, 18), (-1,)),
    ((4, 1, 5), (1,)),
    ((4, 6, 2), (0, 1)),
    ((5, 3, 8), (0, 2)),
    ((3, 4, 5, 6), None),
]


def assert_is(rng, operator, definition):
    """For real and complex vectors: the product, the adjoint, an untouched argument, and a pickle."""
    copy = pickle.loads(pickle.dumps(operator))
    for dtype in (float, complex):
        x, v = gaussian(rng, operator.signal_shape, dtype), gaussian(rng, operator.measurement_shape, dtype)
        x.flags.writeable = v.flags.writeable = False
        y, expected = operator.measure(x), definition(x)
        assert (y.shape, y.dtype) == (expected.shape, expected.dtype)
        assert_allclose(y, expected, rtol=0, atol=1e-12 * np.abs(expected).max())
        assert abs(np.vdot(v, y) - np.vdot(operator.backproject(v), x)) <= 1e-13 * np.linalg.norm(v) * np.linalg.norm(y)
        assert_allclose(operator.H.measure(v), operator.backproject(v), rtol=0, atol=1e-12)
        assert_array_equal(copy.measure(x), y)


@pytest.mark.parametrize(("shape", "axes"), ANY_LENGTHS, ids=str)
def test_fourier(rng, shape, axes):
    assert_is(rng, kcs.Fourier(shape, axes=axes), lambda x: transforms.fourier(x, axes))


@pytest.mark.parametrize(("shape", "axes"), ANY_LENGTHS, ids=str)
def test_cosine(rng, shape, axes):
    assert_is(rng, kcs.Cosine(shape, axes=axes), lambda x: transforms.cosine(x, axes))


@pytest.mark.parametrize(
    ("shape", "axes"),
    [*(((2**k,), None) for k in range(8)), ((64, 256), None), ((1, 8), None), ((512, 7), (0,)), ((4, 3, 16), (0, 2))],
    ids=str,
)
def test_hadamard(rng, shape, axes):
    assert_is(rng, kcs.Hadamard(shape, axes=axes), lambda x: transforms.hadamard(x, axes))


@pytest.mark.parametrize("name", ["haar", "db2", "db3", "sym8", "coif2"])
@pytest.mark.parametrize(
    ("shape", "level", "axes"),
    [((2,), 1, None), ((16,), 4, None), ((296,), 3, None), ((12, 132), 2, None), ((8, 7), 2, (0,)),
     ((3, 10, 1), 1, (1,)), ((8, 12, 3), 2, (0, 1)), ((4, 8, 12), 2, None)],
    ids=str,
)  # fmt: skip
def test_wavelet(rng, name, shape, level, axes):
    assert_is(rng, kcs.Wavelet(shape, name, level=level, axes=axes), lambda x: transforms.wavelet(x, name, level, axes))


@pytest.mark.parametrize(("shape", "name", "level"), [((256,), "db4", 5), ((24, 64), "haar", 3), ((14,), "db4", 1)])
def test_default_level_is_the_deepest_that_fits(rng, shape, name, level):
    assert_is(rng, kcs.Wavelet(shape, name), lambda x: transforms.wavelet(x, name, level))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("mode", ["same", "full", "valid", "circular"])
@pytest.mark.parametrize(
    ("shape", "taps"),
    [((1,), (1,)), ((1,), (4,)), ((7,), (2,)), ((5,), (12,)), ((2311,), (5,)), ((331,), (200,)), ((60,), (331,)),
     ((13, 40), (3, 2)), ((13, 40), (4, 1)), ((31, 22), (17, 20)), ((3, 4), (5, 6)), ((30, 3, 29), (15, 1, 16))],
    ids=str,
)  # fmt: skip
def test_convolution(rng, dtype, mode, shape, taps):
    kernel = gaussian(rng, taps, dtype)
    assert_is(rng, kcs.Convolution(kernel, shape, mode=mode), lambda x: transforms.convolution(x, kernel, mode))


@pytest.mark.parametrize("shape", [(1,), (7,), (3, 1, 5)], ids=str)
def test_identity_and_diagonal(rng, shape):
    assert_is(rng, kcs.Identity(shape), lambda x: x)
    for gains in (gaussian(rng, shape), gaussian(rng, shape, complex)):
        assert_is(rng, kcs.Diagonal(gains), lambda x, gains=gains: gains * x)


def test_gains_and_kernels_are_copied():
    source = np.ones(3)
    operators = kcs.Diagonal(source), kcs.Convolution(source, 3)
    source[:] = 7
    assert_array_equal([A.measure([1, 0, 0]) for A in operators], [[1, 0, 0], [1, 1, 0]])


@pytest.mark.parametrize(
    ("build", "advice"),
    [
        (lambda: kcs.Fourier(0), "at least 1"),
        (lambda: kcs.Fourier(()), "at least one axis"),
        (lambda: kcs.Fourier(2.5), "integer"),
        (lambda: kcs.Fourier(np.ones((4, 5))), r"pass its shape, \(4, 5\)"),
        (lambda: kcs.Fourier((2**40, 2**40)), "can exist"),
        (lambda: kcs.Cosine((4, 5), axes=2), "between -2 and 1"),
        (lambda: kcs.Cosine((4, 5), axes=(1, -1)), "different axes"),
        (lambda: kcs.Cosine((4, 5), axes=()), "one or more"),
        (lambda: kcs.Hadamard((4, 12)), "pad the signal to 16"),
        (lambda: kcs.Wavelet((30, 64), level=3), r"\(32, 64\) with np.pad\(x, \[\(0, 2\), \(0, 0\)\]"),
        (lambda: kcs.Wavelet(65), r"to \(66,\)"),
        (lambda: kcs.Wavelet((64, 64, 3)), "axes="),
        (lambda: kcs.Wavelet(64, "bior2.2"), "orthogonal"),
        (lambda: kcs.Wavelet(64, level=0), "level"),
        (lambda: kcs.Convolution(np.ones(3), (8, 8)), "length 1 along"),
        (lambda: kcs.Convolution(np.ones(3), 8, mode="wrap"), "'circular'"),
        (lambda: kcs.Convolution(np.ones((3, 9)), (8, 8), mode="valid"), "'same' or 'full'"),
        (lambda: kcs.Convolution([1, np.nan], 8), "finite"),
        (lambda: kcs.Diagonal(2.0), "np.full"),
    ],
)
def test_a_mistake_is_told_what_would_fit(build, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        build()


@pytest.mark.parametrize("kind", [kcs.Identity, kcs.Fourier, kcs.Cosine, kcs.Hadamard, kcs.Wavelet])
def test_a_signal_beyond_memory_is_refused(kind):
    with pytest.raises(MemoryError):
        kcs.basis_pursuit(kcs.Sampled(kind(2**42), indices=[0, 5]), [1.0, 2.0])
