"""Real signals under complex measurements, and operators that are linear over the reals only."""

import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_recovers
from harness.instances import gaussian, make_operator, sparse_signal
from harness.problem import Problem
from harness.transforms import fourier, matrix_of


def assert_certified_on_parts(matrix, y, result, *arguments, **options):
    """The result proves the real problem whose rows are the real and the imaginary parts."""
    assert np.isrealobj(result.x)
    problem = Problem(np.vstack([matrix.real, matrix.imag]), np.r_[y.real, y.imag], *arguments, **options)
    dual = np.r_[result.dual.real.ravel(), result.dual.imag.ravel()]
    assert_certified(problem, kcs.Result(**{**vars(result), "dual": dual}))


@pytest.mark.parametrize("option", ["real", "nonnegative"])
@pytest.mark.parametrize("form", ["dense", "fortran", "sparse", "kronecker", "sampled", "product"])
@pytest.mark.parametrize("dtype", [float, complex])
def test_every_form_of_operator(rng, option, form, dtype):
    operator, matrix = make_operator(rng, form, dtype)
    y = gaussian(rng, len(matrix), complex)
    result = kcs.lasso(operator, y, 0.5, **{option: True})
    assert_certified_on_parts(matrix, y, result, "lasso", 0.5, nonnegative=option == "nonnegative")


@pytest.mark.parametrize("method", ["auto", "admm", "homotopy"])
@pytest.mark.parametrize(
    ("shape", "axes"), [((30,), None), ((31,), None), ((6, 8), None), ((4, 3, 5), (0, 2))], ids=str
)
def test_an_uneven_choice_of_frequencies_with_noise(rng, method, shape, axes):
    matrix = matrix_of(lambda x: fourier(x, axes), shape)
    kept = np.r_[0, rng.integers(len(matrix), size=len(matrix) // 2)]
    noise = 0.01 * gaussian(rng, len(kept), complex)
    y, sigma = matrix[kept] @ sparse_signal(rng, len(matrix), 4) + noise, 1.1 * np.linalg.norm(noise)
    A = kcs.Sampled(kcs.Fourier(shape, axes=axes), indices=kept)
    result = kcs.basis_pursuit(A, y, sigma=sigma, real=True, method=method)
    assert_certified_on_parts(matrix[kept], y, result, "basis_pursuit", sigma)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])
def test_a_row_that_is_real_but_for_rounding(rng, form):
    """The imaginary part of the middle frequency is noise in the matrix, and zero in the data."""
    kept, x = np.r_[0, 32, rng.choice(np.arange(1, 32), 14, replace=False)], sparse_signal(rng, 64, 4)
    matrix = np.exp(-2j * np.pi * np.outer(kept, np.arange(64)) / 64)
    assert_recovers(kcs.basis_pursuit(form(matrix), np.fft.fft(x)[kept], real=True), x)


def test_a_spectrum_that_no_real_signal_has_is_infeasible():
    with pytest.warns(kcs.SolverWarning, match="no real x"):
        result = kcs.basis_pursuit(kcs.Sampled(kcs.Fourier(8), indices=[1, 7]), [1j, 1j], real=True)
    assert result.status == kcs.Status.INFEASIBLE


@pytest.mark.parametrize(
    "transform",
    [
        pylops.signalprocessing.FFT(96, real=True, dtype=float),
        pylops.signalprocessing.FFT2D((8, 12), real=True, dtype=float),
    ],
    ids=["FFT", "FFT2D"],
)
def test_both_directions_of_a_real_fft(rng, transform):
    (half, n), x = transform.shape, sparse_signal(rng, 96, 4)
    A = pylops.Restriction(half, rng.permutation(half)[:24], dtype=complex) @ transform
    result = kcs.basis_pursuit(A, A.matvec(x))
    assert_recovers(result, x)
    assert (result.x.dtype, result.dual.dtype) == (float, complex)

    A = pylops.Restriction(n, rng.permutation(n)[:48]) @ transform.H
    spectrum = np.zeros(half, complex)
    spectrum[[2, 10, 17]] = gaussian(rng, 3, complex)
    result = kcs.basis_pursuit(A, A.matvec(spectrum))
    assert_recovers(result, spectrum)
    assert (result.x.dtype, result.dual.dtype) == (complex, float)


@pytest.mark.parametrize("ours", [False, True])
@pytest.mark.parametrize("last", [pylops.Real, pylops.Imag, pylops.Conj])
def test_parts_and_conjugates(rng, last, ours):
    M, x = gaussian(rng, (30, 50), complex), sparse_signal(rng, 50, 3, complex)
    A = kcs.Product(last(30), M) if ours else last(30) @ pylops.MatrixMult(M, dtype=complex)
    assert_recovers(kcs.basis_pursuit(A, A.matvec(x)), x)


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_scipy_operator_need_not_say_that_it_is_real_linear(rng, dtype):
    kept, x = 1 + rng.permutation(31)[:16], sparse_signal(rng, 64, 3)

    def adjoint(v):
        half = np.zeros(33, complex)
        half[kept] = v
        return 32 * np.fft.irfft(half)

    A = LinearOperator((16, 64), lambda x: np.fft.rfft(x)[kept], adjoint, dtype=dtype)
    assert_recovers(kcs.basis_pursuit(A, A @ x), x)
    assert_recovers(kcs.basis_pursuit(A, np.stack([A @ x, A @ -x], axis=1)), np.stack([x, -x], axis=1))
    scrambled = kcs.Product(A, kcs.Diagonal(rng.choice([-1, 1], 64)))
    assert_recovers(kcs.basis_pursuit(scrambled, scrambled @ x), x)
    assert_allclose(scrambled.toarray() @ x, scrambled @ x, atol=1e-12)


@pytest.mark.parametrize(
    "build",
    [
        lambda M: pylops.MatrixMult(M) @ pylops.Real(M.shape[1], dtype=float),
        lambda M: pylops.MatrixMult(M) @ pylops.Conj(M.shape[1], dtype=float),
        lambda M: LinearOperator(M.shape, lambda x: M @ x.real, lambda v: M.T @ v.real, dtype=float),
    ],
    ids=["Real", "Conj", "scipy"],
)
@pytest.mark.filterwarnings("ignore:Casting complex values")
def test_an_operator_that_changes_imaginary_parts_is_no_real_matrix(rng, build):
    M, x = gaussian(rng, (20, 30)), sparse_signal(rng, 30, 3)
    A, F = build(M), kcs.Fourier(20)
    for call in (
        lambda: kcs.basis_pursuit(A, (1 + 1j) * M @ x),
        lambda: kcs.basis_pursuit(F @ A, F @ (M @ x)),
        lambda: kcs.lasso(kcs.Identity(30), 1j * x, 0.1, penalty=kcs.Analysis(A)),
    ):
        with pytest.raises(ValueError, match="real=True"):
            call()
    assert_recovers(kcs.basis_pursuit(A, M @ x), x)
    assert_recovers(kcs.basis_pursuit(F @ A, F @ (M @ x), real=True), x)


@pytest.mark.parametrize("casting", ["safe", "unsafe"])
def test_a_routine_for_real_arrays_acts_on_both_parts(rng, casting):
    M, x = gaussian(rng, (20, 30)), sparse_signal(rng, 30, 3, complex)
    products = [lambda v, M=M: M @ v.astype(float, casting=casting) for M in (M, M.T)]
    assert_recovers(kcs.basis_pursuit(LinearOperator(M.shape, *products, dtype=float), M @ x), x)
