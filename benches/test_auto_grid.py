"""The default method against our best named method.

The grid runs from very sparse signals to well past the point where recovery fails.
"""

from functools import partial

import pytest

from . import instances
from .report import Figure
from .timing import measure

METHODS = ["homotopy", "admm", "interior-point", "simplex"]


def gaussian(*shapes):
    return partial(instances.gaussian, shapes, values="gaussian")


# Each kind has a builder that takes k and a seed, and the form in which the solver gets the operator.
KINDS = {
    "dense_50x200": (gaussian((50, 200)), "native"),
    "dense_200x4000": (gaussian((200, 4000)), "native"),
    "dense_400x600": (gaussian((400, 600)), "native"),
    "sparse_500x2000": (partial(instances.sparse_gaussian, 500, 2000), "native"),
    "kronecker_272x1640": (gaussian((16, 40), (17, 41)), "native"),
    "kronecker_1122x20022": (gaussian(*instances.PAPER_SHAPES), "native"),
    "tensor_336x2730": (gaussian((6, 13), (7, 14), (8, 15)), "native"),
    "product_272x1640": (gaussian((16, 40), (17, 41)), "product"),
    "sampled_40x40": (partial(instances.sparse_image, 40), "native"),
}


@pytest.mark.filterwarnings("ignore::kcs_rs.SolverWarning")
@pytest.mark.parametrize("percent", [2, 10, 25, 70], ids="{:02}pc".format)
@pytest.mark.parametrize("kind", KINDS)
def test_against_named_methods(kind, percent, clock, topic, seed, threads):
    build, form = KINDS[kind]
    k = max(1, build(k=1, seed=seed).y.size * percent // 100)
    problem = build(k=k, seed=seed)
    run = clock(problem.solver(form, threads=threads))
    ours = Figure(run.answer.method, run.seconds, problem.verify(run.answer))

    # A method that is much slower than the default cannot change the verdict, so it is cut short.
    limit = 1.5 * run.seconds + 0.01
    finished = []
    for method in METHODS:
        call = problem.solver(form, method=method, time_limit=limit, threads=threads)
        if call().success:
            named = measure(call)
            finished.append(Figure(method, named.seconds, problem.suboptimality(named.answer.x, named.answer.dual)))
    best = min(finished, key=lambda named: named.value, default=Figure("none within the limit", limit))
    topic.cost(f"{kind.replace('_', ' ')}, k = {k}", ours, best, at_most=2)
