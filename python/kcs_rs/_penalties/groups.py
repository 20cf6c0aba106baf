"""Entries that are zero or nonzero together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array, check_shape
from .base import Layout, Signal, Single, axis_tuple, listed_terms, terms_across


class Groups(Single):
    """The sum of the Euclidean norms of groups of entries, which makes whole groups exactly zero.

    Parameters
    ----------
    labels : array_like, optional
        In the signal's shape. Entries with the same label form a group, and `weights` follow ``np.unique(labels)``.
    axis : int or sequence of int, optional
        In place of `labels`: the entries along these axes form a group. With several columns, ``axis=-1`` asks for
        one support that they share. `weights` has the shape of the remaining axes.

    Notes
    -----
    Groups are not weighted by their size. For the usual group lasso, pass the roots of the sizes as `weights`.

    Examples
    --------
    >>> from kcs_rs import lasso
    >>> lasso(np.eye(3), [3, 4, 0.5], 1.0, penalty=Groups([0, 0, 1])).x.round(6)
    array([2.4, 3.2, 0. ])
    """

    labels: Array | None
    axis: tuple[int, ...] | None

    def __init__(self, labels: ArrayLike | None = None, *, axis: int | Sequence[int] | None = None) -> None:
        if (labels is None) == (axis is None):
            raise TypeError("Groups takes either labels or axis=")
        vars(self).update(
            labels=None if labels is None else _labels(labels), axis=None if axis is None else axis_tuple("axis", axis)
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        Groups.__init__(self, state["labels"], axis=state["axis"])

    def __repr__(self) -> str:
        if self.labels is None:
            return f"Groups(axis={self.axis})"
        return f"<Groups: {len(np.unique(self.labels))} in shape {self.labels.shape}>"

    def _layout(self, signal: Signal) -> Layout:
        shape = signal.shapes[0]
        if self.labels is not None:
            if signal.has_columns and self.labels.shape == shape[:-1]:
                raise ValueError(
                    f"labels must have shape {shape}, got {shape[:-1]}; for groups that span all columns, pass "
                    f"np.repeat(labels[..., None], {shape[-1]}, -1)"
                )
            check_shape("labels", self.labels.shape, signal.shapes)
            names, owners = np.unique(self.labels, return_inverse=True)
            return Layout(listed_terms(owners, signal.width), [names.shape], False, shape)
        given = self.axis or ()
        shared = {axis % len(shape) for axis in given if -len(shape) <= axis < len(shape)}
        if len(shared) != len(given):
            raise ValueError(f"axis must name different axes of the signal, whose shape is {shape}, got {given}")
        terms, term_shape = terms_across(shape, shared, signal.width)
        return Layout(terms, [term_shape or (1,)], signal.has_columns and len(shape) - 1 not in shared, shape)


def _labels(value: ArrayLike) -> Array:
    try:
        labels = np.array(value, order="C")
        is_ordered = labels.dtype.kind != "c" and (np.sort(labels, None) == np.sort(labels, None)).all()
    except (TypeError, ValueError) as error:
        raise ValueError("labels must be a rectangular array with one label, of one type, for each entry") from error
    if labels.ndim == 0:
        raise ValueError(f"labels must have the signal's shape, got {value!r}; for an axis, write Groups(axis=...)")
    if not is_ordered or labels.size == 0:
        raise ValueError("labels must be a non-empty array of integers, strings or real numbers other than NaN")
    labels.flags.writeable = False
    return labels
