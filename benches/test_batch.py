"""A batch of 400 problems of 109 × 1,089."""

from functools import partial

import numpy as np
import pytest

import kcs_rs as kcs

from . import instances, peers
from .report import Figure
from .timing import measure


def batch(problems, threads):
    ys = np.array([problem.y for problem in problems])
    return partial(kcs.basis_pursuit_many, problems[0].operator(), ys, threads=threads)


def verified(name, problems, run):
    error = max(problem.verify(result) for problem, result in zip(problems, run.answer, strict=True))
    assert all(len(result.support) == 109 for result in run.answer)
    return Figure(name, run.seconds, error)


def test_two_threads_against_one(clock, topic, seed):
    problems = instances.blocks(seed)
    two = verified("two threads", problems, clock(batch(problems, 2)))
    one = verified("ours, one thread", problems, measure(batch(problems, 1)))
    topic.speedup("scaling", two, one, at_least=1.8)


@pytest.mark.parametrize("sample", [10, pytest.param(400, marks=pytest.mark.slow_peer)])
def test_against_highs_loop(sample, clock, topic, seed):
    problems = instances.blocks(seed)
    run = clock(batch(problems, 2))
    ours = verified("two threads", problems, run)
    loop = [peers.highs(problem, "highs") for problem in problems[:sample]]
    error = max(problems[i].suboptimality(peer.answer, run.answer[i].dual) for i, peer in enumerate(loop))
    seconds = np.mean([peer.seconds for peer in loop]) * len(problems)
    topic.speedup(f"loop timed on {sample} of 400", ours, Figure("HiGHS, one thread", seconds, error), at_least=75)
