"""Coherent complex problems, the ridge and median regression."""

import numpy as np
import pytest

import kcs_rs as kcs

from . import cone_peers, workloads
from .report import Figure
from .timing import measure

TOL = 1e-8
# Clarabel is stopped at this multiple of our time, which is beyond its target.
PATIENCE = 100


def row_norms(X):
    return np.linalg.norm(X.reshape(len(X), -1), axis=1)


def lasso_gap(A, Y, lam, X, dual):
    dual = dual / max(1, row_norms(A.conj().T @ dual).max() / lam)
    objective = np.linalg.norm(Y - A @ X) ** 2 / 2 + lam * row_norms(X).sum()
    return abs(1 - (np.vdot(dual, Y).real - np.linalg.norm(dual) ** 2 / 2) / objective)


def compare_with_clarabel(case, A, Y, share, clock, topic, threads):
    lam, penalty = share * row_norms(A.conj().T @ Y).max(), kcs.Groups(axis=1) if Y.ndim == 2 else None
    run = clock(lambda: kcs.lasso(A, Y, lam, penalty=penalty, threads=threads))
    ours = Figure(run.answer.method, run.seconds, lasso_gap(A, Y, lam, run.answer.x, run.answer.dual))
    assert ours.error <= 1.1 * TOL
    peer = cone_peers.clarabel_lasso(A, Y, lam, PATIENCE * run.seconds)
    name = "Clarabel, stopped" if peer.seconds >= PATIENCE * run.seconds else "Clarabel"
    topic.speedup(case, ours, Figure(name, peer.seconds, lasso_gap(A, Y, lam, peer.answer, run.answer.dual)), 40)


@pytest.mark.parametrize("snapshots", [1, pytest.param(10, marks=pytest.mark.slow_peer)])
def test_antenna(snapshots, clock, topic, seed, threads):
    A, Y = workloads.antenna(seed, (snapshots,) if snapshots > 1 else ())
    compare_with_clarabel(f"antenna 32 × 1,800, {snapshots} at a time", A, Y, 0.01, clock, topic, threads)


@pytest.mark.parametrize("share", [1e-2, 1e-4])
def test_complex_deconvolution(share, clock, topic, seed, threads):
    rng, offsets = np.random.default_rng(seed), np.subtract.outer(np.arange(150), np.arange(900) / 6)
    A = np.exp(-((offsets / 2.2) ** 2) + 2j * np.pi * rng.random(900))
    y = workloads.disturbed(rng, A @ workloads.scattered(rng, 900, 20, complex), share)
    compare_with_clarabel(f"complex deconvolution 150 × 900, {share:g} of lam_max", A, y, share, clock, topic, threads)


@pytest.mark.parametrize("ridge", [1e-2, 1e-1, 1, 10, 100])
def test_relaxometry(ridge, clock, topic, seed, threads):
    A, B, Y = workloads.relaxometry(seed)
    run = clock(lambda: kcs.lasso(kcs.Kronecker(A, B), Y, 0, ridge=ridge, nonnegative=True, threads=threads))
    V = run.answer.dual
    bound = np.vdot(V, Y - V / 2) - np.linalg.norm(np.maximum(A.T @ V @ B, 0)) ** 2 / (2 * ridge)

    def gap(X):
        return abs(1 - 2 * bound / (np.linalg.norm(Y - A @ X @ B.T) ** 2 + ridge * np.vdot(X, X)))

    ours = Figure(run.answer.method, run.seconds, gap(run.answer.x))
    assert ours.error <= 1.1 * TOL
    peer = cone_peers.butler_reeds_dawson(A, B, Y, ridge, TOL)
    theirs = Figure("Butler–Reeds–Dawson", peer.seconds, gap(peer.answer))
    topic.speedup(f"relaxometry, ridge = {ridge:g}", ours, theirs, at_least=10)


class Median:
    MU = 0.01

    def __init__(self, seed, shape, threads):
        self.A, self.y = workloads.median_regression(seed, *shape)
        self.call = lambda: kcs.lad_lasso(self.A, self.y, self.MU, threads=threads)

    def gap(self, x, dual):
        dual = dual / max(1, np.abs(dual).max(), np.abs(dual @ self.A).max() / self.MU)
        return abs(1 - dual @ self.y / (np.abs(self.y - self.A @ x).sum() + self.MU * np.abs(x).sum()))

    def figure(self, run):
        error = self.gap(run.answer.x, run.answer.dual)
        assert error <= 1.1 * TOL
        return Figure(run.answer.method, run.seconds, error)


@pytest.mark.parametrize("shape", [(5000, 100), (100_000, 11)], ids=["5000x100", "100000x11"])
def test_median_regression(shape, clock, topic, seed, threads):
    problem = Median(seed, shape, threads)
    run, peer = clock(problem.call), cone_peers.highs_quantile_regression(problem.A, problem.y, problem.MU)
    theirs = Figure("HiGHS, dual program", peer.seconds, problem.gap(peer.answer, run.answer.dual))
    topic.speedup("median regression {:,} × {}".format(*shape), problem.figure(run), theirs, at_least=10)


def test_median_regression_is_linear_in_the_rows(clock, topic, seed, threads):
    short, long = (Median(seed, (rows, 11), threads) for rows in (100_000, 1_000_000))
    tenth = short.figure(measure(short.call))
    tenfold = Figure("ours at 100,000 rows, times 10", 10 * tenth.value, tenth.error)
    topic.cost("median regression 1,000,000 × 11", long.figure(clock(long.call, long=True)), tenfold, at_most=2)
