"""Which measurements each fold of a cross-validation trains on, and which it holds out."""

import math
from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import Any

import numpy as np

from .._input.arrays import Array, Shape
from .._input.scalars import generator, integer

# The flat indices to train on, and those to test on.
Split = tuple[Array, Array]

_EXPECTED = "folds must be a count, a label for each measurement, or (train, test) pairs of indices"


def checked_splits(folds: Any, shapes: Sequence[Shape], seed: Any) -> tuple[int | None, Iterator[Split]]:
    """Their number, if that is known, and the splits. Each is made on demand, as all may not fit in memory."""
    rows, deal = math.prod(shapes[0]), generator(seed)
    if callable(getattr(folds, "get_n_splits", None)):
        raise TypeError(f"{_EXPECTED}, got a splitter; pass what its split method returns")
    if not np.iterable(folds) or isinstance(folds, str | bytes):
        return _by_label(deal.permutation(rows) % integer("folds", folds, 2, rows))
    labels = _as_labels(folds, [*shapes, (rows,)])
    if labels is not None:
        return _by_label(labels)
    return len(folds) if isinstance(folds, Sized) else None, checked_pairs("folds", folds, rows)


def checked_pairs(name: str, pairs: Iterable[Any], rows: int) -> Iterator[Split]:
    """Errors call them by their `name`."""
    pair: Any = None
    for pair in pairs:
        if not isinstance(pair, Sized) or len(pair) != 2:
            raise ValueError(f"{name} must give (train, test) pairs of indices, got {pair!r:.60}")
        train, test = (_indices(name, part, rows) for part in pair)  # type: ignore[attr-defined]
        yield train, test
    if pair is None:
        raise ValueError(
            f"{name} must give at least one (train, test) pair, got none; is it a generator that is used up?"
        )


def _as_labels(folds: Any, shapes: list[Shape]) -> Array | None:
    """None for what can only be pairs."""
    if not isinstance(folds, Sized) or len(folds) == 0:
        return None
    try:
        labels = np.asarray(folds)
    except ValueError:
        return None
    if labels.shape not in shapes:
        if labels.ndim == 3 and labels.shape[1] == 2:
            return None
        raise ValueError(f"{_EXPECTED}; labels need shape {shapes[0]}, got {labels.shape}")
    return labels.ravel()


def _by_label(labels: Array) -> tuple[int, Iterator[Split]]:
    try:
        names, owners = np.unique(labels, return_inverse=True)
        is_ordered = bool((names == names).all())
    except TypeError:
        is_ordered = False
    if not is_ordered:
        raise ValueError("folds must hold labels of one type, such as integers or strings, and no NaN")
    if len(names) < 2:
        raise ValueError("folds must hold at least 2 different labels, got 1")
    return len(names), ((np.flatnonzero(owners != fold), np.flatnonzero(owners == fold)) for fold in range(len(names)))


def _indices(name: str, part: Any, rows: int) -> Array:
    indices = np.array(part)
    if indices.dtype == bool and indices.shape == (rows,):
        indices = np.flatnonzero(indices)
    if indices.ndim != 1 or indices.size == 0:
        raise ValueError(
            f"{name} must give a non-empty 1-D array to train on and to test on, got shape {indices.shape}"
        )
    if indices.dtype.kind not in "iu":
        raise TypeError(f"{name} must give integer indices, got dtype {indices.dtype}")
    for index in (int(indices.min()), int(indices.max())):
        if not -rows <= index < rows:
            raise ValueError(f"{name} must give indices from 0 to {rows - 1}, got {index}")
    return indices
