"""Sequences of related problems, each started from the result before, against starting each from nothing."""

import numpy as np
import pytest

import kcs_rs as kcs

from . import instances, workloads
from .report import Figure
from .timing import in_turns

FRAMES = 10
ROUNDS = 4


def paper(k, seed):
    problem = instances.paper(k, "gaussian", seed)
    return problem.operator(), problem.planted, None


def explicit(lam, seed):
    rng = np.random.default_rng(seed)
    return rng.normal(0, 500**-0.5, (5000, 500)).T, workloads.scattered(rng, 5000, 70), lam


# Each gives A, a signal, and lam, or None for basis pursuit.
KINDS = {
    "kronecker_exact": lambda seed: paper(130, seed),
    "explicit_exact": lambda seed: explicit(None, seed),
    "explicit_lasso": lambda seed: explicit(0.01, seed),
}


def measurements(rng, A, x, lam):
    return A @ x if lam is None else workloads.disturbed(rng, A @ x, 0.02)


def solve(A, y, lam, **options):
    result = kcs.basis_pursuit(A, y, **options) if lam is None else kcs.lasso(A, y, lam, **options)
    assert result.success
    return result


def compare(topic, case, run):
    warm, cold = in_turns(lambda: run(True), lambda: run(False))
    assert warm.answer.fun == pytest.approx(cold.answer.fun, rel=1e-3)
    topic.speedup(case, Figure("from x0", warm.seconds), Figure("from cold", cold.seconds), at_least=2)


@pytest.mark.parametrize("kind", KINDS)
def test_slowly_changing_frames(kind, topic, seed, threads):
    """From frame to frame, each value changes by about 2%, and one nonzero moves."""
    (A, x, lam), rng = KINDS[kind](seed), np.random.default_rng(seed)
    y = measurements(rng, A, x, lam)
    first, frames = solve(A, y, lam), []
    noise = y - A @ x
    for _ in range(FRAMES):
        x = x * rng.normal(1, 0.02, x.shape)
        places = [rng.choice(np.flatnonzero(x)), rng.integers(x.size)]
        x.flat[places] = x.flat[places[::-1]]
        frames.append(A @ x + noise)

    def run(is_warm):
        result = first
        for y in frames:
            result = solve(A, y, lam, x0=result if is_warm else None, threads=threads)
        return result

    compare(topic, f"{FRAMES} frames, {kind.replace('_', ' ')}", run)


@pytest.mark.parametrize("kind", KINDS)
def test_reweighting(kind, topic, seed, threads):
    A, x, lam = KINDS[kind](seed)
    y = measurements(np.random.default_rng(seed), A, x, lam)
    first = solve(A, y, lam)

    def run(is_warm):
        result = first
        for _ in range(ROUNDS):
            weights = 1 / (1 + np.abs(result.x))
            result = solve(A, y, lam, weights=weights, x0=result if is_warm else None, threads=threads)
        return result

    compare(topic, f"{ROUNDS} rounds of reweighting, {kind.replace('_', ' ')}", run)
