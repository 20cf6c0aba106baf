"""The paper's problem beside the machine's limit and a greedy loop in NumPy.

Only signals that basis pursuit recovers are timed. The floor is the products that the method cannot avoid: one for each
round, one to see the dual's pulls, and one for the certificate.
"""

import dataclasses
import functools

import numpy as np
import pytest

import kcs_rs as kcs

from . import greedy, instances, workloads, yardsticks
from .problem import Problem
from .report import Figure
from .timing import in_turns, measure

# The cost in adjoints at the median and at worst.
TARGETS = {20: (15, 30), 100: (35, 100), 150: (150, 400)}


@pytest.mark.seeds(10)
@pytest.mark.parametrize("k", TARGETS, ids="k{:03}".format)
@pytest.mark.parametrize("values", ["ones", "gaussian", "decades"])
def test_kronecker(values, k, topic, seed, threads):
    problem, case = instances.recoverable(k, values, seed), f"{values}, k = {k}"
    solve, allowance = problem.solver(threads=threads), 2 if values == "decades" else 1
    run, adjoint = yardsticks.beside_adjoint(solve, problem)
    ours = Figure(run.answer.method, run.seconds, problem.verify_recovery(run.answer))
    topic.cost(case, ours, adjoint, *(allowance * target for target in TARGETS[k]))
    topic.cost(case, ours, Figure("the floor", (run.answer.nit + 2) * adjoint.value))
    run, peer = in_turns(solve, functools.partial(greedy.recover, *problem.factors, problem.y))
    ours = dataclasses.replace(ours, value=run.seconds)
    topic.speedup(case, ours, Figure("NumPy greedy", peer.seconds, problem.distance(peer.answer)), at_least=1)


@pytest.mark.parametrize("k", [20, 100], ids="k{:03}".format)
def test_operator_used_again(k, topic, seed, threads):
    problem = instances.paper(k, "gaussian", seed)
    again = functools.partial(kcs.basis_pursuit, problem.operator(), problem.y, threads=threads)
    run, first = in_turns(again, problem.solver(threads=threads))
    ours = Figure(run.answer.method, run.seconds, problem.verify_recovery(run.answer))
    topic.speedup(f"operator used again, k = {k}", ours, Figure("ours, new operator", first.seconds), at_least=1)


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("k", [20, 100], ids="k{:03}".format)
def test_complex_against_real(k, noise, clock, topic, seed, threads):
    def build(dtype):
        rng = np.random.default_rng(seed)
        A, B = (workloads.scattered(rng, m * n, m * n, dtype).reshape(m, n) for m, n in instances.PAPER_SHAPES)
        X = workloads.scattered(rng, A.shape[1] * B.shape[1], k, dtype).reshape(A.shape[1], -1)
        clean = A @ X @ B.T
        problem = Problem((A, B), workloads.disturbed(rng, clean, noise), X)
        return dataclasses.replace(problem, sigma=noise * float(np.linalg.norm(clean)))

    problem = build(complex)
    run = clock(problem.solver(threads=threads))
    ours = Figure(run.answer.method, run.seconds, problem.verify(run.answer))
    real = Figure("ours, real", measure(build(float).solver(threads=threads)).seconds)
    topic.cost(f"complex, k = {k}, {noise:.0%} noise", ours, real, at_most=6)
