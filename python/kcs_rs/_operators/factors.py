"""The form in which the native solver multiplies fastest by a Kronecker product."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._input.arrays import Array
from .base import Operator
from .cosine import Cosine, InverseCosine
from .diagonal import Identity
from .explicit import Explicit, contiguous
from .fourier import Fourier, InverseFourier
from .hadamard import Hadamard
from .native import ComplexFactors, Description, Layout, RealFactors, chained, on_any_field, on_each_line
from .sampled import Sampled

# Multiply-adds of a dense product that take as long as one through an index, and as a fast transform does for an entry.
_SPARSE_ENTRY_COST = 25
_TRANSFORM_ENTRY_COST = 128


def lower_factors(parts: Sequence[Operator], layout: Layout) -> Description:
    parts = list(parts)
    while len(parts) > 1 and isinstance(parts[0], Identity):
        layout = layout._replace(before=layout.before * parts.pop(0).shape[0])
    while len(parts) > 1 and isinstance(parts[-1], Identity):
        layout = layout._replace(after=layout.after * parts.pop().shape[0])
    if len(parts) == 1:
        return parts[0]._lower(layout)
    if (merged := _one_transform(parts)) is not None:
        return merged._lower(layout)
    return _all_dense(parts, layout) if all(map(_is_best_dense, parts)) else _one_by_one(parts, layout)


def dense_factor(part: Operator) -> Array:
    return part.matrix if isinstance(part, Explicit) and isinstance(part.matrix, np.ndarray) else part.toarray()


def _one_transform(parts: Sequence[Operator]) -> Operator | None:
    """Transforms of one kind, sampled or not, are a sampled transform of the whole signal, which has more facts."""
    if isinstance(parts[0], Explicit):
        return None
    cores = [part._inner if isinstance(part, Sampled) else part for part in parts]
    kinds = {type(core) for core in cores} - {Identity}
    kind = next((kind for kind in (Fourier, InverseFourier, Cosine, InverseCosine, Hadamard) if kinds == {kind}), None)
    options = {frozenset(core._arguments()[1].items()) for core in cores if type(core) is kind}
    if kind is None or len(options) > 1:
        return None
    shape = tuple(core.shape[1] for core in cores)
    axes = [axis for axis, core in enumerate(cores) if type(core) is kind]
    keywords: dict[str, Any] = {**dict(options.pop()), "axes": axes}
    whole = kind(shape, **keywords)
    if not any(isinstance(part, Sampled) for part in parts):
        return whole
    kept = [part.indices if isinstance(part, Sampled) else np.arange(part.shape[0]) for part in parts]
    return Sampled(whole, indices=np.ravel_multi_index(np.ix_(*kept), shape).ravel())


def _is_best_dense(part: Operator) -> bool:
    """Whether a dense product is as fast as the factor's own. The solver can also orthogonalise dense factors."""
    if not isinstance(part, Explicit):
        # A user's operator has no bulk, and is only ever called.
        return min(part.shape) <= _TRANSFORM_ENTRY_COST and part._bulk() > 0
    rows, columns = part.matrix.shape
    return isinstance(part.matrix, np.ndarray) or rows * columns <= _SPARSE_ENTRY_COST * (part.matrix.nnz + 3 * columns)


def _all_dense(parts: Sequence[Operator], layout: Layout) -> Description:
    matrices, is_complex, entries = [], False, 1
    for part in parts:
        matrices.append(dense_factor(part))
        is_complex, entries = is_complex or part._is_complex, entries * matrices[-1].shape[1]

    def line(on_complex: bool) -> Description:
        if not (on_complex or is_complex):
            return RealFactors([contiguous(matrix, float) for matrix in matrices])
        factors = ComplexFactors([contiguous(matrix, complex) for matrix in matrices])
        return on_any_field(factors, Layout(on_complex), entries)

    return on_each_line(line, is_complex, layout, entries)


def _one_by_one(parts: Sequence[Operator], layout: Layout) -> Description:
    """The factors that shrink the tensor most go first."""
    lengths, steps, is_complex = [part.shape[1] for part in parts], [], layout.is_complex
    for axis in sorted(range(len(parts)), key=lambda axis: parts[axis].shape[0] / parts[axis].shape[1]):
        before, after = (
            math.prod(lengths[:axis], start=layout.before),
            math.prod(lengths[axis + 1 :], start=layout.after),
        )
        steps.append(parts[axis]._lower(Layout(is_complex, before, after)))
        lengths[axis], is_complex = parts[axis].shape[0], is_complex or parts[axis]._is_complex
    return chained(steps[::-1])
