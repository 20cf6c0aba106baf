"""Regressors for scikit-learn, each of whose fits is proven optimal. Needs scikit-learn (the ``sklearn`` extra)."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ._features import bound_options, penalty_options
from ._input.arrays import Array, is_sparse, numeric_array
from ._input.parameters import nonnegative_numbers
from ._input.scalars import flag, integer, nonnegative_number, optional_module
from ._operators import as_operator
from ._operators.explicit import rows_of
from ._regression import Regression, sample_weights
from ._results import Result
from ._solve.batch import lasso_many
from ._solve.folds import Fold, held_out_errors
from ._solve.grid import find_lam_max
from ._solve.options import Options
from ._solve.series import Grid
from ._solve.solvers import lad_lasso, lasso
from ._solve.splits import checked_pairs

optional_module("sklearn", package="scikit-learn", extra="sklearn")

from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin  # noqa: E402
from sklearn.model_selection import check_cv  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["LADLasso", "Lasso", "LassoCV"]

# scikit-learn converts the other formats, whose entries it cannot check.
_SPARSE_FORMATS = ("csc", "csr", "coo")
# The coefficients of the last fit, if there was one, and its intercept.
_Model = tuple[Array | None, Any]


class _Samples(NamedTuple):
    X: Any
    y: Array
    weights: Array


class _LinearModel(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    fit_intercept: bool

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array_like, data frame or sparse matrix, shape (samples, features)
            A sparse matrix stays sparse.
        y : array_like, shape (samples,)
            The target. `Lasso` also takes several, in columns.
        sample_weight : array_like or float, optional
            At least 0. A weight of 2 counts like a repeated sample, and only the ratios matter.

        Returns
        -------
        self

        Warns
        -----
        SolverWarning
            If the fit is not proven optimal.
        """
        earlier = getattr(self, "coef_", None), getattr(self, "intercept_", 0.0)
        # Validation replaces `n_features_in_`, so no earlier model may outlive a fit that fails.
        for name in [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]:
            delattr(self, name)
        forms = {"accept_sparse": _SPARSE_FORMATS, "multi_output": isinstance(self, MultiOutputMixin)}
        X, targets = validate_data(self, X, y, dtype=float, y_numeric=True, **forms)
        targets = numeric_array("y", targets)
        samples = _Samples(X, targets, sample_weights(sample_weight, len(targets)))
        regression = Regression(*samples, flag("fit_intercept", self.fit_intercept))
        found = self._solve(samples, regression, earlier)
        if isinstance(found, list):
            coefficients, intercept = regression.model(np.array([result.x for result in found]))
            # scikit-learn drops the axis of a single target from all but the intercept.
            found, coefficients = (found[0], coefficients[0]) if len(found) == 1 else (found, coefficients)
        else:
            coefficients, intercept = regression.model(found.x)
        self.result_, self.coef_ = found, coefficients
        self.intercept_ = intercept if np.ndim(intercept) else float(intercept)
        return self

    def predict(self, X: Any) -> Array:
        """Return ``X @ coef_.T + intercept_``.

        Parameters
        ----------
        X : array_like, data frame or sparse matrix, shape (samples, features)
            With the features that `fit` saw.

        Returns
        -------
        ndarray, shape (samples,) or (samples, targets)
        """
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=_SPARSE_FORMATS, reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _solve(self, samples: _Samples, regression: Regression, earlier: _Model) -> Result | list[Result]:
        raise NotImplementedError


class _SquaredModel(_LinearModel):
    # The defaults stand in for what the pickles of earlier releases lack.
    l1_ratio: float
    groups: Any
    positive: bool
    tol: float | None
    weights: ArrayLike | None = None
    bounds: Any = None
    max_iter: int | None = None
    warm_start: bool = False

    @property
    def n_iter_(self) -> int | list[int]:
        """The iterations of the fit to each target. A start that is proven at once counts as one."""
        if isinstance(self.result_, list):
            return [max(1, result.nit) for result in self.result_]
        return max(1, self.result_.nit)

    def _l1_share(self) -> float:
        share = nonnegative_number("l1_ratio", self.l1_ratio)
        if share > 1:
            raise ValueError(f"l1_ratio must be at most 1, got {self.l1_ratio}")
        return share

    def _signs(self, regression: Regression) -> list[float]:
        """Centred features leave an intercept nothing to fit. Where all signs are bound, it needs a column of each."""
        if regression.is_centred or not self.fit_intercept:
            return []
        return [1.0, -1.0] if flag("positive", self.positive) and self.bounds is None else [1.0]

    def _system(self, regression: Regression) -> tuple[Any, Array]:
        return regression.system(np.sqrt(regression.weights), self._signs(regression))

    def _options(self, regression: Regression) -> dict[str, Any]:
        counts = regression.features, len(self._signs(regression))
        return (
            penalty_options(self.groups, self.weights, *counts)
            | bound_options(self.bounds, flag("positive", self.positive), *counts)
            | {"tol": self.tol, "max_iter": self.max_iter}
        )

    def _solve_at(
        self, alpha: float, regression: Regression, A: Any, y: Array, earlier: _Model
    ) -> Result | list[Result]:
        strength, share = alpha * regression.total_weight, self._l1_share()
        lam, options = strength * share, self._options(regression)
        options["ridge"] = strength * (1 - share)
        coefficients, intercept = earlier
        shape = (*y.shape[1:], regression.features)
        if not flag("warm_start", self.warm_start) or coefficients is None or np.size(coefficients) != math.prod(shape):
            return lasso(A, y, lam, **options) if y.ndim == 1 else lasso_many(A, y.T, lam, **options)
        x0 = regression.start(np.reshape(coefficients, shape), np.resize(intercept, shape[:-1]))
        if y.ndim == 1:
            return lasso(A, y, lam, x0=x0, **options)
        return [lasso(A, target, lam, x0=start, **options) for target, start in zip(y.T, x0, strict=True)]


class Lasso(MultiOutputMixin, _SquaredModel):  # type: ignore[misc]
    """Least squares with an l1 penalty, an elastic net or a group penalty.

    Minimises ``mean((X w + b - y)**2) / 2 + alpha * (l1_ratio * sum(abs(w)) + (1 - l1_ratio) * sum(w**2) / 2)``, as
    scikit-learn's ``ElasticNet`` does. Several targets are fitted independently.

    Parameters
    ----------
    alpha : float, default 1
        The weight of the penalty, at least 0.
    l1_ratio : float, default 1
        From 0, which is ridge regression, to 1, which is the lasso.
    groups : array_like or list of lists, optional
        A label for each feature, or the indices of each group. The sum of the groups' Euclidean norms then replaces
        ``sum(abs(w))``.
    weights : array_like, optional
        A factor in that sum for each feature, or for each group in the order of the sorted labels or of the lists.
        0 frees a term of the whole penalty, and inf excludes it.
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        Of w. Each is a number, None, or a value for each feature.
    positive : bool, default False
        Whether to require ``w >= 0``. Neither this nor `bounds` restricts the intercept.
    fit_intercept : bool, default True
        Whether to fit b, which is otherwise 0.
    tol : float, optional
        The gap to prove, relative to the objective. By default 1e-8.
    max_iter : int, optional
        A limit on the iterations for each target.
    warm_start : bool, default False
        Whether to start from the last fit, if it had as many features and targets.

    Attributes
    ----------
    coef_ : ndarray, shape (features,) or (targets, features)
        w, whose zeros are exact.
    intercept_ : float or ndarray, shape (targets,)
        b.
    result_ : Result, or a list with one for each target
        The proof, from `kcs_rs.lasso` on the weighted and centred data. Its `x` starts with `coef_`.
    n_iter_, n_features_in_, feature_names_in_
        As in scikit-learn.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 1.0,
        groups: ArrayLike | Sequence[Sequence[int]] | None = None,
        weights: ArrayLike | None = None,
        bounds: Any = None,
        positive: bool = False,
        fit_intercept: bool = True,
        tol: float | None = None,
        max_iter: int | None = None,
        warm_start: bool = False,
    ) -> None:
        self.alpha, self.l1_ratio, self.groups, self.weights = alpha, l1_ratio, groups, weights
        self.bounds, self.positive, self.fit_intercept = bounds, positive, fit_intercept
        self.tol, self.max_iter, self.warm_start = tol, max_iter, warm_start

    def _solve(self, samples: _Samples, regression: Regression, earlier: _Model) -> Result | list[Result]:
        return self._solve_at(nonnegative_number("alpha", self.alpha), regression, *self._system(regression), earlier)


class LassoCV(_SquaredModel):
    """`Lasso` for one target, with the `alpha` that predicts best in a cross-validation.

    Parameters
    ----------
    alphas : int or array_like, default 100
        The values to try, or how many, from the least that makes every penalised coefficient zero down to a
        thousandth of that. A count needs an `l1_ratio` above 0, and `bounds` that contain 0.
    cv : int, splitter or iterable of (train, test) pairs, default 5
        As in scikit-learn. A number cuts the samples into that many consecutive parts.
    l1_ratio, groups, weights, bounds, positive, fit_intercept, tol, max_iter
        As for `Lasso`.
    warm_start : bool, default False
        As for `Lasso`, in the fit to all samples. Those of a fold always start from each other.

    Attributes
    ----------
    alpha_ : float
        The value with the least mean error.
    alphas_ : ndarray
        The values that were tried, falling.
    mse_path_ : ndarray, shape (len(alphas_), folds)
        The weighted mean squared error on the samples that each fold held out.
    coef_, intercept_, result_, n_iter_, n_features_in_, feature_names_in_
        As for `Lasso`, at `alpha_` and from all samples.
    """

    def __init__(
        self,
        *,
        alphas: int | ArrayLike = 100,
        cv: Any = 5,
        l1_ratio: float = 1.0,
        groups: ArrayLike | Sequence[Sequence[int]] | None = None,
        weights: ArrayLike | None = None,
        bounds: Any = None,
        positive: bool = False,
        fit_intercept: bool = True,
        tol: float | None = None,
        max_iter: int | None = None,
        warm_start: bool = False,
    ) -> None:
        self.alphas, self.cv, self.l1_ratio, self.groups, self.weights = alphas, cv, l1_ratio, groups, weights
        self.bounds, self.positive, self.fit_intercept = bounds, positive, fit_intercept
        self.tol, self.max_iter, self.warm_start = tol, max_iter, warm_start

    def _solve(self, samples: _Samples, regression: Regression, earlier: _Model) -> Result | list[Result]:
        (A, y), options, share = self._system(regression), Options(**self._options(regression)), self._l1_share()
        alphas, splitter = self._grid(regression, A, y, options), check_cv(self.cv)
        samples = samples._replace(X=samples.X.tocsr()) if is_sparse(samples.X) else samples
        splits = checked_pairs("cv", splitter.split(samples.X, samples.y), len(samples.y))
        grid, count = Grid(share * alphas, (1 - share) * alphas), splitter.get_n_splits(samples.X, samples.y)
        errors = held_out_errors(partial(self._fold, samples), splits, count, grid, options, None, 3)
        self.alphas_, self.mse_path_, self.alpha_ = alphas, errors.T, float(alphas[errors.mean(axis=0).argmin()])
        return self._solve_at(self.alpha_, regression, A, y, earlier)

    def _grid(self, regression: Regression, A: Any, y: Array, options: Options) -> Array:
        if np.iterable(self.alphas):
            return np.sort(nonnegative_numbers("alphas", self.alphas))[::-1].copy()
        count, refusal = integer("alphas", self.alphas), "alphas must be the values to try, and not a count,"
        if self._l1_share() == 0:
            raise ValueError(f"{refusal} if l1_ratio is 0")
        top = find_lam_max(as_operator("X", A), y, options, refusal + " {}")
        return top / (regression.total_weight * self._l1_share()) * np.geomspace(1, 1e-3, count)

    def _fold(self, samples: _Samples, train: Array, test: Array) -> Fold:
        X, y, weights = samples
        if not (weights[train].any() and weights[test].any()):
            raise ValueError("sample_weight must be above zero for some sample on both sides of each split")
        regression = Regression(rows_of(X, train), y[train], weights[train], self.fit_intercept)
        A, target = self._system(regression)

        def errors(solutions: Array) -> Array:
            coefficients, intercepts = regression.model(solutions.T)
            misfits = rows_of(X, test) @ coefficients.T + intercepts - y[test, None]
            return np.asarray(np.average(np.square(misfits), axis=0, weights=weights[test]))

        return Fold(as_operator("X", A), target, regression.total_weight, errors)


class LADLasso(_LinearModel):
    """Median or quantile regression with an l1 penalty, which ignores a few gross errors in y.

    Minimises ``mean(abs(X w + b - y)) + alpha * sum(abs(w))`` for the median. For any quantile it is twice the
    objective of scikit-learn's ``QuantileRegressor(quantile=quantile, alpha=alpha / 2)``.

    Parameters
    ----------
    alpha : float, default 0.01
        The weight of the penalty, at least 0.
    quantile : float, default 0.5
        The share of the samples that are to lie below the prediction, strictly between 0 and 1.
    fit_intercept : bool, default True
        Whether to fit b, which is otherwise 0.
    tol : float, optional
        The gap to prove, relative to the objective. By default 1e-8.

    Attributes
    ----------
    coef_, intercept_, n_features_in_, feature_names_in_
        As for `Lasso`.
    result_ : Result
        The proof, from `kcs_rs.lad_lasso` on the weighted and centred data. Its `x` starts with `coef_`.
    """

    # For the pickles of earlier releases.
    quantile: float = 0.5

    def __init__(
        self, alpha: float = 0.01, *, quantile: float = 0.5, fit_intercept: bool = True, tol: float | None = None
    ) -> None:
        self.alpha, self.quantile, self.fit_intercept, self.tol = alpha, quantile, fit_intercept, tol

    def _solve(self, samples: _Samples, regression: Regression, earlier: _Model) -> Result:
        mu = nonnegative_number("alpha", self.alpha) * regression.total_weight
        signs = [1.0] if self.fit_intercept else []
        A, y = regression.system(regression.weights, signs)
        weights = np.r_[np.ones(regression.features), np.zeros(len(signs))]
        return lad_lasso(A, y, mu, quantile=self.quantile, weights=weights, tol=self.tol)
