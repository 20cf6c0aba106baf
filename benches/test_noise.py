"""Noise bounds, the lasso and non-negativity."""

import dataclasses
from functools import lru_cache

import pytest

from . import instances, peers, yardsticks
from .report import Figure


@pytest.mark.parametrize("values", ["ones", "gaussian"])
def test_against_spg_bpdn(values, clock, topic, seed, threads):
    problem = instances.with_noise(instances.paper(50, values, seed), 0.01, seed)
    run = clock(problem.solver(threads=threads))
    ours = Figure(run.answer.method, run.seconds, problem.verify(run.answer))
    peer = peers.spgl1_denoise(problem)
    theirs = Figure("spg_bpdn", peer.seconds, problem.suboptimality(peer.answer, run.answer.dual))
    topic.speedup(f"Kronecker, {values}, k = 50, 1% noise", ours, theirs, at_least=50)


@lru_cache(maxsize=1)
def celer_at_our_tolerance(problem):
    return peers.celer_lasso(problem, gap=1e-8 * problem.solver()().fun)


@pytest.mark.parametrize("order", ["C", "F"], ids=["c_order", "f_order"])
@pytest.mark.parametrize("divisor", [20, 100])
def test_against_celer(divisor, order, clock, topic, seed, threads):
    problem = instances.regression(divisor, seed)
    run = clock(instances.in_order(problem, order).solver(threads=threads))
    ours = Figure(run.answer.method, run.seconds, problem.verify(run.answer))
    peer = celer_at_our_tolerance(problem)
    theirs = Figure("celer", peer.seconds, problem.suboptimality(peer.answer, run.answer.dual))
    topic.speedup(f"lasso 1,000 × 10,000, {order} order, lam_max/{divisor}", ours, theirs, at_least=1)


@pytest.mark.parametrize("peer", ["adjoints", pytest.param("nnls", marks=pytest.mark.slow_peer)])
@pytest.mark.parametrize("margin", [1.01, 1.1])
def test_relaxometry(margin, peer, clock, topic, seed, threads):
    measured = instances.relaxometry(seed)
    problem = dataclasses.replace(measured, sigma=margin * measured.sigma)
    run = clock(problem.solver(threads=threads))
    ours = Figure(run.answer.method, run.seconds, problem.verify(run.answer))
    case = f"relaxometry, sigma = {margin} × noise"
    if peer == "adjoints":
        topic.cost(case, ours, yardsticks.adjoint(problem))
    else:
        # nnls minimises the residual, so its error here is how far its norm lies above the least one.
        fit = peers.nnls(measured)
        topic.speedup(case, ours, Figure("nnls", fit.seconds, problem.suboptimality(fit.answer, run.answer.dual)), 50)
