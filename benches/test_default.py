"""The default method against lars_path and spgl1.

The target applies to the faster of the peers that reach an error of 1e-6.
"""

from functools import lru_cache, partial

import pytest

from . import instances, peers
from .memory import time_and_memory
from .problem import EXACT
from .report import Figure

VALUES = ["ones", "gaussian", "decades"]
SPARSITIES = [20, 50, 70, 100]


@lru_cache(maxsize=1)
def rivals(problem):
    timings = {"lars_path": peers.lars(problem), "spgl1": peers.spgl1_exact(problem)}
    return [Figure(name, peer.seconds, problem.distance(peer.answer)) for name, peer in timings.items()]


def race(topic, case, problem, run, target):
    ours = Figure(run.answer.method, run.seconds, problem.verify_recovery(run.answer))
    best = min((peer for peer in rivals(problem) if peer.error <= EXACT), key=lambda peer: peer.value, default=None)
    for peer in rivals(problem):
        topic.speedup(case, ours, peer, at_least=target if peer is best else None)


@pytest.mark.parametrize("k", [*SPARSITIES, pytest.param(150, marks=pytest.mark.slow_peer)], ids="k{:03}".format)
@pytest.mark.parametrize("values", VALUES)
def test_kronecker_against_peers(values, k, clock, topic, seed, threads):
    problem = instances.recoverable(k, values, seed)
    target = None if values == "decades" else 150 if k == 150 else 250
    race(topic, f"Kronecker, {values}, k = {k}", problem, clock(problem.solver(threads=threads)), target)


@pytest.mark.parametrize("order", ["C", "F"], ids=["c_order", "f_order"])
@pytest.mark.parametrize("k", [20, 70, 100], ids="k{:03}".format)
def test_explicit_against_peers(k, order, clock, topic, seed, threads):
    problem = instances.unstructured(k, seed)
    run = clock(instances.in_order(problem, order).solver(threads=threads))
    race(topic, f"explicit, {order} order, k = {k}", problem, run, target=15 if k == 100 else 6)


def explicit_problem(order, seed):
    return instances.in_order(instances.unstructured(100, seed), order)


@pytest.mark.parametrize("order", ["C", "F"], ids=["c_order", "f_order"])
def test_explicit_memory(order, topic, seed, threads):
    _, memory = time_and_memory(partial(explicit_problem, order, seed), threads=threads)
    matrix = Figure("the matrix", instances.unstructured(100, seed).explicit().nbytes, unit="B")
    # Even a copy in single precision would take a half.
    topic.cost(f"explicit, {order} order, k = 100, peak memory", memory, matrix, at_most=0.25)


def test_small(clock, topic, seed, threads):
    problem = instances.gaussian(((50, 200),), 5, "gaussian", seed)
    race(topic, "50 × 200, k = 5", problem, clock(problem.solver(threads=threads)), target=10)
