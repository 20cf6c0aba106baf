"""The size of the entries of a transform of the signal."""

import math
from copy import deepcopy
from typing import Any

from .. import _native
from .._operators import Operator, as_operator
from .._operators.base import has_products
from .._operators.native import Layout as Lines
from .base import Layout, Signal, Single, transform_tol


class Analysis(Single):
    """The sum of the absolute values of D x, for a signal that is sparse after a transform.

    Parameters
    ----------
    D : array_like, sparse matrix or operator
        Anything that `A` may be, with one column for each entry of the signal. A matrix is copied. With several
        columns it acts on each.

    Notes
    -----
    `weights` and `Result.penalty_dual` have the shape of D x. Whether x is complex depends on `A` and `y` alone.

    With two or more axes the default `tol` is 1e-3.

    Examples
    --------
    A trend filter leaves a straight line as it is.

    >>> import numpy as np
    >>> from kcs_rs import Identity, lasso
    >>> lasso(Identity(4), [1, 2, 3, 4], 5.0, penalty=Analysis(np.diff(np.eye(4), 2, axis=0))).x.round(3)
    array([1., 2., 3., 4.])
    """

    _operator: Operator

    def __init__(self, D: Any) -> None:
        vars(self).update(_operator=as_operator("D", D if has_products(D) else deepcopy(D), finite=True))

    @property
    def D(self) -> Any:
        """The transform."""
        return self._operator._source()

    def __reduce__(self) -> tuple[Any, ...]:
        return Analysis, (self.D,)

    def __repr__(self) -> str:
        return f"<Analysis from {self._operator.signal_shape} to {self._operator.measurement_shape}>"

    def _layout(self, signal: Signal) -> Layout:
        D, whole = self._operator, signal.shapes[0]
        own, last = whole[: len(whole) - signal.has_columns], whole[len(whole) - signal.has_columns :]
        tol = transform_tol(own)
        if D.shape[1] == math.prod(whole) != math.prod(own):
            # It mixes the columns.
            own, last = whole, ()
        if D.shape[1] != math.prod(own):
            raise ValueError(f"D has {D.shape[1]} columns, expected {math.prod(own)}: one for each entry of the signal")
        shape = D._signal_shapes[-1] if len(own) == 1 else own
        rows = [(*each, *last) for each in (*D._measurement_shapes[::-1], D.shape[:1])]
        is_complex = signal.is_complex or (D._is_complex and not D._has_real_measurements)
        transform = _native.General(D._lower(Lines(signal.is_complex, after=math.prod(last))), list(shape))
        terms = _native.RegularTerms(1, math.prod(rows[0]), 1 + is_complex)
        return Layout(terms, rows, bool(last), whole, tol, rows[0], transform, is_complex)
