"""Pictures as instruments pose them: coil maps that vanish, holes, blurs and films."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.fft
from scipy import ndimage

import kcs_rs as kcs

from . import scenes, yardsticks
from .bart import needs_bart, pics
from .memory import in_new_process, with_peak
from .report import Figure
from .timing import measure, once

NEAR = 1.01
# BART's fastest ADMM settings for `head`, of penalty parameters from 0.01 to 0.1 and 1 to 10 inner steps.
BART_TUNING = "-u 0.02 -C 5"
COUNTS = [round(8 * 1.2**step) for step in range(22)]


def figure(run):
    assert run.answer.success, run.answer.message
    return Figure(run.answer.method, run.seconds, run.answer.gap)


def head(seed):
    """Return four coils whose maps end just outside an ellipse, and BART's centred k-space and maps."""
    rng, places = np.random.default_rng(seed), np.add.outer(1j * np.linspace(-1, 1, 256), np.linspace(-1, 1, 256))
    radius = np.hypot(places.real / 0.7, places.imag / 0.88)
    maps = scenes.ring_of_coils(4, 256, 1.5, 0.5) * (radius < 1)
    mask = scenes.quarter_of_the_lines(rng, np.arange(256) - 128)
    sampled, truth = (
        kcs.Sampled(kcs.Fourier(mask.shape, centered=True), mask),
        scenes.photograph(seed) * (radius < 0.95),
    )
    A = kcs.Stack([sampled @ kcs.Diagonal(gain) for gain in maps])
    y = A @ truth + 0.005 * rng.standard_normal((4, 2 * mask.sum())).view(complex)
    kspace = np.zeros(maps.shape, complex)
    kspace[:, mask] = y
    return scenes.Scene(truth, A, y, A.measure, A.backproject, lam=2e-3), kspace, maps


@needs_bart
@pytest.mark.filterwarnings("ignore::kcs_rs.SolverWarning")
def test_coil_maps_that_vanish(clock, topic, seed, threads):
    scene, kspace, maps = head(seed)
    run = clock(scene.solver(threads=threads), long=True)
    ours, goal = replace(figure(run), error=scene.verify(run.answer)), NEAR * run.answer.fun

    def first_near(name, attempt, signal):
        near = next(timing for timing in map(attempt, COUNTS) if scene.objective(signal(timing.answer)) <= goal)
        return Figure(name, near.seconds, scene.suboptimality(signal(near.answer), run.answer))

    bart = first_near(
        "bart pics, within 1%",
        lambda count: pics(f"-R T:3:0:{scene.lam} {BART_TUNING} -i {count}", kspace, maps, threads),
        np.asarray,
    )
    early = first_near(
        "admm", lambda count: once(scene.solver(threads=threads, max_iter=count)), lambda result: result.x
    )
    topic.cost("4 coils, within 1%", early, bart, at_most=0.5)
    topic.cost("4 coils, proven", ours, bart, at_most=1.5)


@pytest.mark.parametrize("order", [1, 2])
def test_a_hole(clock, topic, seed, threads, order):
    truth, seen = scenes.photograph(seed), np.ones((256, 256), bool)
    row, column = np.random.default_rng(seed).integers(40, 176, 2)
    seen[row : row + 40, column : column + 40] = False
    A, penalty = kcs.Sampled(kcs.Identity(seen.shape), seen), kcs.TotalVariation(order=order)
    run = clock(partial(kcs.basis_pursuit, A, truth[seen], penalty=penalty, threads=threads))
    topic.cost(f"a hole of 40 × 40, order {order}", figure(run), Figure("a second", 1.0), at_most=1)


def test_a_blur(clock, topic, seed, threads):
    truth = scenes.photograph(seed)
    y = ndimage.gaussian_filter(truth, 2, radius=6) + 0.01 * np.random.default_rng(seed).standard_normal(truth.shape)
    A = kcs.Convolution(
        ndimage.gaussian_filter(np.pad([[1.0]], 6), 2, radius=6, mode="constant"), y.shape, mode="reflect"
    )
    run = clock(partial(kcs.lasso, A, y, 1e-3, penalty=kcs.TotalVariation(), nonnegative=True, threads=threads))
    topic.cost("a Gaussian blur, 256²", figure(run), yardsticks.dct(y.shape))


def test_declipping(clock, topic, seed, threads):
    rng, times = np.random.default_rng(seed), np.arange(8192)
    sound = [1, 0.5] @ np.sin(np.outer(rng.uniform(0.05, 0.4, 2), times)) + 0.003 * rng.standard_normal(8192)
    heard = sound.clip(-1.2, 1.2)
    ends = np.where(sound < -1.2, -np.inf, heard), np.where(sound > 1.2, np.inf, heard)
    run = clock(partial(kcs.interval_pursuit, kcs.Cosine(8192).H, *ends, tol=1e-4, threads=threads))
    transform = Figure("dct", measure(lambda: scipy.fft.dct(sound)).seconds)
    topic.cost("declipping 8,192 samples, to 1e-4", figure(run), transform, at_most=3000)


def test_a_callback(topic, seed, threads):
    scene = scenes.frequencies(scenes.photograph(seed), seed)
    silent, watched = (measure(scene.solver(threads=threads, callback=hook)) for hook in (None, lambda _: None))
    topic.cost("a callback at each iteration", figure(watched), Figure("none", silent.seconds), at_most=1.15)


def test_a_looser_tolerance(topic, seed, threads):
    scene = head(seed)[0]
    tight, loose = (measure(scene.solver(threads=threads, tol=tol)) for tol in (1e-3, 1e-2))
    topic.speedup("4 coils, tol=1e-2", figure(loose), Figure("tol=1e-3", tight.seconds), at_least=1.3)


def test_wavelets_with_variation_and_bounds(clock, topic, seed, threads):
    scene = scenes.frequencies(scenes.photograph(seed), seed)
    call, variation = partial(kcs.lasso, scene.operator, scene.y, 1e-3, threads=threads), kcs.TotalVariation()
    run = clock(partial(call, penalty=variation + 0.3 * kcs.Analysis(kcs.Wavelet((256, 256), level=4)), bounds=(0, 1)))
    alone = replace(figure(measure(partial(call, penalty=variation, real=True))), name="total variation alone")
    topic.cost("wavelets, total variation and bounds", figure(run), alone, at_most=2.5)


@needs_bart
def test_a_film(clock, topic, seed, threads):
    """Twelve frames of 128², in which a disc moves. The last is like the first, since BART wraps around."""
    rng, (i, j), lam = np.random.default_rng(seed), np.ogrid[-64:64, -64:64], 2e-3
    discs = np.stack([np.hypot(i - 12 * np.sin(phase), j) < 15 for phase in np.linspace(0, 2 * np.pi, 12)])
    truth = scenes.photograph(seed, 128) * (np.hypot(i, j) < 60) + 0.5 * discs
    lines = (np.abs(i) <= 4) | (rng.random((12, 128, 1)) < 0.25)
    A, maps = kcs.Sampled(kcs.Fourier(truth.shape, axes=(1, 2), centered=True), lines), np.ones((1, 128, 128))
    y, kspace = (
        A @ truth + 0.005 * rng.standard_normal(2 * A.shape[0]).view(complex),
        np.zeros((1, *truth.shape), complex),
    )
    kspace[0, A.mask] = y
    penalty = kcs.TotalVariation(axes=(1, 2)) + 2 * kcs.TotalVariation(axes=0)

    def objective(x):
        down, across, later = (np.abs(np.diff(x, axis=axis, append=x.take([-1], axis))) for axis in (1, 2, 0))
        return np.linalg.norm(A @ x - y) ** 2 / 2 + lam * (np.hypot(down, across).sum() + 2 * later.sum())

    run = clock(partial(kcs.lasso, A, y, lam, penalty=penalty, threads=threads), long=True)
    options = f"-R T:3:0:{lam} -R T:1024:0:{2 * lam} {BART_TUNING}"
    attempts = (pics(f"{options} -i {count}", kspace, maps, threads) for count in COUNTS)
    near = next(timing for timing in attempts if objective(timing.answer) <= NEAR * run.answer.fun)
    bart = Figure("bart pics, within 1%", near.seconds, objective(near.answer) / run.answer.fun - 1)
    topic.cost("a film, proven", figure(run), bart, at_most=1.5)


def solve_tomography(seed, threads):
    truth = np.pad(scenes.photograph(seed), 16)
    A = kcs.Radon(truth.shape, np.pi * np.arange(23) / 23)
    y = A @ truth + 0.3 * np.random.default_rng(seed).standard_normal(A.measurement_shape)
    call = partial(kcs.lasso, A, y, 2.0, penalty=kcs.TotalVariation(), nonnegative=True, threads=threads)
    run, peak = with_peak(lambda: once(call))
    return figure(run), peak, truth.nbytes


def test_the_memory_of_tomography(topic, seed, threads):
    ours, peak, picture = in_new_process(solve_tomography, seed, threads)
    topic.cost("tomography, 288²", Figure(ours.name, peak, unit="B"), Figure("x", picture, unit="B"), at_most=40)
