"""Quantised and one-bit data."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

import kcs_rs as kcs

from . import instances
from .report import Figure
from .timing import once

_KRONECKER_TARGET = 100


def highs(V, W, lower, upper, time_limit=np.inf):
    """Time HiGHS on min |x|₁ with V W x in the intervals, or V x if W is None. The answer is the optimum or None."""
    m, n = V.shape[0], (V if W is None else W).shape[1]
    rows = [[V, -V, -sp.eye(m)]] if W is None else [[None, None, -sp.eye(m), V], [W, -W, None, -sp.eye(W.shape[0])]]
    matrix = sp.block_array(rows, format="csc")
    free = np.full(matrix.shape[1] - 2 * n - m, np.inf)
    bounds = np.column_stack([np.r_[np.zeros(2 * n), lower, -free], np.r_[np.full(2 * n, np.inf), upper, free]])
    costs, right = np.arange(len(bounds)) < 2 * n, np.zeros(matrix.shape[0])
    return once(lambda: linprog(costs, A_eq=matrix, b_eq=right, bounds=bounds, options={"time_limit": time_limit}).fun)


def signed_rows(V, signs):
    """The rows and the intervals of the one-bit program."""
    signed, m = sp.diags_array(signs) @ sp.csr_array(V), len(signs)
    return sp.vstack([signed, signed.sum(axis=0)[None]]), np.r_[np.zeros(m), m], np.r_[np.full(m, np.inf), m]


def one_bit_figure(run, operator, signs):
    result = run.answer
    shares, bound = signs * operator.matvec(result.x), len(signs) * (signs * result.dual.ravel()).min()
    gap = 1 - bound / np.abs(operator.rmatvec(result.dual.ravel())).max() / np.abs(result.x).sum()
    error = max(abs(gap), -shares.min(), abs(shares.mean() - 1))
    assert result.success
    assert error <= 1e-7
    return Figure(result.method, run.seconds, error)


def test_one_bit(clock, topic, seed, threads):
    problem = instances.gaussian(((1000, 500),), 5, "gaussian", seed)
    (A,), signs = problem.factors, np.sign(problem.y)
    run = clock(lambda: kcs.one_bit(A, signs, threads=threads))
    rows, *ends = signed_rows(A, signs)
    peer = highs(rows, None, *ends)
    theirs = Figure("HiGHS", peer.seconds, abs(peer.answer / run.answer.fun - 1))
    topic.speedup("one_bit, 1,000 × 500", one_bit_figure(run, aslinearoperator(A), signs), theirs, at_least=20)


def test_quantised(clock, topic, seed, threads):
    problem = instances.gaussian(((500, 2000),), 20, "gaussian", seed)
    (A,), lower = problem.factors, np.floor(problem.y)
    run = clock(lambda: kcs.interval_pursuit(A, lower, lower + 1, threads=threads))
    x, dual = run.answer.x, run.answer.dual
    gap = 1 - dual @ (lower + (dual < 0)) / np.abs(dual @ A).max() / np.abs(x).sum()
    error = max(abs(gap), np.abs(A @ x - lower - 0.5).max() - 0.5)
    assert run.answer.success
    assert error <= 1e-7
    peer = highs(sp.csc_array(A), None, lower, lower + 1)
    theirs = Figure("HiGHS", peer.seconds, abs(peer.answer / run.answer.fun - 1))
    topic.speedup("interval_pursuit, 500 × 2,000", Figure(run.answer.method, run.seconds, error), theirs, at_least=20)


@pytest.mark.slow_peer
def test_one_bit_through_kronecker_factors(clock, topic, seed, threads):
    problem = instances.gaussian(((64, 100), (64, 100)), 20, "gaussian", seed)
    operator, signs = problem.operator(), np.sign(problem.y).ravel()
    run = clock(lambda: kcs.one_bit(problem.operator(), signs, threads=threads))
    V, W = operator.sparse_factors()
    rows, *ends = signed_rows(V, signs)
    peer = highs(rows, W, *ends, time_limit=1.05 * _KRONECKER_TARGET * run.seconds)
    theirs = Figure("HiGHS on V·W" + " (stopped)" * (peer.answer is None), peer.seconds)
    ours = one_bit_figure(run, operator, signs)
    topic.speedup("one_bit, factors of 64 × 100", ours, theirs, at_least=_KRONECKER_TARGET)
