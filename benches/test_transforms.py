"""Fast transforms: their products, and problems that are measured through them."""

import numpy as np
import pylops
import pytest
import pywt
import scipy.fft
import scipy.signal
import skimage
import spgl1

import kcs_rs as kcs

from . import memory, workloads
from .report import Figure
from .timing import measure, once


def _pyramid(x):
    level = min(pywt.dwt_max_level(length, "db4") for length in x.shape)
    return pywt.coeffs_to_array(pywt.wavedecn(x, "db4", "periodization", level))[0]


def _blur(ndim):
    return np.random.default_rng(0).random((31,) * ndim)


# The operator, the type of the signal, the peer's name and product, and the least speed-up.
PRODUCTS = {
    "Fourier": (kcs.Fourier, complex, "scipy.fft.fftn", lambda x: scipy.fft.fftn(x, norm="ortho"), 1),
    "Fourier, real signal": (kcs.Fourier, float, "scipy.fft.fftn", lambda x: scipy.fft.fftn(x, norm="ortho"), 1),
    "Cosine": (kcs.Cosine, float, "scipy.fft.dctn", lambda x: scipy.fft.dctn(x, norm="ortho"), 1),
    # SciPy has no fast Hadamard transform, so its cheapest real transform stands in.
    "Hadamard": (kcs.Hadamard, float, "scipy.fft.rfftn", scipy.fft.rfftn, 1),
    "Wavelet": (kcs.Wavelet, float, "PyWavelets", _pyramid, 3),
    "Convolution, 31 taps an axis": (
        lambda shape: kcs.Convolution(_blur(len(shape)), shape),
        float,
        "scipy.signal.convolve",
        lambda x: scipy.signal.convolve(x, _blur(x.ndim), "same"),
        1,
    ),
}


def distance(found, expected):
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


@pytest.mark.parametrize("shape", [(65_536,), (256, 256), (1024, 1024)], ids=lambda shape: "x".join(map(str, shape)))
@pytest.mark.parametrize("name", PRODUCTS)
def test_product(topic, seed, name, shape):
    build, dtype, peer_name, product, target = PRODUCTS[name]
    operator, size = build(shape), np.prod(shape)
    x = workloads.scattered(np.random.default_rng(seed), size, size, dtype).reshape(shape)
    ours, peer = measure(lambda: operator.measure(x)), measure(lambda: product(x))
    error = distance(operator.measure(ours.answer), x) if name == "Hadamard" else distance(ours.answer, peer.answer)
    assert error < 1e-13
    case = f"{name}, {' × '.join(f'{length:,}' for length in shape)}"
    topic.speedup(case, Figure("measure", ours.seconds, error), Figure(peer_name, peer.seconds), at_least=target)


def _sampled(rows, n, dtype):
    return kcs.Sampled((kcs.Fourier if dtype is complex else kcs.Cosine)(n), indices=rows)


@pytest.mark.parametrize("noise", [0, 0.01], ids=["exact", "noisy"])
@pytest.mark.parametrize("dtype", [float, complex], ids=["cosine", "fourier"])
def test_partial_transform(clock, topic, seed, threads, dtype, noise):
    rows, x = workloads.partial_transform(seed, dtype)
    A, flat = _sampled(rows, x.size, dtype), workloads.sampled_fft(rows, x.size, dtype)
    y, sigma = workloads.disturbed(np.random.default_rng(seed), flat @ x, noise), noise * np.linalg.norm(flat @ x)
    run = clock(lambda: kcs.basis_pursuit(A, y, sigma=sigma, threads=threads))
    assert run.answer.success
    # With noise spgl1 keeps its defaults, which stop far earlier than we do.
    tolerances = {} if noise else {"bp_tol": 1e-9, "ls_tol": 1e-9, "opt_tol": 1e-9}
    peer = measure(lambda: spgl1.spgl1(flat, y, sigma=sigma, iscomplex=dtype is complex, **tolerances)[0])
    dual = run.answer.dual / np.abs(flat.H @ run.answer.dual).max()
    bound = np.vdot(dual, y).real - sigma * np.linalg.norm(dual)

    def error(found):
        excess = (np.linalg.norm(flat @ found - y) - sigma) / (sigma or np.linalg.norm(y))
        return max(excess, abs(np.abs(found).sum() / bound - 1)) if noise else distance(found, x)

    assert error(run.answer.x) < 1e-7
    case = f"a quarter of {type(A.operator).__name__}(65,536), {'1% noise' if noise else 'exact'}"
    ours = Figure(run.answer.method, run.seconds, error(run.answer.x))
    topic.speedup(case, ours, Figure("spgl1", peer.seconds, error(peer.answer)), at_least=8)


def _coils(seed, side=256):
    """Return eight sensitivities whose squares add up to 1, a quarter of the lines, and a picture."""
    rng, axis = np.random.default_rng(seed), np.linspace(-1, 1, side)
    gains = 1 / (axis + 1j * axis[:, None] - 1.5 * np.exp(2j * np.pi * np.arange(8) / 8)[:, None, None])
    chances = 1 / (0.02 + np.abs(np.fft.fftfreq(side))) ** 2
    lines = np.sort(rng.choice(side, side // 4, replace=False, p=chances / chances.sum()))
    picture = skimage.transform.resize(skimage.data.camera(), (side, side))
    return gains / np.linalg.norm(gains, axis=0), lines, picture


def _pylops_coils(gains, lines):
    """All coils go through one FFT, which is faster than a stack of eight operators."""
    copies = pylops.VStack([pylops.Diagonal(coil.ravel(), dtype=complex) for coil in gains], dtype=complex)
    spectra = pylops.signalprocessing.FFT2D(gains.shape, norm="ortho", engine="scipy")
    wavelets = pylops.signalprocessing.DWT2D(gains.shape[1:], wavelet="db4", level=4, dtype=complex)
    product = pylops.Restriction(gains.shape, lines, axis=1, dtype=complex) @ spectra @ copies @ wavelets.H
    product.forceflat = True
    return product


@pytest.mark.slow_peer
def test_coils(topic, seed, threads):
    (gains, lines, picture), lam, gap = _coils(seed), 2e-3, 1e-3
    acquire = kcs.Sampled(kcs.Fourier(picture.shape), np.isin(np.indices(picture.shape)[0], lines))
    scanner = kcs.Stack([acquire @ kcs.Diagonal(coil) for coil in gains])
    A, flat = scanner @ kcs.Wavelet(picture.shape, level=4).H, _pylops_coils(gains, lines)
    y = workloads.disturbed(np.random.default_rng(seed), scanner.matvec(picture), 0.01)
    run = once(lambda: kcs.lasso(A, y, lam, tol=gap, threads=threads))
    assert run.answer.success

    def gap_of(x, dual=None):
        residual = y - A.matvec(x)
        dual = residual if dual is None else dual.ravel()
        dual = dual * min(1, lam / np.abs(A.rmatvec(dual)).max())
        value = np.linalg.norm(residual) ** 2 / 2 + lam * np.abs(x).sum()
        return 1 - (np.vdot(dual, y).real - np.linalg.norm(dual) ** 2 / 2) / value

    # FISTA is given its step, and is not charged for the checks.
    fista = pylops.optimization.cls_sparsity.FISTA(flat)
    x = fista.setup(y, eps=2 * lam, alpha=1.0, niter=10**4, tol=0)
    z, seconds = x.copy(), 0.0
    while (theirs := gap_of(x)) > gap:
        for _ in range(5):
            step = once(fista.step, x, z)
            (x, z, _), seconds = step.answer, seconds + step.seconds
    ours = Figure(run.answer.method, run.seconds, gap_of(run.answer.x, run.answer.dual))
    topic.speedup("8 coils, 256 × 256, wavelet lasso", ours, Figure("PyLops FISTA", seconds, theirs), at_least=4)


def _four_million(seed, threads, n=2**22):
    rng = np.random.default_rng(seed)
    x = workloads.scattered(rng, n, 40_000, complex)
    rows = np.flatnonzero(rng.permutation(n) < n // 4)
    transform = measure(lambda: scipy.fft.fft(x))
    y = transform.answer[rows] / np.sqrt(n)
    run, peak = memory.with_peak(
        lambda: once(lambda: kcs.basis_pursuit(_sampled(rows, n, complex), y, threads=threads))
    )
    assert run.answer.success
    return Figure(run.answer.method, run.seconds, distance(run.answer.x, x)), transform.seconds, peak, x.nbytes


@pytest.mark.slow_peer
def test_four_million_unknowns(topic, seed, threads):
    ours, transform, peak, vector = memory.in_new_process(_four_million, seed, threads)
    assert ours.error < 1e-7
    case = "2²² complex unknowns, 40,000 nonzeros"
    topic.cost(f"{case}: time", ours, Figure("one scipy.fft.fft", transform), at_most=400)
    topic.cost(f"{case}: memory", Figure(ours.name, peak, unit="B"), Figure("the signal", vector, unit="B"), at_most=15)
