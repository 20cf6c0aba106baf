"""Time and memory from ten thousand to four million unknowns.

A square signal is measured by two Gaussian factors with a quarter as many rows as columns. The sparsity is that of
3,000 nonzeros in 1,024 × 1,024; one case keeps 3,000 at the largest size, which holds the support's cost fixed.
"""

from functools import partial

import pytest

from . import instances, yardsticks
from .memory import time_and_memory
from .report import Figure

# The most adjoints and bytes, by side and k.
TARGETS = {(1024, 3000): (600, 400e6), (2048, 12000): (100, 500e6)}
SIZES = [
    pytest.param(100, 29, id="1e4"),
    pytest.param(316, 286, id="1e5"),
    pytest.param(1024, 3000, id="1e6"),
    pytest.param(2048, 3000, id="4e6"),
    pytest.param(2048, 12000, id="4e6_same_density", marks=pytest.mark.slow_peer),
]


@pytest.mark.parametrize(("side", "k"), SIZES)
def test_growth(side, k, topic, seed, threads):
    build = partial(instances.gaussian, ((side // 4, side),) * 2, k, "gaussian", seed)
    time, memory = time_and_memory(build, threads=threads)
    problem, case = build(), f"{side:,} × {side:,}, k = {k:,}"
    adjoints, allowance = TARGETS.get((side, k), (None, None))
    topic.cost(case, time, yardsticks.adjoint(problem), at_most=adjoints)
    topic.cost(f"{case}, peak memory", memory, Figure("one signal", problem.planted.nbytes, unit="B"))
    if allowance:
        topic.cost(f"{case}, peak memory", memory, Figure("allowance", allowance, unit="B"), at_most=1)
