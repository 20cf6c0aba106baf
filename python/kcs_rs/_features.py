"""What an estimator says of each feature, as the solvers' options for a system with further columns that are free."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ._input.arrays import Array, numeric_array
from ._penalties import Groups


def penalty_options(groups: Any, weights: Any, features: int, free: int) -> dict[str, Any]:
    """`penalty` and `weights`."""
    terms, penalty = features, None
    if groups is not None:
        owners = _owners(groups, features)
        terms = owners.max() + 1
        penalty = Groups(np.r_[owners, terms + np.arange(free)])
    values = _one_for_each("weights", 1.0 if weights is None else weights, terms, "group" if penalty else "feature")
    return {"penalty": penalty, "weights": np.r_[values, np.zeros(free)]}


def bound_options(bounds: Any, positive: bool, features: int, free: int) -> dict[str, Any]:
    """`bounds`, or else `nonnegative`, which binds the free columns too."""
    if bounds is None:
        return {"nonnegative": positive}
    ends = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if not isinstance(ends, Collection) or len(ends) != 2:
        raise TypeError(f"bounds must be a pair (lower, upper) or a scipy.optimize.Bounds, got {bounds!r:.60}")
    lower, upper = (
        _one_for_each("bounds", absent if end is None else end, features, "feature")
        for end, absent in zip(ends, (-np.inf, np.inf), strict=True)
    )
    lower = np.maximum(lower, 0) if positive else lower
    return {"bounds": (np.r_[lower, np.full(free, -np.inf)], np.r_[upper, np.full(free, np.inf)])}


def _one_for_each(name: str, value: Any, count: int, unit: str) -> Array:
    values = numeric_array(name, value, finite=False)
    if values.shape not in ((), (1,), (count,)):
        raise ValueError(f"{name} must be one number, or one for each {unit} of {count}, got shape {values.shape}")
    return np.broadcast_to(values, count)


def _owners(groups: Any, features: int) -> Array:
    """The number of each feature's group, from labels or from lists of indices."""
    entries = list(groups) if np.iterable(groups) else []
    if entries and all(np.iterable(entry) and not isinstance(entry, str | bytes) for entry in entries):
        members = [np.asarray(list(group)) for group in entries]
        if any(group.ndim != 1 or group.size == 0 or group.dtype.kind not in "iu" for group in members):
            raise ValueError("groups must be labels, or non-empty lists of integer indices")
        listed = np.concatenate(members)
        if not np.array_equal(np.sort(listed), np.arange(features)):
            raise ValueError(f"groups must list each index from 0 to {features - 1} exactly once")
        return np.repeat(np.arange(len(members)), [len(group) for group in members])[np.argsort(listed)]
    labels = np.asarray(groups)
    if labels.shape != (features,):
        raise ValueError(f"groups must have a label for each of the {features} features, got shape {labels.shape}")
    return np.unique(labels, return_inverse=True)[1]
