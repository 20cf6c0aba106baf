"""The product of operators."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._input.arrays import Array, sparse_matrix
from .base import Arguments, Operator, has_products, joint_bulk
from .conversion import as_operator
from .explicit import Explicit, describe_sparse
from .native import Description, Layout, SparsePair, chained, on_each_line

# Beyond this many parts, pickles and adjoints drop the brackets, over which they would recurse.
_MOST_NESTED = 32


class Product(Operator):
    """The operator ``V @ W @ ...``, which is never multiplied out. The last factor is applied first.

    Parameters
    ----------
    V, W, *more : operator, sparse matrix or array_like
        Anything that the solvers accept as A. Each takes as many values as the next one gives, in any shape. Just two
        matrices are copied to CSC.

    See Also
    --------
    Kronecker.sparse_factors : The V and W of the paper.

    Examples
    --------
    >>> Product(Diagonal([1, 10]), [[1, 1, 0], [0, 1, 1]]).measure([1, 2, 3])
    array([ 3., 50.])
    """

    def __init__(self, V: Any, W: Any, *more: Any) -> None:
        given = {"V": V, "W": W} | {f"factor {i}": factor for i, factor in enumerate(more, 3)}
        self._is_sparse_pair = not (more or has_products(V) or has_products(W))
        convert = _sparse_part if self._is_sparse_pair else lambda name, value: as_operator(name, value, finite=True)
        self._parts: list[Operator] = [convert(name, factor) for name, factor in given.items()]
        for (left_name, left), (name, right) in pairwise(zip(given, self._parts, strict=True)):
            if left.shape[1] != right.shape[0]:
                raise ValueError(
                    f"{name} must give the {left.shape[1]} values that {left_name} takes, in shape {left.signal_shape} "
                    f"or any other, got {right.measurement_shape}"
                )
        parts = self._parts
        super().__init__(parts[0].measurement_shape, parts[-1].signal_shape, any(part._is_complex for part in parts))
        self._inherit([_first_complex(parts)], [parts[-1], _first_complex(parts[::-1])], parts)
        self._measurement_shapes = parts[0]._measurement_shapes

    @property
    def V(self) -> Any:
        """The left factor. A sparse matrix, or either of just two matrices, is a `scipy.sparse.csc_array`."""
        return self._parts[0]._source()

    @property
    def W(self) -> Any:
        """The right factor, like `V`; or the `Product` of all factors but the first."""
        return Product(*self._parts[1:]) if len(self._parts) > 2 else self._parts[1]._source()

    @property
    def H(self) -> Operator:
        adjoint = Product(*(part.H for part in reversed(self._shallow_parts())))
        adjoint._is_sparse_pair = self._is_sparse_pair
        return adjoint

    def _arguments(self) -> Arguments:
        return tuple(part._source() if self._is_sparse_pair else part for part in self._shallow_parts()), {}

    def _depth_in(self, whole: Operator) -> int:
        return self._depth + (not isinstance(whole, Product))

    def _shallow_parts(self) -> list[Operator]:
        return self._parts if self._leaves <= _MOST_NESTED else self._factors()

    def _factors(self) -> list[Operator]:
        """The parts with all brackets removed, by a loop, since `@` nests to any depth."""
        factors, pending = [], self._parts[::-1]
        while pending:
            part = pending.pop()
            if isinstance(part, Product) and not part._is_sparse_pair:
                pending += part._parts[::-1]
            else:
                factors.append(part)
        return factors

    def _bulk(self) -> int:
        return joint_bulk(self._factors())

    def _forward(self, x: Array) -> Array:
        for part in reversed(self._factors()):
            x = part._forward(x).ravel()
        return x

    def _adjoint(self, y: Array) -> Array:
        for part in self._factors():
            y = part._adjoint(y).ravel()
        return y

    def _rows(self, indices: Array) -> Array:
        if not self._is_sparse_pair:
            return super()._rows(indices)
        rows = np.empty((len(indices), self.shape[1]), self.dtype)
        left, right = self.V.tocsr(), self.W.tocsr()
        # In blocks, because a sparse product that fills in is larger than the dense result.
        for first in range(0, len(indices), 64):
            rows[first : first + 64] = (left[indices[first : first + 64]] @ right).toarray()
        return rows

    def _lower(self, layout: Layout) -> Description:
        if self._is_sparse_pair:
            return on_each_line(self._lower_pair, self._is_complex, layout, self.shape[1])
        steps = []
        for part in reversed(self._factors()):
            steps.append(part._lower(layout))
            layout = layout.as_complex(part._is_complex)
        return chained(steps[::-1])

    def _lower_pair(self, on_complex: bool) -> Description:
        left = describe_sparse(self.V, on_complex or self._parts[1]._is_complex)
        return SparsePair(left, describe_sparse(self.W, on_complex))


def _sparse_part(name: str, matrix: Any) -> Operator:
    part = Explicit(name, matrix, finite=True)
    if isinstance(part.matrix, np.ndarray):
        part.matrix = sparse_matrix(name, part.matrix)
    return part


def _first_complex(parts: Sequence[Operator]) -> Operator:
    """The part that decides whether an end of the product is real, since real parts pass on what they get."""
    return next((part for part in parts if part._is_complex), parts[0])
