"""Whether basis pursuit recovers one given signal."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array, flat_vector, numeric_array
from .._input.scalars import flag
from .._native import Bounded, Squared
from .._operators import Operator, as_operator
from .._penalties import Signal, entrywise
from .._results import SolverWarning
from .._solve.call import solve_quietly
from .._solve.options import Options

# The shares by which the weights off the support are lowered. Most signals are decided at the first, whose solve is
# easier; the last is the closest call that rounding errors leave visible.
_MARGINS = (1e-5, 1e-10)
# A solve is this much more accurate than its margin.
_ACCURACY = 1e-3


def recovers(A: Any, x: ArrayLike, *, weights: ArrayLike | None = None, nonnegative: bool = False) -> bool:
    """Return whether `x` is the only solution of basis pursuit for ``y = A x``.

    A solver that returns `x` does not show this, since other solutions may tie with it. The answer depends only on
    the support and the signs of `x`.

    Parameters
    ----------
    A : array_like, sparse matrix or operator
        As for `basis_pursuit`, but real.
    x : array_like
        A real signal. Every entry that is not exactly 0 belongs to its support.
    weights, nonnegative
        As for `basis_pursuit`.

    Returns
    -------
    bool
        True is proven. A rival that is worse by less than a share of 1e-10 of what it moves counts as a tie.

    Warns
    -----
    SolverWarning
        If `A` is so ill-conditioned that False is not proven.

    Notes
    -----
    Let S hold the support and the entries that are free in size and sign. Then x is the only solution exactly if the
    columns of S are independent, and some v has ``A.T @ v == w * sign(x)`` on S and ``abs(A.T @ v) < w`` elsewhere
    (without `abs` if `nonnegative`). Such a v is the dual of basis pursuit with slightly lower weights off S, so the
    answer takes one or two solves.
    """
    operator, nonnegative = as_operator("A", A), flag("nonnegative", nonnegative)
    signal = flat_vector("x", numeric_array("x", x), operator._signal_shapes)
    if operator._is_complex or signal.dtype.kind == "c":
        raise ValueError("recovers needs real A and x, got complex data")
    layout = entrywise(Signal(tuple(operator._signal_shapes), False))
    costs = np.ones(len(signal)) if weights is None else layout.checked_weights(weights)
    in_support = (signal != 0) | ((costs == 0) & (not nonnegative))
    support = np.flatnonzero(in_support)
    if np.isinf(costs[support]).any() or (nonnegative and (signal < 0).any()) or len(support) > operator.shape[0]:
        return False
    columns = _columns(operator, support)
    if not _are_independent(columns):
        return False
    dual = _strict_dual(operator, columns, np.sign(signal), in_support, costs, nonnegative)
    idle = np.flatnonzero(~in_support & (costs == 0))
    return dual is not None and not (len(idle) and _can_move_for_free(columns, _columns(operator, idle), dual))


def _columns(operator: Operator, indices: Array) -> Array:
    columns = np.empty((operator.shape[0], len(indices)))
    for position, index in enumerate(indices):
        columns[:, position] = operator.matvec(np.eye(1, operator.shape[1], index)[0])
    return columns


def _sizes(matrix: Array, axis: int) -> Array:
    """The largest magnitude along an axis, or 1 where there is none."""
    sizes = np.abs(matrix).max(axis, keepdims=True, initial=0)
    return np.where(sizes > 0, sizes, 1)


def _are_independent(columns: Array) -> bool:
    """The rank is taken after equilibration, so that a tiny row or column is not mistaken for a dependent one."""
    balanced = columns / _sizes(columns, 0)
    return columns.size == 0 or bool(np.linalg.matrix_rank(balanced / _sizes(balanced, 1)) == columns.shape[1])


def _strict_dual(
    operator: Operator, columns: Array, signs: Array, in_support: Array, costs: Array, nonnegative: bool
) -> Array | None:
    """A dual that is tight on the support and stays clear of every other positive weight, if there is one."""
    units = _sizes(columns, 0)[0]
    columns, wanted = columns / units, costs[in_support] * signs[in_support] / units
    y, own_cost = columns @ signs[in_support], np.abs(wanted).sum()
    others = ~in_support & (costs > 0)
    for margin in _MARGINS:
        lowered = np.where(in_support, costs, (1 - margin) * costs)
        options = Options(weights=lowered, nonnegative=nonnegative, tol=_ACCURACY * margin)
        result = solve_quietly(operator, y, Bounded(0.0), options).result
        dual = result.dual.ravel()
        if columns.size:
            dual = dual + np.linalg.lstsq(columns.T, wanted - dual @ columns, rcond=None)[0]
        correlations = operator.rmatvec(dual)[others]
        if ((correlations if nonnegative else np.abs(correlations)) <= (1 - margin / 2) * costs[others]).all():
            return dual
        if result.success and result.fun < (1 - 2 * margin) * own_cost:
            break
        if not result.success and margin == _MARGINS[0]:
            warnings.warn(f"recovers could not prove its answer. {result.message}", SolverWarning, stacklevel=3)
    return None


def _can_move_for_free(columns: Array, idle: Array, dual: Array) -> bool:
    """Whether the `idle` columns, which are nonnegative and of weight 0, can take over from the support at no cost."""
    row_sizes = _sizes(np.hstack([columns, idle]), 1)
    basis, idle, dual = np.linalg.qr(columns / row_sizes)[0], idle / row_sizes, dual * row_sizes[:, 0]
    idle = idle / _sizes(idle, 0)
    gains = dual / _sizes(dual, 0) @ idle
    if gains.max() > _MARGINS[-1]:
        return True
    # For a mix of them, the rows are its part outside the span, its gain, and its sum, which alone must not vanish.
    rows = np.vstack([idle - basis @ (basis.T @ idle), gains, np.ones(len(gains))])
    options = Options(nonnegative=True, method="homotopy")
    nearest = solve_quietly(rows, np.eye(1, len(rows), len(rows) - 1)[0], Squared(0.0), options).result
    return nearest.residual_norm <= _MARGINS[-1]
