import sys

import numpy as np
import pytest
import pywt
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

import kcs_rs as kcs
from kcs_rs import sensing


def test_gaussian_entries_are_normal_with_variance_one_over_rows():
    entries = sensing.gaussian(100, 400, seed=0).ravel()
    assert scipy.stats.kstest(entries, scipy.stats.norm(scale=0.1).cdf).pvalue > 1e-4


def test_rademacher_entries_are_fair_signs_with_variance_one_over_rows():
    A = sensing.rademacher(100, 400, seed=0)
    assert_allclose(np.abs(A), 0.1)
    assert scipy.stats.binomtest(np.count_nonzero(A > 0), A.size).pvalue > 1e-4


@pytest.mark.parametrize("draw", [sensing.gaussian, sensing.rademacher])
def test_a_seed_repeats_and_a_generator_moves_on(draw):
    rng = np.random.default_rng(3)
    first = draw(5, 9, seed=rng)
    assert first.shape == (5, 9)
    assert_array_equal(first, draw(5, 9, seed=3))
    assert not np.array_equal(first, draw(5, 9, seed=rng))


@pytest.mark.parametrize("n", [1, 7, 16])
def test_cosine_and_fourier_bases_match_their_formulas(n):
    position, frequency = np.indices((n, n))
    cosines = np.cos(np.pi * (position + 0.5) * frequency / n)
    assert_allclose(sensing.dct_basis(n), cosines / np.linalg.norm(cosines, axis=0), atol=1e-13)
    assert_allclose(sensing.fourier_basis(n), np.exp(2j * np.pi * position * frequency / n) / np.sqrt(n), atol=1e-13)


@pytest.mark.parametrize(
    ("n", "wavelet", "level", "scales"),
    [(64, "haar", None, 6), (64, "db4", None, 3), (100, "db2", None, 2), (96, "sym4", 1, 1), (128, "coif2", 2, 2)],
)
def test_wavelet_basis_is_orthonormal_and_synthesises_like_pywavelets(n, wavelet, level, scales):
    basis = sensing.wavelet_basis(n, wavelet, level=level)
    assert_allclose(basis.T @ basis, np.eye(n), atol=1e-10)
    coefficients = np.random.default_rng(0).normal(size=n)
    bands = np.split(coefficients, [n >> scale for scale in range(scales, 0, -1)])
    assert_allclose(basis @ coefficients, pywt.waverec(bands, wavelet, "periodization"), atol=1e-12)


def test_missing_pywavelets_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    with pytest.raises(ImportError, match="PyWavelets.*`wavelets` extra"):
        sensing.wavelet_basis(16)


def test_stack_fills_columns_and_pads_with_zeros():
    assert_array_equal(sensing.stack([1, 2, 3, 4, 5], 2), [[1, 3, 5], [2, 4, 0]])
    assert_array_equal(sensing.unstack([[1, 3, 5], [2, 4, 0]]), [1, 2, 3, 4, 5, 0])


def test_default_stacking_has_the_papers_shape():
    assert sensing.stack(np.ones(20_022)).shape == (141, 142)


@pytest.mark.parametrize("rows", [None, 1, 4, 30])
@pytest.mark.parametrize("n", [1, 12, 13])
def test_unstack_undoes_stack_without_sharing_memory(n, rows):
    x = np.arange(1, n + 1) * (1 + 2j)
    X = sensing.stack(x, rows)
    back = sensing.unstack(X, n)
    assert_array_equal(back, x)
    assert not np.shares_memory(X, x)
    assert not np.shares_memory(back, X)


def test_stacked_sensing_is_the_papers_kronecker_product():
    A, B, x = sensing.gaussian(2, 4, seed=0), sensing.gaussian(3, 5, seed=1), np.arange(20.0)
    assert_allclose(sensing.unstack(kcs.Kronecker(A, B).measure(sensing.stack(x, 4))), np.kron(B, A) @ x)


def test_image_that_is_sparse_in_a_basis_is_recovered():
    image = np.zeros((16, 24))
    image[:8, :8] = 1
    A, B = sensing.gaussian(13, 16, seed=0), sensing.gaussian(19, 24, seed=1)
    P, Q = sensing.wavelet_basis(16, "haar"), sensing.wavelet_basis(24, "haar")
    result = kcs.basis_pursuit(kcs.Kronecker(A @ P, B @ Q), A @ image @ B.T)
    assert_allclose(P @ result.x @ Q.T, image, atol=1e-7)


@pytest.mark.parametrize(
    ("call", "error", "name"),
    [
        (lambda: sensing.gaussian(0, 4), ValueError, "m"),
        (lambda: sensing.gaussian(3, 4, seed=-1), ValueError, "seed"),
        (lambda: sensing.rademacher(3, 4.5), TypeError, "n"),
        (lambda: sensing.rademacher(3, 4, seed="a"), TypeError, "seed"),
        (lambda: sensing.dct_basis((4, 4)), TypeError, "n"),
        (lambda: sensing.fourier_basis(True), TypeError, "n"),
        (lambda: sensing.wavelet_basis(33), ValueError, "n"),
        (lambda: sensing.wavelet_basis(12), ValueError, "n"),
        (lambda: sensing.wavelet_basis(100, "haar", level=3), ValueError, "level"),
        (lambda: sensing.wavelet_basis(64, "bior2.2"), ValueError, "wavelet"),
        (lambda: sensing.wavelet_basis(256, "dmey"), ValueError, "wavelet"),
        (lambda: sensing.wavelet_basis(64, "morl"), ValueError, "wavelet"),
        (lambda: sensing.wavelet_basis(64, 4), TypeError, "wavelet"),
        (lambda: sensing.stack([]), ValueError, "x"),
        (lambda: sensing.stack(np.eye(2)), ValueError, "x"),
        (lambda: sensing.stack(np.ma.masked_equal([1, 2], 2)), ValueError, "x"),
        (lambda: sensing.stack([1, 2], 0), ValueError, "rows"),
        (lambda: sensing.unstack([[1, 2], [3]]), ValueError, "X"),
        (lambda: sensing.unstack(np.eye(2), 5), ValueError, "n"),
    ],
)
def test_bad_arguments_are_named(call, error, name):
    with pytest.raises(error, match=f"^{name} must .* got "):
        call()
