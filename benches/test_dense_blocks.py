"""Bounds, sums of penalties and quantiles on dense matrices, to 1e-8."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import kcs_rs as kcs

from . import cone_peers, workloads
from .report import Figure
from .timing import in_turns

SHAPE, WIDTH = (300, 1200), 10
ENTRIES, STEPS = sp.eye(SHAPE[1], format="csr"), sp.csr_array(sp.diags([-1.0, 1], [0, 1], (SHAPE[1] - 1, SHAPE[1])))
# The options of each case, and its summands as matrices with the width of their terms.
CASES = {
    "bounds": ({"bounds": (-0.8, 0.8)}, [(ENTRIES, 1)]),
    "fused lasso": ({"penalty": kcs.L1() + kcs.TotalVariation()}, [(ENTRIES, 1), (STEPS, 1)]),
    "sparse groups": (
        {"penalty": kcs.L1() + kcs.Groups(np.arange(SHAPE[1]) // WIDTH)},
        [(ENTRIES, 1), (ENTRIES, WIDTH)],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_against_clarabel(clock, topic, seed, threads, case):
    rng, (options, summands) = np.random.default_rng(seed), CASES[case]
    A, x = rng.standard_normal(SHAPE), np.repeat(rng.standard_normal(120) * (rng.random(120) < 0.08), WIDTH)
    y = A @ x + 0.5 * rng.standard_normal(len(A))
    lam = 0.02 * np.abs(y @ A).max()

    def objective(x):
        sizes = sum(np.linalg.norm((D @ x).reshape(-1, width), axis=1).sum() for D, width in summands)
        return np.sum((y - A @ x) ** 2) / 2 + lam * sizes

    run = clock(partial(kcs.lasso, A, y, lam, threads=threads, **options))
    peer = cone_peers.clarabel_sum(A, y, lam, summands, options.get("bounds"))
    excess = objective(peer.answer) / objective(run.answer.x) - 1
    assert run.answer.success
    assert excess >= -1e-8
    ours, theirs = Figure(run.answer.method, run.seconds, run.answer.gap), Figure("Clarabel", peer.seconds, abs(excess))
    topic.speedup(f"{case}, 300 × 1,200", ours, theirs, at_least=5)


@pytest.mark.parametrize("case", ["bounds", "sparse groups"])
def test_a_sparse_answer_against_the_plain_penalty(topic, seed, threads, case):
    rng, groups = np.random.default_rng(seed), kcs.Groups(np.arange(10_000) // WIDTH)
    A = rng.standard_normal((1000, 10_000))
    x = np.repeat(rng.random(1000) < 0.015, WIDTH) * rng.standard_normal(10_000) * (rng.random(10_000) < 0.6)
    y = A @ x + 0.5 * rng.standard_normal(len(A))
    call = partial(kcs.lasso, A, y, 0.05 * np.abs(y @ A).max(), threads=threads)
    if case == "bounds":
        runs = in_turns(partial(call, bounds=(-1.5, 1.5)), call)
    else:
        runs = in_turns(partial(call, penalty=0.5 * kcs.L1() + groups), partial(call, penalty=2 * groups))
    assert all(run.answer.success for run in runs)
    ours, plain = (Figure(run.answer.method, run.seconds, run.answer.gap) for run in runs)
    topic.cost(f"{case}, 1,000 × 10,000", ours, plain, at_most=3)


@pytest.mark.parametrize("quantile", [0.1, 0.9])
def test_quantiles(clock, topic, seed, threads, quantile):
    (A, y), mu = workloads.median_regression(seed), 0.01

    def objective(x):
        residual = y - A @ x
        return 2 * np.maximum(quantile * residual, (quantile - 1) * residual).sum() + mu * np.abs(x).sum()

    run = clock(partial(kcs.lad_lasso, A, y, mu, quantile=quantile, threads=threads))
    peer = cone_peers.highs_quantile_regression(A, y, mu, quantile)
    excess = objective(peer.answer) / objective(run.answer.x) - 1
    assert run.answer.success
    assert excess >= -1e-8
    ours = Figure(run.answer.method, run.seconds, run.answer.gap)
    theirs = Figure("HiGHS, dual program", peer.seconds, abs(excess))
    topic.speedup(f"quantile {quantile}, 5,000 × 100", ours, theirs, at_least=10)
