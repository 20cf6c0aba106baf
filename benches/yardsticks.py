"""Single-threaded operations in whose time ours is counted, so that a figure carries over to another machine."""

import functools

import numpy as np
import scipy.fft
import scipy.linalg
from threadpoolctl import threadpool_limits

from .problem import Problem
from .report import Figure
from .timing import measure


def adjoint(problem: Problem) -> Figure:
    """Return the time of ``A.T @ (Y @ B)`` for the shapes of the problem's two factors."""
    return _adjoint(*(factor.shape for factor in problem.factors))


@functools.cache
def cholesky(order: int) -> Figure:
    """Return the time of `scipy.linalg.cho_factor` at its quickest: Fortran order, lower triangle, no checks."""
    root = np.random.default_rng(0).standard_normal((order, 2 * order))
    factor = functools.partial(
        scipy.linalg.cho_factor, np.asfortranarray(root @ root.T), lower=True, check_finite=False
    )
    with threadpool_limits(1):
        return Figure("cho_factor", measure(factor).seconds)


@functools.cache
def _adjoint(left: tuple[int, int], right: tuple[int, int]) -> Figure:
    rng = np.random.default_rng(0)
    A, B, Y = (rng.standard_normal(shape) for shape in (left, right, (left[0], right[0])))
    with threadpool_limits(1):
        return Figure("NumPy adjoint", measure(lambda: A.T @ (Y @ B)).seconds)


@functools.cache
def dct(shape: tuple[int, ...]) -> Figure:
    """Return the time of `scipy.fft.dctn`."""
    picture = np.random.default_rng(0).random(shape)
    return Figure("dctn", measure(lambda: scipy.fft.dctn(picture)).seconds)
