"""Tomography, radial MRI and undecimated wavelets."""

from functools import partial

import numpy as np
import pytest
import pywt
import skimage

import kcs_rs as kcs

from . import bart, memory, scenes
from .report import Figure
from .timing import measure, once


def error(name, x, truth):
    return Figure(name, float(np.mean((np.abs(x) - truth) ** 2)), unit="dB")


def astra_projector(side, angles, detectors):
    """Joseph's method, the fastest of ASTRA's accurate projectors for a CPU."""
    astra = pytest.importorskip("astra")
    geometry = astra.create_proj_geom("parallel", 1.0, detectors, angles), astra.create_vol_geom(side, side)
    return astra.OpTomo(astra.create_projector("linear", *geometry))


def test_a_pair_of_projections(topic, seed):
    x, degrees = scenes.photograph(seed, 512), np.arange(180.0)
    x = x * (np.hypot(*np.ogrid[-256:256, -256:256]) < 255)
    A, astra = kcs.Radon(x.shape, np.radians(degrees), detectors=512), astra_projector(512, np.radians(degrees), 512)
    distance = np.linalg.norm(A @ x - astra.FP(x)) / np.linalg.norm(A @ x)
    assert distance < 2e-3
    ours, case = Figure("Radon", measure(lambda: A.backproject(A @ x)).seconds, distance), "products, 512², 180 views"
    topic.speedup(case, ours, Figure("ASTRA", measure(lambda: astra.BP(astra.FP(x))).seconds), at_least=5)
    peer = once(lambda: skimage.transform.iradon(skimage.transform.radon(x, degrees), degrees, filter_name=None))
    topic.speedup(case, ours, Figure("scikit-image", peer.seconds), at_least=10)


def _peak_of_a_pair():
    x = np.ones((512, 512))
    A = kcs.Radon(x.shape, np.radians(np.arange(180.0)))
    return memory.with_peak(lambda: A.backproject(A @ x))[1], x.nbytes


def test_memory_of_projections(topic):
    peak, picture = memory.in_new_process(_peak_of_a_pair)
    topic.cost("the same: memory", Figure("Radon", peak, unit="B"), Figure("a picture", picture, unit="B"), at_most=5)


def test_tomography(clock, topic, seed, threads):
    """The data are ASTRA's projections of a phantom at twice the resolution."""
    rng, fine = np.random.default_rng(seed), skimage.transform.resize(skimage.data.shepp_logan_phantom(), (576, 576))
    angles, truth = np.pi * (np.arange(23) + rng.random()) / 23, skimage.transform.downscale_local_mean(fine, 2)
    y = skimage.transform.downscale_local_mean(astra_projector(576, angles, 576).FP(fine), (1, 2)) / 2
    y = y + 0.2 * rng.standard_normal(y.shape)
    A, astra = kcs.Radon(truth.shape, angles, detectors=288), astra_projector(288, angles, 288)
    run = clock(partial(kcs.lasso, A, y, 1.0, penalty=kcs.TotalVariation(), nonnegative=True, threads=threads))
    assert run.answer.success
    peer = once(lambda: astra.reconstruct("SIRT", y.astype("f4"), 100, {"MinConstraint": 0}))
    ours, name = Figure(run.answer.method, run.seconds, run.answer.gap), "100 iterations of SIRT"
    topic.speedup("tomography, 288², 23 views", ours, Figure(name, peer.seconds), at_least=1)
    errors = error(ours.name, run.answer.x, truth), error(name, peer.answer, truth)
    topic.cost("the same: squared error", *errors, at_most=0.5)


@bart.needs_bart
@pytest.mark.slow_peer
def test_radial_mri(clock, topic, seed, threads):
    """BART's total variation is periodic, so the picture is black at its edges."""
    truth, maps = (
        scenes.photograph(seed, 128) * (np.hypot(*np.ogrid[-64:64, -64:64]) < 60),
        scenes.ring_of_coils(6, 128),
    )
    spokes = np.outer(np.exp(1j * np.pi * np.arange(32) / 32), np.arange(-127.5, 128) / 256)
    points = np.stack([spokes.real, spokes.imag], -1)
    spectrum = kcs.NonuniformFourier(truth.shape, points)
    A = kcs.Stack([spectrum @ kcs.Diagonal(coil) for coil in maps])
    y = A @ truth + 0.005 * np.random.default_rng(seed).standard_normal((6, 32, 512)).view(complex)
    scene = scenes.Scene(truth, A, y, A.measure, A.backproject, lam=2e-3)
    run = clock(scene.solver(threads=threads), long=True)
    for iterations in (round(100 * 1.5**step) for step in range(5)):
        peer = bart.pics(f"-R T:3:0:{scene.lam} -u 0.1 -C 10 -i {iterations}", y, maps, threads, points)
        if scene.objective(peer.answer) <= 1.01 * run.answer.fun:
            break
    theirs = Figure("bart pics, to 1% or 506 iterations", peer.seconds, scene.suboptimality(peer.answer, run.answer))
    ours = Figure(run.answer.method, run.seconds, scene.verify(run.answer))
    topic.cost("radial MRI, 128², 6 coils, 32 spokes", ours, theirs, at_most=1)


@pytest.mark.parametrize("side", [256, 512])
def test_undecimated_product(topic, seed, side):
    x = scenes.photograph(seed, side)
    U = kcs.Wavelet(x.shape, undecimated=True)
    ours, peer = measure(lambda: U @ x), measure(lambda: pywt.swtn(x, "db4", 3, trim_approx=True))
    assert np.allclose(4 * ours.answer[-1], peer.answer[-1]["dd"])
    figures = Figure("measure", ours.seconds), Figure("pywt.swtn", peer.seconds)
    topic.speedup(f"undecimated wavelets, {side}²", *figures, at_least=5)


@bart.needs_bart
@pytest.mark.filterwarnings("ignore::kcs_rs.SolverWarning")
def test_undecimated_mri(clock, topic, seed, threads):
    truth, maps, lam, rng = scenes.photograph(seed), scenes.ring_of_coils(4, 256), 1.5e-3, np.random.default_rng(seed)
    priority = rng.random(truth.shape) * np.hypot(*np.ogrid[-128:128, -128:128]) ** 1.5
    mask = priority <= np.quantile(priority, 0.2)
    spectrum = kcs.Sampled(kcs.Fourier(truth.shape, centered=True), mask)
    A, kspace = kcs.Stack([spectrum @ kcs.Diagonal(coil) for coil in maps]), np.zeros_like(maps)
    y = kspace[:, mask] = A @ truth + 0.005 * rng.standard_normal((4, 2 * mask.sum())).view(complex)
    penalty = kcs.Analysis(kcs.Wavelet(truth.shape, undecimated=True))
    solve, peer = (
        partial(kcs.lasso, A, y, lam, penalty=penalty, threads=threads),
        bart.pics(f"-R W:3:0:{lam} -i 30", kspace, maps, threads),
    )
    run, theirs = clock(solve, long=True), Figure("bart pics, 30 iterations", peer.seconds)
    assert run.answer.success
    final = error(run.answer.method, run.answer.x, truth)
    for iterations in (round(8 * 1.25**step) for step in range(20)):
        early = once(partial(solve, max_iter=iterations))
        if abs(10 * np.log10(error("", early.answer.x, truth).value / final.value)) <= 0.1:
            break
    topic.cost("undecimated MRI, 4 coils: to 0.1 dB", Figure(final.name, early.seconds), theirs, at_most=1)
    topic.cost("the same: proven", Figure(final.name, run.seconds, run.answer.gap), theirs, at_most=4)
    topic.cost("the same: squared error", final, error(theirs.name, peer.answer, truth))
