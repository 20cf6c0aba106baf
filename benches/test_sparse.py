"""Sparse, degenerate, badly scaled matrices."""

import pytest

from . import instances, peers
from .report import Figure


@pytest.mark.parametrize("method", ["interior-point", "auto"])
@pytest.mark.parametrize("shape", [(60, 140), (220, 470), (360, 620), (820, 1880)], ids="{0[0]}x{0[1]}".format)
def test_against_highs(shape, method, clock, topic, seed, threads):
    problem = instances.netlib_like(*shape, seed)
    run = clock(problem.solver(method=method, threads=threads))
    ours = Figure(run.answer.method, run.seconds, problem.verify(run.answer))
    rivals = {name: peers.highs(problem, name) for name in ("highs-ds", "highs-ipm")}
    name, peer = min(rivals.items(), key=lambda rival: rival[1].seconds)
    theirs = Figure(name, peer.seconds, problem.suboptimality(peer.answer, run.answer.dual))
    topic.cost(f"{shape[0]} × {shape[1]:,}, {method}", ours, theirs, at_most=2)
