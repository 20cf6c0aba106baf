"""The interior-point method at the paper's size."""

import pytest

from . import instances, peers, yardsticks
from .report import Figure
from .timing import measure

METHOD = "interior-point"


@pytest.mark.parametrize("k", [2, 20, 70, 100, 150, 400], ids="k{:03}".format)
def test_cholesky_count(k, topic, seed, threads):
    problem = instances.paper(k, "ones", seed)
    run, cholesky = yardsticks.beside_cholesky(problem.solver(method=METHOD, threads=threads), problem.y.size)
    ours = Figure(METHOD, run.seconds, problem.verify(run.answer))
    case = f"k = {k}: {run.answer.nit} iterations, {len(run.answer.support):,} nonzeros"
    topic.cost(case, ours, cholesky, at_most=15)


@pytest.mark.slow_peer
@pytest.mark.parametrize("k", [20, 100], ids="k{:03}".format)
def test_against_highs_and_clarabel(k, clock, topic, seed, threads):
    problem = instances.paper(k, "ones", seed)
    run = clock(problem.solver(method=METHOD, threads=threads))
    ours = Figure(METHOD, run.seconds, problem.verify_recovery(run.answer))
    rivals = {"HiGHS interior point": peers.highs(problem, "highs-ipm"), "Clarabel": peers.clarabel_lp(problem)}
    for name, peer in rivals.items():
        topic.speedup(f"k = {k}", ours, Figure(name, peer.seconds, problem.distance(peer.answer)), at_least=200)


@pytest.mark.parametrize("k", [20, 100], ids="k{:03}".format)
def test_product_against_explicit(k, clock, topic, seed, threads):
    problem = instances.paper(k, "ones", seed)
    run = clock(problem.solver("product", method=METHOD, threads=threads))
    explicit = measure(problem.solver("explicit", method=METHOD, threads=threads))
    ours = Figure(METHOD, run.seconds, problem.verify_recovery(run.answer))
    peer = Figure("ours, explicit matrix", explicit.seconds, problem.verify_recovery(explicit.answer))
    topic.speedup(f"k = {k}, Product(V, W)", ours, peer, at_least=4)
