"""Total variation, to the default tolerance."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from skimage.restoration import inpaint_biharmonic

import kcs_rs as kcs

from . import imaging_peers, scenes, yardsticks
from .memory import in_new_process, with_peak
from .report import Figure
from .timing import measure, once

# The peer's best step sizes in a search by factors of two.
STEPS = {"camera": 0.02, "frequencies": 0.01}
COIL_STEP, COIL_GAIN = 2.0, 0.1


def figure(scene, run):
    return Figure(run.answer.method, run.seconds, scene.verify(run.answer))


def rival(name, scene, peer, result):
    return Figure(name, peer.seconds, scene.suboptimality(peer.answer, result))


@pytest.mark.parametrize("kind", STEPS)
def test_with_a_projection(clock, topic, seed, threads, kind):
    scene = getattr(scenes, kind)(scenes.photograph(seed), seed)
    run = clock(scene.solver(threads=threads))
    ours, peer = figure(scene, run), imaging_peers.primal_dual(scene, run.answer.fun, STEPS[kind])
    topic.cost(f"{kind}, 256²", ours, yardsticks.dct(scene.truth.shape), at_most=600)
    topic.speedup(f"{kind}, 256²", ours, rival("PyProximal", scene, peer, run.answer), at_least=10)


def test_missing_pixels(clock, topic, seed, threads):
    scene, mask = scenes.pixels(scenes.photograph(seed), seed)
    run = clock(scene.solver(threads=threads))
    topic.cost("30% of the pixels, order 2", figure(scene, run), yardsticks.dct(mask.shape), at_most=2000)
    ours, theirs = map(scene.decibels, (run.answer.x, inpaint_biharmonic(scene.truth * mask, ~mask)))
    topic.cost(
        "the same: squared error",
        Figure(run.answer.method, 10 ** (-ours / 10), unit="dB"),
        Figure("inpaint_biharmonic", 10 ** (-theirs / 10), unit="dB"),
        at_most=1,
    )


def test_eight_coils(clock, topic, seed, threads):
    scene = scenes.coils(scenes.photograph(seed), seed)
    run = clock(scene.solver(threads=threads), long=True)
    peer = imaging_peers.primal_dual(scene, run.answer.fun, COIL_STEP, COIL_GAIN)
    topic.speedup("8 coils, lasso", figure(scene, run), rival("PyProximal", scene, peer, run.answer), at_least=5)


def test_denoising(clock, topic, seed, threads):
    scene = scenes.noisy(scenes.photograph(seed, 512), seed)
    run = clock(scene.solver(threads=threads))
    theirs = rival("denoise_tv_chambolle", scene, imaging_peers.chambolle(scene, run.answer.fun), run.answer)
    topic.speedup("denoising, 512²", figure(scene, run), theirs, at_least=10)


class Trend:
    """A noisy wave, smoothed to a broken line."""

    LAM = 500

    def __init__(self, points, seed, threads):
        self.y = 8 * np.cos(np.arange(points) / 170) + np.random.default_rng(seed).standard_normal(points)
        self.D = sp.csr_array(sp.diags([1.0, -2, 1], [0, 1, 2], (points - 2, points)))
        self.call = partial(
            kcs.lasso, kcs.Identity(points), self.y, self.LAM, penalty=kcs.Analysis(self.D), threads=threads
        )

    def gap(self, x, result):
        assert result.success, result.message
        v = self.D.T @ result.penalty_dual.clip(-self.LAM, self.LAM)
        objective = np.sum((x - self.y) ** 2) / 2 + self.LAM * np.abs(self.D @ x).sum()
        return 1 - (v @ self.y - v @ v / 2) / objective

    def figure(self, run):
        gap = self.gap(run.answer.x, run.answer)
        assert gap <= 1.1e-8
        return Figure(run.answer.method, run.seconds, gap)


def test_trend_filter(clock, topic, seed, threads):
    trend = Trend(3000, seed, threads)
    run, peer = clock(trend.call), imaging_peers.clarabel_trend(trend.y, trend.D, trend.LAM)
    theirs = Figure("Clarabel", peer.seconds, trend.gap(peer.answer, run.answer))
    topic.speedup("trend filter, 3,000 points", trend.figure(run), theirs, at_least=5)


@pytest.mark.slow_peer
def test_long_trend_filter(clock, topic, seed, threads):
    short, long = (Trend(points, seed, threads) for points in (10_000, 1_000_000))
    run = measure(short.call)
    hundred = Figure("100 of 10,000 points", 100 * run.seconds, short.figure(run).error)
    topic.cost("trend filter, a million points", long.figure(clock(long.call, long=True)), hundred, at_most=2)


def large_scene(kind, size, seed):
    return getattr(scenes, kind)(scenes.volume(seed) if size == "128³" else scenes.photograph(seed, 2048), seed)


def solve_large(kind, size, seed, threads):
    """Return the time and the peak memory, in a process of its own."""
    scene = large_scene(kind, size, seed)
    run, peak = with_peak(lambda: once(scene.solver(threads=threads)))
    return figure(scene, run), peak, scene.truth.shape, run.answer.x.nbytes


@pytest.mark.slow_peer
@pytest.mark.parametrize("size", ["2,048²", "128³"])
@pytest.mark.parametrize("kind", STEPS)
def test_large(topic, seed, threads, kind, size):
    ours, peak, shape, vector = in_new_process(solve_large, kind, size, seed, threads)
    small = getattr(scenes, kind)(scenes.photograph(seed), seed)
    dcts = measure(small.solver(threads=threads)).seconds / yardsticks.dct((256, 256)).value
    topic.cost(
        f"{kind}, {size}", ours, Figure("as many DCTs as at 256²", dcts * yardsticks.dct(shape).value), at_most=2
    )
    topic.cost(f"{kind}, {size}", Figure(ours.name, peak, unit="B"), Figure("x", vector, unit="B"), at_most=30)
