"""Single-threaded operations in whose time ours is counted, so that a figure carries over to another machine."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
from scipy.linalg import cho_factor
from threadpoolctl import threadpool_limits

from .problem import Problem
from .report import Figure
from .timing import Timing, in_turns, measure


def adjoint(problem: Problem) -> Figure:
    """Return the time of ``A.T @ (Y @ B)`` for the shapes of the problem's two factors."""
    with threadpool_limits(1):
        return Figure("NumPy adjoint", measure(_adjoint(problem)).seconds)


def beside_adjoint(call: Callable[[], Any], problem: Problem) -> tuple[Timing, Figure]:
    """Time `call` and the `adjoint` by turns."""
    return _beside(call, "NumPy adjoint", _adjoint(problem))


def beside_cholesky(call: Callable[[], Any], order: int) -> tuple[Timing, Figure]:
    """Time `call` by turns with `scipy.linalg.cho_factor` at its quickest: Fortran order, lower triangle, no checks."""
    return _beside(call, "cho_factor", functools.partial(cho_factor, _definite(order), lower=True, check_finite=False))


def _beside(call: Callable[[], Any], name: str, yardstick: Callable[[], Any]) -> tuple[Timing, Figure]:
    with threadpool_limits(1):
        ours, unit = in_turns(call, yardstick)
    return ours, Figure(name, unit.seconds)


@functools.cache
def _definite(order: int) -> np.ndarray:
    root = np.random.default_rng(0).standard_normal((order, 2 * order))
    return np.asfortranarray(root @ root.T)


def _adjoint(problem: Problem) -> Callable[[], np.ndarray]:
    rng, (left, right) = np.random.default_rng(0), (factor.shape for factor in problem.factors)
    A, B, Y = (rng.standard_normal(shape) for shape in (left, right, (left[0], right[0])))
    return lambda: A.T @ (Y @ B)


@functools.cache
def dct(shape: tuple[int, ...]) -> Figure:
    """Return the time of `scipy.fft.dctn`."""
    picture = np.random.default_rng(0).random(shape)
    return Figure("dctn", measure(lambda: scipy.fft.dctn(picture)).seconds)
