"""The size of the differences between neighbours."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _native
from .._input.arrays import Shape
from .._input.scalars import flag, integer, number_above
from .._operators.axes import ShapeLike, checked_shape
from .base import Layout, Signal, Single, axis_tuple, terms_across, transform_tol

# The fourth powers of a spacing must stay well within float64.
_WIDEST = 1e30


class TotalVariation(Single):
    """The summed size of the differences between neighbours, which favours flat regions with sharp edges.

    Parameters
    ----------
    order : {1, 2}
        2 takes second differences, which favours even slopes.
    axes : int or sequence of int, optional
        The axes of the differences. By default those of the operator's signal, without the axis of several columns.
    isotropic : bool
        Whether the differences at one position form one term. Otherwise each is a term of its own.
    joint : bool
        Whether a term also spans the remaining axes, so that the channels of a picture share their edges.
    shape : int or tuple of int, optional
        The shape of a flat signal, in which x is then returned. The axis of several columns may be left out.
    spacing : float or sequence of float, optional
        The distance between neighbours, by which the differences are divided: one number, or one for each of `axes`.

    Notes
    -----
    Let Δₐ be the forward difference along axis a, with 0 in the last place. Order 1 has the components Δₐx. Order 2 has
    one for each pair a ≤ b, in lexicographic order: ΔₐᵀΔₐx if a = b, else √2 ΔₐΔᵦx. `Result.penalty_dual` has the shape
    (components, *signal), and `weights` that shape without the axes that a term spans. A series of n points also takes
    n − 1 weights, one for each difference.

    The edges are mirrors, so order 2 charges a slope at the edge. For a trend filter use `Analysis`.

    With two or more axes the default `tol` is 1e-3.

    Examples
    --------
    >>> from kcs_rs import Identity, lasso
    >>> lasso(Identity(4), [1, 1, 6, 6], 2.0, penalty=TotalVariation()).x.round(3)
    array([2., 2., 5., 5.])
    """

    order: int
    axes: tuple[int, ...] | None
    isotropic: bool
    joint: bool
    shape: Shape | None
    spacing: tuple[float, ...] | None

    def __init__(
        self,
        *,
        order: int = 1,
        axes: int | Sequence[int] | None = None,
        isotropic: bool = True,
        joint: bool = False,
        shape: ShapeLike | None = None,
        spacing: float | Sequence[float] | None = None,
    ) -> None:
        if integer("order", order, -(2**63)) not in (1, 2):
            raise ValueError(f"order must be 1 or 2, got {order}; for other differences pass their matrix to Analysis")
        vars(self).update(
            order=int(order),
            axes=None if axes is None else axis_tuple("axes", axes),
            isotropic=flag("isotropic", isotropic),
            joint=flag("joint", joint),
            shape=None if shape is None else checked_shape(shape),
            spacing=None if spacing is None else _spacing(spacing),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        TotalVariation.__init__(self, **state)

    def __repr__(self) -> str:
        defaults = vars(TotalVariation())
        return f"TotalVariation({', '.join(f'{k}={v}' for k, v in vars(self).items() if v != defaults[k])})"

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, TotalVariation) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def _layout(self, signal: Signal) -> Layout:
        shape = self._shape_for(signal)
        own = shape[: len(shape) - signal.has_columns]
        given = range(len(own)) if self.axes is None else self.axes
        axes = [axis % len(shape) for axis in given if -len(shape) <= axis < len(shape)]
        if len(set(axes)) != len(given):
            hint = "; shape= gives a flat signal its shape" if len(own) == 1 else ""
            raise ValueError(f"axes must name different axes of the signal, whose shape is {shape}, got {given}{hint}")
        others = [axis + 1 for axis in range(len(shape)) if axis not in axes]
        if self.joint and not others:
            raise ValueError(
                f"joint=True joins the axes that have no differences, but all of shape {shape} have them; name the "
                "others with axes=, as in axes=(0, 1) for a picture whose last axis is colour"
            )
        spacing = self.spacing or (1.0,)
        if len(spacing) not in (1, len(axes)):
            raise ValueError(f"spacing must be one number, or one for each of the {len(axes)} axes, got {spacing}")
        components = math.comb(len(axes) + self.order - 1, self.order)
        shared = [0] * self.isotropic + others * self.joint
        terms, term_shape = terms_across((components, *shape), shared, signal.width)
        transform = _native.Variation(
            [*shape, signal.width], axes, [*spacing] * (len(axes) // len(spacing)), self.order
        )
        has_columns = signal.has_columns and len(shape) not in shared
        rows, tol = (components, *shape), transform_tol(own)
        is_series = self.order == 1 and len(own) == 1 and axes == [0]
        return Layout(terms, [term_shape], has_columns, shape, tol, rows, transform, signal.is_complex, is_series)

    def _shape_for(self, signal: Signal) -> Shape:
        whole = signal.shapes[0]
        if self.shape is None:
            return whole
        last = whole[len(whole) - signal.has_columns :]
        if math.prod(self.shape + last) == math.prod(whole):
            return self.shape + last
        if math.prod(self.shape) == math.prod(whole) and self.shape[-1:] == last:
            return self.shape
        entries = math.prod(whole) // math.prod(last)
        raise ValueError(
            f"shape must have the signal's {entries} entries, got {self.shape} with {math.prod(self.shape)}"
        )


def _spacing(value: Any) -> tuple[float, ...]:
    steps = tuple(number_above("spacing", step, 0) for step in (value if np.ndim(value) > 0 else [value]))
    if not steps or not all(1 / _WIDEST <= step <= _WIDEST for step in steps):
        raise ValueError(f"spacing must be one or more numbers from {1 / _WIDEST:g} to {_WIDEST:g}, got {value!r}")
    return steps
