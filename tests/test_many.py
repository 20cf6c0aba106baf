"""Batches on one machine."""

import multiprocessing
import pickle
import threading
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest
import scipy.sparse as sp

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_recovers
from harness.instances import every_form, every_method, gaussian, make_operator, make_problem, mixed_weights
from harness.problem import Problem
from harness.user_operators import OneAtATime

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


BATCHES = {
    "basis_pursuit": lambda A, ys, sigma, **options: kcs.basis_pursuit_many(A, ys, sigma=sigma, **options),
    "lasso": kcs.lasso_many,
    "lad_lasso": kcs.lad_lasso_many,
}


@pytest.mark.parametrize("kind", BATCHES)
@pytest.mark.parametrize("parameter", [0.3, [0.5, 0.1, 40, 0.1, 1, 0.2, 0.7]], ids=["shared", "each"])
def test_each_item_is_solved_for_its_own_parameter(rng, executor, kind, parameter):
    A, ys, weights = gaussian(rng, (12, 30)), gaussian(rng, (7, 12)), mixed_weights(rng, 30)
    results = BATCHES[kind](A, ys, parameter, weights=weights, executor=executor)
    for y, value, result in zip(ys, np.broadcast_to(parameter, 7), results, strict=True):
        assert_certified(Problem(A, y, kind, value, weights), result)


def test_exact_and_noisy_items_mix(rng):
    A, ys, sigmas = gaussian(rng, (12, 30)), gaussian(rng, (4, 12)), [0, 0.5, 0, 0.1]
    for y, sigma, result in zip(ys, sigmas, kcs.basis_pursuit_many(A, ys, sigma=sigmas), strict=True):
        assert_certified(Problem(A, y, parameter=sigma), result)


@pytest.mark.parametrize("options", [{"penalty": kcs.Groups(axis=-1)}, {"ridge": 0.5}, {"real": True}], ids=str)
def test_items_of_several_columns_are_solved_as_they_are_alone(rng, executor, options):
    A, ys = gaussian(rng, (8, 20), complex), gaussian(rng, (3, 8, 2), complex)
    for y, result in zip(ys, kcs.lasso_many(A, ys, 1.0, executor=executor, **options), strict=True):
        alone = kcs.lasso(A, y, 1.0, **options)
        assert (result.success, result.x.shape, result.x.dtype) == (True, alone.x.shape, alone.x.dtype)
        assert result.fun == pytest.approx(alone.fun, rel=2e-8)


@pytest.mark.parametrize("kind", BATCHES)
@pytest.mark.parametrize("parameter", [[1, 2], [1, -1, 1], [1, np.nan, 1], np.ones((3, 3)), [1j] * 3, "1"], ids=repr)
def test_bad_parameters_are_named(kind, parameter):
    with pytest.raises((ValueError, TypeError), match=r"^(sigma|lam|mu) must"):
        BATCHES[kind](np.eye(2), np.ones((3, 2)), parameter)


@pytest.mark.parametrize("pack", [sp.csr_array, lambda ys: [sp.csr_array(y[None]) for y in ys]], ids=["rows", "list"])
def test_sparse_items(rng, pack):
    A, ys = gaussian(rng, (6, 14)), gaussian(rng, (4, 6))
    assert_certified_in_order(A, ys, kcs.basis_pursuit_many(A, pack(ys)))


@pytest.mark.parametrize("workers", [None, 4])
def test_threads_take_turns_with_a_users_operator(rng, workers):
    user, ys = OneAtATime(gaussian(rng, (6, 14))), gaussian(rng, (6, 2, 6))
    with ThreadPoolExecutor(workers) if workers else nullcontext() as executor:
        # Each use of it is wrapped separately.
        results = kcs.lasso_many(kcs.Stack([user, user]), ys, 0.5, executor=executor, threads=-1)
    assert all(result.success for result in results)
    assert user.clashes == 0


def test_an_executor_that_shuts_down_ends_the_batch(rng):
    class ShuttingDown(ThreadPoolExecutor):
        """Its one thread is busy until all three chunks wait."""

        def submit(self, task):
            future = super().submit(task)
            futures.append(future)
            if len(futures) == 3:
                self.shutdown(wait=False, cancel_futures=True)
                released.set()
            return future

    futures, released = [], threading.Event()
    with ShuttingDown(1, initializer=released.wait) as executor, pytest.raises(CancelledError):
        kcs.basis_pursuit_many(gaussian(rng, (4, 9)), gaussian(rng, (9, 4)), executor=executor)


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


@pytest.mark.parametrize("wrong", [4, ThreadPoolExecutor])
def test_bad_executor_is_named(wrong):
    with pytest.raises((ValueError, TypeError), match="executor"):
        kcs.basis_pursuit_many(np.eye(2), np.eye(2), executor=wrong)


def test_a_quantile_reaches_each_item(rng):
    A, ys = gaussian(rng, (30, 5)), gaussian(rng, (3, 30))
    expected = [kcs.lad_lasso(A, y, 0.5, quantile=0.2).fun for y in ys]
    assert [result.fun for result in kcs.lad_lasso_many(A, ys, 0.5, quantile=0.2)] == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"^quantile must"):
        kcs.lad_lasso_many(A, ys, 0.5, quantile=1)
