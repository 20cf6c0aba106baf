"""The default penalty."""

import math
from typing import Any

from .._native import RegularTerms
from .base import Layout, Signal, Single


class L1(Single):
    """The sum of the absolute values of the entries: the default penalty, as an object that can be part of a sum.

    Examples
    --------
    The fused lasso makes neighbours equal, and small entries zero.

    >>> from kcs_rs import TotalVariation, lasso
    >>> lasso(np.eye(4), [0.1, 0.2, 5, 6], 1.0, penalty=L1() + TotalVariation()).x.round(6) + 0
    array([0., 0., 4., 4.])
    """

    def __repr__(self) -> str:
        return "L1()"

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, L1)

    def __hash__(self) -> int:
        return hash(L1)

    def _layout(self, signal: Signal) -> Layout:
        return entrywise(signal)


def entrywise(signal: Signal) -> Layout:
    shape = signal.shapes[0]
    return Layout(RegularTerms(1, math.prod(shape), signal.width), signal.shapes, signal.has_columns, shape)
