"""A weighted regression with an intercept, written as the A and y of the solvers."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ._input.arrays import Array, is_sparse, numeric_array


class Regression:
    """Features X and a target y, or several in columns, both checked already. Samples of weight 0 are dropped."""

    def __init__(self, X: Any, y: Array, sample_weight: Any, has_intercept: bool) -> None:
        weights = sample_weights(sample_weight, len(y))
        if not weights.all():
            kept = np.flatnonzero(weights)
            X, y, weights = (X.tocsr() if is_sparse(X) else X)[kept], y[kept], weights[kept]
        self._X, self._y, self._signs = X, y, np.zeros(0)
        self.weights, self.total_weight, self.features = weights, float(weights.sum()), X.shape[1]
        # Far from 0, a feature is nearly parallel to the intercept. Centring would fill a sparse X, though.
        self.is_centred = has_intercept and not is_sparse(X)
        self._feature_means = _mean(X, weights) if self.is_centred else np.zeros(self.features)
        self._target_mean = _mean(self._y, weights) if has_intercept else np.zeros(self._y.shape[1:])

    def system(self, row_scale: Array, signs: list[float]) -> tuple[Any, Array]:
        """A and y, with scaled rows. After the features, A has a constant column of each of `signs`."""
        self._signs = np.array(signs)
        y = (row_scale * (self._y - self._target_mean).T).T
        is_weighted = (row_scale != 1).any()
        if not (signs or is_weighted or self.is_centred):
            return self._X, y
        if is_sparse(self._X):
            joined = sp.hstack([sp.csc_array(self._X), sp.csc_array(np.tile(signs, (len(y), 1)))], "csc")
            joined.data *= row_scale[joined.indices]
            return joined, y
        A = np.empty((len(y), self.features + len(signs)), order="F" if self._X.flags.f_contiguous else "C")
        np.subtract(self._X, self._feature_means, out=A[:, : self.features])
        A[:, self.features :] = signs
        if is_weighted:
            A *= row_scale[:, None]
        return A, y

    def model(self, x: Array) -> tuple[Array, Any]:
        """The coefficients and the intercept, from a solution of the `system`, or from several in rows."""
        coefficients, constant = x[..., : self.features].copy(), x[..., self.features :] @ self._signs
        return coefficients, self._target_mean - coefficients @ self._feature_means + constant

    def start(self, coefficients: Array, intercept: Any) -> Array:
        """The inverse of `model`."""
        constants = np.multiply.outer(intercept - self._target_mean + coefficients @ self._feature_means, self._signs)
        return np.concatenate([coefficients, constants.clip(0) if len(self._signs) > 1 else constants], axis=-1)


def _mean(values: Array, weights: Array) -> Any:
    """Exact for a constant, which would otherwise leave its rounding behind as a feature."""
    return np.clip(weights @ values / weights.sum(), values.min(axis=0), values.max(axis=0))


def sample_weights(value: Any, samples: int) -> Array:
    """Scaled so that the largest is 1."""
    weights = numeric_array("sample_weight", 1.0 if value is None else value)
    if weights.shape not in ((), (samples,)):
        raise ValueError(f"sample_weight must have shape ({samples},), got {weights.shape}")
    if weights.dtype.kind == "c" or (weights < 0).any():
        raise ValueError(f"sample_weight must be real and at least 0, got {weights.min()}")
    if not weights.any():
        raise ValueError("sample_weight must give some sample a weight above zero, got only zeros")
    return np.broadcast_to(weights / weights.max(), samples).copy()
