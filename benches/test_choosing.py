"""Cross-validation with five folds and 20 values of lam, to a gap of 1e-6."""

import numpy as np
import pytest
from sklearn.linear_model import LassoCV
from threadpoolctl import threadpool_limits

import kcs_rs as kcs

from . import workloads
from .report import Figure
from .timing import once

GAP = 1e-6


def dense(seed):
    rng = np.random.default_rng(seed)
    A = np.asfortranarray(rng.standard_normal((500, 5000)))
    return A, workloads.disturbed(rng, A @ workloads.scattered(rng, 5000, 50), 0.3), 100


def documents(seed):
    return *workloads.documents(seed)[:2], 200


def gap(A, y, lam, x, dual):
    """Of x, against the bound from `dual` once that is scaled to be feasible."""
    dual = dual / max(1, np.abs(A.T @ dual).max() / lam)
    objective = np.sum((A @ x - y) ** 2) / 2 + lam * np.abs(x).sum()
    return 1 - (dual @ y - dual @ dual / 2) / objective


@pytest.mark.slow_peer
@pytest.mark.parametrize("workload", [dense, documents])
def test_against_lasso_cv(workload, clock, topic, seed, threads):
    A, y, divisor = workload(seed)
    lams = kcs.lam_max(A, y) * np.geomspace(1, 1 / divisor, 20)
    run = clock(lambda: kcs.lasso_cv(A, y, lams=lams, seed=seed, tol=GAP, threads=threads), long=True)
    choice, result = run.answer, run.answer.result
    ours = Figure("lasso_cv", run.seconds, gap(A, y, choice.lam, result.x, result.dual))
    assert ours.error <= GAP

    deal = np.random.default_rng(seed).permutation(len(y)) % 5
    folds = [(np.flatnonzero(deal != fold), np.flatnonzero(deal == fold)) for fold in range(5)]
    # Its tolerance is relative to |y|². This is our gap at the chosen lam, and a looser one at the costly lams below.
    tol = GAP * result.fun / (y @ y)
    model = LassoCV(alphas=lams / len(y), cv=folds, tol=tol, fit_intercept=False, max_iter=100_000, n_jobs=threads)
    with threadpool_limits(1):
        peer = once(model.fit, A, y)
    np.testing.assert_allclose(model.mse_path_.T, choice.errors, rtol=0.01)
    theirs = Figure("LassoCV", peer.seconds, gap(A, y, choice.lam, model.coef_, result.dual))
    case = f"{workload.__name__}, {A.shape[0]:,} × {A.shape[1]:,}, to lam_max/{divisor}"
    topic.speedup(case, ours, theirs, at_least=3)
