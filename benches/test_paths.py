"""The whole path of a dense lasso, with every knot certified."""

import numpy as np
import pytest
from sklearn.linear_model import lars_path

import kcs_rs as kcs

from . import instances
from .problem import worst_lasso_gap
from .report import Figure
from .timing import measure


@pytest.mark.parametrize("order", ["C", "F"])
def test_against_lars_path(order, clock, topic, seed, threads):
    problem = instances.with_noise(instances.gaussian(((500, 5000),), 50, "gaussian", seed), 0.1, seed)
    A, y = np.asarray(problem.factors[0], order=order), problem.y
    lam_min = np.abs(A.T @ y).max() / 100
    run = clock(lambda: kcs.lasso_path(A, y, lam_min=lam_min, threads=threads))
    error = worst_lasso_gap(A, y[:, None], run.answer.knots, run.answer.coefs.toarray())
    assert run.answer.status == kcs.Status.OPTIMAL
    assert error <= 1e-8

    def lars(scratch):
        return lars_path(scratch, y, method="lasso", alpha_min=lam_min / len(y), max_iter=10_000, copy_X=False)

    peer = measure(lars, lambda: (A.copy(order="F"),))
    theirs = Figure("lars_path", peer.seconds, worst_lasso_gap(A, y[:, None], len(y) * peer.answer[0], peer.answer[2]))
    case = f"500 × 5,000 in {order} order, to lam_max / 100"
    topic.speedup(case, Figure("lasso_path", run.seconds, error), theirs, at_least=4)
