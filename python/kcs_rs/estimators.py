"""Regressors for scikit-learn, each of whose fits is proven optimal. Needs scikit-learn (the ``sklearn`` extra)."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._input.arrays import Array
from ._input.scalars import flag, nonnegative_number, optional_module
from ._penalties import Groups
from ._regression import Regression
from ._results import Result
from ._solve.solvers import lad_lasso, lasso

optional_module("sklearn", package="scikit-learn", extra="sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["LADLasso", "Lasso"]

# scikit-learn converts the other formats, whose entries it cannot check.
_SPARSE_FORMATS = ("csc", "csr", "coo")


class _LinearModel(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    fit_intercept: bool

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array_like, data frame or sparse matrix, shape (samples, features)
            A sparse matrix stays sparse.
        y : array_like, shape (samples,)
            The target.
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
        # Validation replaces `n_features_in_`, so no earlier model may outlive a fit that fails.
        for name in [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]:
            delattr(self, name)
        X, y = validate_data(self, X, y, accept_sparse=_SPARSE_FORMATS, dtype=float, y_numeric=True)
        regression = Regression(X, y, sample_weight, flag("fit_intercept", self.fit_intercept))
        self.result_ = self._solve(regression)
        self.coef_, self.intercept_ = regression.model(self.result_.x)
        return self

    def predict(self, X: Any) -> Array:
        """Return ``X @ coef_ + intercept_``.

        Parameters
        ----------
        X : array_like, data frame or sparse matrix, shape (samples, features)
            With the features that `fit` saw.

        Returns
        -------
        ndarray, shape (samples,)
        """
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=_SPARSE_FORMATS, reset=False)
        return np.asarray(X @ self.coef_ + self.intercept_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _solve(self, regression: Regression) -> Result:
        raise NotImplementedError


class Lasso(_LinearModel):
    """Least squares with an l1 penalty, an elastic net or a group penalty.

    Minimises ``mean((X w + b - y)**2) / 2 + alpha * (l1_ratio * sum(abs(w)) + (1 - l1_ratio) * sum(w**2) / 2)``, as
    scikit-learn's ``ElasticNet`` does.

    Parameters
    ----------
    alpha : float, default 1
        The weight of the penalty, at least 0.
    l1_ratio : float, default 1
        From 0, which is ridge regression, to 1, which is the lasso.
    groups : array_like, optional
        A label for each feature. The sum of the groups' Euclidean norms then replaces ``sum(abs(w))``.
    positive : bool, default False
        Whether to require ``w >= 0``. The intercept keeps either sign.
    fit_intercept : bool, default True
        Whether to fit b, which is otherwise 0.
    tol : float, optional
        The gap to prove, relative to the objective. By default 1e-8.

    Attributes
    ----------
    coef_ : ndarray, shape (features,)
        w, whose zeros are exact.
    intercept_ : float
        b.
    result_ : Result
        The proof, from `kcs_rs.lasso` on the weighted and centred data. Its `x` starts with `coef_`.
    n_features_in_, feature_names_in_
        As in scikit-learn.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 1.0,
        groups: ArrayLike | None = None,
        positive: bool = False,
        fit_intercept: bool = True,
        tol: float | None = None,
    ) -> None:
        self.alpha, self.l1_ratio, self.groups = alpha, l1_ratio, groups
        self.positive, self.fit_intercept, self.tol = positive, fit_intercept, tol

    def _solve(self, regression: Regression) -> Result:
        strength = nonnegative_number("alpha", self.alpha) * regression.total_weight
        share, positive = nonnegative_number("l1_ratio", self.l1_ratio), flag("positive", self.positive)
        if share > 1:
            raise ValueError(f"l1_ratio must be at most 1, got {self.l1_ratio}")
        # Centred features leave nothing for an intercept to fit. Where all signs are bound, it needs a column of each.
        signs = [] if regression.is_centred or not self.fit_intercept else [1.0, -1.0] if positive else [1.0]
        A, y = regression.system(np.sqrt(regression.weights), signs)
        terms, penalty = regression.features, None
        if self.groups is not None:
            labels = _group_numbers(self.groups, regression.features)
            terms = labels.max() + 1
            penalty = Groups(np.r_[labels, terms + np.arange(len(signs))])
        weights = np.r_[np.ones(terms), np.zeros(len(signs))]
        lam, ridge = strength * share, strength * (1 - share)
        return lasso(A, y, lam, ridge=ridge, penalty=penalty, weights=weights, nonnegative=positive, tol=self.tol)


class LADLasso(_LinearModel):
    """Median regression with an l1 penalty, which ignores a few gross errors in y.

    Minimises ``mean(abs(X w + b - y)) + alpha * sum(abs(w))``, which is twice the objective of scikit-learn's
    ``QuantileRegressor(alpha=alpha / 2)``.

    Parameters
    ----------
    alpha : float, default 0.01
        The weight of the penalty, at least 0.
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

    def __init__(self, alpha: float = 0.01, *, fit_intercept: bool = True, tol: float | None = None) -> None:
        self.alpha, self.fit_intercept, self.tol = alpha, fit_intercept, tol

    def _solve(self, regression: Regression) -> Result:
        mu = nonnegative_number("alpha", self.alpha) * regression.total_weight
        signs = [1.0] if self.fit_intercept else []
        A, y = regression.system(regression.weights, signs)
        return lad_lasso(A, y, mu, weights=np.r_[np.ones(regression.features), np.zeros(len(signs))], tol=self.tol)


def _group_numbers(groups: ArrayLike, features: int) -> Array:
    labels = np.asarray(groups)
    if labels.shape != (features,):
        raise ValueError(f"groups must have a label for each of the {features} features, got shape {labels.shape}")
    return np.unique(labels, return_inverse=True)[1]
