"""The scikit-learn regressors."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, lsq_linear
from sklearn import linear_model
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from harness.instances import gaussian, sparse_signal
from harness.isolation import run_python
from kcs_rs.estimators import LADLasso, Lasso, LassoCV

both_estimators = pytest.mark.parametrize("estimator", [Lasso, LADLasso])
both_forms = pytest.mark.parametrize("form", [np.asarray, sp.csr_array], ids=["dense", "sparse"])
with_and_without_intercept = pytest.mark.parametrize("fit_intercept", [True, False])


def table(rng, offset=-7.0):
    """Features that are not centred, a target, and sample weights of which some are 0."""
    X = (1 + gaussian(rng, (60, 12))) * (rng.random((60, 12)) < 0.6)
    return X, X @ (3 * sparse_signal(rng, 12, 5)) + offset + 0.3 * gaussian(rng, 60), rng.uniform(-0.3, 2, 60).clip(0)


@pytest.mark.parametrize("estimator", [Lasso(), LADLasso(), LassoCV(alphas=5, cv=3)], ids=repr)
def test_scikit_learns_checks(estimator):
    checks = check_estimator(estimator, on_skip=None, on_fail=None)
    assert [(check["check_name"], check["exception"]) for check in checks if check["status"] == "failed"] == []


@both_forms
@with_and_without_intercept
@pytest.mark.parametrize(
    "settings", [{"l1_ratio": 1.0}, {"l1_ratio": 0.4}, {"l1_ratio": 0.8, "positive": True}], ids=str
)
@pytest.mark.parametrize("offset", [-30.0, 30.0])
def test_lasso_is_scikit_learns_elastic_net(rng, form, fit_intercept, settings, offset):
    X, y, weights = table(rng, offset)
    theirs = linear_model.ElasticNet(0.2, fit_intercept=fit_intercept, tol=1e-13, max_iter=100_000, **settings)
    ours = Lasso(0.2, fit_intercept=fit_intercept, **settings).fit(form(X), y, weights)
    theirs.fit(X, y, weights)
    assert ours.result_.success
    assert_array_equal(ours.coef_ != 0, theirs.coef_ != 0)
    assert_allclose(np.r_[ours.coef_, ours.intercept_], np.r_[theirs.coef_, theirs.intercept_], atol=1e-6)


@both_forms
def test_without_its_l1_part_lasso_is_ridge_regression(rng, form):
    X, y, _ = table(rng)
    expected = linear_model.Ridge(0.2 * len(y)).fit(X, y).predict(X)
    assert_allclose(Lasso(0.2, l1_ratio=0).fit(form(X), y).predict(X), expected, atol=1e-6)


@both_forms
@with_and_without_intercept
@pytest.mark.parametrize("quantile", [0.5, 0.15])
def test_lad_lasso_is_scikit_learns_quantile_regression(rng, form, fit_intercept, quantile):
    X, y, weights = table(rng)
    ours = LADLasso(0.05, quantile=quantile, fit_intercept=fit_intercept).fit(form(X), y, weights)
    theirs = linear_model.QuantileRegressor(quantile=quantile, alpha=0.025, fit_intercept=fit_intercept)
    theirs.fit(X, y, weights)
    assert ours.result_.success
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)


@both_forms
def test_groups_meet_their_conditions_of_optimality(rng, form):
    (X, y, _), groups, alpha = table(rng), np.array(list("cabbacddeeff")), 0.8
    model = Lasso(alpha, groups=groups).fit(form(X), y)
    residual = y - model.predict(X)
    assert residual.mean() == pytest.approx(0, abs=1e-6)
    assert 0 < np.count_nonzero(model.coef_) < 12
    for label in set(groups):
        part, pull = model.coef_[groups == label], X[:, groups == label].T @ residual / len(y)
        assert np.linalg.norm(pull) <= alpha + 1e-6
        assert_allclose(pull * np.linalg.norm(part), alpha * part, atol=1e-6)


@both_forms
@with_and_without_intercept
@pytest.mark.parametrize("targets", [1, 3])
def test_several_targets_have_scikit_learns_shapes(rng, form, fit_intercept, targets):
    X, y, weights = table(rng)
    Y = np.c_[y, 5 - y, X[:, 3]][:, :targets]
    ours = Lasso(0.1, fit_intercept=fit_intercept).fit(form(X), Y, weights)
    theirs = linear_model.Lasso(0.1, fit_intercept=fit_intercept, tol=1e-13, max_iter=100_000).fit(X, Y, weights)
    assert (ours.coef_.shape, ours.predict(X).shape) == (theirs.coef_.shape, theirs.predict(X).shape)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-5)


@both_forms
def test_a_weight_is_a_change_of_its_features_unit(rng, form):
    (X, y, _), weights = table(rng), np.r_[np.inf, 0, rng.uniform(0.3, 3, 10)]
    stand_ins = np.r_[1e9, 1e-9, weights[2:]]
    expected = Lasso(0.3).fit(X / stand_ins, y).coef_ / stand_ins
    assert_allclose(Lasso(0.3, weights=weights).fit(form(X), y).coef_, expected, atol=1e-3)


@both_forms
@pytest.mark.parametrize("positive", [False, True])
def test_bounds_hold_the_coefficients_and_not_the_intercept(rng, form, positive):
    (X, y, _), upper = table(rng), rng.uniform(0.2, 2, 12)
    lower = np.r_[np.full(12, 0 if positive else -0.5), -np.inf]
    expected = lsq_linear(np.c_[X, np.ones(60)], y, (lower, np.r_[upper, np.inf]), "bvls").x
    for bounds in (-0.5, upper), Bounds(-0.5, upper):
        model = Lasso(0, bounds=bounds, positive=positive, tol=1e-11).fit(form(X), y)
        assert_allclose(np.r_[model.coef_, model.intercept_], expected, atol=1e-4)
        assert (model.coef_ <= upper).all()


@both_forms
def test_lasso_cv_takes_the_options_of_lasso(rng, form):
    X, y, _ = table(rng)
    options = {"groups": np.arange(12) // 3, "weights": [0, 1, 2, 1], "bounds": (-1, 2), "l1_ratio": 0.9}
    model = LassoCV(alphas=6, cv=3, **options).fit(form(X), y)
    search = GridSearchCV(Lasso(**options), {"alpha": model.alphas_}, cv=3, scoring="neg_mean_squared_error").fit(X, y)
    assert_allclose(model.mse_path_.mean(axis=1), -search.cv_results_["mean_test_score"], rtol=1e-3)
    assert_allclose(model.coef_, search.best_estimator_.coef_, atol=1e-3)


def test_lists_of_indices_are_groups_in_the_order_of_their_weights(rng):
    X, y, _ = table(rng)
    listed = Lasso(0.3, groups=[[11, 0], range(1, 6), {6, 7, 8, 9, 10}], weights=[np.inf, 0.5, 2]).fit(X, y)
    labelled = Lasso(0.3, groups=list("caaaaabbbbbc"), weights=[0.5, 2, np.inf]).fit(X, y)
    assert_allclose(listed.coef_, labelled.coef_, atol=1e-7)
    assert listed.coef_[0] == listed.coef_[11] == 0 != listed.coef_[1]


@both_forms
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("targets", [(), (2,)], ids=["one", "several"])
def test_a_warm_start_takes_up_the_last_fit(rng, form, positive, targets):
    X, y, weights = table(rng)
    y = np.multiply.outer(y, np.resize([1, -2], targets))
    model = Lasso(0.1, positive=positive, warm_start=True, tol=1e-11).fit(form(X), y, weights)
    expected = model.predict(X)
    model.set_params(max_iter=0, tol=1e-8).fit(form(X), y, weights)
    assert_allclose(model.predict(X), expected)
    assert model.set_params(max_iter=None).fit(form(X[:, :5]), y).coef_.shape == (*targets, 5)


@both_forms
@with_and_without_intercept
@pytest.mark.parametrize("settings", [{}, {"l1_ratio": 0.5, "cv": ShuffleSplit(3, random_state=0)}], ids=["l1", "net"])
def test_lasso_cv_is_scikit_learns(rng, form, fit_intercept, settings):
    X, y, weights = table(rng)
    settings = {"l1_ratio": 1.0, "fit_intercept": fit_intercept, "tol": 1e-12} | settings
    ours = LassoCV(alphas=12, **settings).fit(form(X), y, weights)
    theirs = linear_model.ElasticNetCV(alphas=ours.alphas_, max_iter=100_000, **settings).fit(X, y, weights)
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-4)
    assert ours.alpha_ == theirs.alpha_
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-5)
    first = Lasso(l1_ratio=settings["l1_ratio"], fit_intercept=fit_intercept)
    ends = [first.set_params(alpha=share * ours.alphas_[0]).fit(X, y, weights).coef_.any() for share in (1.001, 0.999)]
    assert ends == [False, True]


@both_estimators
def test_offsets_and_constant_features_change_only_the_intercept(rng, estimator):
    X, y, weights = table(rng)
    moved = estimator(0.05).fit(np.c_[X + 1e6, np.full(60, 0.1)], y + 1e8, weights)
    assert_allclose(moved.coef_, np.r_[estimator(0.05).fit(X, y, weights).coef_, 0], atol=1e-6)


def test_a_sparse_matrix_stays_sparse_and_unchanged(rng):
    X = sp.csc_array((rng.random(9000), (rng.integers(3000, size=9000), rng.integers(3000, size=9000))), (3000, 3000))
    y, before = 5 + X @ sparse_signal(rng, 3000, 10), pickle.dumps(X)
    tracemalloc.start()
    try:
        model = Lasso(1e-5).fit(X, y, rng.uniform(1, 2, 3000))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert model.intercept_ == pytest.approx(5, abs=0.01)
    assert peak < 3000 * 3000
    assert pickle.dumps(X) == before


@both_estimators
def test_a_grid_search_over_a_pipeline_keeps_feature_names(rng, estimator):
    X, y, _ = table(rng)
    frame = pd.DataFrame(X, columns=list("abcdefghijkl"))
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), estimator())
    name = f"{estimator.__name__.lower()}__alpha"
    search = GridSearchCV(pipeline, {name: [100.0, 0.01]}, cv=3).fit(frame, y)
    assert search.best_params_ == {name: 0.01}
    assert list(search.best_estimator_[-1].feature_names_in_) == list(frame.columns)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("alpha", -1), ("l1_ratio", 1.5), ("positive", "yes"), ("tol", 2), ("max_iter", -1), ("warm_start", 2)],
        *[("groups", [0, 1]), ("groups", [[0, 1], [2]]), ("groups", [range(12), [0]]), ("groups", [range(12), []])],
        *[("weights", [1, 2]), ("weights", -1), ("weights", np.nan), ("bounds", 3), ("bounds", ([0, 1], None))],
    ],
)
def test_a_bad_parameter_is_named_by_fit(rng, name, value):
    with pytest.raises((TypeError, ValueError), match=f"^{name} .*must"):
        Lasso(**{name: value}).fit(*table(rng))


@both_estimators
@pytest.mark.parametrize("was_fitted", [False, True])
def test_a_fit_that_fails_leaves_no_model(rng, estimator, was_fitted):
    X, y, _ = table(rng)
    model = estimator().fit(X, y) if was_fitted else estimator()
    with pytest.raises(ValueError, match="alpha"):
        model.set_params(alpha=-1).fit(X[:, :5], y)
    with pytest.raises(NotFittedError):
        model.predict(X[:, :5])


@pytest.mark.parametrize("settings", [{"alphas": 0}, {"alphas": [-1]}, {"l1_ratio": 0}, {"bounds": (1, 2)}], ids=str)
def test_a_grid_that_cannot_be_made_is_named(rng, settings):
    with pytest.raises(ValueError, match=r"^alphas must"):
        LassoCV(**settings).fit(*table(rng))


def test_without_scikit_learn_the_import_says_what_to_install():
    code = """
import sys, kcs_rs
sys.modules["sklearn"] = None
try:
    kcs_rs.estimators
except ImportError as error:
    print(error)
"""
    assert "pip install scikit-learn" in run_python(code)
