"""Several operators on one signal."""

from collections.abc import Iterable
from itertools import accumulate
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._input.arrays import Array, is_sparse
from .base import Arguments, Operator, has_products, joint_bulk
from .coils import lower_coils
from .conversion import as_operator
from .explicit import Explicit
from .native import Description, Layout, Repeated, Stacked, chained, embedding


class Stack(Operator):
    """The measurements of one signal by several operators, such as the coils of a scanner.

    Parameters
    ----------
    operators : sequence of operators or matrices
        Anything that the solvers accept as A. Their signals have the same size.

    Notes
    -----
    Measurements of one shape are stacked along a new first axis. Otherwise they are flattened and joined.

    Examples
    --------
    >>> Stack([Identity(2), Diagonal([3, 4])]).measure([1, 2])
    array([[1., 2.],
           [3., 8.]])
    """

    def __init__(self, operators: Iterable[Any]) -> None:
        is_one = has_products(operators) or is_sparse(operators) or getattr(operators, "ndim", 3) < 3
        if is_one or not isinstance(operators, Iterable):
            raise TypeError(f"operators must be a list, as in Stack([A, B]), got {type(operators).__name__}")
        self._parts = parts = [as_operator(f"operators[{i}]", part, finite=True) for i, part in enumerate(operators)]
        if not parts:
            raise ValueError("operators must hold at least one operator, got none")
        # A matrix takes a flat signal, so the shape comes from the part that knows most about it.
        leader = max(parts, key=lambda part: len(part.signal_shape))
        for i, part in enumerate(parts):
            if part.signal_shape not in (leader.signal_shape, leader.shape[1:]):
                raise ValueError(
                    f"operators[{i}] must take a signal of shape {leader.signal_shape} like the others, or a flat one "
                    f"of that size, got {part.signal_shape}"
                )
        self._ends = list(accumulate(part.shape[0] for part in parts))
        agree = all(part.measurement_shape == parts[0].measurement_shape for part in parts)
        shape = (len(parts), *parts[0].measurement_shape) if agree else (self._ends[-1],)
        super().__init__(shape, leader.signal_shape, any(part._is_complex for part in parts))
        self._inherit(parts, [leader, *parts], parts)

    def _arguments(self) -> Arguments:
        return ([part._source() for part in self._parts],), {}

    def _bulk(self) -> int:
        return joint_bulk(self._parts)

    def _forward(self, x: Array) -> Array:
        return np.concatenate([part._forward(x).ravel() for part in self._parts])

    def _adjoint(self, y: Array) -> Array:
        pieces = zip(self._parts, np.split(y, self._ends[:-1]), strict=True)
        return np.asarray(sum(part._adjoint(piece).ravel() for part, piece in pieces))

    def _matrix(self) -> Any:
        matrices = [part._matrix() for part in self._parts]
        if all(isinstance(matrix, np.ndarray) for matrix in matrices):
            return np.vstack(matrices)
        return sp.vstack(matrices, "csc") if all(map(is_sparse, matrices)) else None

    def _lower(self, layout: Layout) -> Description:
        if (matrix := self._matrix()) is not None:
            return Explicit("operators", matrix)._lower(layout)
        if (coils := lower_coils(self._parts, layout)) is not None:
            return coils
        slab = layout._replace(before=1)
        parts = [part._lower(slab) for part in self._parts]
        for i, part in enumerate(self._parts):
            if self._is_complex and not (layout.is_complex or part._is_complex):
                parts[i] = chained([embedding(slab.size(part.shape[0])), parts[i]])
        stack = parts[0] if len(parts) == 1 else Stacked(parts)
        return stack if layout.before == 1 else Repeated(stack, layout.before, 1, 1)
