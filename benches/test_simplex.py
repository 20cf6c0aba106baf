"""The parametric simplex at the paper's size."""

from functools import partial

import pytest

from . import instances, peers, yardsticks
from .memory import time_and_memory
from .report import Figure


@pytest.mark.parametrize(("k", "target"), [(20, 3), (100, 6)], ids=["k020", "k100"])
def test_pivot_cost(k, target, clock, topic, seed, threads):
    problem = instances.paper(k, "ones", seed)
    run = clock(problem.solver(method="simplex", threads=threads))
    pivot = Figure("simplex", run.seconds / run.answer.nit, problem.verify_recovery(run.answer))
    topic.cost(f"k = {k}, each of {run.answer.nit:,} pivots", pivot, yardsticks.adjoint(problem), at_most=target)


@pytest.mark.parametrize(
    ("k", "target"), [(20, 200), pytest.param(100, 100, marks=pytest.mark.slow_peer)], ids=["k020", "k100"]
)
def test_against_highs(k, target, clock, topic, seed, threads):
    problem = instances.paper(k, "ones", seed)
    run = clock(problem.solver(method="simplex", threads=threads))
    ours = Figure("simplex", run.seconds, problem.verify_recovery(run.answer))
    peer = peers.highs(problem, "highs-ds")
    topic.speedup(f"k = {k}", ours, Figure("HiGHS dual simplex", peer.seconds, problem.distance(peer.answer)), target)


def test_memory_k150(topic, seed, threads):
    build = partial(instances.paper, 150, "ones", seed)
    time, memory = time_and_memory(build, method="simplex", threads=threads)
    topic.cost("k = 150", time, yardsticks.adjoint(build()))
    topic.cost("k = 150, peak memory", memory, Figure("allowance", 100e6, unit="B"), at_most=1)
