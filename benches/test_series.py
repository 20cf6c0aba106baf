"""Series: denoising by total variation, high differences and a derivative."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import kcs_rs as kcs

from . import imaging_peers
from .report import Figure
from .timing import in_turns, measure


def figure(run, y, lam, D, A=None, tol=1e-8):
    """Check the gap, with the dual that p implies if the series is denoised."""
    result = run.answer
    assert result.success, result.message
    p = result.penalty_dual.ravel()[: D.shape[0]].clip(-lam, lam)
    v, fitted = (D.T @ p, result.x) if A is None else (result.dual, A @ result.x)
    gap = abs(1 - (v @ y - v @ v / 2) / (np.sum((fitted - y) ** 2) / 2 + lam * np.abs(D @ result.x).sum()))
    assert gap <= 1.1 * tol
    return Figure(result.method, run.seconds, gap)


def differences(points, order=1):
    return sp.csr_array(sp.diags(np.poly(np.ones(order))[::-1], range(order + 1), (points - order, points)))


@pytest.mark.parametrize("points", [10_000, 100_000, 1_000_000])
def test_denoising(topic, seed, threads, points):
    rng = np.random.default_rng(seed)
    y = np.repeat(rng.standard_normal(10), points // 10) + 0.5 * rng.standard_normal(points)
    call = partial(kcs.lasso, kcs.Identity(points), y, 1.0, penalty=kcs.TotalVariation(), threads=threads)
    run, sums = in_turns(call, partial(np.cumsum, y))
    ours = figure(run, y, 1.0, differences(points))
    topic.cost(f"denoising {points:,} points", ours, Figure("np.cumsum", sums.seconds), at_most=40)


@pytest.mark.parametrize(("order", "lam"), [(3, 1e5), (4, 1e6)])
def test_high_differences(clock, topic, seed, threads, order, lam):
    y = np.cos(np.linspace(0, 7, 3000)) + 0.2 * np.random.default_rng(seed).standard_normal(3000)
    D = differences(y.size, order)
    run = clock(partial(kcs.lasso, kcs.Identity(y.size), y, lam, penalty=kcs.Analysis(D), tol=1e-4, threads=threads))
    peer = imaging_peers.clarabel_trend(y, D, lam)
    excess = (np.sum((peer.answer - y) ** 2) / 2 + lam * np.abs(D @ peer.answer).sum()) / run.answer.fun - 1
    ours, theirs = figure(run, y, lam, D, tol=1e-4), Figure("Clarabel", peer.seconds, abs(excess))
    topic.speedup(f"differences of order {order}, 3,000 points, to 1e-4", ours, theirs)


def test_derivative(clock, topic, seed, threads):
    points, lam = 2500, 0.01
    A = np.tri(points) / points
    y = A @ np.sign(np.linspace(-1, 2, points)) + 0.01 * np.random.default_rng(seed).standard_normal(points)
    run = clock(partial(kcs.lasso, A, y, lam, penalty=kcs.TotalVariation(), threads=threads), long=True)
    solve = Figure("np.linalg.solve", measure(partial(np.linalg.solve, A, y)).seconds)
    topic.cost("derivative, 2,500 points", figure(run, y, lam, differences(points), A), solve)
