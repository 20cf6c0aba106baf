"""lam_max, lasso_grid and lasso_cv."""

import itertools
import pickle
import threading
import time
import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint
from scipy.sparse.linalg import LinearOperator
from sklearn.linear_model import ElasticNet, LassoCV
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit

import kcs_rs as kcs
from harness.assertions import assert_certified, assert_identical
from harness.instances import every_form, gaussian, make_operator, mixed_weights, sparse_signal
from harness.problem import Problem
from harness.user_operators import OneAtATime

PENALTIES = {
    "plain": lambda rng: {},
    "free and excluded": lambda rng: {"weights": mixed_weights(rng, 40)},
    "nonnegative": lambda rng: {"weights": mixed_weights(rng, 40), "nonnegative": True},
    "real": lambda rng: {"real": True},
    "ridge": lambda rng: {"weights": mixed_weights(rng, 40), "ridge": 2.0},
    "groups": lambda rng: {"penalty": kcs.Groups(np.arange(40) % 10), "weights": mixed_weights(rng, 10)},
}
WITHOUT_LAM_MAX = {
    "TotalVariation": {"penalty": kcs.TotalVariation()},
    "sum": {"penalty": kcs.L1() + kcs.Groups(np.arange(30) % 5)},
    "constraints": {"constraints": LinearConstraint(np.ones((1, 30)), -1, 1)},
    "bounds": {"bounds": (0.01, None)},
}


def measured(rng, shape=(40, 30), dtype=float):
    """Noisy enough for the best lam to lie well inside the default grid."""
    A = gaussian(rng, shape, dtype)
    return A, A @ (3 * sparse_signal(rng, shape[1], 4, dtype)) + gaussian(rng, shape[0], dtype)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_lam_max_is_where_the_first_penalised_entry_appears(rng, dtype, penalty):
    (A, y), options = measured(rng, (25, 40), dtype), PENALTIES[penalty](rng)
    is_penalised = np.resize(options.get("weights", 1), 40) > 0
    top = kcs.lam_max(A, y, **options)
    assert not kcs.lasso(A, y, 1.0001 * top, **options).x[is_penalised].any()
    assert kcs.lasso(A, y, 0.999 * top, **options).x[is_penalised].any()


def test_lam_max_of_several_columns(rng):
    A, Y = gaussian(rng, (9, 20)), gaussian(rng, (9, 3))
    assert kcs.lam_max(A, Y) == pytest.approx(np.abs(A.T @ Y).max())
    assert kcs.lam_max(A, Y, penalty=kcs.Groups(axis=1)) == pytest.approx(np.linalg.norm(A.T @ Y, axis=1).max())


def test_lam_max_ignores_what_a_free_intercept_fits(rng):
    A, y = measured(rng)
    top = kcs.lam_max(np.c_[A, np.ones(40)], y + 1e8, weights=np.r_[np.ones(30), 0])
    assert top == pytest.approx(np.abs(A.T @ (y - y.mean())).max(), rel=1e-6)


@pytest.mark.parametrize("options", [{"weights": 0}, {"weights": np.inf}, {"nonnegative": True}], ids=str)
def test_lam_max_is_zero_if_no_penalised_entry_can_help(options):
    assert kcs.lam_max(np.eye(2), [-1, -2], **options) == 0


def test_lam_max_refuses_a_matrix_that_is_not_finite():
    with pytest.raises(ValueError, match=r"\bA\b"):
        kcs.lam_max([[1, np.nan]], [1])


@pytest.mark.parametrize(("function", "advice"), [(kcs.lam_max, "lasso_grid"), (kcs.lasso_cv, "lams=")])
@pytest.mark.parametrize("reason", WITHOUT_LAM_MAX)
def test_a_problem_without_lam_max_says_why_and_what_to_do(rng, function, advice, reason):
    with pytest.raises(ValueError, match=f"{reason}.*{advice}"):
        function(*measured(rng), **WITHOUT_LAM_MAX[reason])


@pytest.mark.parametrize("penalty", [2 * kcs.L1(), kcs.Groups(np.arange(40) % 10)], ids=["l1", "groups"])
def test_lam_max_heeds_the_sides_that_bounds_close(rng, penalty):
    A, y = measured(rng, (25, 40))
    options = {"penalty": penalty, "bounds": (np.where(A.T @ y < -9, 0, -0.3), np.where(A.T @ y > 9, 0, np.inf))}
    top = kcs.lam_max(A, y, **options)
    assert top < 0.9 * kcs.lam_max(A, y, penalty=penalty)
    assert kcs.lasso(A, y, 1.001 * top, **options).fun == pytest.approx(y @ y / 2, rel=2e-8)
    assert kcs.lasso(A, y, 0.98 * top, **options).fun < (1 - 1e-7) * y @ y / 2


@pytest.mark.parametrize("reason", WITHOUT_LAM_MAX)
def test_cross_validation_takes_every_kind_of_problem(rng, reason):
    (A, y), options, train = measured(rng), WITHOUT_LAM_MAX[reason], np.arange(30)
    choice = kcs.lasso_cv(A, y, lams=[4.0], folds=[(train, np.arange(30, 40))], **options)
    x = kcs.lasso(A[train], y[train], 3.0, **options).x
    assert choice.errors[0, 0] == pytest.approx(np.mean((A[30:] @ x - y[30:]) ** 2), rel=1e-3)
    assert choice.result.fun == pytest.approx(kcs.lasso(A, y, 4.0, **options).fun, rel=2e-8)


@every_form
def test_a_grid_is_proven_in_the_order_given(rng, form):
    operator, matrix = make_operator(rng, form)
    y, weights = gaussian(rng, len(matrix)), mixed_weights(rng, matrix.shape[1])
    lams = kcs.lam_max(operator, y, weights=weights) * np.array([0.1, 2, 0.01, 0.5, 0.1])
    for lam, result in zip(lams, kcs.lasso_grid(operator, y, lams, weights=weights), strict=True):
        assert_certified(Problem(matrix, y, "lasso", lam, weights), result)


@pytest.mark.parametrize("has_ridge", [False, True], ids=["variation", "ridge"])
def test_a_grid_agrees_with_single_solves(rng, has_ridge):
    options = {"ridge": 3.0} if has_ridge else {"penalty": kcs.TotalVariation()}
    (A, y), lams = measured(rng), [1.0, 30.0, 5.0]
    for lam, result in zip(lams, kcs.lasso_grid(A, y, lams, **options), strict=True):
        assert result.fun == pytest.approx(kcs.lasso(A, y, lam, **options).fun, rel=2e-8)


def test_the_ridge_can_move_along_a_grid(rng):
    (A, y), lams, ridges = measured(rng), [1.0, 30.0, 5.0, 5.0, 0.0], [0.5, 15.0, 0.0, 2.5, 4.0]
    for lam, ridge, result in zip(lams, ridges, kcs.lasso_grid(A, y, lams, ridge=ridges), strict=True):
        assert_certified(Problem(A, y, "lasso", lam, ridge=ridge), result)
    with pytest.raises(ValueError, match=r"^ridge must"):
        kcs.lasso_grid(A, y, lams, ridge=ridges[:2])


def test_each_lam_of_a_cross_validation_keeps_its_ridge(rng):
    (A, y), lams, ridges = measured(rng), [0.01, 100.0, 5.0], [0.0, 50.0, 0.5]
    choice = kcs.lasso_cv(A, y, lams=lams, ridge=ridges)
    assert_allclose(choice.errors[:, 1], kcs.lasso_cv(A, y, lams=[5], ridge=0.5).errors[:, 0], rtol=1e-4)
    assert_certified(Problem(A, y, "lasso", 5.0, ridge=0.5), choice.result)


def test_a_grid_starts_from_the_neighbour(rng):
    first, again = kcs.lasso_grid(*measured(rng), [2.0, 2.0])
    assert again.nit == 0 < first.nit


def test_the_bar_of_a_slow_grid_counts_values_and_not_iterations(rng, capsys):
    (A, y), products = measured(rng), itertools.count()

    def forward(x):
        # Longer than the time between two reports, in the middle of a solve.
        time.sleep(0.15 if next(products) == 6 else 0)
        return A @ x

    kcs.lasso_grid(LinearOperator(A.shape, forward, A.T.dot, dtype=float), y, [1, 2], progress=True, method="admm")
    assert "2/2" in capsys.readouterr().err


def test_a_grid_warns_once_and_at_the_caller(rng):
    with pytest.warns(kcs.SolverWarning, match="3 of 3") as caught:
        kcs.lasso_grid(*measured(rng), [1, 2, 3], max_iter=0)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("function", [kcs.lasso_grid, kcs.lasso_cv])
@pytest.mark.parametrize("lams", [20, [1, -1], [1, np.nan], [1j], np.ones((2, 2))], ids=repr)
def test_bad_lams_are_named(rng, function, lams):
    with pytest.raises((TypeError, ValueError), match=r"^lams must"):
        function(*measured(rng), lams=lams)


@pytest.mark.parametrize(("name", "value"), [("folds", 1), ("folds", 41), ("folds", 2.5), ("seed", -1), ("ridge", "a")])
def test_bad_settings_are_named(rng, name, value):
    with pytest.raises((TypeError, ValueError), match=f"^{name} must"):
        kcs.lasso_cv(*measured(rng), **{name: value})


def test_leaving_one_out_gives_the_errors_of_scikit_learns_elastic_net(rng):
    (A, y), ridge = measured(rng, (12, 8)), 0.5
    with pytest.warns(kcs.SolverWarning, match="end of the grid"):
        choice = kcs.lasso_cv(A, y, lams=[1.0, 6.0], folds=12, ridge=ridge)
    assert_array_equal(choice.lams, [6, 1])
    for lam, errors in zip(choice.lams, choice.errors.T, strict=True):
        # Its objective is a mean over the samples, which is what scaling lam and ridge by the share comes to.
        model = ElasticNet((lam + ridge) / 12, l1_ratio=lam / (lam + ridge), fit_intercept=False, tol=1e-12)
        fits = (model.fit(np.delete(A, i, 0), np.delete(y, i)).predict(A[[i]])[0] for i in range(12))
        assert_allclose(np.sort(errors), np.sort((np.fromiter(fits, float) - y) ** 2), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The best lam")
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("splitter", [KFold(4), TimeSeriesSplit(3), ShuffleSplit(1, random_state=0)], ids=repr)
def test_pairs_give_the_errors_of_scikit_learn(rng, splitter, threads):
    (A, y), lams = measured(rng, (40, 8)), np.geomspace(100, 1, 5)
    theirs = LassoCV(alphas=lams / 40, cv=splitter, fit_intercept=False, tol=1e-13, max_iter=100_000).fit(A, y)
    for folds in splitter.split(A), list(splitter.split(A)):
        choice = kcs.lasso_cv(A, y, lams=lams, folds=folds, threads=threads, tol=1e-12)
        assert_allclose(choice.errors, theirs.mse_path_.reshape(5, -1).T, rtol=1e-5)


def test_labels_hold_out_their_measurements_together(rng):
    operator, y = kcs.Kronecker(gaussian(rng, (6, 4)), gaussian(rng, (5, 3))), gaussian(rng, (6, 5))
    labels = rng.choice(["b", "a", "c"], (6, 5))
    masks = [(labels.ravel() != name, labels.ravel() == name) for name in "abc"]
    errors = [kcs.lasso_cv(operator, y, lams=[1], folds=folds).errors for folds in (labels, [*labels.flat], masks)]
    assert_array_equal(errors[:2], errors[1:])


@pytest.mark.parametrize(
    "folds",
    [
        np.zeros(40),
        np.arange(39),
        np.r_[np.nan, np.arange(39)],
        [None, 1] * 20,
        [],
        iter([]),
        iter([1, 2]),
        [([0, 1], [])],
        [([0, 1], [40])],
        [([0.5, 1], [2])],
        [([0, 1], [2], [3])],
        KFold(),
        "five",
    ],
    ids=lambda folds: type(folds).__name__,
)
def test_bad_folds_are_named(rng, folds):
    with pytest.raises((TypeError, ValueError), match=r"^folds must"):
        kcs.lasso_cv(*measured(rng), folds=folds)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_fold_is_built_only_when_its_turn_comes(rng, threads):
    rows, products = 20_000, itertools.count()

    def forward(x):
        if next(products) > 200:
            raise ZeroDivisionError("the first few folds are done")
        return np.full(rows, x.sum())

    operator = LinearOperator((rows, 1), forward, lambda v: v.sum(keepdims=True), dtype=float)
    tracemalloc.start()
    try:
        with pytest.raises(ZeroDivisionError):
            kcs.lasso_cv(operator, np.ones(rows), lams=[1], folds=rows, threads=threads)
        assert tracemalloc.get_traced_memory()[1] < 1000 * rows
    finally:
        tracemalloc.stop()


def test_lam_1se_is_the_largest_value_within_a_standard_error():
    errors = np.array([[9, 2.9, 3.1, 1, 2.5], [9, 2.9, 3.1, 3, 2.5]])
    assert kcs.CrossValidation(2.0, None, np.arange(5.0, 0, -1), errors).lam_1se == 4
    assert kcs.CrossValidation(2.0, None, np.arange(5.0, 0, -1), errors[:1]).lam_1se == 2
    for unit in 1e-200, 1e200:
        assert kcs.CrossValidation(2.0, None, np.arange(5.0, 0, -1), unit * errors).lam_1se == 4


def test_the_choice_is_the_least_mean_error_and_its_result_is_proven(rng):
    A, y = measured(rng)
    choice = kcs.lasso_cv(A, y)
    assert choice.lams[0] == pytest.approx(kcs.lam_max(A, y))
    assert choice.errors.shape == (5, len(choice.lams))
    assert choice.lam == choice.lams[choice.errors.mean(axis=0).argmin()]
    assert_certified(Problem(A, y, "lasso", choice.lam), choice.result)
    assert repr(pickle.loads(pickle.dumps(choice))) == repr(choice)


@pytest.mark.filterwarnings("ignore:The best lam")
@pytest.mark.parametrize("form", ["sparse", "kronecker", "sampled", "product"])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("columns", [(), (2,)], ids=["one", "several"])
def test_an_operator_has_the_errors_of_its_matrix(rng, form, dtype, columns):
    operator, matrix = make_operator(rng, form, dtype)
    y = gaussian(rng, (len(matrix), *columns), dtype)
    options = {"lams": kcs.lam_max(matrix, y) * np.array([0.6, 0.3]), "folds": 3, "tol": 1e-10}
    found = kcs.lasso_cv(operator, y.reshape(*getattr(operator, "measurement_shape", [-1]), *columns), **options)
    assert_allclose(found.errors, kcs.lasso_cv(matrix, y, **options).errors, rtol=1e-3)


def test_cross_validation_denoises_steps(rng):
    steps = np.repeat([0.0, 3, -1, 2], 25)
    noisy = steps + 0.5 * gaussian(rng, 100)
    choice = kcs.lasso_cv(kcs.Identity(100), noisy, lams=np.geomspace(0.01, 30, 8), penalty=kcs.TotalVariation())
    assert np.linalg.norm(choice.result.x - steps) < 0.7 * np.linalg.norm(noisy - steps)


def test_the_seed_alone_decides_the_folds(rng):
    A, y = measured(rng)
    first, again, other = (kcs.lasso_cv(A, y, seed=seed, threads=threads) for seed, threads in [(3, 1), (3, 2), (4, 2)])
    assert_array_equal(first.errors, again.errors)
    assert_identical(first.result, again.result)
    assert not np.allclose(first.errors, other.errors)


@pytest.mark.filterwarnings("ignore:The best lam")
@pytest.mark.parametrize("threads", [1, 2])
def test_folds_take_turns_with_a_users_operator(rng, threads):
    A, y = measured(rng, (12, 8))
    user = OneAtATime(A)
    kcs.lasso_cv(user, y, lams=[5, 1], threads=threads)
    assert user.clashes == 0
    assert threads > 1 or user.threads == {threading.get_ident()}


@pytest.mark.parametrize(("shares", "end"), [([0.9, 0.7], "smallest"), ([1e-2, 1e-7], "largest")])
def test_an_end_of_the_grid_is_a_warning(rng, shares, end):
    A, y = measured(rng)
    with pytest.warns(kcs.SolverWarning, match=end) as caught:
        kcs.lasso_cv(A, y, lams=kcs.lam_max(A, y) * np.array(shares))
    assert [warning.filename for warning in caught] == [__file__]


def test_unproven_folds_are_a_warning(rng):
    with pytest.warns(kcs.SolverWarning) as caught:
        kcs.lasso_cv(*measured(rng), lams=[1.0], max_iter=0)
    assert "5 of the folds' 5 fits" in str(caught[0].message)


def test_measurements_of_zero_give_zero(rng):
    assert not kcs.lasso_cv(gaussian(rng, (9, 20)), np.zeros(9)).result.x.any()


@pytest.mark.parametrize("threads", [1, 2])
def test_one_bar_covers_the_whole_job(rng, capsys, threads):
    fits = kcs.lasso_cv(*measured(rng), progress=True, threads=threads).errors.size + 1
    frames = [frame for frame in capsys.readouterr().err.splitlines() if frame.strip()]
    assert all(f"/{fits} " in frame for frame in frames)
    assert f"{fits}/{fits}" in frames[-1]


@pytest.mark.parametrize("lowest", [0, 0.01])
def test_the_plot_shows_the_mean_error_and_the_choice(rng, lowest):
    choice = kcs.lasso_cv(*measured(rng), lams=[100, 30, 10, 3, lowest])
    ax = kcs.plot.cross_validation(choice)
    curve, marker = ax.lines
    assert_array_equal(curve.get_xydata().T, [choice.lams, choice.errors.mean(axis=0)])
    assert marker.get_xdata()[0] == choice.lam
    assert ax.xaxis_inverted()
    plt.close(ax.figure)
