"""Each transform against its definition and its adjoint, over odd, prime and length-1 axes."""

import pickle
from functools import reduce

import numpy as np
import pytest
import pywt
import scipy.ndimage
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
    ((46, 31), None),
    ((45, 64), None),
    ((19, 28, 3), (0, 1)),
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
@pytest.mark.parametrize("centered", [False, True])
def test_fourier(rng, shape, axes, centered):
    assert_is(rng, kcs.Fourier(shape, axes=axes, centered=centered), lambda x: transforms.fourier(x, axes, centered))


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


ODD_LENGTHS = [
    ((1,), 1, None), ((3,), 2, None), ((101,), 7, None), ((5003,), 3, None), ((1, 9), 2, None), ((50, 1), 3, None),
    ((23, 131), 4, None), ((37, 18), 3, (0,)), ((5, 3, 70), 2, (0, 2)), ((7, 6, 5), 3, None), ((150, 67), 2, None),
]  # fmt: skip


@pytest.mark.parametrize("name", ["haar", "db4"])
@pytest.mark.parametrize(("shape", "level", "axes"), ODD_LENGTHS, ids=str)
def test_wavelet_of_any_length_is_unitary(rng, name, shape, level, axes):
    operator, x = kcs.Wavelet(shape, name, level=level, axes=axes), gaussian(rng, shape)
    assert_is(rng, operator, lambda x: transforms.wavelet_of_any_length(x, name, level, axes))
    assert_allclose(operator.backproject(operator @ x), x, atol=1e-12)


@pytest.mark.parametrize(("shape", "level"), [((249, 256), 5), ((15,), 1), ((30,), 1), ((56, 200), 3)])
def test_default_level_of_other_lengths(rng, shape, level):
    assert_is(rng, kcs.Wavelet(shape), lambda x: transforms.wavelet_of_any_length(x, "db4", level))


def test_a_default_level_that_the_lengths_hold_down_is_pointed_out(rng):
    with pytest.warns(UserWarning, match="level=5") as caught:
        operator = kcs.Wavelet((250, 256))
    assert caught[0].filename == __file__
    assert_is(rng, operator, lambda x: transforms.wavelet(x, "db4", 1))


@pytest.mark.parametrize("name", ["haar", "db4"])
@pytest.mark.parametrize(("shape", "level", "axes"), ODD_LENGTHS, ids=str)
def test_undecimated_wavelet(rng, name, shape, level, axes):
    operator = kcs.Wavelet(shape, name, level=level, axes=axes, undecimated=True)
    assert_is(rng, operator, lambda x: transforms.undecimated_wavelet(x, name, level, axes))


def test_undecimated_bands_are_those_of_pywavelets_at_the_scale_of_all_shifts(rng):
    x, plain = gaussian(rng, (56, 64)), kcs.Wavelet((56, 64))
    bands = kcs.Wavelet(x.shape, undecimated=True) @ x
    first, *levels = pywt.swtn(x, "db4", 3, trim_approx=True)
    details = [level[key] / 4 ** (3 - depth) for depth, level in enumerate(levels) for key in sorted(level)]
    assert_allclose(bands, [first / 64, *details], atol=1e-12)
    sizes = [np.abs(plain @ np.roll(x, shift, (0, 1))).sum() for shift in np.ndindex(8, 8)]
    assert np.abs(bands).sum() == pytest.approx(np.mean(sizes), rel=1e-12)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("mode", ["same", "full", "valid", "circular", "reflect"])
@pytest.mark.parametrize(
    ("shape", "taps"),
    [((1,), (1,)), ((1,), (4,)), ((7,), (2,)), ((5,), (12,)), ((2311,), (5,)), ((331,), (200,)), ((60,), (331,)),
     ((13, 40), (3, 2)), ((13, 40), (4, 1)), ((31, 22), (17, 20)), ((3, 4), (5, 6)), ((30, 3, 29), (15, 1, 16))],
    ids=str,
)  # fmt: skip
def test_convolution(rng, dtype, mode, shape, taps):
    kernel = gaussian(rng, taps, dtype)
    assert_is(rng, kcs.Convolution(kernel, shape, mode=mode), lambda x: transforms.convolution(x, kernel, mode))


@pytest.mark.parametrize("mode", ["same", "circular", "reflect"])
@pytest.mark.parametrize(
    ("shape", "taps", "center"),
    [((9,), (4,), (0,)), ((3,), (11,), (10,)), ((13, 1), (2, 3), (1, 0)), ((31, 22), (17, 20), (3, 19))],
    ids=str,
)
def test_origin_of_a_kernel(rng, mode, shape, taps, center):
    kernel = gaussian(rng, taps)
    operator = kcs.Convolution(kernel, shape, mode=mode, center=center)
    assert_is(rng, operator, lambda x: transforms.convolution(x, kernel, mode, center))


@pytest.mark.parametrize("taps", [(4, 6), (5, 3), (20, 1)], ids=str)
def test_reflect_is_that_of_ndimage(rng, taps):
    kernel = gaussian(rng, taps)
    assert_is(rng, kcs.Convolution(kernel, (23, 17), mode="reflect"), lambda x: scipy.ndimage.convolve(x, kernel))


@pytest.mark.parametrize("mode", ["same", "full", "valid", "circular", "reflect"])
@pytest.mark.parametrize("flaw", [0, 1e-9])
@pytest.mark.parametrize(("shape", "taps"), [((41, 70), (7, 12)), ((9, 2, 11, 37), (4, 1, 5, 3))], ids=str)
def test_a_kernel_that_is_an_outer_product_or_nearly(rng, mode, flaw, shape, taps):
    kernel = reduce(np.multiply.outer, [gaussian(rng, length) for length in taps])
    kernel.flat[5] += flaw
    assert_is(rng, kcs.Convolution(kernel, shape, mode=mode), lambda x: transforms.convolution(x, kernel, mode))


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (13, 1), (6, 9), (67, 5), (11, 131)], ids=str)
@pytest.mark.parametrize(("detectors", "center"), [(None, None), (1, 0.0), (17, 5.3), (40, -3.0)])
def test_radon(rng, shape, detectors, center):
    angles = np.r_[rng.uniform(-7, 7, 53), 0, np.pi / 2, np.pi, 0.785, 0.786]
    operator = kcs.Radon(shape, angles, detectors=detectors, center=center)
    count = detectors or int(np.ceil(np.hypot(*shape)))
    matrix = transforms.radon_matrix(shape, angles, count, (count - 1) / 2 if center is None else center)
    if matrix.any():
        assert_is(rng, operator, lambda x: (matrix @ x.ravel()).reshape(-1, count))
    else:
        assert not operator.toarray().any()


def test_radon_is_near_the_exact_strip_integrals(rng):
    angles, (i, j) = rng.uniform(0, 7, 30), np.indices((9, 12)).reshape(2, -1)
    places = np.cos(angles)[:, None] * (j - 5.5) + np.sin(angles)[:, None] * (4 - i)
    exact = [
        transforms.strip_area(place - np.arange(-8, 9)[:, None], np.cos(angle), np.sin(angle))
        for place, angle in zip(places, angles, strict=True)
    ]
    matrix = kcs.Radon((9, 12), angles, detectors=17).toarray()
    assert np.linalg.norm(matrix - np.vstack(exact)) < 0.04 * np.linalg.norm(matrix)
    assert_allclose(matrix.reshape(30, 17, -1).sum(axis=1), 1, atol=0.04)


def test_radon_along_the_axes_sums_rows_and_columns(rng):
    x = gaussian(rng, (70, 70))
    sums = [x.sum(0), x.sum(1)[::-1], x.sum(0)[::-1], x.sum(1)]
    sinogram = kcs.Radon(x.shape, np.arange(4) * np.pi / 2, detectors=74) @ x
    assert_allclose(sinogram, np.pad(sums, [(0, 0), (2, 2)]), rtol=1e-10, atol=0)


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
        (lambda: kcs.Fourier(4, centered="yes"), "True or False"),
        (lambda: kcs.Wavelet(13, undecimated=True), "at least 14.*level="),
        (lambda: kcs.Wavelet((64, 64, 3)), "axes="),
        (lambda: kcs.Wavelet(64, "bior2.2"), "orthogonal"),
        (lambda: kcs.Wavelet(64, level=0), "level"),
        (lambda: kcs.Convolution(np.ones(3), (8, 8)), "length 1 along"),
        (lambda: kcs.Convolution(np.ones(3), 8, mode="wrap"), "'circular'"),
        (lambda: kcs.Convolution(np.ones((3, 9)), (8, 8), mode="valid"), "'same' or 'full'"),
        (lambda: kcs.Convolution([1, np.nan], 8), "finite"),
        (lambda: kcs.Convolution(np.ones(3), 8, center=3), "between 0 and 2"),
        (lambda: kcs.Convolution(np.ones((3, 3)), (8, 8), center=1), "each axis"),
        (lambda: kcs.Convolution(np.ones(3), 8, mode="full", center=1), "'reflect'"),
        (lambda: kcs.Radon((4, 4, 4), [0]), "last axis"),
        (lambda: kcs.Radon((4, 4), []), "angles"),
        (lambda: kcs.Radon((4, 4), [[0, 1]]), "1-D"),
        (lambda: kcs.Radon((4, 4), [1j]), "real"),
        (lambda: kcs.Radon((4, 4), [0], detectors=0), "at least 1"),
        (lambda: kcs.Radon((4, 4), [0], center=np.nan), "finite"),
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
