"""basis_pursuit_many on one machine."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_recovers
from harness.instances import every_form, every_method, gaussian, make_operator, make_problem, mixed_weights
from harness.problem import Problem

EXECUTORS = {
    "own-threads": nullcontext,
    "thread-pool": lambda: ThreadPoolExecutor(3),
    "process-pool": lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
}


@pytest.fixture(scope="module", params=EXECUTORS)
def executor(request):
    with EXECUTORS[request.param]() as running:
        yield running


class WeighingExecutor(ThreadPoolExecutor):
    """Records how many bytes each task would take to send to another process."""

    def __init__(self):
        super().__init__(2)
        self.task_sizes = []

    def submit(self, function, /, *arguments, **options):
        self.task_sizes.append(len(pickle.dumps((function, arguments, options))))
        return super().submit(function, *arguments, **options)


def assert_certified_in_order(matrix, ys, results, **settings):
    for y, result in zip(ys, results, strict=True):
        assert_certified(Problem(matrix, y.ravel(), **settings), result)


@every_form
def test_results_keep_the_order(rng, form, executor):
    operator, matrix = make_operator(rng, form)
    ys = gaussian(rng, (23, *getattr(operator, "measurement_shape", matrix.shape[:1])))
    results = kcs.basis_pursuit_many(operator, ys, executor=executor)
    assert isinstance(results, list)
    assert_certified_in_order(matrix, ys, results)
    assert_recovers(results[-1], kcs.basis_pursuit(operator, ys[-1]).x)


@every_method
@pytest.mark.parametrize("threads", [1, 2])
def test_named_method_on_a_list(rng, method, threads):
    A, ys = gaussian(rng, (8, 20)), list(gaussian(rng, (5, 8)))
    results = kcs.basis_pursuit_many(A, ys, method=method, threads=threads)
    assert_certified_in_order(A, ys, results)
    assert method == "auto" or {result.method for result in results} == {method}


def test_options_reach_every_item(rng, executor):
    A, constraints = gaussian(rng, (12, 30)), {"weights": mixed_weights(rng, 30), "nonnegative": True}
    ys = [make_problem(rng, "equality", A, **constraints).y for _ in range(7)]
    results = kcs.basis_pursuit_many(A, ys, sigma=0.05, executor=executor, **constraints)
    assert_certified_in_order(A, ys, results, parameter=0.05, **constraints)


def test_complex_items(rng, executor):
    A, ys = gaussian(rng, (6, 14)), gaussian(rng, (4, 6), complex)
    assert_certified_in_order(A, ys, kcs.basis_pursuit_many(A, ys, executor=executor))


def test_infeasible_items_give_one_warning_and_lose_nothing(rng, executor):
    A = gaussian(rng, (9, 5))
    xs, infeasible = gaussian(rng, (12, 5)), np.isin(np.arange(12), [0, 7])
    ys = xs @ A.T + infeasible[:, None] * gaussian(rng, (12, 9))
    with pytest.warns(kcs.SolverWarning) as caught:
        results = kcs.basis_pursuit_many(A, ys, executor=executor)
    assert len(caught) == 1
    assert [result.status == kcs.Status.INFEASIBLE for result in results] == list(infeasible)
    for i in np.flatnonzero(~infeasible):
        assert_recovers(results[i], xs[i])


def test_max_iter_applies_to_each_item(rng, executor):
    A, ys = gaussian(rng, (30, 90)), gaussian(rng, (3, 30))
    with pytest.warns(kcs.SolverWarning):
        results = kcs.basis_pursuit_many(A, ys, method="simplex", max_iter=2, executor=executor)
    assert [(result.status, result.nit) for result in results] == [(kcs.Status.LIMIT_REACHED, 2)] * 3


def test_operator_is_sent_once_a_chunk(rng):
    A = gaussian(rng, (10, 400))
    ys = A.T
    with WeighingExecutor() as weighing:
        assert_certified_in_order(A, ys, kcs.basis_pursuit_many(A, ys, executor=weighing))
    assert 1 < len(weighing.task_sizes) <= len(ys) / 4
    assert max(weighing.task_sizes) < 2 * A.nbytes


def test_no_items(executor):
    assert kcs.basis_pursuit_many(np.eye(3), np.empty((0, 3)), executor=executor) == []


def test_one_progress_bar_counts_the_items(rng, executor, capsys):
    kcs.basis_pursuit_many(gaussian(rng, (4, 9)), gaussian(rng, (37, 4)), executor=executor, progress=True)
    frames = [frame for frame in capsys.readouterr().err.splitlines() if frame.strip()]
    assert frames
    assert all("/37" in frame for frame in frames)


@pytest.mark.parametrize("ys", [[[1, 2], [3, np.nan]], [[1, 2], [3]], np.ones((4, 3)), 5], ids=repr)
def test_bad_items_are_named(ys):
    with pytest.raises((ValueError, TypeError), match=r"\bys\b"):
        kcs.basis_pursuit_many(np.eye(2), ys)


def test_bad_executor_is_named():
    with pytest.raises((ValueError, TypeError), match="executor"):
        kcs.basis_pursuit_many(np.eye(2), np.eye(2), executor=4)
