"""Batches on a real Dask cluster, on the loopback interface."""

import os
from concurrent.futures import Executor
from contextlib import suppress

import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from distributed import Client, LocalCluster
from scipy.sparse.linalg import LinearOperator

import kcs_rs as kcs
from harness.assertions import assert_recovers
from harness.instances import FORMS, gaussian, make_operator, mixed_weights, sparse_signal


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    )
    with cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


def work_then_die_once(marker, function, *arguments, **options):
    """The first worker to finish a task exits before it can hand the result back."""
    result = function(*arguments, **options)
    with suppress(FileExistsError):
        marker.touch(exist_ok=False)
        os._exit(1)
    return result


class LosingOneWorker(Executor):
    def __init__(self, executor, marker):
        self.executor, self.marker = executor, marker

    def submit(self, function, /, *arguments, **options):
        return self.executor.submit(work_then_die_once, self.marker, function, *arguments, **options)


def assert_batch_is_recovered(rng, executor):
    A, B = gaussian(rng, (12, 17)), gaussian(rng, (13, 19))
    signals = [sparse_signal(rng, (17, 19), 4) for _ in range(40)]
    results = kcs.basis_pursuit_many(kcs.Kronecker(A, B), [A @ X @ B.T for X in signals], executor=executor)
    for result, X in zip(results, signals, strict=True):
        assert_recovers(result, X)


def test_results_come_back_in_order(rng, client):
    assert_batch_is_recovered(rng, client.get_executor())


def test_a_client_is_an_executor(rng, client):
    assert_batch_is_recovered(rng, client)


def assert_workers_agree(client, batch, *arguments, **options):
    """Dask hands arrays over read-only, and at any offset of its buffer."""
    remote, local = (batch(*arguments, executor=executor, **options) for executor in (client, None))
    for found, expected in zip(remote, local, strict=True):
        assert (found.success, found.x.shape) == (True, expected.x.shape)
        assert found.fun == pytest.approx(expected.fun, rel=2e-8)
    return remote


OPERATORS = {
    **{form: lambda rng, form=form: make_operator(rng, form)[0] for form in FORMS},
    **{f"complex {form}": lambda rng, form=form: make_operator(rng, form, complex)[0] for form in FORMS},
    "large dense": lambda rng: gaussian(rng, (31, 601)),
    "float32": lambda rng: gaussian(rng, (9, 21)).astype("f4"),
    "identity": lambda rng: kcs.Identity((3, 5)),
    "diagonal": lambda rng: kcs.Diagonal(gaussian(rng, 13)),
    "fourier": lambda rng: kcs.Sampled(kcs.Fourier(21), indices=rng.choice(21, 9, replace=False)),
    "cosines of wavelets": lambda rng: kcs.Cosine(16) @ kcs.Wavelet(16, "db2").H,
    "matrix times hadamard": lambda rng: gaussian(rng, (7, 16)) @ kcs.Hadamard(16),
    "convolution": lambda rng: kcs.Convolution(gaussian(rng, 3), 15),
    "radon": lambda rng: kcs.Radon((4, 5), rng.uniform(0, 3, 2)),
    "nonuniform": lambda rng: kcs.NonuniformFourier((4, 5), rng.uniform(-0.5, 0.5, (9, 2))),
    "undecimated": lambda rng: kcs.Wavelet(9, "haar", level=1, undecimated=True).H,
    "stack": lambda rng: kcs.Stack([gaussian(rng, (5, 13)), sp.csr_array(gaussian(rng, (4, 13)))]),
    "scipy": lambda rng: LinearOperator((9, 21), (A := gaussian(rng, (9, 21))).dot, A.T.dot, dtype=float),
    "pylops": lambda rng: pylops.Restriction(21, np.arange(0, 21, 2)) @ pylops.signalprocessing.DCT(21),
}


@pytest.mark.parametrize("kind", OPERATORS)
def test_every_kind_of_operator(rng, client, kind):
    A = OPERATORS[kind](rng)
    assert_workers_agree(client, kcs.lasso_many, A, gaussian(rng, (3, A.shape[0])), 0.3)


OPTIONS = {
    "weights": lambda rng: {"weights": mixed_weights(rng, 21), "nonnegative": True},
    "groups": lambda rng: {"penalty": kcs.Groups(np.arange(21) // 3), "weights": rng.uniform(1, 2, 7)},
    "total variation": lambda rng: {"penalty": kcs.TotalVariation(order=2)},
    "analysis": lambda rng: {"penalty": kcs.Analysis(gaussian(rng, (25, 21)))},
    "ridge": lambda rng: {"ridge": 0.4, "real": True},
    "control": lambda rng: {"method": "admm", "tol": 1e-9, "max_iter": 1e5, "time_limit": 60, "threads": -1},
}


@pytest.mark.parametrize("option", OPTIONS)
def test_every_option(rng, client, option):
    A, ys = gaussian(rng, (9, 21)), gaussian(rng, (3, 9))
    assert_workers_agree(client, kcs.lasso_many, A, ys, [0.2, 0.5, 1], **OPTIONS[option](rng))


def test_the_other_batches_and_a_start_from_their_results(rng, client):
    A, ys = gaussian(rng, (9, 21)), gaussian(rng, (3, 9))
    assert_workers_agree(client, kcs.basis_pursuit_many, A, ys, sigma=[0, 0.1, 0.2])
    start = assert_workers_agree(client, kcs.lad_lasso_many, A, ys, 0.5)[1]
    assert kcs.lad_lasso(A, ys[1], 0.5, x0=start).fun == pytest.approx(start.fun)


def test_a_lost_worker_loses_no_result(rng, client, tmp_path):
    marker = tmp_path / "a-worker-died"
    assert_batch_is_recovered(rng, LosingOneWorker(client.get_executor(), marker))
    assert marker.exists()
