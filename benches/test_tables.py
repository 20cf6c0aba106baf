"""Grids of 100 values on tables of features, and many tiny problems, on one thread.

An error is the largest relative excess of an objective over ours, which is proven to 1e-8. A peer has the loosest of
its tolerances that comes as near. adelie runs in the interpreter that ADELIE_PYTHON names.
"""

import os
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import spams
from scipy.optimize import LinearConstraint
from sklearn.linear_model import LassoCV, enet_path
from threadpoolctl import threadpool_limits

import kcs_rs as kcs

from . import tables
from .report import Figure
from .timing import in_turns, measure

GAP = 1e-8


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


def proven(name, run):
    results = run.answer if isinstance(run.answer, list) else [run.answer]
    assert all(result.success for result in results)
    return Figure(name, run.seconds, max(result.gap for result in results))


def excess(objectives, results):
    return max(0.0, (objectives / [result.fun for result in results]).max() - 1)


def matched_path(X, y, lams, l1_ratio, results):
    """Return scikit-learn's tolerance, its call and its error."""
    for tol in np.geomspace(1e-4, 1e-10, 7):
        alphas = lams / l1_ratio / len(y)
        call = partial(enet_path, X, y, l1_ratio=l1_ratio, alphas=alphas, tol=tol, max_iter=1_000_000)
        error = excess(tables.objectives(X, y, call()[1].T, lams, lams / l1_ratio - lams), results)
        if error <= GAP:
            break
    return tol, call, error


@pytest.mark.parametrize(("table", "l1_ratio", "target"), [(tables.tall, 1.0, 1), (tables.cubic, 0.5, 1.5)])
def test_tall_grid(table, l1_ratio, target, topic, seed):
    X, y = table(seed)
    lams = kcs.lam_max(X, y) * np.geomspace(1, 1e-3, 100)
    ours = partial(kcs.lasso_grid, X, y, lams, ridge=lams / l1_ratio - lams, threads=1)
    _, theirs, error = matched_path(X, y, lams, l1_ratio, ours())
    run, peer = in_turns(ours, theirs)
    case = f"{table.__name__}, {X.shape[0]:,} × {X.shape[1]}, l1_ratio = {l1_ratio}"
    topic.speedup(case, proven("lasso_grid", run), Figure("enet_path", peer.seconds, error), at_least=target)


@pytest.mark.filterwarnings("ignore:The best lam")
def test_tall_cross_validation(topic, seed):
    X, y = tables.tall(seed)
    lams = kcs.lam_max(X, y) * np.geomspace(1, 1e-3, 100)
    tol, _, error = matched_path(X, y, lams, 1.0, kcs.lasso_grid(X, y, lams))
    model = LassoCV(alphas=lams / len(y), fit_intercept=False, tol=tol)
    ours = partial(kcs.lasso_cv, X, y, lams=lams, folds=np.arange(len(y)) * 5 // len(y), threads=1)
    run, peer = in_turns(ours, partial(model.fit, X, y))
    np.testing.assert_allclose(model.set_params(tol=1e-12).fit(X, y).mse_path_.T, run.answer.errors, rtol=1e-4)
    figure = Figure("lasso_cv", run.seconds, run.answer.result.gap)
    topic.speedup("tall, five folds", figure, Figure("LassoCV", peer.seconds, error), at_least=1)


@pytest.mark.skipif("ADELIE_PYTHON" not in os.environ, reason="needs ADELIE_PYTHON")
@pytest.mark.parametrize("table", [tables.indicators, tables.genes])
def test_group_grid(table, topic, seed, tmp_path):
    X, y, labels = table(seed)
    X, penalty, width, file = np.asfortranarray(X), kcs.Groups(labels), np.sum(labels == 0), tmp_path / "grid.npz"
    lams = kcs.lam_max(X, y, penalty=penalty) * np.geomspace(1, 1e-2, 100)
    run = measure(partial(kcs.lasso_grid, X, y, lams, penalty=penalty, threads=1))
    np.savez(file, X=X, y=y, lams=lams, width=width, tols=np.geomspace(1e-10, 1e-15, 6))
    subprocess.run([os.environ["ADELIE_PYTHON"], Path(__file__).with_name("adelie_grid.py"), file], check=True)
    with np.load(file) as peer:
        errors = [excess(tables.objectives(X, y, coefs, lams, 0, width), run.answer) for coefs in peer["coefs"]]
        first = next((place for place, error in enumerate(errors) if error <= GAP), -1)
        theirs = Figure("adelie", peer["seconds"][first], errors[first])
    case = f"groups, {table.__name__}, {X.shape[0]} × {X.shape[1]:,}"
    topic.speedup(case, proven("lasso_grid", run), theirs, at_least=1.5)


@pytest.mark.parametrize(
    ("pixels", "lam", "sums_to_one"),
    [(tables.stains, 0.01, False), (tables.spectra, 0.0, False), (tables.spectra, 0.0, True)],
)
def test_pixels(pixels, lam, sums_to_one, topic, seed):
    A, Y = pixels(seed)
    dictionary, signals = np.asfortranarray(A), np.asfortranarray(Y)
    ours = partial(kcs.lasso, A, Y, lam, nonnegative=True, threads=1)
    theirs = partial(spams.lasso, signals, D=dictionary, lambda1=lam, pos=True, numThreads=1)
    if sums_to_one:
        ours = partial(ours, constraints=LinearConstraint(np.ones((1, A.shape[1])), 1, 1))
        theirs = partial(spams.decompSimplex, signals, dictionary, numThreads=1)
    run, peer = in_turns(ours, theirs)
    X = peer.answer.toarray()
    error = abs((np.square(A @ X - Y).sum() / 2 + lam * X.sum()) / run.answer.fun - 1)
    case = f"{Y.shape[1]:,} columns through {A.shape[0]} × {A.shape[1]}, lam = {lam:g}{', sum 1' * sums_to_one}"
    topic.speedup(case, proven("lasso", run), Figure("SPAMS", peer.seconds, error), at_least=0.5 if sums_to_one else 1)
