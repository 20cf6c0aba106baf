"""basis_pursuit_many on a real Dask cluster, on the loopback interface."""

import os
from concurrent.futures import Executor
from contextlib import suppress

import pytest
from distributed import Client, LocalCluster

import kcs_rs as kcs
from harness.assertions import assert_recovers
from harness.instances import gaussian, sparse_signal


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


def test_a_lost_worker_loses_no_result(rng, client, tmp_path):
    marker = tmp_path / "a-worker-died"
    assert_batch_is_recovered(rng, LosingOneWorker(client.get_executor(), marker))
    assert marker.exists()
