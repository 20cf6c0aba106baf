"""What the solvers return and report."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from ._input.arrays import Array, Shape
from ._input.scalars import nonnegative_number


class SolverWarning(RuntimeWarning):
    """A solve ended without a proof of optimality. The text says why."""


class Status(IntEnum):
    """How a solve ended, with the codes of `scipy.optimize.linprog`."""

    OPTIMAL = 0
    LIMIT_REACHED = 1
    INFEASIBLE = 2
    NUMERICAL_TROUBLE = 4


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a solve.

    Attributes
    ----------
    x : ndarray
        The solution, or else the best point found, in the signal's shape. Entries off the support are exactly 0.
    fun : float
        The objective at `x`.
    success : bool
        Whether feasibility, dual feasibility and the gap hold to `tol`, recomputed on the caller's data.
    status : Status
        0 optimal, 1 limit reached, 2 infeasible, 4 numerical trouble.
    message : str
        The status in words.
    nit : int
        The iterations of all methods that ran.
    dual : ndarray
        A feasible dual vector, in the shape of the measurements. If the problem is infeasible, a unit vector that
        proves it.
    gap : float
        The distance between `fun` and the dual's lower bound, relative to `fun`.
    residual_norm : float
        The Euclidean norm of ``A x - y``.
    support : ndarray
        The flat indices of the nonzero entries of `x`.
    method : str
        The method that finished the job.
    penalty_dual : ndarray, tuple of ndarray or None
        With a transform, a sum, `bounds` or `constraints`, the second part of the proof: p in the shape of ``D x``,
        within the weights. A sum has one for each summand.
    constraint_dual : ndarray or None
        With `constraints`, q: one entry for each row, with a last axis for several columns.
    """

    x: Array
    fun: float
    success: bool
    status: Status
    message: str
    nit: int
    dual: Array
    gap: float
    residual_norm: float
    support: Array
    method: str
    penalty_dual: Any = None
    constraint_dual: Array | None = None

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status.name}, fun={self.fun:.10g}, gap={self.gap:.1e}, "
            f"nonzeros={len(self.support)} of {self.x.size}, method={self.method!r}, nit={self.nit})"
        )


@dataclass(frozen=True)
class Progress:
    """The current iterate, as a `callback` receives it.

    Attributes
    ----------
    iteration : int
        The number of the iteration that is starting, from 1.
    objective : float
        The objective at the current x, which need not be feasible yet.
    gap : float
        Its relative distance from the current lower bound.
    residual : float
        The Euclidean norm of ``A x - y``.

    Notes
    -----
    The iterations of "admm" cost no more than these figures, so it measures them in one of 16, and estimates the gap.
    """

    iteration: int
    objective: float
    gap: float
    residual: float

    @property
    def x(self) -> Array | None:
        """The current point during the callback, and otherwise None. It is computed when it is asked for."""
        look: Callable[[], Array | None] | None = vars(self).get("_look")
        return None if look is None else look()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_look"}


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """The solutions for all values of `lam` or `mu` down to the last knot.

    Attributes
    ----------
    knots : ndarray
        The values at which the solution changes course, strictly falling.
    coefs : scipy.sparse.csc_array
        One flat solution for each knot, as a column. The first also holds for all larger values.
    status : Status
        Optimal if the path reached its end and every knot is certified. A stopped path holds only certified knots.
    message : str
        The status in words.
    interpolation : {"linear", "constant"}
        A lasso path is linear between knots. On a `lad_lasso` path, column i holds from ``knots[i]`` up to
        ``knots[i - 1]``.
    signal_shape : tuple of int
        The shape of the solutions that `at` returns.
    """

    knots: Array
    coefs: "sp.csc_array[Any]"
    status: Status
    message: str
    interpolation: Literal["linear", "constant"]
    signal_shape: Shape

    def at(self, value: float) -> Array:
        """Return the solution at any value of the parameter.

        Parameters
        ----------
        value : float
            `lam` or `mu`, no less than the last knot.

        Returns
        -------
        ndarray
            x, in the signal's shape.
        """
        value = nonnegative_number("value", value, finite=False)
        below = int(np.searchsorted(-self.knots, -value))
        if below == len(self.knots):
            raise ValueError(f"value must be at least the last knot, {self.knots.min(initial=np.inf)}, got {value}")
        x = self._solution(below)
        if self.interpolation == "linear" and below > 0:
            share = (value - self.knots[below]) / (self.knots[below - 1] - self.knots[below])
            x += share * (self._solution(below - 1) - x)
        return x.reshape(self.signal_shape)

    def _solution(self, knot: int) -> Array:
        entries = slice(*self.coefs.indptr[knot : knot + 2])
        x = np.zeros(self.coefs.shape[0])
        x[self.coefs.indices[entries]] = self.coefs.data[entries]
        return x

    def __repr__(self) -> str:
        span = f" from {self.knots[0]:.6g} to {self.knots[-1]:.6g}" if len(self.knots) else ""
        return f"Path(status={self.status.name}, {len(self.knots)} knots{span})"
