"""The default method against our best named method.

The grid runs from very sparse signals to well past the point where recovery fails, and over the workloads
of other fields.
"""

from functools import partial

import pytest

import kcs_rs as kcs

from . import instances, workloads
from .report import Figure
from .timing import in_turns, measure, once

METHODS = ["working-set", "interior-point", "homotopy", "admm", "simplex"]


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


def lasso(build, seed):
    return partial(kcs.lasso, *build(seed))


def median_regression(seed):
    return partial(kcs.lad_lasso, *workloads.median_regression(seed), 0.01)


def sparse_coding(seed):
    return partial(kcs.lasso_many, *workloads.sparse_coding(seed, 100), 0.05)


def partial_transform(seed):
    rows, x = workloads.partial_transform(seed)
    A = workloads.sampled_fft(rows, x.size)
    return partial(kcs.basis_pursuit, A, A @ x)


def antenna(seed):
    A, y = workloads.antenna(seed)
    return partial(kcs.lasso, A, y, 0.01 * abs(y.conj() @ A).max())


def relaxometry(seed):
    A, B, Y = workloads.relaxometry(seed)
    floor = kcs.lasso(kcs.Kronecker(A, B), Y, 0, nonnegative=True).residual_norm
    return partial(kcs.basis_pursuit, kcs.Kronecker(A, B), Y, sigma=1.001 * floor, nonnegative=True)


LASSOS = [workloads.sparse_matrix, workloads.documents, workloads.seismic_trace, workloads.tall]
# Each takes a seed, and returns the call that still lacks its options.
WORKLOADS = {build.__name__: partial(lasso, build) for build in LASSOS} | {
    build.__name__: build for build in [median_regression, sparse_coding, partial_transform, antenna, relaxometry]
}

pytestmark = pytest.mark.filterwarnings("ignore::kcs_rs.SolverWarning")


@pytest.mark.parametrize("percent", [2, 10, 25, 70], ids="{:02}pc".format)
@pytest.mark.parametrize("kind", KINDS)
def test_sparsities(kind, percent, topic, seed, threads):
    build, form = KINDS[kind]
    k = max(1, build(k=1, seed=seed).y.size * percent // 100)
    problem = build(k=k, seed=seed)
    chosen, named = race(lambda **options: problem.solver(form, threads=threads, **options))
    problem.verify(chosen.answer)
    topic.cost(f"{kind.replace('_', ' ')}, k = {k}", Figure(chosen.answer.method, chosen.seconds), named, 1.3, 2.5)


@pytest.mark.parametrize("kind", WORKLOADS)
def test_workloads(kind, topic, seed, threads):
    solve = WORKLOADS[kind](seed)
    chosen, named = race(lambda **options: partial(solve, threads=threads, **options))
    topic.cost(kind.replace("_", " "), Figure(results(chosen)[0].method, chosen.seconds), named, 1.3, 2.5)


def race(call_with):
    """Time the default beside the best named method. One that is slower than the best so far is cut short."""
    chosen = measure(call_with())
    assert all(result.success for result in results(chosen))
    best = Figure("none within the limit", 1.2 * chosen.seconds)
    for method in METHODS:
        call = call_with(method=method, time_limit=1.2 * best.value + 0.002)
        try:
            is_finished = all(result.success for result in results(once(call)))
        except (ValueError, MemoryError):
            continue
        if is_finished:
            best = min(best, Figure(method, measure(call).seconds), key=lambda figure: figure.value)
    if best.name not in METHODS:
        return chosen, best
    chosen, named = in_turns(call_with(), call_with(method=best.name))
    return chosen, Figure(best.name, named.seconds)


def results(timing):
    return timing.answer if isinstance(timing.answer, list) else [timing.answer]
