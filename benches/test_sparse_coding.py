"""Sparse coding: 2,000 lassos on one dictionary of 64 × 256."""

import numpy as np
import spams

import kcs_rs as kcs

from . import workloads
from .problem import worst_lasso_gap
from .report import Figure
from .timing import measure

_LAM = 0.05


def test_against_spams(clock, topic, seed, threads):
    A, ys = workloads.sparse_coding(seed)
    run = clock(lambda: kcs.lasso_many(A, ys, _LAM, threads=threads))
    error = worst_lasso_gap(A, ys.T, _LAM, np.transpose([result.x for result in run.answer]))
    assert all(result.success for result in run.answer)
    assert error <= 1e-8
    dictionary, signals = np.asfortranarray(A), np.asfortranarray(ys.T)
    peer = measure(lambda: spams.lasso(signals, D=dictionary, lambda1=_LAM, numThreads=threads))
    theirs = Figure("SPAMS", peer.seconds, worst_lasso_gap(A, ys.T, _LAM, peer.answer.toarray()))
    topic.speedup("lam = 0.05", Figure("lasso_many", run.seconds, error), theirs, at_least=1.5)
