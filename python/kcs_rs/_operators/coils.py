"""A stack of one transform behind the gains of several coils, which the native solver multiplies by in one piece."""

from collections.abc import Sequence

import numpy as np

from .. import _core
from .base import Operator
from .diagonal import Diagonal, Identity
from .fourier import Fourier
from .native import Description, Layout, Stacked, chained, on_any_field
from .nonuniform import NonuniformFourier
from .product import Product
from .sampled import Sampled

_TRANSFORMS = (Fourier, NonuniformFourier)


def lower_coils(parts: Sequence[Operator], layout: Layout) -> Description | None:
    """The stack of `parts`, if they are such coils."""
    first = _steps(parts[0])
    if len(parts) < 2 or len(first) < 2 or not layout.is_single or not isinstance(first[-2], _TRANSFORMS):
        return None
    shared, diagonals = first[:-1], []
    for *steps, last in map(_steps, parts):
        if not (isinstance(last, Diagonal) and len(steps) == len(shared) and all(map(_are_equal, steps, shared))):
            return None
        diagonals.append(last)
    if isinstance(transform := shared[-1], NonuniformFourier):
        each = Layout(True, before=len(parts))
        gains = Stacked([diagonal._lower(Layout(True)) for diagonal in diagonals])
        coils: Description | None = chained([*(step._lower(each) for step in shared), gains])
    else:
        # A real signal under real gains has a faster transform of its own.
        is_complex = layout.is_complex or any(diagonal._is_complex for diagonal in diagonals)
        coils = _on_the_grid(shared[:-1], transform, diagonals) if is_complex else None
    return None if coils is None else on_any_field(coils, layout, parts[0].shape[1])


def _on_the_grid(samplings: list[Operator], transform: Operator, diagonals: list[Diagonal]) -> Description | None:
    if type(transform) is not Fourier:
        return None
    indices = np.arange(transform.shape[0], dtype=np.int64)
    for step in reversed(samplings):
        if not isinstance(step, Sampled):
            return None
        indices = indices[step.indices]
    shape, axes = transform.signal_shape, transform._axes
    gains = np.empty((len(diagonals), *shape), complex)
    for coil, diagonal in zip(gains, diagonals, strict=True):
        values = diagonal._gains.reshape(shape)
        coil[...] = np.fft.ifftshift(values, axes) if transform._is_centered else values
    coils = _core.Transform.coils(shape, axes, gains.ravel().view(float), transform._plain_indices(indices))
    return None if coils is None else transform._from_origin(coils, Layout(True))


def _steps(part: Operator) -> list[Operator]:
    """The factors, with each sampling as one of its own."""
    if isinstance(part, Sampled):
        return [Sampled(Identity(part._inner.shape[0]), indices=part.indices), *_steps(part._inner)]
    if isinstance(part, Product) and not part._is_sparse_pair:
        return [step for factor in part._factors() for step in _steps(factor)]
    return [part]


def _are_equal(one: Operator, other: Operator) -> bool:
    """Equal operators are often built anew for each coil."""
    if one is other or type(one) is not type(other):
        return one is other
    if isinstance(one, Sampled) and isinstance(other, Sampled):
        return one.shape == other.shape and np.array_equal(one.indices, other.indices)
    if not isinstance(one, (Diagonal, *_TRANSFORMS)):
        return False
    (arguments, keywords), (others, other_keywords) = one._arguments(), other._arguments()
    return keywords == other_keywords and all(map(np.array_equal, arguments, others))
