"""The Fourier transform at frequencies off the grid, by finufft."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._input.arrays import Array, Shape, numeric_array
from .._input.scalars import number_above, optional_module
from .axes import ShapeLike, checked_shape
from .base import Arguments, Operator
from .native import Description, Functions, Layout, on_any_field

# Products in single precision serve the iterations if they can be this accurate.
_COARSEST_SINGLE = 1e-4
# The work for each entry of the oversampled grid, and for each point and entry of its kernel.
_GRID_COST, _KERNEL_COST = 400, 20


class NonuniformFourier(Operator):
    """The Fourier transform at any frequencies, such as radial or spiral ones. Needs finufft (the ``nufft`` extra).

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the signal, with one to three axes.
    points : array_like
        The frequencies in cycles per sample, from -1/2 to 1/2. The last axis has a coordinate for each axis of the
        signal, and the others are the shape of the measurements. It is copied.
    eps : float, default 1e-6
        The relative accuracy of the transform. The adjoint is exact to rounding in any case.

    Notes
    -----
    The measurement at k is the sum of ``x[j] * exp(-2j * pi * dot(k, j - shape // 2)) / sqrt(x.size)`` over all indices
    j. On the grid, that is ``Fourier(shape, centered=True)``.

    In ``Stack([F @ Diagonal(gains) for gains in coils])``, the solvers transform all coils in one call, or in one
    for each thread.

    Examples
    --------
    >>> NonuniformFourier(4, [[0], [0.25]]).measure([1, 1, 1, 1]).real.round(4) + 0
    array([2., 0.])
    """

    def __init__(self, shape: ShapeLike, points: ArrayLike, *, eps: float = 1e-6) -> None:
        self._finufft = optional_module("finufft", package="finufft", extra="nufft")
        shape = checked_shape(shape)
        if len(shape) > 3:
            raise ValueError(f"shape must have one to three axes, got {shape}; for more signals, give y a last axis")
        self._points, self._eps = _checked_points(points, shape), number_above("eps", eps, 0)
        if self._eps >= 1:
            raise ValueError(f"eps is relative and must be below 1, got {eps}")
        # A fixed value makes all plans one operator. A smaller one would magnify rounding errors at the edges.
        self._oversampling = 1.5 if self._eps >= 1e-8 else 2.0
        # A product takes a plan out while it runs, so threads share none and a fork finds nothing locked.
        self._plans: dict[tuple[type, int], list[Any]] = {}
        super().__init__(self._points.shape[:-1] or (1,), shape, True)

    def _arguments(self) -> Arguments:
        return (self.signal_shape, self._points), {"eps": self._eps}

    def _forward(self, x: Array) -> Array:
        return self._apply_to_columns(x.reshape(-1, 1), False)

    def _adjoint(self, y: Array) -> Array:
        return self._apply_to_columns(y.reshape(-1, 1), True)

    def _apply_to_columns(self, columns: Array, adjoint: bool) -> Array:
        return np.asarray(self._apply(columns[None], adjoint, np.complex128)[0])

    def _lower(self, layout: Layout) -> Description:
        def product(adjoint: bool, dtype: type, vector: Array) -> Array:
            tensor = vector.view(complex).reshape(-1, self.shape[not adjoint], layout.after)
            result = self._apply(tensor, adjoint, dtype)
            return result.ravel().view(result.real.dtype)

        (rows, columns), whole = self.shape, layout.as_complex()
        double, single = (
            (partial(product, False, dtype), partial(product, True, dtype)) for dtype in (np.complex128, np.complex64)
        )
        kernel = (2 - math.log10(self._accuracy(np.complex128))) ** len(self.signal_shape)
        cost = layout.before * layout.after * (_GRID_COST * self._grid_size() + _KERNEL_COST * kernel * rows)
        has_single = self._accuracy(np.complex64) <= _COARSEST_SINGLE
        functions = Functions(
            whole.size(rows),
            whole.size(columns),
            *double,
            single=single if has_single else None,
            batch=(cost, layout.before),
        )
        return on_any_field(functions, layout, columns)

    def _grid_size(self) -> float:
        return math.prod(max(self._oversampling * length, 32) for length in self.signal_shape)

    def _accuracy(self, dtype: type) -> float:
        """What finufft is asked for. It may miss that a little, and refuses what the rounding of a phase rules out."""
        return max(self._eps / 2, float(np.finfo(dtype).eps) * max(128, *self.signal_shape))

    def _apply(self, tensor: Array, adjoint: bool, dtype: type) -> Array:
        """The product along the middle one of three axes."""
        before, _, after = tensor.shape
        count = before * after
        words = 4 * self._grid_size() + (6 * count + 4) * sum(self.shape)
        _core.ensure_memory(words, "a product of the non-uniform Fourier transform")
        lines: Array = np.ascontiguousarray(tensor.swapaxes(1, 2), dtype).reshape(count, -1)
        spare, scale = self._plans.setdefault((dtype, count), []), self.shape[1] ** -0.5
        try:
            plan = spare.pop()
        except IndexError:
            plan = self._plan(dtype, count)
        if adjoint:
            result: Array = plan.execute_adjoint(scale * lines)
        else:
            result = plan.execute(lines.reshape(count, *self.signal_shape))
            result *= scale
        spare.append(plan)
        return result.reshape(before, after, -1).swapaxes(1, 2)

    def _plan(self, dtype: type, count: int) -> Any:
        # finufft's own threads would hang a forked child, and on a busy machine they spin for most of their time.
        options = {"isign": -1, "dtype": dtype, "nthreads": 1, "upsampfac": self._oversampling, "showwarn": 0}
        plan = self._finufft.Plan(2, self.signal_shape, count, self._accuracy(dtype), **options)
        angles = 2 * np.pi * self._points.reshape(-1, len(self.signal_shape)).T
        plan.setpts(*np.ascontiguousarray(angles, np.finfo(dtype).dtype))
        return plan


def _checked_points(value: Any, shape: Shape) -> Array:
    points = np.array(numeric_array("points", value), ndmin=1)
    if points.dtype.kind == "c":
        raise TypeError(
            "points must be real, got complex numbers; for k = kx + i ky pass np.stack([k.real, k.imag], -1)"
        )
    if len(shape) == points.ndim == 1:
        points = points[:, None]
    if points.shape[-1] != len(shape):
        raise ValueError(
            f"points must have a last axis of length {len(shape)}, with a coordinate for each axis of shape {shape}, "
            f"got shape {points.shape}"
        )
    # Points that were computed in single precision may overshoot by its rounding error.
    if (largest := np.abs(points).max()) > 0.5 + 4 * np.finfo(np.float32).eps:
        raise ValueError(
            f"points must be in cycles per sample, from -0.5 to 0.5, got {largest:.4g}; divide radians by 2 pi, and "
            "cycles per field of view (as in BART and SigPy) by shape"
        )
    return points
